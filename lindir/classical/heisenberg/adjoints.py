"""The adjoint of every kind of node, as steps on an observable.

A narrow node becomes its transfer matrix in the Pauli basis, whatever it holds. A wide one is taken
apart, and its ancillas are then qubits like any other. Wide evolutions are left to `splitting`.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache, reduce
from itertools import islice
from weakref import WeakKeyDictionary

import numpy as np

from lindir import ir
from lindir.circuit import Call, Gate
from lindir.ir.driven import Driven, Window
from lindir.ir.signed import SignedEvolve
from lindir.ir.walk import flat_steps
from lindir.operators import IDENTITY, Matrix, PauliString, PauliSum, qubits_of
from lindir.operators.superoperators import Pair, merge_pairs

from ..dense import superoperator
from ..dense.workload import seconds_for_meanings
from ..engine import OutOfReach
from ..interface import Reals
from .observable import LocalMap, PauliSandwiches
from .steps import Combination, Loop, Steps

NARROW = 4
"""The most qubits of a transfer matrix. One more would take 8 MB for each distinct node."""
ROUNDING = 1e-14
"""An entry of a transfer matrix that is smaller is 0, so that it makes no new strings."""
_LONGEST_TABLE = 0.05
"""The seconds, by the dense engine's model, past which a node is taken apart however narrow it is.
Only the work on its parts is metered."""
_SERIES_TERMS = 14
"""Of e^x for x up to 1. What is left out is under 1/14!, or 1e-11."""
_MOST_STEPS = 2_000_000
"""Shared nodes can unfold exponentially. A longer row would take minutes just to list."""

_PAULIS = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, -1j, 1j, 0], [1, 0, 0, -1]])
_KNOWN: WeakKeyDictionary[ir.Node, Steps] = WeakKeyDictionary()


def adjoint(node: ir.Node) -> Steps:
    """The steps that take O to the operator whose mean in ρ is Tr[O·node(ρ)]."""
    if node not in _KNOWN:
        if isinstance(node, ir.Evolve | SignedEvolve | Driven | Window) and not _is_narrow(node):
            return (node,)
        _KNOWN[node] = _narrow(node) if _is_narrow(node) else _wide(node)
    return _KNOWN[node]


def product_start(initial: ir.Node, qubits: int) -> tuple[Reals, ir.Node]:
    """The means of I, X, Y and Z in the product state that is made first, and what follows it."""
    means = np.tile([1.0, 0.0, 0.0, 1.0], (qubits, 1))
    rest, entangled = [], 0
    for step in _opened(initial):
        own = ir.support(step)
        if own.bit_count() == 1 and not own & entangled:
            real, imaginary = _transfer(_local_form(step))
            if imaginary is None and np.allclose(real[:, 0], [1, 0, 0, 0], 0, ROUNDING):
                means[own.bit_length() - 1] = means[own.bit_length() - 1] @ real
                continue
        rest.append(step)
        entangled |= own
    return means, ir.Compose(rest)


def in_pauli_basis(matrix: Matrix) -> Matrix:
    """From a map on ρ.ravel() to its adjoint, which acts on the coefficients of Pauli strings."""
    strings = _strings(len(matrix).bit_length() // 2)
    return np.asarray((strings.conj() @ matrix @ strings.T).T / math.sqrt(len(matrix)))


def cleaned(matrix: Reals) -> Reals:
    """Without the entries that are only rounding."""
    return np.ascontiguousarray(np.where(np.abs(matrix) > ROUNDING, matrix, 0.0))


def sandwiches(pairs: Iterable[tuple[Pair, complex]]) -> Steps:
    """The adjoint of ρ ↦ Σ χ·PρQ, which is O ↦ Σ χ·QOP."""
    terms = list(pairs)
    parts = []
    for unit in (1, 1j):
        halves = [((q, p), value / unit / 2) for (p, q), value in terms]
        merged = merge_pairs([*halves, *(((p, q), half.conjugate()) for (q, p), half in halves)])
        if merged:
            parts.append((unit, (PauliSandwiches(tuple((c, *at) for at, c in merged.items())),)))
    return parts[0][1] if [unit for unit, _ in parts] == [1] else (Combination(tuple(parts)),)


@cache
def _strings(qubits: int) -> Matrix:
    """Each row is a Pauli string's matrix, flattened."""
    return np.asarray(reduce(np.kron, [_PAULIS.reshape(4, 2, 2)] * qubits).reshape(4**qubits, -1))


