"""An observable as a real matrix product over I, X, Y and Z, for chains, rings and ladders."""

from __future__ import annotations

import math
from collections.abc import Sequence

from lindir.operators import PauliSum

from ..heisenberg.fusion import fused
from ..heisenberg.observable import Meter, Sweep, TruncatedObservable, Truncation
from .observable import MatrixProduct
from .ordering import Geometry
from .tensors import Precision

_FIRST_BOND = 8
"""The bond dimension at level 0. It holds one travelling excitation exactly."""
_BOND_GROWTH = 1.7
"""The work grows as a power 2 to 3 of the bond dimension, so 3 to 5 times with each level."""
_FIRST_CUT = 1e-5
"""Singular values under this part of the largest coefficient go too, to narrow the light cone."""
_CUT_REFINEMENT = 3.0
"""Each level divides that cut by this, so that its error is seen to fall as well."""
_OPERATIONS_PER_BOND = 1.5e5
"""What it takes at level 0 to cut one bond, and to move there."""
_LIGHT_CONE = 40
"""About how many sites an observable reaches, in a run that is worth forecasting."""


class _MatrixProducts:
    name = "matrix product"

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry

    def forecast(self, sweep: Sweep) -> float:
        if not self._geometry.is_narrow:
            return math.inf
        bonds = self._geometry.bonds_crossed(step.support for step in fused(sweep))
        return _OPERATIONS_PER_BOND * bonds * min(1, _LIGHT_CONE / len(self._geometry.order))

    def observable(self, operator: PauliSum, level: int, meter: Meter) -> TruncatedObservable:
        largest = max(map(abs, operator.traceless().coefficients), default=abs(operator.constant))
        bond = round(_FIRST_BOND * _BOND_GROWTH**level)
        precision = Precision(bond, largest * _FIRST_CUT / _CUT_REFINEMENT**level)
        return MatrixProduct(operator, self._geometry.order_for(operator.support), precision, meter)


def truncation(sweeps: Sequence[Sweep], qubits: int) -> Truncation:
    """Keep a matrix product, whose bond dimension grows with the level."""
    supports = {step.support for sweep in set(sweeps) for step in fused(sweep)}
    return _MatrixProducts(Geometry(supports, max(qubits, 1)))
