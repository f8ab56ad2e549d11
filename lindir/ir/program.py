"""A whole job in the IR: a start, one expression for each time, and what to measure."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from lindir.operators import PauliSum

from .nodes import NOTHING, Node


@dataclass(frozen=True)
class Moment:
    """Tr ρᵏ of the state on `qubits` (by default all), or with `entropy` its Rényi entropy."""

    order: int
    qubits: tuple[int, ...] | None = None
    entropy: bool = False


Observable = PauliSum | Moment


@dataclass(frozen=True)
class FinalReadout:
    """How a whole circuit ends: every qubit is measured in Z, and some parities are read."""

    parities: tuple[int, ...]
    """For each parity, the mask of its qubits."""
    weight: float = 1.0
    """The circuit's coefficient, where it is one term of an extrapolation."""
    copies: int = 1
    """How many copies of the system the circuit holds."""


@dataclass(frozen=True)
class Case:
    """One expression on its way through the passes.

    `source` is what the user asked for, and `root` is what it has become. `bias` bounds the
    diamond-norm distance between their meanings; None says that no bound is known. `notes` are
    the choices that passes made, such as the number of segments.
    """

    time: float
    root: Node
    source: Node
    bias: float | None = 0.0
    notes: Mapping[str, float] = field(default_factory=dict)
    bias_estimates: Mapping[str, float] = field(default_factory=dict)
    """For some observables, an estimate of how far the passes have moved the value: no bound."""
    remarks: tuple[str, ...] = ()
    """What the passes want the user to hear, such as why a bias could not be estimated."""
    readout: FinalReadout | None = None
    """With a readout, the root is a whole circuit from |0…0⟩, which holds the program's start and
    the rotation into one basis. A pass then need keep only the signed distribution of its bits."""

    @classmethod
    def of(cls, expression: Node, time: float = 0.0) -> Case:
        """An expression that no pass has touched."""
        return cls(time, expression, expression)

    def rewritten(self, root: Node, bias: float | None = 0.0, **notes: float) -> Case:
        """The case with a new root, whose meaning is within `bias` of the old root's.

        A note that an earlier pass made keeps its value. Estimates and remarks are kept too.
        """
        total = None if bias is None or self.bias is None else self.bias + bias
        return replace(self, root=root, bias=total, notes={**notes, **self.notes})


@dataclass(frozen=True)
class Program:
    """Qubits 0 … qubits−1 are the system, which `initial` prepares from |0…0⟩.

    Higher numbers are ancillas.
    """

    qubits: int
    cases: tuple[Case, ...]
    observables: Mapping[str, Observable] = field(default_factory=dict)
    initial: Node = NOTHING
    method: str | None = None
    """The method that the model asks for, if it names one."""
    remarks: tuple[str, ...] = ()
    """What the user should hear about the model, such as an approximation made in stating it."""
