"""Price the shots that a bundle lacks, and start jobs for them within a budget."""

from __future__ import annotations

import math
import uuid
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from lindir.errors import InputError, warn

from ..batch import Batch
from ..store import Store
from .journal import Journal
from .queue import REFUSED, JobRefused, Program, Queue, Submission

_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Order:
    """The shots that are neither stored nor awaited, and what they will cost."""

    queue: Queue
    store: Store
    journal: Journal
    machine: str
    max_cost: float | None
    """The most that all jobs of the bundle may cost together."""

    def batches(self) -> Iterator[Batch]:
        """A failed job leaves a gap, so shots are numbered on from the last that was asked for."""
        awaited, next_shots = self.journal.awaited_shots(), self.journal.next_shots()
        taken = self.store.taken
        lacking = {e.file: e.shots - taken[e.file] - awaited[e.file] for e in self.store.bundle}
        return split(self.queue, self.store, lacking, next_shots | taken)

    def quote(self) -> Quote:
        """The price of the batches. This contacts nothing."""
        costs = [(self.queue.price(batch), self.queue.margin(batch)) for batch in self.batches()]
        return Quote(
            self,
            programs=len(costs),
            price=math.fsum(price for price, _ in costs),
            margin=math.fsum(margin for _, margin in costs),
        )


@dataclass(frozen=True)
class Quote:
    """An order's price, set against the budget."""

    order: Order
    programs: int
    price: float
    margin: float

    @property
    def budget_left(self) -> float:
        """What the earlier jobs, at their dearest, leave of `max_cost`."""
        journal = self.order.journal
        return (self.order.max_cost or 0.0) - journal.spent - journal.reserved

    def is_covered(self, *, with_margin: bool) -> bool:
        """Whether the budget allows it."""
        needed = self.price + self.margin if with_margin else self.price
        return not needed or needed <= self.budget_left * (1 + _TOLERANCE)

    def accept(self) -> None:
        """Show the price and start the jobs, or refuse before anything is uploaded."""
        order = self.order
        if self.price:
            self._announce()
        # The service limits each program. Those limits add up to what is left of the budget.
        factor = self.budget_left / (self.price + self.margin) if self.price else 0.0
        for batches in grouped(order.queue, order.batches()):
            job = order.journal.intend(prepared(order.queue, order.machine, batches, factor))
            try:
                identifier = order.queue.start(job)
            except JobRefused:
                order.journal.close(job, REFUSED, 0.0)
                raise
            order.journal.started(job, identifier)

    def _announce(self) -> None:
        order, spent, reserved = self.order, self.order.journal.spent, self.order.journal.reserved
        text = (
            f"{self.programs:,} programs on {order.machine} will cost about {self.price:,.2f} HQC"
        )
        if self.margin:
            text += f", and up to {self.margin:,.2f} more at worst"
        if spent:
            text += f", on top of {spent:,.2f} already spent"
        if reserved >= 1:
            text += f", with {reserved:,.2f} set aside for jobs whose cost is not known"
        enough = math.ceil(spent + reserved + self.price + self.margin)
        if not self.is_covered(with_margin=False):
            limit = "needed" if order.max_cost is None else f"{order.max_cost:g}"
            raise InputError(
                f"{text}; --max-cost is {limit}",
                f"They were not sent. To allow it, run `lindir execute {order.store.bundle.path}` "
                f"with the same device and --max-cost {enough} or more.",
            )
        text += f"; the limit in all is {order.max_cost:g} HQC"
        if not self.is_covered(with_margin=True):
            text += f", so some programs may stop early; --max-cost {enough} would avoid that"
        warn(text)


def split(
    queue: Queue, store: Store, shots: dict[str, int], first_shots: Counter[str]
) -> Iterator[Batch]:
    """So many shots of each file, in batches that are within the service's limits."""
    for file, count in shots.items():
        if count > 0:
            first = first_shots[file]
            (whole,) = store.batches(file, range(first, first + count), count)
            yield from store.batches(file, range(first, first + count), _most_shots(queue, whole))


def _most_shots(queue: Queue, batch: Batch) -> int:
    shots = min(batch.shots, queue.most_shots)
    while (cost := _dearest(queue, replace(batch, shots=shots))) > queue.most_cost:
        if shots == 1:
            raise InputError(
                f"one shot of {batch.file} costs {cost:,.0f} HQC, "
                f"and a job may cost at most {queue.most_cost:,.0f}",
                "Use a shorter --time, or another --method.",
            )
        shots = max(1, min(shots - 1, int(shots * queue.most_cost / cost)))
    return shots


def grouped(queue: Queue, batches: Iterable[Batch]) -> Iterator[list[Batch]]:
    """The batches, gathered into jobs that are as large as the service's limits allow."""
    groups: dict[int, list[Batch]] = {}
    costs, conditions = defaultdict[int, float](float), defaultdict[int, int](int)
    for batch in batches:
        key, cost = batch.shots if queue.same_shots else 0, _dearest(queue, batch)
        is_full = len(groups.get(key, ())) == queue.most_programs
        own = queue.conditions(batch)
        is_full |= key in groups and conditions[key] + own > queue.most_conditions
        if is_full or costs[key] + cost > queue.most_cost:
            yield groups.pop(key)
            costs[key], conditions[key] = 0.0, 0
        conditions[key] += own
        groups.setdefault(key, []).append(batch)
        costs[key] += cost
    yield from groups.values()


def prepared(queue: Queue, machine: str, batches: Sequence[Batch], factor: float) -> Submission:
    """A job that is ready to start. Each program may cost `factor` times its price."""
    name = f"lindir-{uuid.uuid4().hex}"
    project, identifiers = queue.prepare(name, batches)
    prices = [_dearest(queue, batch) for batch in batches]
    if factor:
        factor = min(factor, queue.most_cost / math.fsum(prices) * (1 - _TOLERANCE))
    programs = [
        Program(identifier, batch.file, batch.first_shot, batch.shots, price, price * factor)
        for identifier, batch, price in zip(identifiers, batches, prices, strict=True)
    ]
    return Submission(name, machine, project, programs)


def _dearest(queue: Queue, batch: Batch) -> float:
    return queue.price(batch) + queue.margin(batch)
