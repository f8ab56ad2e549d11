"""Tell what a Qiskit sampler is, and give each batch its own random stream on it.

With one fixed seed, a simulator measures every circuit with the same random numbers. The shots
then err together, by far more than their error bar.
"""

from __future__ import annotations

from collections.abc import Iterator, MutableMapping
from contextlib import ExitStack, contextmanager
from numbers import Integral
from typing import Any

from lindir.errors import require

_SEED = "seed_simulator"
_SIMULATOR_MODULES = ("qiskit_aer.", ".basic_provider.", ".fake_provider.")


def backend_of(sampler: Any) -> Any:
    """The sampler's backend: a property in Qiskit, a method in IBM's runtime, private in Aer."""
    backend = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    return backend() if callable(backend) else backend


def simulates_here(sampler: Any) -> bool:
    """Whether the sampler is known to be a simulator in this process."""
    return _backend_is_from(sampler, *_SIMULATOR_MODULES) or hasattr(sampler, "_seed")


def is_from_ibm(sampler: Any) -> bool:
    """Whether its backend is one of IBM's machines, or IBM's imitation of one."""
    return _backend_is_from(sampler, "qiskit_ibm_runtime.")


def is_ideal(sampler: Any) -> bool:
    """Whether the sampler is known to simulate without noise."""
    if backend_of(sampler) is None:
        return isinstance(sampler, require("qiskit.primitives", "qiskit").StatevectorSampler)
    models = (_option_in(holder, "noise_model") for holder in _option_holders(sampler))
    is_exact = _backend_is_from(sampler, "qiskit_aer.", ".basic_provider.")
    return is_exact and all(m is None or m.is_ideal() for m in models)


def _backend_is_from(sampler: Any, *packages: str) -> bool:
    modules = [f"{kind.__module__}." for kind in type(backend_of(sampler)).__mro__]
    return any(part in module for module in modules for part in packages)


def is_seeded(sampler: Any) -> bool:
    """Whether the user has fixed a simulator's seed in any of its options."""
    return any(
        isinstance(_option_in(holder, _SEED), Integral) for holder in _option_holders(sampler)
    )


@contextmanager
def reseeded(sampler: Any, seed: int) -> Iterator[None]:
    """Put `seed` in place of every seed that the sampler might use, and restore them afterwards."""
    own_options = getattr(sampler, "options", None)
    with ExitStack() as restoring:
        for holder in _option_holders(sampler):
            former = _option_in(holder, _SEED)
            # BackendSamplerV2 passes its own option on even when that is None.
            is_passed_on = holder is own_options and hasattr(holder, _SEED)
            if isinstance(former, Integral) or (is_passed_on and simulates_here(sampler)):
                restoring.callback(_set_seed, holder, former)
                _set_seed(holder, seed)
        if hasattr(sampler, "_seed"):
            restoring.callback(setattr, sampler, "_seed", sampler._seed)
            sampler._seed = seed
        yield


def _option_holders(sampler: Any) -> list[Any]:
    options = getattr(sampler, "options", None)
    return [
        options,
        getattr(options, "simulator", None),
        getattr(options, "run_options", None),
        getattr(backend_of(sampler), "options", None),
    ]


def _option_in(holder: Any, name: str) -> Any:
    return holder.get(name) if isinstance(holder, MutableMapping) else getattr(holder, name, None)


def _set_seed(holder: Any, seed: Any) -> None:
    if isinstance(holder, MutableMapping):
        holder[_SEED] = seed
    else:
        setattr(holder, _SEED, seed)
