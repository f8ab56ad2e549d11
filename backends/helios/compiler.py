"""Compile generated Guppy to HUGR, and read or reseed a HUGR without its source."""

from __future__ import annotations

import gc
import linecache
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib.metadata import version
from types import ModuleType
from typing import Any

from lindir.circuit import Counts
from lindir.errors import InputError, LindirError, require, warn

_MODULE = "lindir_program"
"""It is part of every function's name in the HUGR, so it must not vary."""
_FILE = f"<{_MODULE}>.py"
_COUNTS = "lindir.mean_counts"
_PRICE_DEVIATION = "lindir.price_deviation"
_GUPPY = "lindir.guppy"
_LAST_BEFORE_LABELS = "0.21"
"""The Guppy of the releases whose programs do not name theirs."""
_LOCK = threading.Lock()  # Guppy keeps the state of a compilation in globals


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """A HUGR is very many small objects, and looking for garbage among them doubles the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@lru_cache(maxsize=4)
@_without_garbage_collection()
def compile_guppy(text: str, counts: Counts, price_deviation: float | None = None) -> bytes:
    """The HUGR package of a module's `main`, labelled with a shot's mean operations.

    `price_deviation` is the standard deviation of one shot's price, if that is known.
    The text is executed, so it must be lindir's own.
    """
    require("guppylang", "helios")
    module = ModuleType(_MODULE)
    module.__file__ = _FILE
    with _LOCK:
        # Guppy reads a function's source through `inspect`, which looks in these two places.
        linecache.cache[_FILE] = (len(text), None, text.splitlines(keepends=True), _FILE)
        sys.modules[_MODULE] = module
        try:
            exec(compile(text, _FILE, "exec", dont_inherit=True), vars(module))
            # Guppy 1 would otherwise remove gates that undo each other, which amplify the noise.
            main = module.main.with_minimal_opt() if _is_current(_installed()) else module.main
            package = main.compile()
        finally:
            del sys.modules[_MODULE]
            linecache.cache.pop(_FILE, None)
    _renumber(package)
    _metadata(package)[_GUPPY] = _installed()
    _metadata(package)[_COUNTS] = counts._asdict()
    if price_deviation is not None:
        _metadata(package)[_PRICE_DEVIATION] = price_deviation
    return bytes(package.to_bytes())


def _renumber(package: Any) -> None:
    """Guppy numbers arrays and helpers by a counter of the process, so files would vary."""
    from hugr import ops
    from hugr.std.collections.static_array import StaticArrayVal

    graph = package.modules[0]
    constants = (op.val for node in graph if isinstance(op := graph[node].op, ops.Const))
    tables = [value for value in constants if isinstance(value, StaticArrayVal)]
    for number, table in enumerate(tables):
        table.name = f"table.{number}"
    tops = (graph[node].op for node in graph.children(graph.module_root))
    for number, function in enumerate(op for op in tops if isinstance(op, ops.FuncDefn)):
        function.f_name = re.sub(r"\.\d+$", f".{number}", function.f_name)


def _installed() -> str:
    return version("guppylang")


def _is_current(guppy: str) -> bool:
    """Guppy 1 changed the HUGR, and neither side's compiler takes that of the other."""
    return not guppy.startswith("0.")


def _guppy_of(data: bytes) -> str:
    return str(_labels(data)[_GUPPY] or _LAST_BEFORE_LABELS)


def warn_if_outdated(data: bytes) -> None:
    """Say, before anything is paid for, that Quantinuum's compiler may refuse this program."""
    if not _is_current(guppy := _guppy_of(data)):
        warn(
            f"these programs were written with Guppy {guppy}, which Quantinuum's current compiler "
            "does not take; try --device Helios-1SC first, which is free, or lower the model again "
            'on Python 3.12 or later, after `pip install ".[helios]"`'
        )


def require_same_guppy(file: str, data: bytes) -> None:
    """Refuse a program of the other Guppy than the installed one."""
    try:
        guppy = _guppy_of(data)
    except Exception:  # it is no HUGR that this Guppy can read, which the caller reports
        return
    if _is_current(guppy) != _is_current(_installed()):
        python = "3.12 or later" if _is_current(guppy) else "3.11"
        raise InputError(
            f"{file} was written with Guppy {guppy}, so Guppy {_installed()} cannot run it",
            f'Execute the bundle on Python {python}, after `pip install ".[helios]"`, or lower the '
            "model again here. `lindir estimate` still works on the shots that it has.",
        )


def counts_of(data: bytes) -> Counts:
    """A shot's mean operations, which its price follows from."""
    if (counts := _labels(data)[_COUNTS]) is None:
        raise LindirError("the program holds no gate counts, so lindir did not write it")
    return Counts(**counts)


def price_deviation_of(data: bytes) -> float | None:
    """The standard deviation of one shot's price, if the program states it."""
    deviation = _labels(data)[_PRICE_DEVIATION]
    return None if deviation is None else float(deviation)


@lru_cache(maxsize=4)
def _labels(data: bytes) -> dict[str, Any]:
    metadata = _metadata(_read(data))
    return {key: metadata.get(key) for key in (_COUNTS, _PRICE_DEVIATION, _GUPPY)}


def reseeded(data: bytes, seed: int) -> Any:
    """The package, with another number below 2⁶³ as what its function `seed` returns."""
    package = _read(data)
    from hugr import ops
    from hugr.std.int import IntVal

    constants = [
        graph[node]
        for graph in package.modules
        for top in graph.children(graph.module_root)
        if isinstance(op := graph[top].op, ops.FuncDefn) and op.f_name == f"{_MODULE}.seed"
        for node in graph.descendants(top)
        if isinstance(graph[node].op, ops.Const)
    ]
    if len(constants) != 1:
        raise LindirError("the program has no seed to replace, so lindir did not write it")
    constants[0].op = ops.Const(IntVal(seed, width=6))
    return package


@_without_garbage_collection()
def _read(data: bytes) -> Any:
    return require("hugr.package", "helios").Package.from_bytes(data)


def _metadata(package: Any) -> Any:
    graph = package.modules[0]
    return graph[graph.module_root].metadata
