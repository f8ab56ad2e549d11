"""Translate the steps of an ensemble's actions into the block kernel's operations."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from lindir.circuit import Action, Block, Call, IfMeasured, Output, Paulis, Readout, Step, steps_of
from lindir.classical.dense.unitaries import unitary_of
from lindir.ir import Node, borrowed, support
from lindir.operators import Matrix, qubits_of
from lindir.sampling.tables import sampler_of

from .engine import DISCARD, FLAG, ONE_QUBIT, OUTPUT, SIGN, SKIP, SKIP_IF_ONE, TWO_QUBIT, Code

_Operation = tuple[int, int, int, int]
_ROLES = {"discard": DISCARD, "flag": FLAG, "sign": SIGN}


@lru_cache(maxsize=8)
def assemble(root: Node, measured_at_end: int) -> tuple[Code, int]:
    """The code for a finished graph, and its number of qubits: only those that it touches."""
    assembler = _Assembler(qubits_of(support(root) | borrowed(root)))
    actions = list(sampler_of(root).actions())
    ending = [Output(qubit, qubit) for qubit in qubits_of(support(root)) if qubit < measured_at_end]
    listed = [assembler.operations(steps) for steps in [*map(steps_of, actions), ending]]
    code = Code(
        np.cumsum([0, *map(len, listed)]),
        np.array([*map(_phase, actions), 1], complex),
        np.array([operation for each in listed for operation in each], np.int64).reshape(-1, 4),
        np.array(assembler.matrices, complex).reshape(-1, 4, 4),
    )
    return code, len(assembler.places)


def _phase(action: Action) -> complex:
    """Inside a Hadamard test, a phase is a gate on the ancilla."""
    return action.phase if isinstance(action, Paulis) and action.ancilla is None else 1


class _Assembler:
    def __init__(self, qubits: Iterable[int]) -> None:
        self.places = {qubit: place for place, qubit in enumerate(qubits)}
        self.matrices: list[Matrix] = []
        self._numbers: dict[tuple[Block, bool], int] = {}

    def operations(self, steps: Iterable[Step]) -> list[_Operation]:
        found: list[_Operation] = []
        for step in steps:
            match step:
                case Call(block, qubits):
                    for piece, wires in _pieces(block):
                        found.append(self._gate(piece, [qubits[wire] for wire in wires]))
                case Readout(qubit, role):
                    found.append((_ROLES[role], self.places[qubit], 0, 0))
                case Output(qubit, bit):
                    found.append((OUTPUT, self.places[qubit], 0, bit))
                case IfMeasured(qubit):
                    zero, one = self.operations(step.zero), self.operations(step.one)
                    found.append((SKIP_IF_ONE, self.places[qubit], 0, len(zero) + 1))
                    found += [*zero, (SKIP, 0, 0, len(one)), *one]
        return found

    def _gate(self, block: Block, qubits: list[int]) -> _Operation:
        """The kernel takes a gate's qubits in rising order."""
        key = block, qubits[0] > qubits[-1]
        if key not in self._numbers:
            self._numbers[key], size = len(self.matrices), 1 << block.width
            self.matrices.append(np.zeros((4, 4), complex))
            self.matrices[-1][:size, :size] = unitary_of(Call(block, tuple(qubits)), sorted(qubits))
        kind = ONE_QUBIT if block.width == 1 else TWO_QUBIT
        return kind, self.places[min(qubits)], self.places[max(qubits)], self._numbers[key]


@lru_cache(maxsize=1024)
def _pieces(block: Block) -> list[Call]:
    """A block as blocks of one or two wires, which the kernel fuses further where it can."""
    if block.width <= 2:
        return [Call(block, tuple(range(block.width)))]
    return [Call.of("gate", [gate]) for gate in block.gates]
