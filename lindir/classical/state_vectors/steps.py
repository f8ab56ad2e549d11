"""Any node as one of three steps that act on a state: a row, a choice, or a flow in time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from lindir import ir
from lindir.circuit import Call, apply_on_axes, block_matrix, gate_matrix
from lindir.drives.generators import generators_of
from lindir.errors import InputError
from lindir.ir import Node
from lindir.ir.driven import Driven, Window, windows_in
from lindir.ir.meaning import MAX_MATRIX_QUBITS
from lindir.ir.signed import SignedEvolve, as_signed
from lindir.operators import IDENTITY, Matrix, PauliSum, qubits_of

from ..dense import superoperator
from ..engine import OutOfReach
from .basis import CALL, PRODUCT, ROUNDING, Basis, Local, Operator, Paulis, Space

_NARROW = 3  # qubits, beside two ancillas; a map on four takes a hundred times longer to decompose
_BLOCK_WIRES = 4  # a wider matrix has more elements in a row than its gates have together
_MOST_TERMS = 400  # of a jump L; forming L†L from more takes over a second
_POISSON_ORDERS = 18  # 1/18! is below rounding

SAME = Paulis(IDENTITY)
"""The operator that changes nothing."""


class Row(NamedTuple):
    """Steps one after another, and all of them `repeats` times."""

    parts: Sequence[Node | Choice]
    repeats: int = 1


@dataclass(frozen=True, eq=False)
class Choice:
    """ρ ↦ Σₖ wₖ·Φₖ(Kₖ ρ Kₖ†), with complex weights wₖ, operators Kₖ, and the nodes Φₖ `after`."""

    weights: Sequence[complex]
    operators: tuple[Operator, ...]
    after: Sequence[Node] = ()
    is_complete: bool = False
    """Whether Σₖ |wₖ|·Kₖ†Kₖ = 1, so that the chances of the terms are known to add up to 1."""


@dataclass(frozen=True, eq=False)
class Generator:
    """A constant Lindbladian: a Hamiltonian, and jumps with rates of either sign."""

    hamiltonian: PauliSum
    jumps: Sequence[PauliSum]
    rates: Sequence[float]

    @cached_property
    def operators(self) -> list[Operator]:
        """The Hamiltonian and then the jumps, ready to list their matrix elements."""
        return [Paulis(each) for each in (self.hamiltonian, *self.jumps)]

    @cached_property
    def reach(self) -> Operator:
        """An operator that leads wherever the Hamiltonian, a jump L or its L†L does."""
        if any(len(jump) > _MOST_TERMS for jump in self.jumps):
            raise OutOfReach(f"a jump has more than {_MOST_TERMS} terms")
        sums = self.hamiltonian, *self.jumps, *(jump.dag() * jump for jump in self.jumps)
        return Paulis(*(PauliSum(term for term in each if term[0].x) for each in sums))

    def matrices(self, space: Space, basis: Basis) -> tuple[Any, list[Any]]:
        """The drift −iH − ½ Σ γ·L†L and the jumps, on a basis that they do not lead out of."""
        hamiltonian, *jumps = (space.matrix(each, basis, basis) for each in self.operators)
        drift = -1j * hamiltonian
        for rate, jump in zip(self.rates, jumps, strict=True):
            drift -= rate / 2 * (jump.conj().T @ jump)
            space.meter.charge(20 * CALL + 4 * PRODUCT * drift.nnz)
        space.keep(drift.nnz - hamiltonian.nnz)
        return drift, jumps


class Flow(NamedTuple):
    """The evolution under one generator, or under those of `driven` with their coefficients."""

    generators: tuple[Generator, ...]
    start: float
    stop: float
    driven: Driven | None = None

    @property
    def is_closed(self) -> bool:
        """Whether it has no jumps."""
        return not any(generator.jumps for generator in self.generators)

    def basis_after(self, space: Space, basis: Basis) -> Basis:
        """The states that it reaches from these."""
        return space.closure(tuple(generator.reach for generator in self.generators), basis)


Step = Row | Choice | Flow
EVOLUTIONS = (ir.Evolve, SignedEvolve, Driven, Window)


def step_of(part: Node | Step) -> Step:
    """What a node does, one level deep."""
    return _step(part) if isinstance(part, Node) else part


@lru_cache(maxsize=1 << 14)
def _step(node: Node) -> Step:
    own = ir.support(node)
    is_narrow = own.bit_count() <= _NARROW and (own | ir.borrowed(node)).bit_count() <= _NARROW + 2
    match node:
        case ir.Sandwich(Call() as call) if node.is_unitary_block:
            return Row([Choice([1], (part,), is_complete=True) for part in _block_parts(call)])
        case ir.Compose(steps) if not (own and is_narrow) or windows_in(node):
            return Row(steps)
        case Driven() | Window():  # its whole superoperator would take a run for each column
            return flow_of(node)
        case _ if is_narrow:
            return _from_superoperator(node)
        case ir.Repeat(body, count):
            return Row([body], count)
        case ir.Sum(terms):
            total = sum(abs(weight) for weight, _ in terms)
            weights = [weight for weight, _ in terms]
            return Choice(weights, (SAME,) * len(terms), node.children, abs(total - 1) < ROUNDING)
        case ir.Poisson(body, mean):
            pieces = max(1, math.ceil(mean * max(1, ir.norm(body))))
            each, orders = mean / pieces, range(_POISSON_ORDERS)
            chances = [math.exp(-each) * each**k / math.factorial(k) for k in orders]
            return Row([ir.Sum([(chances[k], body**k) for k in orders])], pieces)
        case ir.Interfere(body):
            return Row([(body + ir.mirror(body)) / 2])
        case ir.Channel(body, workspace, flagged):
            ends = [Choice([1], (_outcome(0, q),)) for q in flagged]
            return Row([body, *ends, *(ir.Measure(q) for q in workspace if q not in flagged)])
        case ir.Branch(body, ancilla, zero, one):
            return Row([body, ir.Measure(ancilla, zero, one)])
        case ir.Measure(qubit):
            return Choice([1, 1], (_outcome(0, qubit), _outcome(1, qubit)), node.children, True)
    return _wide_leaf(node)


def _wide_leaf(node: Node) -> Step:
    match node:
        case ir.Evolve() | SignedEvolve() | Driven() | Window():
            return flow_of(node)
        case ir.Kraus(operators):
            return Choice([1] * len(operators), tuple(map(Paulis, operators)))
        case ir.Sandwich(PauliSum() as left, PauliSum() as right):
            if left == right:
                return Choice([1], (Paulis(left),))
            # A•B† = ¼ Σ p·(A + pB)•(A + pB)†, over the four powers p of i.
            phases = [1, 1j, -1, -1j]
            return Choice([p / 4 for p in phases], tuple(Paulis(left + p * right) for p in phases))
        case ir.Rotate(generator, angle, side):
            terms = []
            for string, value in generator:
                axis = PauliSum.of(string, value / abs(value))
                turn = math.cos(angle) - 1j * math.sin(angle) * axis
                sides = (IDENTITY if side == other else turn for other in ("right", "left"))
                terms.append((abs(value) / generator.norm, ir.Sandwich(*sides)))
            return Row([ir.Sum(terms)])
    if ir.support(node).bit_count() > MAX_MATRIX_QUBITS:
        raise OutOfReach(f"{ir.describe(node)} acts on too many qubits")
    return _from_superoperator(node)


def _outcome(outcome: int, qubit: int) -> Operator:
    """|0⟩⟨outcome|."""
    return Local(np.outer([1 + 0j, 0], [1 - outcome, outcome]), [qubit])


def _from_superoperator(node: Node) -> Choice:
    """The eigenvectors of the Choi matrix are Kraus operators. The heaviest comes first."""
    qubits = list(qubits_of(ir.support(node)))
    size = 1 << len(qubits)
    try:
        choi = superoperator(node).reshape((size,) * 4).swapaxes(1, 2).reshape(size**2, -1)
    except InputError as error:
        raise OutOfReach(f"{ir.describe(node)} is too large to write as a matrix") from error
    terms: list[tuple[complex, Matrix]] = []
    for phase, part in ((1, choi + choi.conj().T), (1j, (choi - choi.conj().T) / 1j)):
        # Left in, the rounding in empty rows would open states that cannot be reached.
        rows = np.flatnonzero(np.abs(part).max(axis=1) > ROUNDING)
        values, vectors = np.linalg.eigh(part[np.ix_(rows, rows)] / 2)
        for k in np.flatnonzero(np.abs(values) > ROUNDING):
            operator = np.zeros(size**2, complex)
            operator[rows] = vectors[:, k] * math.sqrt(abs(values[k]))
            terms.append((phase * np.sign(values[k]), operator.reshape(size, size)))
    terms.sort(key=lambda term: -np.linalg.norm(term[1]))
    terms = terms or [(0, np.eye(size, dtype=complex))]
    excess = sum(abs(w) * k.conj().T @ k for w, k in terms) - np.eye(size)
    operators = tuple(Local(operator, qubits) for _, operator in terms)
    return Choice([w for w, _ in terms], operators, (), np.abs(excess).max() < size**2 * ROUNDING)


def _block_parts(call: Call) -> Iterator[Operator]:
    """A block as matrices on a few qubits each.

    Where it can, a part ends at a gate after which the number of excitations is conserved.
    A cut inside a change of basis would list states whose amplitudes cancel later.
    """
    if len(call.qubits) <= _BLOCK_WIRES:
        yield Local(block_matrix(call.block), call.qubits)
        return
    gates, first = [gate.moved(call.qubits) for gate in call.block.gates], 0
    while first < len(gates):
        qubits: list[int] = []
        matrix, ends = np.ones((1, 1), complex), []
        for index in range(first, len(gates)):
            new = [qubit for qubit in gates[index].qubits if qubit not in qubits]
            if len(qubits := qubits + new) > _BLOCK_WIRES:
                break
            tensor = np.kron(matrix, np.eye(1 << len(new))).astype(complex)
            tensor = tensor.reshape((2,) * len(qubits) + (-1,))
            axes = [qubits.index(qubit) for qubit in gates[index].qubits]
            matrix = apply_on_axes(gate_matrix(gates[index]), tensor, axes)
            matrix = matrix.reshape(1 << len(qubits), -1)
            numbers = np.bitwise_count(np.arange(len(matrix)))
            conserves = np.abs(matrix[numbers[:, None] != numbers]).max() < ROUNDING
            ends.append((conserves, index + 1, matrix, qubits))
        _, first, matrix, qubits = max(ends, key=lambda end: end[:2])
        yield Local(matrix, qubits)


@lru_cache(maxsize=1 << 12)
def flow_of(node: ir.Evolve | SignedEvolve | Driven | Window) -> Flow:
    """An evolution of any kind. Those that differ only in their times share their generators."""
    if isinstance(node, Window):
        return flow_of(node.driven)._replace(start=node.start, stop=node.stop)
    if isinstance(node, Driven):
        return Flow(tuple(map(_generator, generators_of(node).parts)), 0.0, node.time, node)
    return Flow((_generator(replace(as_signed(node), time=1.0)),), 0.0, node.time)


@lru_cache(maxsize=256)
def _generator(node: SignedEvolve) -> Generator:
    # D[A, B] + D[B, A] is half of D[A + B] less half of D[A − B].
    jumps = [*node.jumps, *(a + sign * b for a, b in node.couplings for sign in (1, -1))]
    rates = [*node.rates, *[0.5, -0.5] * len(node.couplings)]
    return Generator(node.hamiltonian.traceless(), jumps, rates)


def continuation(done: Node, wanted: Node) -> Node | Flow | None:
    """What is left of `wanted` after `done`, if it is the same evolution or cycle, and longer."""
    if isinstance(done, EVOLUTIONS) and isinstance(wanted, EVOLUTIONS):
        before, flow = flow_of(done), flow_of(wanted)
        if before._replace(stop=flow.stop) == flow and before.stop <= flow.stop:
            return flow._replace(start=before.stop)
    if not (isinstance(done, ir.Repeat) and isinstance(wanted, ir.Repeat)):
        return None
    is_longer = done.body is wanted.body and done.count <= wanted.count
    return done.body ** (wanted.count - done.count) if is_longer else None


def centred(drift: Any) -> tuple[Any, float]:
    """A drift less a constant energy, which only lengthens a series; and a bound on its norm."""
    from scipy.sparse import eye_array

    energies = drift.diagonal().imag
    drift = drift - 0.5j * (energies.max() + energies.min()) * eye_array(len(energies))
    return drift, float(abs(drift).sum(axis=0).max())
