"""Problems, and the ways to state one: Python objects, the model language and operator files."""

from . import limits
from .coercion import as_operator, rate_matrix
from .dissipation import t1_t2
from .files import load, load_operator, parse
from .mesolve import MesolveProblem, from_mesolve
from .moments import moment, purity, renyi
from .problem import Problem
from .text import read_text

__all__ = [
    "MesolveProblem",
    "Problem",
    "as_operator",
    "from_mesolve",
    "limits",
    "load",
    "load_operator",
    "moment",
    "parse",
    "purity",
    "rate_matrix",
    "read_text",
    "renyi",
    "t1_t2",
]
