"""An observable as a sparse sum of Pauli strings, for any geometry."""

from __future__ import annotations

from collections.abc import Sequence

from lindir.operators import PauliSum

from ..heisenberg.fusion import fused
from ..heisenberg.observable import LocalMap, Meter, Sweep, TruncatedObservable, Truncation

_FIRST_CUT = 3e-3
"""The cut at level 0, over the largest coefficient. It leaves some thousands of strings."""
_REFINEMENT = 3.0
"""Each level divides the cut by this. The strings grow as a power 1 to 2 of the inverse cut."""
_OPERATIONS_PER_MAP = 5e3
"""At level 0 a map meets a few hundred strings, on average over those in and out of reach."""
_OPERATIONS_PER_SANDWICH = 3e5
"""A map of long strings takes several calls from Python, and a merge of all strings."""


class _Strings:
    name = "Pauli strings"

    def forecast(self, sweep: Sweep) -> float:
        return sum(
            _OPERATIONS_PER_MAP if isinstance(step.map, LocalMap) else _OPERATIONS_PER_SANDWICH
            for step in fused(sweep)
        )

    def observable(self, operator: PauliSum, level: int, meter: Meter) -> TruncatedObservable:
        from .observable import StringSum  # Numba is slow to import

        largest = max(map(abs, operator.traceless().coefficients), default=abs(operator.constant))
        return StringSum(operator, largest * _FIRST_CUT / _REFINEMENT**level, meter)


def truncation(sweeps: Sequence[Sweep], qubits: int) -> Truncation:
    """Keep the strings whose coefficients are over a cut, which falls with the level."""
    return _Strings()
