"""The `route` pass: put a circuit on a chip whose qubits are coupled only to their neighbours."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from lindir import ir
from lindir.circuit import Call, Gate, inverse
from lindir.compiler import Context, Pass
from lindir.cost.paulis import shares
from lindir.errors import InputError, TooWide
from lindir.ir import Branch, Case, Channel, Interfere, Measure, Node, Record, Sandwich
from lindir.ir.qubits import ancillas_of
from lindir.ir.walk import Recursion, unwind
from lindir.noise import NoiseModel
from lindir.noise.explicit import explicit_gates, read_sign
from lindir.operators import mask_of, qubits_of

from .chip import ANCILLA, Chip, Traffic
from .pieces import measured_qubits, pair_runs

_PATH = re.compile(r"[0-9]{1,4}(-[0-9]{1,4})+")
_DIAGONAL = ("rz", "z", "s", "sdg", "cz", "rzz")

_Held = tuple[tuple[int, int], ...]
"""The ancillas that are borrowed at some point of a graph, each with its place."""


@dataclass(frozen=True)
class Route(Pass):
    """Give each site a qubit of the chip, and each ancilla a free qubit beside its partners.

    A gate between distant qubits is carried along a path, and back again. So every site keeps
    its place, whichever way a draw or a measurement goes. The places are chosen by the job's
    noise model, if there is one. The result is over the chip's own qubits, and has `Record`s.
    """

    role = "finishing"

    couplings: tuple[str, ...] = ()
    """Paths of coupled qubits, as in `0-1-2:1-3`. With none, the pass does nothing."""
    mitigated: bool = False
    """Whether a mitigation follows. It would add an unrouted gate to any Hadamard test."""

    def __post_init__(self) -> None:
        for path in self.couplings:
            if not _PATH.fullmatch(path) or any(a == b for a, b in _pairs(path)):
                raise InputError(f"route: {path!r:.40} is no path of qubits, such as 0-1-2")

    def run(self, case: Case, context: Context) -> Case:
        if context.measured is None or not self.couplings:
            return case
        if self.mitigated and ir.find(case.root, Interfere):
            raise InputError(
                "circuits with a Hadamard test cannot be both routed and mitigated",
                "Use --method product, which needs no test, or drop --mitigate.",
            )
        root = explicit_gates(case.root, context.qubits)
        if not ir.has_records(root):
            read = qubits_of(measured_qubits(context) or 1)
            root = ir.Compose([root, *(Record(qubit, qubit) for qubit in read)])
        router = _Router(root, _chip(self.couplings, context.noise), context.max_qubits)
        return case.rewritten(unwind(router.routed(root, ())))


def _pairs(path: str) -> list[tuple[int, int]]:
    return list(pairwise(map(int, path.split("-"))))


@lru_cache(maxsize=4)
def _chip(couplings: tuple[str, ...], noise: NoiseModel | None) -> Chip:
    return Chip((pair for path in couplings for pair in _pairs(path)), noise)


@ir.folded
def _traffic(node: Node, children: list[Traffic]) -> Traffic:
    """The gates between each pair of qubits. Both branches after a measurement count."""
    traffic = defaultdict[tuple[int, int], float](float)
    times: Sequence[float] = [1.0] * len(children)
    match node:
        case Sandwich(Call() as call):
            for gate in call.gates():
                if len(gate.qubits) == 2:
                    traffic[min(gate.qubits), max(gate.qubits)] += 1 + (gate.name == "rzz")
        case Interfere():
            traffic[ANCILLA, ir.support(node).bit_length() - 1] = 1
        case ir.Sum() if ir.norm(node):
            times = list(shares(node))
        case ir.Repeat(_, count):
            times = [count]
        case ir.Poisson(body, mean):
            times = [mean * ir.norm(body)]
    own = set(qubits_of(ancillas_of(node)))
    for share, child in zip(times, children, strict=True):
        for pair, gates in child.items():
            a, b = sorted(ANCILLA if qubit in own else qubit for qubit in pair)
            if a != b:
                traffic[a, b] += share * gates
    return traffic


class _Router:
    """Rewrites one graph, whose only leaves are blocks, `Record`s and tests of a sign."""

    def __init__(self, root: Node, chip: Chip, most_qubits: int | None) -> None:
        sites = list(qubits_of(ir.support(root)))
        read = mask_of({record.qubit for record in ir.find(root, Record)})
        if (layout := chip.layout(sites, _traffic(root), read)) is None:
            raise _no_room()
        self._chip, self._layout = chip, layout
        usable = list(layout.values())
        while beside := chip.around(usable):
            usable += beside
        self._usable = set(usable[:most_qubits])
        self._known: dict[tuple[Node, _Held], Node] = {}

    def routed(self, node: Node, held: _Held) -> Recursion[Node]:
        """The node on the chip's qubits."""
        if (node, held) not in self._known:
            self._known[node, held] = yield self._rewritten(node, held)
        return self._known[node, held]

    def _rewritten(self, node: Node, held: _Held) -> Recursion[Node]:
        inside = held
        for ancilla in qubits_of(ancillas_of(node)):
            inside = (*inside, (ancilla, self._place_for(ancilla, node, inside)))
        places, region = self._layout | dict(inside), self._region(inside)
        match node:
            case Sandwich(Call() as call):
                return self._block(call.moved(places), region)
            case Record():
                return node.moved(places)
            case Interfere(_, ancilla):
                tested = places[ir.support(node).bit_length() - 1]
                *path, place = self._chip.path(tested, places[ancilla], region)
                there = _carry(path, whole=False)
                steps = [_node(there), read_sign(path[-1], place), _node(inverse(there))]
                return ir.in_turn(steps)
        children = []
        for number, child in enumerate(node.children):
            is_given_back = isinstance(node, Branch) and number > 0
            children.append((yield self.routed(child, held if is_given_back else inside)))
        match node:
            case Channel(_, workspace, flagged):
                workspace, flagged = ([places[q] for q in each] for each in (workspace, flagged))
                return Channel(children[0], workspace, flagged)
            case Branch(_, ancilla):
                return Branch(children[0], places[ancilla], *children[1:])
            case Measure(qubit):
                return Measure(places[qubit], *children)
        return node.with_children(children)

    def _region(self, held: _Held) -> tuple[int, ...]:
        """The qubits that a path may cross. Any other must stay in |0⟩, to be borrowed."""
        return (*self._layout.values(), *(place for _, place in held))

    def _place_for(self, ancilla: int, node: Node, held: _Held) -> int:
        """The free qubit on which an ancilla's gates and its readout err least."""
        places, region = self._layout | dict(held), self._region(held)
        if not (free := [qubit for qubit in self._chip.around(region) if qubit in self._usable]):
            raise _no_room()
        weights, partners = np.zeros(len(region)), set(qubits_of(ir.support(node)))
        partners |= {qubit for qubit, _ in held}
        for (a, b), gates in _traffic(node.children[0]).items():
            if ancilla in (a, b) and (other := a + b - ancilla) in partners:
                weights[region.index(places[other])] += gates
        if not weights.any():  # a coin stays near what it steers, so that coins need not queue
            weights[[region.index(places[qubit]) for qubit in qubits_of(ir.support(node))]] = 1
        costs = weights @ self._chip.reach(region, free) + self._chip.readout[free]
        return free[int(np.argmin(costs))]

    def _block(self, call: Call, region: tuple[int, ...]) -> Node:
        def is_local(gate: Gate) -> bool:
            return len(gate.qubits) == 1 or bool(self._chip.coupled[gate.qubits])

        if all(map(is_local, call.gates())):
            return ir.unitary(call)
        gates = []
        for run in pair_runs(call):
            if not (far := [number for number, gate in enumerate(run) if not is_local(gate)]):
                gates += run
                continue
            first, last = far[0], far[-1] + 1
            path = self._chip.path(run[first].qubits[0], run[first].qubits[1], region)
            gates += [*run[:first], *_along(path, run[first:last]), *run[last:]]
        return ir.unitary(Call.of(call.block.name, gates, call.block.phase))


