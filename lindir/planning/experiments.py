"""From a compiled program to what must be run: an ensemble for each time, basis and stratum."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

from lindir.compiler import Context
from lindir.compiler.times import passes_at
from lindir.errors import InputError
from lindir.estimation.readouts import Bases, Basis, bases_of, circuits_of, trace_of
from lindir.estimation.scheme import MeasurementScheme, Quantity, Setting
from lindir.estimation.strata import quiet_probability, scaled, split_quiet, terms_of
from lindir.ir import (
    NOTHING,
    Case,
    FinalReadout,
    Interfere,
    Node,
    Program,
    folded,
    norm,
    trace_factor,
)
from lindir.sampling import Ensemble, Ensembles, Family, derive_seed
from lindir.sampling.families import turned
from lindir.tuning.bias import size_of

from .finishing import Passes, finished, lacks_points, with_points
from .noise import MeasuredCircuit
from .quantities import Quantities


class Group(NamedTuple):
    """Bases of one time whose circuits are the same until the final rotation into each basis."""

    bases: Sequence[Basis]
    rotations: tuple[Node, ...]
    """That of each basis. It is nothing if the circuits already hold it."""
    circuits: Sequence[Case]
    """One for each term of an extrapolation: finished, but with nothing done about noise."""
    settings: range
    """The strata of the first basis, then those of the second, and so on."""
    origins: Sequence[Node]
    """For each stratum, its circuit before the finishing passes and without its coefficient."""

    def strata(self) -> list[range]:
        """The settings of each basis."""
        return [range(i, i + len(self.origins)) for i in self.settings[:: len(self.origins)]]


@dataclass(frozen=True)
class Experiments:
    """The settings of a program, not yet sized, with their ensembles and the quantities."""

    scheme: MeasurementScheme
    ensembles: Ensembles
    groups: Sequence[Group]
    """In the order of their settings."""
    cases: Sequence[Case]
    """The program's cases, with the bias and the remarks that the finishing passes added."""
    settings: Sequence[list[int]]
    """For each case, the indices of its settings."""
    finishing: Mapping[float, Passes]
    """For each time, the passes that ran after the readout."""
    misfit: InputError | None
    """Why a circuit could not be brought within the machine's qubits."""
    is_whole: bool
    """False if some bases were left out."""

    @cached_property
    def unfinished(self) -> list[Node]:
        """For each setting, its circuit before the finishing passes and without its coefficient."""
        return [turned(o, turn) for g in self.groups for turn in g.rotations for o in g.origins]

    def circuits(self) -> Iterator[Case]:
        """Every finished circuit without its mitigation. A note gives its basis's first setting."""
        for group in self.groups:
            for basis, turn, own in zip(group.bases, group.rotations, group.strata(), strict=True):
                for case in group.circuits:
                    assert case.readout
                    root, readout = (
                        turned(case.root, turn),
                        replace(case.readout, parities=basis.parities),
                    )
                    notes = {**case.notes, "setting": own.start}
                    yield Case(case.time, root, root, notes=notes, readout=readout)


def experiments_for(
    program: Program,
    seed: int,
    context: Context | None = None,
    passes: Passes = (),
    *,
    rare: float = 0.0,
    keeps_trace: bool = False,
    most_bases: int | None = None,
    points_for: Callable[[Sequence[MeasuredCircuit]], int] = lambda circuits: 2,
) -> Experiments:
    """Read each case out in its bases, and run the finishing `passes` on every circuit.

    A draw whose probability is at most `rare` gets a stratum of its own. With `keeps_trace`, the
    graphs are known to keep the trace exactly, whatever their bias. A trial of a method may keep
    only the first `most_bases` bases. `points_for` says how to extrapolate the noise of one time.
    """
    context = context or Context(program.qubits)
    builder = _Builder(program, seed, context, passes, rare, keeps_trace, most_bases, points_for)
    distinct = {(case.time, case.root): case for case in program.cases}
    measured = {key: builder.measure(case) for key, case in distinct.items()}
    cases, groups, quantities = zip(*(measured[c.time, c.root] for c in program.cases), strict=True)
    return Experiments(
        MeasurementScheme(tuple(builder.settings), tuple(q for own in quantities for q in own)),
        builder.ensembles,
        builder.groups,
        cases,
        [[index for group in own for index in group.settings] for own in groups],
        builder.finishing,
        builder.misfit,
        builder.is_whole,
    )