def _is_narrow(node: ir.Node) -> bool:
    """A row of nodes on several qubits is always opened, since they may lie far apart."""
    width = ir.support(node).bit_count()
    if not 1 <= width <= (1 if isinstance(node, ir.Compose) else NARROW):
        return False
    if isinstance(node, ir.Leaf) or width + ir.borrowed(node).bit_count() <= 2:
        return True
    return seconds_for_meanings([node], 2 * width) <= _LONGEST_TABLE


def _local_form(node: ir.Node) -> ir.Node:
    own = ir.support(node)
    qubits = [*qubits_of(own), *qubits_of(ir.borrowed(node) & ~own)]
    return ir.relabel(node, {qubit: place for place, qubit in enumerate(qubits)})


@lru_cache(maxsize=1024)
def _transfer(local: ir.Node) -> tuple[Reals, Reals | None]:
    """The real part of the adjoint's matrix, and its imaginary part if it has one."""
    local = ir.rewrite(local, lambda n: ir.Measure(n.qubit) if isinstance(n, ir.Record) else n)
    matrix = in_pauli_basis(superoperator(local))
    imaginary = cleaned(matrix.imag)
    return cleaned(matrix.real), imaginary if imaginary.any() else None


def _narrow(node: ir.Node) -> Steps:
    qubits = tuple(qubits_of(ir.support(node)))
    real, imaginary = _transfer(_local_form(node))
    if imaginary is None:
        return (LocalMap(qubits, real),)
    return (Combination(((1, (LocalMap(qubits, real),)), (1j, (LocalMap(qubits, imaginary),)))),)


def _opened(node: ir.Node) -> list[ir.Node]:
    steps = list(islice(flat_steps(node), _MOST_STEPS))
    if len(steps) == _MOST_STEPS:
        raise OutOfReach("its graph unfolds into too many steps")
    return steps


def _in_turn(nodes: Iterable[ir.Node]) -> Steps:
    return tuple(step for node in reversed(list(nodes)) for step in adjoint(node))


def _wide(node: ir.Node) -> Steps:
    match node:
        case ir.Compose():
            return _in_turn(_opened(node))
        case ir.Repeat(body, count):
            return (Loop(adjoint(body), count),)
        case ir.Sum(terms):
            return (Combination(tuple((weight, adjoint(term)) for weight, term in terms)),)
        case ir.Poisson(body, mean):
            return _poisson(adjoint(body), mean, max(1, math.ceil(mean * max(1, ir.norm(body)))))
        case ir.Interfere(body, _):
            return (Combination(((0.5, adjoint(body)), (0.5, adjoint(ir.mirror(body))))),)
        case ir.Channel(body, workspace, flagged):
            flags = [_outcome(0, qubit) for qubit in flagged]
            return *flags, *adjoint(body), *map(_from_zero, workspace)
        case ir.Measure(qubit):
            return (_feed_forward(node, qubit),)
        case ir.Branch(body, ancilla):
            return _feed_forward(node, ancilla), *adjoint(body), _from_zero(ancilla)
        case ir.Sandwich(Call() as left, right) if left == right:
            return _in_turn(map(ir.unitary, _fused(left)))
        case ir.Sandwich(left, right) if isinstance(left, Call) or isinstance(right, Call):
            mirrored = map(ir.mirror, _from_the_left(right))
            return _in_turn([*_from_the_left(left), *mirrored])
        case ir.Sandwich(PauliSum() as left, PauliSum() as right):
            return sandwiches(_pairs(left, right))
        case ir.Rotate():
            return sandwiches(pair for sides in _rotations(node) for pair in _pairs(*sides))
        case ir.Kraus() | ir.Dissipate() | ir.Amplified():
            return sandwiches(pair for each in _kraus(node) for pair in _pairs(each, each))
    raise OutOfReach(f"it holds a {type(node).__name__} on more than {NARROW} qubits")


