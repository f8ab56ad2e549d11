"""What the command line does, as functions."""

from .bundles import abandon, cancel, estimate, execute, status
from .compiling import check, lower, plan, run
from .solving import solve

__all__ = [
    "abandon",
    "cancel",
    "check",
    "estimate",
    "execute",
    "lower",
    "plan",
    "run",
    "solve",
    "status",
]
