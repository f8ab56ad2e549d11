"""Translate an ensemble's actions into the Pauli kernel's operations, from their own gates."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lindir.circuit import (
    Action,
    Apply,
    Block,
    Call,
    Feedback,
    Instrument,
    Join,
    Output,
    PauliRotation,
    Paulis,
    Split,
    block_matrix,
    kraus_operators,
)
from lindir.ir import Node
from lindir.operators import IDENTITY, Matrix, PauliSum, decompose, destroy, num, qubits_of
from lindir.sampling.tables import sampler_of

from .engine import BOTH, JOIN, LEFT, OUTCOME, RIGHT, SKIP, SKIP_IF_ONE, SPLIT, WRITE, Code

_KINDS = {"left": LEFT, "right": RIGHT, "both": BOTH}
_ROUNDING = 1e-14
"""A smaller Pauli coefficient of a unitary is the rounding of its gates' product."""
_DENSE_WIRES = 4
"""A block on so many has at most 256 Pauli terms."""
_KRAUS_BITS = 20
"""All Kraus operators of a gadget then have a million entries, which is 16 MiB."""
_IMPOSSIBLE = IDENTITY * 1e-300  # an operation needs a term, and the square of this one is zero


class _Operation(NamedTuple):
    kind: int
    operator: PauliSum = IDENTITY
    further: int = 0
    """For an outcome, how many other outcomes the measurement has."""
    argument: int = 0
    """How many operations to skip, or the bit of `out` to write."""


@lru_cache(maxsize=8)
def assemble(root: Node) -> tuple[Code, list[int]]:
    """The code for a finished graph, and the qubits of the state: only those that it touches."""
    actions = list(sampler_of(root).actions())
    listed = [list(_operations(action)) for action in actions]
    touched = 0
    for operations in listed:
        for operation in operations:
            touched |= operation.operator.support
    places = {qubit: place for place, qubit in enumerate(qubits_of(touched))}

    rows, masks, coefficients = [], list[tuple[int, ...]](), []
    for kind, operator, further, argument in (operation for each in listed for operation in each):
        if kind >= SKIP:
            rows.append((kind, argument, 0, 0))
            continue
        terms = [(*string.moved(places), value) for string, value in operator]
        if len(terms) % 2:
            terms.append((*terms[-1][:2], 0j))
        rows.append((kind, len(masks), len(masks) + len(terms) // 2, further))
        for pair in zip(terms[::2], terms[1::2], strict=True):
            (x, z, _), (x2, z2, _) = pair
            used = x | z | x2 | z2 | 1 << len(places)
            masks.append((x, z, x2, z2, used & -used))
            # Y is −i·ZX, and the engine flips before it takes the sign.
            coefficients.append([c * (1, -1j, -1, 1j)[(x & z).bit_count() % 4] for x, z, c in pair])
    code = Code(
        np.cumsum([0, *map(len, listed)]),
        np.array([_phase(action) for action in actions], complex),
        np.array(rows, np.int64).reshape(-1, 4),
        np.array(masks if len(places) < 63 else [], np.uint64).reshape(-1, 5),
        np.array(coefficients, complex).reshape(-1, 2),
    )
    return code, list(places)


def _phase(action: Action) -> complex:
    return action.phase if isinstance(action, Paulis) else 1


def _operations(action: Action) -> Iterator[_Operation]:
    match action:
        case Paulis(left, right):
            sides = [(BOTH, left)] if left == right else [(LEFT, left), (RIGHT, right)]
            yield from (_Operation(kind, PauliSum.of(p)) for kind, p in sides if p.support)
        case PauliRotation(string, angle, side):
            rotation = PauliSum.of(string, -1j * math.sin(angle)) + math.cos(angle)
            yield _Operation(_KINDS[side], rotation)
        case Apply(call, side):
            yield from _unitary(call, _KINDS[side])
        case Instrument():
            yield from _instrument(action)
        case Output(qubit, bit):
            yield from _instrument(Instrument((), (qubit,), ()))
            yield _Operation(WRITE, argument=bit)
        case Feedback(calls, qubit, zero, one):
            yield from _instrument(Instrument(calls, (qubit,), ()))
            first, second = ([o for a in each for o in _operations(a)] for each in (zero, one))
            yield _Operation(SKIP_IF_ONE, argument=len(first) + 1)
            yield from [*first, _Operation(SKIP, argument=len(second)), *second]
        case Split():
            yield _Operation(SPLIT)
        case Join():
            yield _Operation(JOIN)


def _unitary(call: Call, kind: int) -> Iterator[_Operation]:
    return (_Operation(kind, factor.moved(call.qubits)) for factor in _factors(call.block))


@lru_cache(maxsize=1024)
def _factors(block: Block) -> list[PauliSum]:
    """The block as one Pauli sum if that is short, and otherwise as one for each gate."""
    if block.width <= _DENSE_WIRES:
        whole = _as_paulis(block_matrix(block))
        if len(whole) <= 4 * max(len(block.gates), 1):
            return [whole]
    gates = (Call.of("gate", [gate]) for gate in block.gates)
    factors = [_factors(gate.block)[0].moved(gate.qubits) for gate in gates]
    if block.phase:
        factors.append(IDENTITY * cmath.rect(1, block.phase))
    return factors


def _as_paulis(matrix: Matrix) -> PauliSum:
    if matrix.size == 1:  # on no qubits
        return IDENTITY * matrix.item()
    return decompose(matrix, tolerance=_ROUNDING)


def _instrument(action: Instrument) -> Iterator[_Operation]:
    """A small channel acts through the Kraus operators of its gates, and needs no workspace."""
    workspace = action.workspace
    own = sorted({qubit for call in action.calls for qubit in call.qubits} - set(workspace))
    if action.calls and 2 * len(own) + len(workspace) <= _KRAUS_BITS and len(own) <= 6:
        wires = {qubit: wire for wire, qubit in enumerate([*own, *workspace])}
        calls = tuple(call.moved(wires) for call in action.calls)
        local = (tuple(wires[qubit] for qubit in each) for each in (workspace, action.flagged))
        yield from _outcomes([operator.moved(own) for operator in _kraus(calls, *local)])
        return
    for call in action.calls:
        yield from _unitary(call, BOTH)
    for qubit in workspace:
        zero, one = 1 - num(qubit), destroy(qubit)
        yield from _outcomes([zero] if qubit in action.flagged else [zero, one])


@lru_cache(maxsize=256)
def _kraus(
    calls: tuple[Call, ...], workspace: tuple[int, ...], flagged: tuple[int, ...]
) -> list[PauliSum]:
    """The kernel tries outcomes in turn, so the likeliest come first.

    Those of a single qubit keep their order, since feed-forward tells them apart by it.
    """
    matrices, _ = kraus_operators(calls, workspace, flagged)
    if len(workspace) > 1:
        matrices = sorted(matrices, key=lambda matrix: -np.linalg.norm(matrix))
    return list(map(_as_paulis, matrices))


def _outcomes(operators: Sequence[PauliSum]) -> list[_Operation]:
    """The outcomes of one measurement. Those that cannot happen keep their place, unless last."""
    last = max((place for place, operator in enumerate(operators) if operator), default=0)
    return [_Operation(OUTCOME, each or _IMPOSSIBLE, last) for each in operators[: last + 1]]
