"""lindir: a compiler for open quantum systems.

The names here are imported on first use, so that the command line starts quickly.
"""

import importlib
from pkgutil import extend_path
from typing import TYPE_CHECKING

__path__ = extend_path(__path__, __name__)
__version__ = "0.1.0"

_HOMES = {
    "lindir.api": "check estimate execute lower plan run",
    "lindir.errors": "InputError LindirError LindirWarning",
    "lindir.execution": "Bundle Estimate Results",
    "lindir.model": "Problem as_operator load_operator moment parse purity rate_matrix renyi t1_t2",
    "lindir.operators": "PauliSum X Y Z c cdag create destroy num sigmam sigmap",
    "lindir.planning.plan": "Plan",
    "lindir.planning.sources": "load",
    "lindir.qutip_style": "mesolve",
}
__all__ = [name for names in _HOMES.values() for name in names.split()]

if TYPE_CHECKING:
    from lindir.api import (
        check as check,
        estimate as estimate,
        execute as execute,
        lower as lower,
        plan as plan,
        run as run,
    )
    from lindir.errors import (
        InputError as InputError,
        LindirError as LindirError,
        LindirWarning as LindirWarning,
    )
    from lindir.execution import Bundle as Bundle, Estimate as Estimate, Results as Results
    from lindir.model import (
        Problem as Problem,
        as_operator as as_operator,
        load_operator as load_operator,
        moment as moment,
        parse as parse,
        purity as purity,
        rate_matrix as rate_matrix,
        renyi as renyi,
        t1_t2 as t1_t2,
    )
    from lindir.operators import (
        PauliSum as PauliSum,
        X as X,
        Y as Y,
        Z as Z,
        c as c,
        cdag as cdag,
        create as create,
        destroy as destroy,
        num as num,
        sigmam as sigmam,
        sigmap as sigmap,
    )
    from lindir.planning.plan import Plan as Plan
    from lindir.planning.sources import load as load
    from lindir.qutip_style import mesolve as mesolve
else:

    def __getattr__(name):
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(importlib.import_module(home), name)
        if name in ("ir", "circuit", "compiler", "operators", "testing"):
            return importlib.import_module(f"lindir.{name}")
        raise AttributeError(f"module 'lindir' has no attribute {name!r}")

    def __dir__():
        return [*globals(), *__all__]
