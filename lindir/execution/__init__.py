"""The backend interface, bundles, workers, measurement bases and statistics."""

from .backend import (
    Backend,
    CircuitBackend,
    Demand,
    Emitted,
    FileBackend,
    Job,
    ProgramBackend,
    Simulator,
    Spread,
)
from .bundle import Bundle
from .results import Results
from .shots import Outcome, Registers, Shots, tally_outcomes
from .statistics import Estimate
from .store import Store

__all__ = [
    "Backend",
    "Bundle",
    "CircuitBackend",
    "Demand",
    "Emitted",
    "Estimate",
    "FileBackend",
    "Job",
    "Outcome",
    "ProgramBackend",
    "Registers",
    "Results",
    "Shots",
    "Simulator",
    "Spread",
    "Store",
    "tally_outcomes",
]
