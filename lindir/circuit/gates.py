"""Gates, blocks of gates, and blocks placed on qubits."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, Self, TypeVar

from lindir.errors import InputError, suggest
from lindir.operators import mask_of

GATE_WIDTHS = {
    **dict.fromkeys(("h", "x", "y", "z", "s", "sdg", "rx", "ry", "rz"), 1),
    **dict.fromkeys(("cx", "cy", "cz", "rzz", "swap"), 2),
}
ROTATIONS = frozenset({"rx", "ry", "rz", "rzz"})
_ADJOINTS = {"s": "sdg", "sdg": "s"}
_NAME = re.compile(r"[a-z][a-z0-9_]*")


class Gate(NamedTuple):
    """One of `GATE_WIDTHS`. A control comes first; a rotation about P is exp(−i·angle·P/2)."""

    name: str
    qubits: tuple[int, ...]
    angle: float = 0.0

    def inverse(self) -> Gate:
        """The adjoint."""
        return Gate(_ADJOINTS.get(self.name, self.name), self.qubits, 0.0 - self.angle)

    def moved(self, places: Mapping[int, int] | Sequence[int]) -> Gate:
        """The same gate, with qubit q on `places[q]`."""
        return Gate(self.name, tuple([places[qubit] for qubit in self.qubits]), self.angle)


def in_cx(gate: Gate) -> list[Gate]:
    """`rzz` or `swap` in the CX gates that a plan counts for it. Any other gate stays."""
    if gate.name not in ("rzz", "swap"):
        return [gate]
    name, qubits, angle = gate
    middle = Gate("rz", qubits[1:], angle) if name == "rzz" else Gate("cx", qubits[::-1])
    return [Gate("cx", qubits), middle, Gate("cx", qubits)]


class _Invertible(Protocol):
    def inverse(self) -> Self: ...


Part = TypeVar("Part", bound=_Invertible)


def inverse(gates: Sequence[Part]) -> list[Part]:
    """The gates that undo these."""
    return [gate.inverse() for gate in reversed(gates)]


@dataclass(frozen=True)
class Block:
    """A unitary on wires 0 … width−1: e^{i·phase} times its gates, in order.

    A block is what a backend compiles, once, however often and wherever it is placed. The phase
    matters only when something controls the block. The name is a label, not an identity.
    """

    name: str
    width: int
    gates: tuple[Gate, ...]
    phase: float = 0.0

    def __post_init__(self) -> None:
        if not _NAME.fullmatch(self.name):
            raise InputError(
                f"{self.name!r} cannot name a block",
                "Use lower-case ASCII letters, digits and underscores, starting with a letter.",
            )
        if not math.isfinite(self.phase):
            raise InputError(f"the block {self.name} has the phase {self.phase}")
        for gate in set(self.gates):
            _check(gate, self.width)

    @cached_property
    def _hash(self) -> int:
        return hash((self.name, self.width, self.gates, self.phase))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type[Block], tuple[object, ...]]:
        # A string's hash differs between processes, so the cached one must not travel.
        return Block, (self.name, self.width, self.gates, self.phase)

    def __repr__(self) -> str:
        return f"Block({self.name}, {self.width} wires, {len(self.gates)} gates)"


def _check(gate: Gate, width: int) -> None:
    name, qubits, angle = gate
    if name not in GATE_WIDTHS:
        raise InputError(f"there is no gate {name!r}", suggest(name, GATE_WIDTHS))
    if len(qubits) != GATE_WIDTHS[name] or len(set(qubits)) != len(qubits):
        raise InputError(f"{name} acts on {GATE_WIDTHS[name]} distinct qubits, not on {qubits}")
    if min(qubits) < 0 or max(qubits) >= width:
        raise InputError(f"{name} acts on {qubits}, outside its block's {width} wires")
    if not math.isfinite(angle) or (angle and name not in ROTATIONS):
        raise InputError(f"{name} cannot take the angle {angle}")


class Call(NamedTuple):
    """A block with wire i on `qubits[i]`."""

    block: Block
    qubits: tuple[int, ...]

    @classmethod
    def of(cls, name: str, gates: Iterable[Gate], phase: float = 0.0) -> Call:
        """Gates on any qubits, as a block over just those qubits."""
        gates = list(gates)
        qubits = tuple(sorted({qubit for gate in gates for qubit in gate.qubits}))
        wires = {qubit: wire for wire, qubit in enumerate(qubits)}
        local = tuple(gate.moved(wires) for gate in gates)
        return cls(Block(name, len(qubits), local, float(phase)), qubits)

    @property
    def support(self) -> int:
        """The mask of the qubits that it acts on."""
        return mask_of(self.qubits)

    def gates(self) -> list[Gate]:
        """The block's gates, on the qubits of this call."""
        return [gate.moved(self.qubits) for gate in self.block.gates]

    def moved(self, places: Mapping[int, int] | Sequence[int]) -> Call:
        """The same block, with qubit q on `places[q]`."""
        return Call(self.block, tuple(places[qubit] for qubit in self.qubits))
