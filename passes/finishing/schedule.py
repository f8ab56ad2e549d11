"""The `schedule` pass: reuse qubits where they are short, and use spare ones as ancillas."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from lindir.compiler import Context, Pass
from lindir.errors import TooWide
from lindir.ir import (
    Case,
    Compose,
    Interfere,
    Measure,
    Node,
    Record,
    borrowed,
    find,
    has_records,
    is_runnable,
    needs_test,
    relabel,
    support,
)

from .dependencies import Dependencies, Order
from .pieces import measured_qubits, pieces_of
from .placement import Finish, Placement, Run

_MOST_REPEATED = 20_000
"""A long `Repeat` is unrolled to spread its ancillas only if it has at most so many pieces."""
_ANCILLA_SHARES = (0.06, 0.12, 0.2, 0.3, 0.4, 0.5)
"""The parts of a machine that are tried as its pool of ancillas."""
_MANY_PIECES = 20_000
"""For a longer circuit only the share that is usually best is tried."""


@dataclass(frozen=True)
class Schedule(Pass):
    """Fit the circuit into the machine's qubits, with the least two-qubit depth.

    A site is measured as soon as its light cone has run, and its qubit then serves another site.
    For a simulator the circuit is made as narrow as possible instead. With no limit on qubits,
    none is reused, and only gates that commute change places.
    A circuit that would gain nothing is left as it is.
    """

    role = "finishing"

    qubits: int | None = None
    """The most qubits that a circuit may use. By default, the context's limit."""
    narrowest: bool = False
    """Use as few qubits as possible, as a simulator likes, whatever the depth."""
    spare_for_test: bool = False
    """Keep a qubit free where there is a Hadamard test, which mitigation will spell out on it."""

    def __post_init__(self) -> None:
        self.require(qubits=(1, math.inf))

    def run(self, case: Case, context: Context) -> Case:
        root = case.root
        if context.measured is None or has_records(root) or needs_test(root):
            return case
        if not is_runnable(root):
            return case
        limit = self.qubits or context.max_qubits
        if limit and self.spare_for_test and find(root, Interfere):
            limit -= 1
        fit = _narrowest if self.narrowest or context.narrowest else _shallowest
        scheduled = fit(root, replace(context, max_qubits=limit))
        return case if scheduled is root else case.rewritten(scheduled)


def unscheduled_width(root: Node, context: Context) -> int:
    """The qubits that the circuit takes as it stands."""
    return max(context.qubits, borrowed(root).bit_length())


def least_width(root: Node, context: Context) -> int:
    """The fewest qubits into which the pass can fit the circuit."""
    circuit, order = _analysed(root, context, cut_blocks=True)
    return min(max(order.width, 1) + circuit.ancillas, unscheduled_width(root, context))


def _analysed(
    root: Node, context: Context, cut_blocks: bool = False, most_repeated: int = 0
) -> tuple[Dependencies, Order]:
    circuit = Dependencies(pieces_of(root, most_repeated, cut_blocks), context.gates)
    if context.gates.feed_forward:
        return circuit, circuit.narrowest_order()
    return circuit, _every_site(context)


def _every_site(context: Context) -> Order:
    """Site q stays on qubit q."""
    return Order(context.qubits, list(range(context.qubits)))


def _is_mostly_idle(root: Node, context: Context) -> bool:
    """Whether it is worth a new layout just to leave out the sites that nothing acts on."""
    return context.gates.feed_forward and 2 * support(root).bit_count() < context.qubits


def _narrowest(root: Node, context: Context) -> Node:
    circuit, order = _analysed(root, context, cut_blocks=True)
    if context.max_qubits is not None:
        _require_room(order.width + circuit.ancillas, context.max_qubits, context)
    if order.width + circuit.ancillas >= unscheduled_width(root, context):
        return root
    if order.width == context.qubits:
        order = _every_site(context)
    return _graph(Placement(circuit, order.sites, order.width, circuit.ancillas), context)