def _poisson(body: Steps, mean: float, pieces: int) -> Steps:
    """Each piece is e^{−m}(1 + mΦ(1 + (m/2)Φ(1 + …)))."""
    series: Steps = ()
    for order in reversed(range(1, _SERIES_TERMS)):
        series = (Combination(((1, ()), (mean / pieces / order, (*body, *series)))),)
    return (Loop((Combination(((math.exp(-mean / pieces), series),)),), pieces),)


def _outcome(outcome: int, qubit: int) -> LocalMap:
    """O ↦ K†OK for K = |0⟩⟨outcome|."""
    return LocalMap((qubit,), np.outer([0.5, 0, 0, 0.5 - outcome], [1, 0, 0, 1]))


def _from_zero(qubit: int) -> LocalMap:
    """O ↦ ⟨0|O|0⟩, which leaves the letter I on an ancilla."""
    return LocalMap((qubit,), np.outer([1.0, 0, 0, 0], [1, 0, 0, 1]))


def _feed_forward(node: ir.Measure | ir.Branch, qubit: int) -> Combination:
    after = enumerate((node.zero, node.one))
    return Combination(tuple((1, (*adjoint(then), _outcome(bit, qubit))) for bit, then in after))


def _fused(call: Call) -> Iterator[Call]:
    """The gates of a block, in runs that stay on two qubits, and without its phase."""
    run: list[Gate] = []
    qubits: set[int] = set()
    for gate in call.gates():
        if len(qubits.union(gate.qubits)) > 2:
            yield Call.of("run", run)
            run, qubits = [], set()
        run.append(gate)
        qubits.update(gate.qubits)
    if run:
        yield Call.of("run", run)


def _from_the_left(factor: Call | PauliSum) -> list[ir.Node]:
    """Nodes that together multiply ρ by the factor."""
    if isinstance(factor, PauliSum):
        return [ir.Sandwich(factor)] * (factor != IDENTITY)
    return [ir.NOTHING * cmath.exp(1j * factor.block.phase), *map(ir.Sandwich, _fused(factor))]


def _pairs(left: PauliSum, right: PauliSum) -> Iterator[tuple[Pair, complex]]:
    """The terms of left•right†."""
    return (((p, q), a * b.conjugate()) for p, a in left for q, b in right)


def _rotations(node: ir.Rotate) -> Iterator[tuple[PauliSum, PauliSum]]:
    """The two sides of each draw, of which the left is weighted by its probability."""
    for string, value in node.generator:
        sine = math.sin(node.angle) * value / abs(value)
        turn = PauliSum([(PauliString(), math.cos(node.angle)), (string, -1j * sine)])
        left, right = (IDENTITY if node.side == idle else turn for idle in ("right", "left"))
        yield left * (abs(value) / node.generator.norm), right


def _kraus(node: ir.Kraus | ir.Dissipate | ir.Amplified) -> list[PauliSum]:
    if isinstance(node, ir.Kraus):
        return list(node.operators)
    if isinstance(node, ir.Dissipate):
        jump = node.jump * (math.sqrt(node.step) / node.jump.norm)
        return [1 - jump.dag() * jump / 2, jump]
    operators = _kraus(node.target)
    factor = (3 - PauliSum.total(each.dag() * each for each in operators)) / 2
    return [each * factor for each in operators]
