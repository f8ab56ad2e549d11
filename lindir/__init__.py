"""lindir: a compiler for open quantum systems.

The names here are imported on first use, so that the command line starts quickly.
"""

import importlib
import sys
from pkgutil import extend_path
from typing import TYPE_CHECKING

from lindir.former_names import MovedModules
from lindir.version import __version__ as __version__

__path__ = extend_path(__path__, __name__)
sys.meta_path.insert(0, MovedModules())

_HOMES = {
    "lindir.api": "abandon cancel check estimate execute lower plan run solve status",
    "lindir.errors": "InputError LindirError LindirWarning",
    "lindir.estimation": "Estimate Results",
    "lindir.execution": "Bundle",
    "lindir.frontends": "Problem as_operator jump load_operator parse rate_matrix schedule",
    "lindir.frontends.qutip.coherence": "coherence_function_g1 coherence_function_g2",
    "lindir.frontends.qutip.correlations": (
        "correlation_2op_1t correlation_2op_2t correlation_3op correlation_3op_1t "
        "correlation_3op_2t"
    ),
    "lindir.frontends.qutip.solvers": "mcsolve mesolve nm_mcsolve sesolve",
    "lindir.frontends.qutip.spectra": "spectrum",
    "lindir.frontends.qutip.steady": "steadystate",
    "lindir.frontends.sources": "load",
    "lindir.model": "entropy moment purity renyi state t1_t2",
    "lindir.model.correlations": "Correlation",
    "lindir.model.ladders": "boson spin transition",
    "lindir.model.schedules": "pulse",
    "lindir.model.site_matrices": "on_sites",
    "lindir.model.starts": "coherent thermal",
    "lindir.noise": "NoiseModel",
    "lindir.operators": "PauliSum X Y Z c cdag create destroy num sigmam sigmap",
    "lindir.planning.plan": "Plan",
}
__all__ = [name for names in _HOMES.values() for name in names.split()]

if TYPE_CHECKING:
    from lindir.api import (
        abandon as abandon,
        cancel as cancel,
        check as check,
        estimate as estimate,
        execute as execute,
        lower as lower,
        plan as plan,
        run as run,
        solve as solve,
        status as status,
    )
    from lindir.errors import (
        InputError as InputError,
        LindirError as LindirError,
        LindirWarning as LindirWarning,
    )
    from lindir.estimation import Estimate as Estimate, Results as Results
    from lindir.execution import Bundle as Bundle
    from lindir.frontends import (
        Problem as Problem,
        as_operator as as_operator,
        jump as jump,
        load_operator as load_operator,
        parse as parse,
        rate_matrix as rate_matrix,
        schedule as schedule,
    )
    from lindir.frontends.qutip.coherence import (
        coherence_function_g1 as coherence_function_g1,
        coherence_function_g2 as coherence_function_g2,
    )
    from lindir.frontends.qutip.correlations import (
        correlation_2op_1t as correlation_2op_1t,
        correlation_2op_2t as correlation_2op_2t,
        correlation_3op as correlation_3op,
        correlation_3op_1t as correlation_3op_1t,
        correlation_3op_2t as correlation_3op_2t,
    )
    from lindir.frontends.qutip.solvers import (
        mcsolve as mcsolve,
        mesolve as mesolve,
        nm_mcsolve as nm_mcsolve,
        sesolve as sesolve,
    )
    from lindir.frontends.qutip.spectra import spectrum as spectrum
    from lindir.frontends.qutip.steady import steadystate as steadystate
    from lindir.frontends.sources import load as load
    from lindir.model import (
        entropy as entropy,
        moment as moment,
        purity as purity,
        renyi as renyi,
        state as state,
        t1_t2 as t1_t2,
    )
    from lindir.model.correlations import Correlation as Correlation
    from lindir.model.ladders import boson as boson, spin as spin, transition as transition
    from lindir.model.schedules import pulse as pulse
    from lindir.model.site_matrices import on_sites as on_sites
    from lindir.model.starts import coherent as coherent, thermal as thermal
    from lindir.noise import NoiseModel as NoiseModel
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
