"""From a compiled program to what must be run: an ensemble for each time, basis and stratum."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from lindir.compiler import Context
from lindir.estimation.scheme import MeasurementScheme, Quantity, Setting
from lindir.estimation.strata import quiet_probability, scaled, split_quiet, terms_of
from lindir.ir import NOTHING, Case, Compose, Interfere, Node, Program, folded, norm, trace_factor
from lindir.sampling import Ensemble, Ensembles, Family, derive_seed
from lindir.sampling.families import turned

from .finishing import Finished, Finisher
from .moments import cyclic_test
from .quantities import Quantities
from .readouts import Readout, Readouts, Terms, readouts_of

Circuits = list[tuple[float, Finished]]
"""One for each term of an extrapolation in the step, with its coefficient."""


@dataclass(frozen=True)
class Basis:
    """The circuits of one time and basis."""

    terms: Terms
    circuits: Circuits
    settings: range
    """One for each stratum."""
    copies: int = 1


class Group(NamedTuple):
    """Bases of one time whose circuits were finished together, and differ only in their turns."""

    readouts: Sequence[Readout]
    turns: tuple[Node, ...]
    """What follows the circuits in each basis. That is nothing if they hold their own turn."""
    circuits: Circuits
    settings: range
    """The strata of the first basis, then those of the second, and so on."""
    origins: list[Node]
    """For each stratum, its circuit before the finishing passes and without its coefficient."""

    def strata(self) -> list[range]:
        """The settings of each basis."""
        return [range(i, i + len(self.origins)) for i in self.settings[:: len(self.origins)]]

    def bases(self) -> Iterator[Basis]:
        """Each basis with its whole circuits."""
        for readout, turn, settings in zip(self.readouts, self.turns, self.strata(), strict=True):
            circuits = [(c, finished.followed_by(turn)) for c, finished in self.circuits]
            yield Basis(readout.terms, circuits, settings, readout.copies)


class Experiments:
    """The settings of a program, not yet sized, with their ensembles and the quantities.

    A draw whose probability is at most `rare` gets a stratum of its own. With `keeps_trace`, the
    compiled graphs are known to keep the trace exactly, whatever their bias. A trial of a method
    may keep only the first `most_bases` bases.
    """

    def __init__(
        self,
        program: Program,
        seed: int,
        finish: Finisher | None = None,
        *,
        rare: float = 0.0,
        keeps_trace: bool = False,
        most_bases: int | None = None,
    ) -> None:
        self._program, self._seed, self._rare, self._keeps_trace = program, seed, rare, keeps_trace
        self._most_bases = most_bases
        self.is_whole = True
        """False if some bases were left out."""
        self._finish = finish or Finisher(Context(program.qubits))
        self._quantities = Quantities(program)
        self._readouts: dict[tuple[bool, frozenset[str]], Readouts] = {}
        self._settings: list[Setting] = []
        self._streams = Counter[float]()
        self.ensembles = Ensembles()
        self.groups: list[Group] = []
        """In the order of their settings."""
        known: dict[tuple[float, Node], tuple[list[Group], list[Quantity]]] = {}
        self._by_case: list[list[Group]] = []
        quantities: list[Quantity] = []
        for case in program.cases:
            if (key := (case.time, case.root)) not in known:
                known[key] = self._measure(case)
            self._by_case.append(known[key][0])
            quantities += known[key][1]
        self.scheme = MeasurementScheme(tuple(self._settings), tuple(quantities))
        self.cases = [[i for group in own for i in group.settings] for own in self._by_case]
        """For each of the program's cases, the indices of its settings."""

    @cached_property
    def bases(self) -> list[list[Basis]]:
        """For each of the program's cases, its bases. Equal cases share theirs."""
        made = {id(own): [b for group in own for b in group.bases()] for own in self._by_case}
        return [made[id(own)] for own in self._by_case]

    @cached_property
    def unfinished(self) -> list[Node]:
        """For each setting, its circuit before the finishing passes and without its coefficient."""
        return [turned(each, turn) for g in self.groups for turn in g.turns for each in g.origins]

    def _measure(self, case: Case) -> tuple[list[Group], list[Quantity]]:
        program = self._program
        start, evolution = trace_factor(program.initial), trace_factor(case.source)
        trace = None if start is None or evolution is None else start * evolution
        readouts = self._read(trace is not None, frozenset(self._quantities.known_in(case)))
        groups = list(self._bases(case, readouts.bases, trace)) if readouts.bases else []
        for test in readouts.tests:
            assert test.moment and test.moment.qubits
            evolved = Compose([program.initial, case.root])
            circuit = cyclic_test(evolved, program.qubits, test.copies, test.moment.qubits)
            circuits = [(1.0, self._finish(circuit, test.copies * program.qubits, (0,)))]
            groups.append(self._add(case, [test], (NOTHING,), circuits, None))
        settings = [each for group in groups for each in group.strata()]
        return groups, self._quantities.of(case, trace, readouts, settings)

    def _read(self, traceless: bool, known: frozenset[str]) -> Readouts:
        if (traceless, known) not in self._readouts:
            observables = tuple(self._program.observables.items())
            readouts = readouts_of(observables, self._program.qubits, traceless, known)
            if self._most_bases is not None and len(readouts.bases) > self._most_bases:
                # The bases of a state differ in a few gates alone, so one stands for all.
                has_fans = not all(basis.label.isupper() for basis in readouts.bases)
                kept = readouts.bases[: 1 if has_fans else self._most_bases]
                readouts = replace(readouts, bases=kept)
                self.is_whole = False
            self._readouts[traceless, known] = readouts
        return self._readouts[traceless, known]

    def _bases(
        self, case: Case, bases: Sequence[Readout], trace: complex | None
    ) -> Iterator[Group]:
        """One group for all bases if no pass would look at their turns, and else one for each."""
        program, finish = self._program, self._finish
        terms = [(c, Compose([program.initial, term])) for c, term in terms_of(case.root)]
        trace = trace if len(terms) == 1 else None
        if finish.is_idle_on(program.qubits):
            circuits = [(c, Finished.untouched(term)) for c, term in terms]
            yield self._add(case, bases, tuple(basis.turn for basis in bases), circuits, trace)
            return
        for basis in bases:
            whole = ((c, turned(term, basis.turn)) for c, term in terms)
            circuits = [(c, finish(each, program.qubits, basis.parities)) for c, each in whole]
            # After a change, the bits of the qubits that are not read may no longer mean anything.
            changed = any(each.plain is not each.unfinished for _, each in circuits)
            readout = Readout(basis.sparse_label, basis.terms) if changed else basis
            yield self._add(case, [readout], (NOTHING,), circuits, trace)

    def _add(
        self,
        case: Case,
        readouts: Sequence[Readout],
        turns: tuple[Node, ...],
        circuits: Circuits,
        trace: complex | None,
    ) -> Group:
        """Add a setting for each basis and stratum. `trace` is the exact state's, if known."""
        qubits, copies = self._program.qubits, readouts[0].copies
        strata = [(a * b, root) for a, finished in circuits for b, root in finished.strata]
        origins = [finished.unfinished for _, finished in circuits for _ in finished.strata]
        if len(strata) == 1 and len(parts := self._split_rare(strata[0][1])) > 1:
            strata, trace = [(strata[0][0], part) for part in parts], None
            origins *= len(parts)
        # Other times do not change a time's draws.
        first = self._streams[case.time] + 1
        self._streams[case.time] += len(readouts)
        seeds = [derive_seed(self._seed, float(case.time), first + k) for k in range(len(readouts))]
        families, blanks = [], []
        for number, (coefficient, term) in enumerate(strata):
            root = scaled(coefficient, term)
            own = [derive_seed(seed, "stratum", number) for seed in seeds] if number else seeds
            shared = Ensemble(root, copies * qubits, qubits, own[0])
            families.append(Family(shared, turns, own))
            blank = Setting(case.time, "", {}, shared.qubits, norm(root), 0, copies)
            own_trace = None if trace is None else coefficient * trace
            blanks.append(self._with_trace(blank, root, case, own_trace))
        self._settings += [
            s.replaced(basis=r.label, terms=r.terms) for r in readouts for s in blanks
        ]
        self.groups.append(Group(readouts, turns, circuits, self.ensembles.add(families), origins))
        return self.groups[-1]

    def _split_rare(self, root: Node) -> list[Node]:
        if self._rare and 0 < 1 - quiet_probability(root) <= self._rare:
            return [part for part in split_quiet(root) if part is not None and norm(part)]
        return [root]

    def _with_trace(
        self, setting: Setting, root: Node, case: Case, trace: complex | None
    ) -> Setting:
        """Note the mean of the signed weight, which is the trace of what the circuits make."""
        if setting.copies > 1:
            return setting
        if (evident := trace_factor(root)) is not None:
            return setting.replaced(trace=evident.real, trace_is_drawn=not _has_test(root))
        if trace is None or case.bias is None:
            return setting
        error = 0.0 if self._keeps_trace else case.bias * setting.weight / (norm(case.root) or 1.0)
        # Each part of a complex value may take half of what the method left.
        spare = max(self._finish.context.bias - case.bias, 0.0) / 2
        slope = min(spare / error, 1.0) if error else 1.0
        return setting.replaced(trace=trace.real, trace_error=error, steepest_slope=slope)


@folded
def _has_test(node: Node, children: list[bool]) -> bool:
    return isinstance(node, Interfere) or any(children)
