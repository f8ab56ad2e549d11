"""From a finished graph to circuits: its grammar, the sampler's tables, and the draws."""

from .ensemble import Ensemble, derive_seed
from .families import Ensembles, Family
from .grammar import Choice, Loop, Row, Rule, Symbol, parts, rules_of

__all__ = [
    "Choice",
    "Ensemble",
    "Ensembles",
    "Family",
    "Loop",
    "Row",
    "Rule",
    "Symbol",
    "derive_seed",
    "parts",
    "rules_of",
]