def _along(path: Sequence[int], gates: Sequence[Gate]) -> list[Gate]:
    """Gates on the two ends of a path, as gates between neighbours on it."""
    if not _keeps_z(path[0], gates):
        path = path[::-1]
    there = _carry(path[:-1], whole=not _keeps_z(path[0], gates))
    places: Mapping[int, int] = {path[0]: path[-2], path[-1]: path[-1]}
    return [*there, *(gate.moved(places) for gate in gates), *inverse(there)]


def _keeps_z(qubit: int, gates: Sequence[Gate]) -> bool:
    """Whether each gate commutes with Z on the qubit."""
    return all(
        gate.name in _DIAGONAL or (gate.name in ("cx", "cy") and gate.qubits[0] == qubit)
        for gate in gates
        if qubit in gate.qubits
    )


def _carry(path: Sequence[int], whole: bool) -> list[Gate]:
    """Swaps that take a qubit from a path's start to its end. Two CX of the three take its Z."""
    return [
        Gate("cx", pair)
        for a, b in pairwise(path)
        for pair in [(b, a), (a, b), (b, a)][: 2 + whole]
    ]


def _node(gates: Sequence[Gate]) -> Node:
    return ir.unitary(Call.of("carry", gates)) if gates else ir.NOTHING


def _no_room() -> TooWide:
    return TooWide(
        "the circuits need more coupled qubits, ancillas included, than the device or --qubits has",
        "A Hadamard test takes two ancillas here. Try --method product, or a smaller model.",
    )
