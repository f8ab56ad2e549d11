"""The `.lind` model language; `docs/language.md` is its manual."""

from .coefficients import evaluate_schedule
from .statements import interpret
from .strings import evaluate_operator

__all__ = ["evaluate_operator", "evaluate_schedule", "interpret"]
