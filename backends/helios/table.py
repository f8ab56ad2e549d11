"""Write a large grammar as a table of instructions, for a small fixed interpreter in Guppy.

Guppy takes several milliseconds to compile a line, and a lattice has thousands of gates. A table
is data, so its length hardly matters. The program applies the same gates and uses the same
random numbers as the one that `source` writes as functions.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from string import Template
from typing import NamedTuple

from lindir.circuit import Call, IfMeasured, Output, Paulis, Readout, native
from lindir.sampling import Choice, Loop, Row, Rule, Symbol, rules_of
from lindir.sampling.grammar import TermActions, parts

from .interpreter import INTERPRETER, OPERATIONS
from .late_reads import Decision, LateReads, LateStep, Piece, Request, piece_of
from .paulis import LETTERS, frame_update
from .text import branches, half_turns, indented, poisson_pieces

_GATES = {"PhasedX": "PHASED_X", "Rz": "RZ", "ZZPhase": "ZZ_PHASE"}

Ranking = Sequence[tuple[float, Symbol]]
"""The options of a choice, each with the probability of it or an earlier one."""


class _Instruction(NamedTuple):
    operation: str
    a: int = 0
    b: int = 0
    x: str = "0.0"
    y: str = "0.0"


def interpreted(start: Symbol, rankings: Mapping[Choice, Ranking], terms: Sequence[Choice]) -> str:
    """Guppy text that defines `interpret(q, shot)`, which runs one draw of the grammar.

    `terms` are the choices among an operator's terms. They stay functions, and the caller defines
    `draw_term(q, shot, number)` to run them.
    """
    table = _Table(rankings, terms)
    levels: dict[Symbol, int] = {}
    for rule in rules_of(start):
        table.entries[rule] = table.add(table.rule(rule))
        inner = () if isinstance(parts(rule), TermActions) else parts(rule)
        levels[rule] = 1 + max((levels.get(part, 0) for part in inner), default=0)
    address = table.add(table.symbol(start))
    used = {instruction.operation for instruction in table.instructions}
    operations = [name for name in OPERATIONS if name in used]
    cases = [
        (code + 1, [f"# {name}", *OPERATIONS[name].splitlines()])
        for code, name in enumerate(operations)
    ]
    rows = [f'("{name}", {a}, {b}, {x}, {y}),' for name, a, b, x, y in table.instructions]
    return Template(INTERPRETER).safe_substitute(
        instructions="\n".join(indented(rows)),
        operations=operations,
        levels=levels.get(start, 0) + 1,
        start=address,
        dispatch="\n".join(indented(branches("code", cases), 2)),
    )


class _Table:
    """The instructions of a grammar. Each rule is a subroutine, and a jump counts from itself."""

    def __init__(self, rankings: Mapping[Choice, Ranking], terms: Sequence[Choice]) -> None:
        self._rankings = rankings
        self._terms = {choice: number for number, choice in enumerate(terms)}
        self.instructions: list[_Instruction] = []
        self.entries: dict[Rule, int] = {}
        self._late_reads = LateReads()

    def add(self, subroutine: list[_Instruction]) -> int:
        """Append a subroutine, and return its address."""
        address = len(self.instructions)
        self.instructions += [*subroutine, _Instruction("RETURN")]
        return address

    def rule(self, rule: Rule) -> list[_Instruction]:
        """The subroutine of a rule, whose parts must have their entries already."""
        match rule:
            case Row(items):
                return [each for piece in self._late_reads.of(items) for each in self._piece(piece)]
            case Loop(inner, count, poisson):
                body = self.symbol(inner)
                if poisson:
                    pieces, limit = poisson_pieces(count)
                    start = _Instruction("REPEAT_POISSON", pieces, x=repr(limit))
                else:
                    start = _Instruction("REPEAT", int(count))
                leave, again = len(body) + 2, -len(body) - 1
                return [start, _Instruction("NEXT", b=leave), *body, _Instruction("JUMP", b=again)]
        if rule in self._terms:
            return [_Instruction("TERM", self._terms[rule])]
        return [_Instruction("DRAW"), *self._options(self._rankings[rule])]

    def _options(self, ranking: Ranking) -> list[_Instruction]:
        """Find the drawn option by bisection, and run it."""
        if len(ranking) == 1:
            return self.symbol(ranking[0][1])
        middle = len(ranking) // 2
        above = [*self._options(ranking[middle:]), _Instruction("RETURN")]
        test = _Instruction("JUMP_IF_BELOW", b=len(above) + 1, x=repr(ranking[middle - 1][0]))
        return [test, *above, *self._options(ranking[:middle])]

    def symbol(self, symbol: Symbol) -> list[_Instruction]:
        """An action's instructions, or the call of a rule."""
        return self._piece(piece_of(symbol))

    def _piece(self, piece: Piece) -> list[_Instruction]:
        if isinstance(piece, Rule):
            return [_Instruction("CALL", self.entries[piece])]
        if isinstance(piece, Paulis):
            return _paulis(piece)
        return [_Instruction("SETTLE"), *_steps(piece)]


def _paulis(pair: Paulis) -> list[_Instruction]:
    letters, tested_phase, quarters = frame_update(pair)
    instructions = [
        _Instruction("PAULI", qubit, 4 * LETTERS.index(left) + LETTERS.index(right))
        for qubit, left, right in letters
    ]
    if pair.ancilla is not None and tested_phase is not None:
        instructions.append(_Instruction("TESTED", pair.ancilla, x=half_turns(tested_phase)))
    if quarters:
        instructions.append(_Instruction("QUARTERS", quarters))
    return instructions


def _steps(steps: Sequence[LateStep]) -> list[_Instruction]:
    instructions = []
    for step in steps:
        match step:
            case Call(block, qubits):
                for name, wires, angles in native(block):
                    first, last = qubits[wires[0]], qubits[wires[-1]]
                    turns = map(half_turns, angles)
                    instructions.append(_Instruction(_GATES[name], first, last, *turns))
            case Readout(qubit, role):
                instructions.append(_Instruction(role.upper(), qubit))
            case Output(qubit, bit):
                instructions.append(_Instruction("OUTPUT", qubit, bit))
            case Request(qubit, slot):
                instructions.append(_Instruction("REQUEST", qubit, slot))
            case IfMeasured(where) | Decision(where):
                test = "DECIDE" if isinstance(step, Decision) else "JUMP_IF_ZERO"
                zero, one = _steps(step.zero), _steps(step.one)
                if zero:
                    one.append(_Instruction("JUMP", b=len(zero) + 1))
                instructions += [_Instruction(test, where, len(one) + 1), *one, *zero]
    return instructions
