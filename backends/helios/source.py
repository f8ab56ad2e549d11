"""Write an ensemble's grammar as a Guppy program: a choice is a branch, a repeat is a loop.

Each rule and each block is a function, defined once. A choice among the terms of a long operator
is a table instead. Pauli pairs wait in classical memory until another action comes, so they fuse
as they do in a drawn circuit. A grammar that would take too many lines goes to `table`.
"""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from string import Template
from typing import NamedTuple

from lindir.circuit import (
    Call,
    IfMeasured,
    Output,
    Paulis,
    Readout,
    Step,
    final_outputs,
    native,
    steps_of,
)
from lindir.execution import Registers
from lindir.operators import PauliString, PauliSum
from lindir.sampling import Ensemble, derive_seed
from lindir.sampling.grammar import Choice, Loop, Row, Rule, Symbol, TermActions, rules_of

from . import routines, term_routines
from .late_reads import Decision, LateReads, LateStep, Piece, Request, piece_of
from .paulis import LETTERS, frame_update
from .readouts import readouts
from .table import Ranking, interpreted
from .text import Lines, bounds, branches, function, gate_line, half_turns, indented, poisson_pieces

_SETTLE = "settle(q, shot)"
_STATE = "q: array[qubit, $qubits], shot: Shot"
_MOST_LINES = 800
"""Functions are easier to read than a table, but beyond so many lines they compile too slowly."""


class GuppySource(NamedTuple):
    """A Guppy module whose entry point is `main`, and the results that a shot of it gives."""

    text: str
    registers: Registers


def guppy_source(
    ensemble: Ensemble, most_lines: int = _MOST_LINES, *, herald: str | None = None
) -> GuppySource:
    """The program that draws from the ensemble, anew in every shot.

    `herald` says what a leaked qubit counts for, if the readouts of `out` are to test for that.
    """
    return _Writer(ensemble).source(most_lines, herald)


def _with_ending(ensemble: Ensemble) -> tuple[Symbol, dict[int, int]]:
    """The grammar up to the final measurements, and the bit of `out` for each measured qubit."""
    start = ensemble.grammar
    if not ensemble.recorded:
        return start, {qubit: qubit for qubit in range(ensemble.outputs)}
    items = start.items if isinstance(start, Row) else [start]
    ending = final_outputs(items)
    return Row(items[: len(items) - len(ending)]), dict(ending)


