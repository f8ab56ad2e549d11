"""Names and modules that earlier releases exported, kept importable from where they were.

Nothing here is imported until a program asks for it, so these tables do not tie the floors of
the package together.
"""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED_MODULES = {
    "lindir.compiler.plugins": "lindir.plugins",
    "lindir.execution.bases": "lindir.estimation.bases",
    "lindir.execution.exact": "lindir.classical.exact",
    "lindir.execution.results": "lindir.estimation.results",
    "lindir.execution.shots": "lindir.estimation.shots",
    "lindir.execution.tabular": "lindir.tables",
    "lindir.model.adapters": "lindir.frontends.adapters",
    "lindir.model.language": "lindir.frontends.language",
    "lindir.model.problem": "lindir.frontends.problem",
    "lindir.model.readers": "lindir.frontends.readers",
    "lindir.passes.poissonize": "lindir.passes.poisson.poissonize",
    "lindir.passes.product.driven_block": "lindir.passes.time.driven_block",
    "lindir.passes.product.free_ends": "lindir.passes.finishing.free_ends",
    "lindir.passes.slice": "lindir.passes.paper.slice",
    "lindir.passes.split_correction": "lindir.passes.paper.split_correction",
    "lindir.passes.substitute_qsvt": "lindir.passes.paper.substitute_qsvt",
    "lindir.passes.synthesize_oaa": "lindir.passes.paper.synthesize_oaa",
    "lindir.passes.taylor_group": "lindir.passes.paper.taylor_group",
    "lindir.planning.sources": "lindir.frontends.sources",
    "lindir.reference": "lindir.classical",
    "lindir.reference.exact": "lindir.classical.exact",
    "lindir.qutip_style": "lindir.frontends.qutip.solvers",
}

MOVED_NAMES = {
    "lindir.circuit": {"Turn": "lindir.circuit:PauliRotation"},
    "lindir.execution": {
        "Demand": "lindir.execution:Resources",
        "Estimate": "lindir.estimation:Estimate",
        "Job": "lindir.execution:Batch",
        "Results": "lindir.estimation:Results",
    },
    "lindir.model": {
        "MesolveProblem": "lindir.frontends.qutip.calls:MesolveProblem",
        "Problem": "lindir.frontends:Problem",
        "as_operator": "lindir.frontends:as_operator",
        "from_mesolve": "lindir.frontends.qutip.calls:from_mesolve",
        "load": "lindir.frontends:load",
        "load_operator": "lindir.frontends:load_operator",
        "parse": "lindir.frontends:parse",
        "rate_matrix": "lindir.frontends:rate_matrix",
    },
}


def keep_former_names(namespace: dict[str, Any]) -> None:
    """Make a package export its entries of `MOVED_NAMES`. Call it with the package's globals."""
    package = namespace["__name__"]
    moved = MOVED_NAMES[package]

    def look_up(name: str) -> Any:
        if name not in moved:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module, _, attribute = moved[name].partition(":")
        return getattr(importlib.import_module(module), attribute)

    namespace["__getattr__"] = look_up
    namespace["__all__"] = [*namespace["__all__"], *moved]


class MovedModules(MetaPathFinder, Loader):
    """An import hook that answers the old name of a module with the module itself."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED_MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED_MODULES[module.__name__])
