"""An ensemble of circuits: a finished graph, and the draws from it."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from lindir.circuit import Circuit, Paulis, Step, steps_of
from lindir.ir import Node, borrowed, has_records, norm, support
from lindir.ir.walk import flatten, unflatten

from .grammar import Choice, Loop, Symbol, grammar_of, rules_of

if TYPE_CHECKING:
    from .tables import Sampler


def derive_seed(*parts: object) -> int:
    """A seed below 2⁶² that depends on every part, and is unrelated to that of any other parts."""
    digest = hashlib.blake2b(repr(parts).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 2


@dataclass(frozen=True)
class Ensemble:
    """Circuits that start in |0…0⟩, run a draw of `root`, and measure the first `outputs` qubits.

    Draw i depends on the graph, the seed and i alone, not on who draws it or in what order.
    """

    root: Node
    system: int
    """The qubits that `root` means something on. Ancillas come after them."""
    outputs: int
    seed: int

    @property
    def qubits(self) -> int:
        """How many qubits a circuit has."""
        if self.recorded:
            return (support(self.root) | borrowed(self.root)).bit_length()
        return max(self.system, borrowed(self.root).bit_length())

    @property
    def width(self) -> int:
        """How many of those are used. A routed circuit leaves gaps among a chip's numbers."""
        if self.recorded:
            return (support(self.root) | borrowed(self.root)).bit_count()
        return self.qubits

    @property
    def recorded(self) -> bool:
        """Whether `root` is scheduled: it writes `out` itself, and no measurement follows it.

        Its qubits are then a machine's, and may be fewer than `system`.
        """
        return has_records(self.root)

    @property
    def weight(self) -> float:
        """C: the size of every circuit's weight."""
        return norm(self.root)

    @property
    def grammar(self) -> Symbol:
        """The start symbol of the grammar that the draws follow."""
        return grammar_of(self.root)

    @property
    def is_fixed(self) -> bool:
        """Whether every draw is the same circuit."""
        rules = rules_of(self.grammar)
        return not any(isinstance(r, Choice) or (isinstance(r, Loop) and r.poisson) for r in rules)

    @property
    def sampler(self) -> Sampler:
        """The compiled sampler."""
        from .tables import sampler_of

        return sampler_of(self.root)

    def draw(self, index: int) -> Circuit:
        """One circuit, with neighbouring Pauli pairs fused."""
        sampler = self.sampler
        steps, phase = _fused_steps(sampler, sampler.draw(self.seed, index).tolist())
        return Circuit(self.qubits, self.outputs, steps, self.weight * phase, self.recorded)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (flatten(self.root), self.system, self.outputs, self.seed)


def _unpickled(records: list[tuple[Node, list[int]]], *fields: int) -> Ensemble:
    return Ensemble(unflatten(records), *fields)


@lru_cache(maxsize=8192)
def _piece(sampler: Sampler, number: int) -> Paulis | tuple[Step, ...]:
    action = sampler.action(number)
    return action if isinstance(action, Paulis) else steps_of(action)


def _fused_steps(sampler: Sampler, numbers: Iterable[int]) -> tuple[list[Step], complex]:
    """The steps of some actions, and the phase that their fused Pauli pairs give the weight."""
    steps: list[Step] = []
    phase, pending = 1 + 0j, None
    for piece in (*(_piece(sampler, number) for number in numbers), ()):
        if isinstance(piece, Paulis):
            pending = pending.then(piece) if pending else piece
            continue
        if pending:
            steps += steps_of(pending)
            phase *= pending.phase if pending.ancilla is None else 1
            pending = None
        steps += piece
    return steps, phase