class _Writer:
    def __init__(self, ensemble: Ensemble) -> None:
        self._ensemble = ensemble
        self._functions: dict[tuple[str, ...], tuple[str, str]] = {}
        self._rules: dict[Rule, Lines] = {}
        self._rankings: dict[Choice, Ranking] = {}
        self._routines: set[str] = set()
        self._pairs = {0}
        """The pairs of letters that can be waiting on one qubit."""
        self._terms: Lines = []
        self._firsts: dict[PauliSum, int] = {}
        self._has_imag = self._has_marks = False
        self._late_reads = LateReads()

    def source(self, most_lines: int, herald: str | None) -> GuppySource:
        ensemble = self._ensemble
        start, ending = _with_ending(ensemble)
        for rule in rules_of(start):
            self._rules[rule] = self._rule(rule)
        draw = [*self._lines(start), _SETTLE]
        if len(draw) + sum(text.count("\n") for _, text in self._functions.values()) > most_lines:
            draw = [self._as_table(start), _SETTLE]
        fields = {
            "qubits": ensemble.qubits,
            "outputs": ensemble.outputs,
            "reading": "MaybeLeaked" if herald else "Measurement",
            "marks": routines.MARKS if self._has_marks else 1,
            "bits": [ending.get(qubit, -1) for qubit in range(ensemble.qubits)],
            "seed": derive_seed(ensemble.seed, "helios"),
            "cases": "\n".join(indented(self._cases(), 3)),
            "draw": "\n".join(indented(draw)),
            "imag": routines.IMAG if self._has_imag else "",
        }
        parts = [routines.SHOT, readouts(herald), routines.MEASUREMENTS, routines.FRAME]
        if self._terms:
            heading = "# The probability up to and with a term, its phase, and its Pauli string."
            parts.append("\n".join([heading, "TERMS = [", *indented(self._terms), "]"]) + "\n")
            parts[-1] += term_routines.TABLES
        parts += [*sorted(self._routines), *(text for _, text in self._functions.values())]
        text = Template("\n\n".join([*parts, routines.MAIN])).substitute(fields)
        registers = {"flag": 1, "sign": 1, **({"imag": 1} if self._has_imag else {})}
        return GuppySource(text, registers | {"out": ensemble.outputs})

    def _as_table(self, start: Symbol) -> str:
        """Put the interpreter and its table in the place of the functions, and call it."""
        self._functions.clear()
        terms = [r for r in self._rules if isinstance(r, Choice) and r not in self._rankings]
        cases = [(number + 1, self._rule(choice)) for number, choice in enumerate(terms)]
        if cases:
            body = branches("number", cases)
            self._routines.add(function("draw_term", f"{_STATE}, number: int", body))
        self._routines.add(interpreted(start, self._rankings, terms))
        return "interpret(q, shot)"

    def _define(self, label: str, parameters: str, body: Lines) -> str:
        """The name of a function. Its number keeps any label clear of every other name."""
        if (key := (label, parameters, *body)) not in self._functions:
            name = f"{label}_{len(self._functions)}"
            self._functions[key] = name, function(name, parameters, body)
        return self._functions[key][0]

    def _rule(self, rule: Rule) -> Lines:
        match rule:
            case Row(items):
                label, body = "row", self._row(items)
            case Loop(inner, count, poisson):
                times = self._poisson(count) if poisson else str(int(count))
                label, body = "loop", [f"for _ in range({times}):", *indented(self._lines(inner))]
                if poisson:
                    body.insert(0, f"# {count:.6g} times on average")
            case Choice(weights, TermActions() as terms):
                label, body = "term", self._term(weights, terms)
            case Choice(weights, options):
                # The rare options come first, where a bound has the most digits.
                pairs = zip(weights, options, strict=True)
                ranked = sorted(pairs, key=lambda pair: (pair[0], self._lines(pair[1])))
                limits = bounds(weight for weight, _ in ranked)
                self._rankings[rule] = list(zip(limits, (each for _, each in ranked), strict=True))
                cases = [(limit, self._lines(option)) for limit, option in self._rankings[rule]]
                label, body = "choice", ["u = uniform(shot)", *branches("u", cases)]
        return [f"{self._define(label, _STATE, body)}(q, shot)"] if body else []

    def _row(self, items: Sequence[Symbol]) -> Lines:
        lines, settled = [], False
        for piece in self._late_reads.of(items):
            own = self._piece(piece)
            lines += own[1:] if settled and own[:1] == [_SETTLE] else own
            settled = own[:1] == [_SETTLE]
        return lines

    def _poisson(self, mean: float) -> str:
        self._routines.add(routines.POISSON)
        pieces, limit = poisson_pieces(mean)
        return f"poisson(shot, {pieces}, {limit!r})"

    def _lines(self, symbol: Symbol) -> Lines:
        return self._piece(piece_of(symbol))

    def _piece(self, piece: Piece) -> Lines:
        if isinstance(piece, Rule):
            return self._rules[piece]
        if isinstance(piece, Paulis):
            return self._paulis(piece)
        return [_SETTLE, *self._steps(piece)]

    def _steps(self, steps: Sequence[LateStep]) -> Lines:
        lines = []
        for step in steps:
            match step:
                case Call(_, qubits):
                    lines.append(self._call(step, [str(qubit) for qubit in qubits]))
                case Readout(qubit, "discard"):
                    lines.append(f"reset(q[{qubit}])")
                case Readout(qubit, role):
                    self._has_marks = True
                    lines.append(f"mark(q[{qubit}], shot, {role == 'flag'})")
                case Output(qubit, bit):
                    lines.append(f"ask(q[{qubit}], shot, {bit})")
                case Request(qubit, slot):
                    lines.append(f"request(q[{qubit}], shot, {slot})")
                case Decision(slot, zero, one):
                    lines += self._branch(f"decide(shot, {slot})", zero, one)
                case IfMeasured(qubit, zero, one):
                    lines += self._branch(f"lazy_measure_and_reset(q[{qubit}]).read()", zero, one)
        return lines

    def _branch(self, condition: str, zero: Sequence[Step], one: Sequence[Step]) -> Lines:
        otherwise = ["else:", *indented(self._steps(zero))] if zero else []
        return [f"if {condition}:", *indented(self._steps(one)), *otherwise]

    def _call(self, call: Call, places: Sequence[str], label: str = "") -> str:
        block = call.block
        wires = ", ".join(f"w{wire}: qubit" for wire in range(block.width))
        name = self._define(label or block.name, wires, list(map(gate_line, native(block))))
        return f"{name}({', '.join(f'q[{place}]' for place in places)})"

    def _paulis(self, pair: Paulis) -> Lines:
        letters, tested_phase, quarters = frame_update(pair)
        lines = []
        for qubit, left, right in letters:
            self._may_wait(left, right)
            lines.append(f"pauli(shot, {qubit}, {left}, {right})")
        if tested_phase is not None:
            lines.append(f"tested(shot, {pair.ancilla}, {half_turns(tested_phase)})")
        if quarters:
            self._has_imag |= quarters % 2 == 1
            lines.append(f"shot.quarters[0] += {quarters}")
        return lines

    def _may_wait(self, left: str, right: str) -> None:
        new = 4 * LETTERS.index(left) + LETTERS.index(right)
        self._pairs |= {old ^ new for old in self._pairs}

    def _cases(self) -> Lines:
        """The gates for each pair of letters on one qubit."""
        cases: list[tuple[float, Lines]] = []
        for number in sorted(self._pairs - {0}):
            left, right = LETTERS[number >> 2], LETTERS[number & 3]
            pair = Paulis(PauliString.from_label(left), PauliString.from_label(right), ancilla=1)
            (call,) = steps_of(pair)
            assert isinstance(call, Call)
            places = [("wire", "ancilla")[qubit] for qubit in call.qubits]
            cases.append((number + 1, [self._call(call, places, f"pair_{left}{right}".lower())]))
        return ["if letters != 0:", *indented(branches("letters", cases))] if cases else []

    def _term(self, weights: Sequence[float], terms: TermActions) -> Lines:
        operator, side = terms.operator, terms.side
        if operator not in self._firsts:
            self._firsts[operator] = len(self._terms)
            for bound, (string, value) in zip(bounds(weights), operator, strict=True):
                factors = " ".join(f"{letter}{qubit}" for qubit, letter in string.letters())
                self._terms.append(f'({bound!r}, {half_turns(cmath.phase(value))}, "{factors}"),')
        first = self._firsts[operator]
        picked = f"term = pick(shot, {first}, {first + len(terms) - 1})"
        where = "BOTH, 0" if side == "both" else f"{side.upper()}, {terms.ancilla}"
        if terms.angle is not None:
            self._routines.add(term_routines.ROTATE)
            return [picked, f"rotate(q, shot, term, {half_turns(terms.angle)}, {where})"]
        self._routines.add(term_routines.MULTIPLY)
        for letter in "XZ":
            self._may_wait("I" if side == "right" else letter, "I" if side == "left" else letter)
        return [picked, f"multiply(shot, term, {where})"]