@dataclass
class _Builder:
    """Gathers the settings of one case after another."""

    program: Program
    seed: int
    context: Context
    passes: Passes
    rare: float
    keeps_trace: bool
    most_bases: int | None
    points_for: Callable[[Sequence[MeasuredCircuit]], int]

    def __post_init__(self) -> None:
        self.settings: list[Setting] = []
        self.ensembles = Ensembles()
        self.groups: list[Group] = []
        self.finishing: dict[float, Passes] = {}
        self.misfit: InputError | None = None
        self.is_whole = True
        self._quantities = Quantities(self.program)
        self._bases: dict[tuple[bool, frozenset[str]], Bases] = {}
        self._streams = Counter[float]()

    def measure(self, case: Case) -> tuple[Case, list[Group], list[Quantity]]:
        """The case as the finishing passes leave it, its groups and its quantities."""
        trace = trace_of(self.program, case)
        bases = self._bases_for(trace is not None, frozenset(self._quantities.known_in(case)))
        passes = passes_at(self.passes, case.time)
        plain = tuple(takewhile(lambda step: step.role != "noise", passes))
        groups = list(self._groups(case, bases, plain, can_share=not passes))
        noisy = passes[len(plain) :]
        if any(map(lacks_points, noisy)):
            linear = (g for g in groups if g.bases[0].copies == 1)
            circuits = [
                MeasuredCircuit.of(group.bases[0].terms, group.circuits) for group in linear
            ]
            noisy = with_points(noisy, self.points_for(circuits))
        self.finishing[case.time] = *plain, *noisy
        case = self._after_finishing(case, groups)
        groups = [self._add(case, group, noisy, trace) for group in groups]
        settings = [each for group in groups for each in group.strata()]
        return case, groups, self._quantities.of(case, trace, bases, settings)

    def _bases_for(self, traceless: bool, known: frozenset[str]) -> Bases:
        if (traceless, known) not in self._bases:
            bases = bases_of(self.program, traceless, known)
            if self.most_bases is not None and len(bases.linear) > self.most_bases:
                # The bases of a state differ in a few gates alone, so one stands for all.
                is_state = not all(basis.label.isupper() for basis in bases.linear)
                bases = replace(bases, linear=bases.linear[: 1 if is_state else self.most_bases])
                self.is_whole = False
            self._bases[traceless, known] = bases
        return self._bases[traceless, known]

    def _groups(self, case: Case, bases: Bases, passes: Passes, can_share: bool) -> Iterator[Group]:
        """One group for all bases if no pass looks at their rotations, and else one for each."""
        alone = bases.all
        if can_share and bases.linear:
            alone, circuits = bases.tests, circuits_of(self.program, case, Basis("", {}))
            rotations = tuple(basis.rotation for basis in bases.linear)
            yield Group(bases.linear, rotations, circuits, range(0), [c.root for c in circuits])
        for basis in alone:
            circuits = [self._finished(c, passes) for c in circuits_of(self.program, case, basis)]
            if basis.copies == 1 and any(each.root is not each.source for each in circuits):
                basis = Basis(basis.sparse_label, basis.terms)  # other bits may mean nothing now
            yield Group([basis], (NOTHING,), circuits, range(0), [c.source for c in circuits])

    def _finished(self, circuit: Case, passes: Passes) -> Case:
        circuit, misfit = finished(circuit, passes, self.context)
        self.misfit = self.misfit or misfit
        return circuit

    def _after_finishing(self, case: Case, groups: Sequence[Group]) -> Case:
        """The case with what the finishing passes stated. Its bias grows by its worst basis's."""
        circuits = [each for group in groups for each in group.circuits]
        remarks = dict.fromkeys([*case.remarks, *(r for each in circuits for r in each.remarks)])
        notes = {name: value for each in circuits for name, value in each.notes.items()}
        if any(each.bias is None for each in circuits):
            case = replace(case.rewritten(case.root, None, **notes), bias_estimates={})
            return replace(case, remarks=tuple(remarks))
        sums = (sum(abs(_weight(c)) * (c.bias or 0.0) for c in group.circuits) for group in groups)
        estimates, observables = case.bias_estimates, self.program.observables
        if added := max(sums, default=0.0):
            estimates = {n: e + added * size_of(observables[n]) for n, e in estimates.items()}
        case = case.rewritten(case.root, added, **notes)
        return replace(case, bias_estimates=estimates, remarks=tuple(remarks))

    def _add(self, case: Case, group: Group, noisy: Passes, trace: complex | None) -> Group:
        """Add a setting for each basis and stratum. `trace` is the exact state's, if known."""
        qubits, bases, copies = self.program.qubits, group.bases, group.bases[0].copies
        strata, origins = [], []
        for circuit, origin in zip(group.circuits, group.origins, strict=True):
            own = self._noisy_strata(circuit, noisy)
            strata += [(_weight(circuit) * weight, root) for weight, root in own]
            origins += [origin] * len(own)
        if len(group.circuits) > 1 or copies > 1:
            trace = None
        if len(strata) == 1 and len(parts := self._split_rare(strata[0][1])) > 1:
            strata, trace = [(strata[0][0], part) for part in parts], None
            origins *= len(parts)
        # Other times do not change a time's draws.
        first = self._streams[case.time] + 1
        self._streams[case.time] += len(bases)
        seeds = [derive_seed(self.seed, float(case.time), first + k) for k in range(len(bases))]
        families, blanks = [], []
        for number, (coefficient, term) in enumerate(strata):
            root = scaled(coefficient, term)
            streams = [derive_seed(seed, "stratum", number) for seed in seeds] if number else seeds
            shared = Ensemble(root, copies * qubits, qubits, streams[0])
            families.append(Family(shared, group.rotations, streams))
            blank = Setting(case.time, "", {}, shared.qubits, norm(root), 0, copies)
            own_trace = None if trace is None else coefficient * trace
            blanks.append(self._with_trace(blank, root, case, own_trace))
        self.settings += [s.replaced(basis=b.label, terms=b.terms) for b in bases for s in blanks]
        points = max((getattr(step, "points", 0) for step in noisy), default=0)
        circuits = [replace(circuit, notes={"points": points}) for circuit in group.circuits]
        settings = self.ensembles.add(families)
        self.groups.append(group._replace(circuits=circuits, settings=settings, origins=origins))
        return self.groups[-1]

    def _noisy_strata(self, circuit: Case, passes: Passes) -> list[tuple[float, Node]]:
        """A mitigation may make a signed sum of circuits, each of which goes on by itself."""
        strata = [(1.0, circuit.root)]
        for step in passes:
            done = [(w, self._finished(replace(circuit, root=r), (step,)).root) for w, r in strata]
            is_sum = len(strata) == 1 and done[0][1] is not strata[0][1]
            strata = terms_of(done[0][1]) if is_sum else done
        return strata

    def _split_rare(self, root: Node) -> list[Node]:
        if self.rare and 0 < 1 - quiet_probability(root) <= self.rare:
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
        error = 0.0 if self.keeps_trace else case.bias * setting.weight / (norm(case.root) or 1.0)
        # Each part of a complex value may take half of what the method left.
        spare = max(self.context.bias - case.bias, 0.0) / 2
        slope = min(spare / error, 1.0) if error else 1.0
        return setting.replaced(trace=trace.real, trace_error=error, steepest_slope=slope)


def _weight(circuit: Case) -> float:
    return (circuit.readout or FinalReadout(())).weight


@folded
def _has_test(node: Node, children: list[bool]) -> bool:
    return isinstance(node, Interfere) or any(children)