def _shallowest(root: Node, context: Context) -> Node:
    circuit, order = _analysed(root, context, most_repeated=_MOST_REPEATED)
    drop_idle = _is_mostly_idle(root, context)
    width, most = unscheduled_width(root, context), context.max_qubits
    if most is None:
        sites = sorted(order.sites) if drop_idle else range(context.qubits)
        best = Placement(circuit, sites, len(sites), circuit.ancillas)
    else:
        if order.width + circuit.ancillas > most:
            circuit, order = _analysed(root, context, cut_blocks=True)
        _require_room(order.width + circuit.ancillas, most, context)
        placements = _placements(circuit, order, most, context, drop_idle)
        best = min(placements, key=lambda placement: (placement.depth, placement.width))
    fits = most is None or width <= most
    if fits and not drop_idle and best.depth >= _depth_as_it_stands(circuit):
        return root
    return _graph(best, context)


def _placements(
    circuit: Dependencies, order: Order, most: int, context: Context, drop_idle: bool
) -> Iterator[Placement]:
    """Some ways to divide the qubits between sites and ancillas. Those without reuse come first."""
    if context.qubits + circuit.ancillas <= most and not drop_idle:
        yield Placement(circuit, range(context.qubits), context.qubits, most - context.qubits)
        if context.qubits * (1 + circuit.ancillas) <= most:  # every site can have its own ancillas
            return
    if not context.gates.feed_forward:
        return
    sites = len(order.sites)
    most_ancillas = min(most - order.width, max(sites, 1) * circuit.ancillas)
    shares = _ANCILLA_SHARES if len(circuit.pieces) <= _MANY_PIECES else _ANCILLA_SHARES[2:3]
    wanted = [round(most * share) for share in shares]
    if sites < most:
        wanted.append(most - sites)
    pools = {min(max(pool, circuit.ancillas), most_ancillas) for pool in wanted}
    for site_qubits in sorted({min(sites, most - pool) for pool in pools}, reverse=True):
        yield Placement(circuit, order.sites, site_qubits, most - site_qubits)


def _depth_as_it_stands(circuit: Dependencies) -> float:
    clocks: dict[int, float] = {}
    for piece in circuit.pieces:
        qubits = [*piece.axes, *piece.ancillas]
        end = max((clocks.get(qubit, 0.0) for qubit in qubits), default=0.0) + piece.depth
        clocks.update(dict.fromkeys(qubits, end))
    return max(clocks.values(), default=0.0)


def _require_room(needed: int, most: int, context: Context) -> None:
    if needed <= most:
        return
    if context.gates.feed_forward:
        raise TooWide(
            f"the circuits need {needed} qubits, ancillas included, even with reuse;"
            f" the limit is {most}",
            "Allow more with --qubits or a larger device. Shorter times, local observables and"
            " shallow circuits need fewer.",
        )
    raise TooWide(
        f"the circuits need {needed} qubits, ancillas included; the limit is {most}",
        "This target cannot reuse qubits, because it does not declare feed-forward.",
    )


def _graph(placement: Placement, context: Context) -> Node:
    """The placed pieces as a graph. It has `Record`s unless site q stays on qubit q throughout."""
    finishes = [event for event in placement.events if isinstance(event, Finish)]
    in_place = len(finishes) == context.qubits and all(site == qubit for site, qubit in finishes)
    measured = 0 if in_place else measured_qubits(context)
    last_sites = {qubit: site for site, qubit in finishes}
    placed: dict[tuple[Node, tuple[int, ...]], Node] = {}
    steps: list[Node] = []
    for event in placement.events:
        if isinstance(event, Run):
            piece, qubits = event
            if (piece.node, qubits) not in placed:
                places = dict(zip([*piece.axes, *piece.ancillas], qubits, strict=True))
                placed[piece.node, qubits] = relabel(piece.node, places)
            steps.append(placed[piece.node, qubits])
        elif event.site != last_sites[event.qubit]:
            is_read = measured >> event.site & 1
            steps.append(Record(event.qubit, event.site) if is_read else Measure(event.qubit))
    # The last site on each qubit is measured at the very end, where it needs no reset.
    steps += [Record(q, site) for q, site in sorted(last_sites.items()) if measured >> site & 1]
    root = Compose(steps)
    if in_place or has_records(root):
        return root
    return Compose([Record(0, 0), *steps])  # it reads 0, and marks the graph as scheduled
