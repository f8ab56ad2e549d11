"""Maps on the same qubits are multiplied together, so that an observable is cut less often."""

from __future__ import annotations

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
        _FUSED[sweep] = [Fused(each, _support(each), _is_unital(each)) for each in _fuse(sweep)]
    return _FUSED[sweep]


def multiplied(matrix: Reals, axes: list[int], tensor: Reals) -> Reals:
    """The tensor, with the matrix applied to these axes of four letters each."""
    order = [*axes, *(axis for axis in range(tensor.ndim) if axis not in axes)]
    moved = tensor.transpose(order)
    product = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
    return product.transpose(sorted(range(tensor.ndim), key=order.__getitem__))


def _fuse(sweep: Sweep) -> list[LocalMap | PauliSandwiches]:
    kept: dict[int, LocalMap | PauliSandwiches] = {}
    latest: dict[int, int] = {}
    for index, new in enumerate(sweep.maps):
        qubits = list(qubits_of(_support(new)))
        before = sorted({latest[qubit] for qubit in qubits if qubit in latest})
        if isinstance(new, LocalMap) and before:
            host = kept[before[-1]]
            if isinstance(host, LocalMap) and set(qubits) <= set(host.qubits):
                kept[before[-1]] = _product(host.qubits, host, new)
                continue
            for place in before:
                old = kept[place]
                if isinstance(old, LocalMap) and all(
                    qubit in qubits and latest[qubit] == place for qubit in old.qubits
                ):
                    new = _product(new.qubits, old, new)
                    del kept[place]
        kept[index] = new
        latest.update(dict.fromkeys(qubits, index))
    return list(kept.values())


def _product(qubits: tuple[int, ...], first: LocalMap, second: LocalMap) -> LocalMap:
    size = 4 ** len(qubits)
    tensor = np.eye(size).reshape(*[4] * len(qubits), size)
    for factor in (first, second):
        tensor = multiplied(factor.matrix, [qubits.index(q) for q in factor.qubits], tensor)
    return LocalMap(qubits, tensor.reshape(size, size))


def _support(action: LocalMap | PauliSandwiches) -> int:
    if isinstance(action, LocalMap):
        return mask_of(action.qubits)
    return mask_of(
        q for _, left, right in action.terms for q in qubits_of(left.support | right.support)
    )


def _is_unital(action: LocalMap | PauliSandwiches) -> bool:
    if isinstance(action, LocalMap):
        image = action.matrix[:, 0]
        return bool(abs(image[0] - 1) + np.abs(image[1:]).max(initial=0) < ROUNDING)
    products = [(weight, *left.times(right)) for weight, left, right in action.terms]
    terms = [(string, weight * phase) for weight, phase, string in products]
    return PauliSum([*terms, (PauliString(), -1)]).norm < ROUNDING
