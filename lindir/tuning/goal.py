"""What a tuner is, and what it is asked for."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Protocol

from lindir.classical import Effort, Reference, Values
from lindir.classical.interface import Reals
from lindir.compiler import Context, Pass, Pipeline
from lindir.ir import Node, Program


@dataclass(frozen=True)
class Goal:
    """The job that a pipeline is for."""

    context: Context
    """What the passes will be told: the tolerances, the shots and the target's gates."""
    effort: Effort = field(default_factory=Effort)
    """The budget for classical work, of which each question takes a small share."""
    finishing: tuple[Pass, ...] = ()
    """The passes after the readout that decide how many gates a circuit has."""
    circuit_fee: float = 0.0
    """What the target charges for each distinct circuit, in two-qubit gates × shots."""
    is_simulated: bool = False
    """Whether the circuits are for a simulator, to which work shared by times matters most."""
    noise: Callable[[Program], Reals] | None = None
    """How far the machine's noise moves each value of a compiled program of one case. It is given
    where the bias may rise to meet the noise, because the user did not fix it."""
    known_biases: dict[Hashable, dict[tuple[Node, Node], Values]] = field(default_factory=dict)
    """The answers of `estimate_bias` so far, so that one job asks no question twice."""


class Tuner(Protocol):
    """Chooses the options of a method's passes, which themselves neither search nor simulate."""

    def choose(self, program: Program, goal: Goal, reference: Reference) -> Pipeline:
        """The passes for a program that the method's preparation has run on.

        `lindir.compiler.for_all_times` makes one pipeline of different passes for each time.
        """
        ...
