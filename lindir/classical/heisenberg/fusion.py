"""Maps on the same qubits are multiplied together, so that an observable is cut less often."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lindir.operators import PauliString, PauliSum, mask_of, qubits_of

from ..interface import Reals
from .observable import LocalMap, PauliSandwiches, Sweep

ROUNDING = 1e-13
"""What some hundreds of multiplications may leave of a number that should be zero."""


class Fused(NamedTuple):
    """A map, with what tells whether an observable can pass it by."""

    map: LocalMap | PauliSandwiches
    support: int
    is_unital: bool
    """Whether it keeps the identity, and so every string that has no letter on its qubits."""


_FUSED: WeakKeyDictionary[Sweep, list[Fused]] = WeakKeyDictionary()


def fused(sweep: Sweep) -> list[Fused]:
    """The same sweep, in which each map has absorbed its neighbours in time on its own qubits."""
    if sweep not in _FUSED:
        _FUSED[sweep] = _fuse(sweep)
    return _FUSED[sweep]


def multiplied(matrix: Reals, axes: list[int], tensor: Reals) -> Reals:
    """The tensor, with the matrix applied to these axes of four letters each."""
    order = [*axes, *(axis for axis in range(tensor.ndim) if axis not in axes)]
    moved = tensor.transpose(order)
    product = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
    return product.transpose(sorted(range(tensor.ndim), key=order.__getitem__))


def _fuse(sweep: Sweep) -> list[Fused]:
    groups: dict[int, list[LocalMap | PauliSandwiches]] = {}
    supports: dict[int, int] = {}
    latest: dict[int, int] = {}
    for index, new in enumerate(sweep.maps):
        support = _support(new)
        qubits = list(qubits_of(support))
        before = sorted({latest[qubit] for qubit in qubits if qubit in latest})
        local = [at for at in before if {type(groups[at][0]), type(new)} == {LocalMap}]
        if local and local[-1] == before[-1] and not support & ~supports[local[-1]]:
            groups[local[-1]].append(new)
            continue
        inside = [at for at in local if not supports[at] & ~support]
        absorbed = [at for at in inside if all(latest[q] == at for q in qubits_of(supports[at]))]
        groups[index] = [*(old for at in absorbed for old in groups.pop(at)), new]
        supports[index] = support
        latest.update(dict.fromkeys(qubits, index))

    steps = []
    known: dict[Hashable, tuple[Reals, bool]] = {}  # the same product recurs all over a lattice
    for index, group in groups.items():
        support, factors = supports[index], [each for each in group if isinstance(each, LocalMap)]
        if isinstance(group[0], PauliSandwiches):
            steps.append(Fused(group[0], support, _keeps_identity(group[0])))
            continue
        qubits = list(qubits_of(support))
        key = tuple((id(each.matrix), *map(qubits.index, each.qubits)) for each in factors)
        if key not in known:
            known[key] = _product(qubits, factors)
        matrix, is_unital = known[key]
        steps.append(Fused(LocalMap(tuple(qubits), matrix), support, is_unital))
    return steps


def _product(qubits: list[int], factors: list[LocalMap]) -> tuple[Reals, bool]:
    """The matrix of the maps together, and whether it is unital."""
    identity = np.eye(4 ** len(qubits))
    tensor = identity.reshape(*[4] * len(qubits), -1)
    for factor in factors:
        tensor = multiplied(factor.matrix, [qubits.index(q) for q in factor.qubits], tensor)
    matrix = tensor.reshape(identity.shape)
    return matrix, bool(np.abs(matrix[:, 0] - identity[0]).max() < ROUNDING)


def _support(action: LocalMap | PauliSandwiches) -> int:
    if isinstance(action, LocalMap):
        return mask_of(action.qubits)
    return mask_of(
        q for _, left, right in action.terms for q in qubits_of(left.support | right.support)
    )


def _keeps_identity(action: PauliSandwiches) -> bool:
    products = [(weight, *left.times(right)) for weight, left, right in action.terms]
    terms = [(string, weight * phase) for weight, phase, string in products]
    return PauliSum([*terms, (PauliString(), -1)]).norm < ROUNDING
