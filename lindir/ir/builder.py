"""Turn the syntax tree of IR text into a program, placing every error in the text."""

from __future__ import annotations

import cmath
import inspect
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from lark import Token, Tree

from lindir.circuit import ROTATIONS, Block, Call, Gate
from lindir.errors import InputError, Location, suggest
from lindir.operators import MAX_QUBIT, PauliString, PauliSum

from .leaves import Amplified, Dissipate, Evolve, Kraus, Rotate, Sandwich, unitary
from .nodes import NOTHING, Channel, Compose, Interfere, Node, Poisson, Repeat, Sum
from .printer import kind_name
from .program import Case, Moment, Observable, Program
from .verify import VerifyError, verify, verify_observable

_BY_FIELDS = (Repeat, Poisson, Channel, Interfere, Sandwich, Rotate, Evolve, Dissipate, Amplified)
_NODES: dict[str, Callable[..., Node]] = {
    **{kind_name(kind): kind for kind in _BY_FIELDS},
    "sum": lambda *terms: Sum([term if isinstance(term, tuple) else (1, term) for term in terms]),
    "compose": lambda *steps: Compose(steps),
    "kraus": lambda *operators: Kraus(operators),
    "unitary": unitary,
}


class Builder:
    """Has one method for each rule of `lir.lark`."""

    def __init__(self, locate: Callable[..., Location], first_line: int) -> None:
        self.locate = locate
        self.start = locate(first_line)
        self.defined: dict[str, Any] = {}
        self.places: dict[Node | None, Location] = {}
        self.settings: dict[str, Any] = {}
        self.observables: dict[str, Observable] = {}
        self.cases: list[Case] = []

    def program(self, tree: Tree[Token]) -> Program:
        """The verified program."""
        for statement in tree.children:
            self.build(statement)
        if "qubits" not in self.settings or not self.cases:
            raise InputError("IR text needs a qubits line and a case", location=self.start)
        initial = self.settings.get("initial", NOTHING)
        program = Program(self.settings["qubits"], tuple(self.cases), self.observables, initial)
        try:
            verify(program)
        except VerifyError as error:
            raise error.at(self.places.get(error.node, self.start)) from None
        return program

    def build(self, tree: Any) -> Any:
        """The value of a subtree."""
        return getattr(self, f"_{tree.data}")(*tree.children)

    @contextmanager
    def _at(self, token: Token) -> Iterator[Location]:
        place = self.locate(token.line, token.column, len(token))
        try:
            yield place
        except InputError as error:
            raise error.at(place) from None

    def _once(self, table: dict[str, Any], name: str, value: Any) -> None:
        if name in table:
            raise InputError(f"{name} is given twice")
        table[str(name)] = value

    def _invoke(self, name: str, make: Callable[..., Any], arguments: Tree[Token]) -> Any:
        positional, named = self.build(arguments)
        signature = inspect.signature(make.__init__ if isinstance(make, type) else make)  # type: ignore[misc]
        try:
            signature.bind(*[None] * isinstance(make, type), *positional, **named)
        except TypeError as error:
            raise InputError(f"{name}: {error}") from None
        return make(*positional, **named)

    def _arguments(self, *arguments: Any) -> tuple[list[Any], dict[str, Any]]:
        positional, named = [], dict[str, Any]()
        for *key, value in (argument.children for argument in arguments):
            if key:
                self._once(named, key[0], self.build(value))
            else:
                positional.append(self.build(value))
        return positional, named

    def _qubits(self, count: Token) -> None:
        with self._at(count):
            self._once(self.settings, "qubits", _whole(self._number(count), least=1))

    def _initial(self, name: Token) -> None:
        with self._at(name):
            self._once(self.settings, "initial", self._reference(name))

    def _define_operator(self, name: Token, operator: Tree[Token]) -> None:
        with self._at(name):
            self._once(self.defined, name, self.build(operator))

    def _define_block(self, name: Token, arguments: Tree[Token], *gates: Tree[Token]) -> None:
        def block(width: Any, phase: Any = 0.0) -> Block:
            label = name[1:].partition(".")[0]
            return Block(label, _whole(width), tuple(map(self.build, gates)), _real(phase))

        with self._at(name):
            self._once(self.defined, name, self._invoke("block", block, arguments))

    def _define_node(self, name: Token, kind: Token, arguments: Tree[Token]) -> None:
        with self._at(kind) as place:
            if kind not in _NODES:
                raise InputError(f"there is no node {str(kind)!r}", suggest(kind, _NODES))
            node = self._invoke(kind, _NODES[kind], arguments)
            verify(node)
            self.places.setdefault(node, place)
        with self._at(name):
            self._once(self.defined, name, node)

    def _observe(self, quoted: Token, value: Any, arguments: Tree[Token] | None = None) -> None:
        def moment(order: Any, qubits: Any = None) -> Moment:
            if value not in ("moment", "renyi") or not isinstance(qubits, list | None):
                raise InputError("write moment(k) or renyi(k), perhaps with qubits=[…]")
            chosen = None if qubits is None else tuple(map(_whole, qubits))
            return Moment(_whole(order), chosen, entropy=value == "renyi")

        with self._at(quoted):
            try:
                name = json.loads(quoted)
            except ValueError:
                raise InputError("a name is written as a JSON string") from None
            made = self._invoke(value, moment, arguments) if arguments else self.build(value)
            if isinstance(made, Node) or "qubits" not in self.settings:
                raise InputError("an observable is an operator or a moment, after the qubits line")
            verify_observable(name, made, self.settings["qubits"])
            self._once(self.observables, name, made)

    def _case(self, word: Token, arguments: Tree[Token], notes: Tree[Token] | None = None) -> None:
        def case(root: Any, time: Any = 0.0, source: Any = None, bias: Any = 0.0) -> Case:
            if not isinstance(root, Node) or not isinstance(source, Node | None):
                raise InputError("a case and its source are %nodes")
            bound = None if bias == "unknown" else _real(bias, least=0)
            return Case(_real(time, least=0), root, source or root, bound)

        with self._at(word):
            made = self._invoke("case", case, arguments)
            unnamed, named = self.build(notes) if notes else ([], {})
            if unnamed or not all(isinstance(value, int | float) for value in named.values()):
                raise InputError("notes are written name=number")
            self.cases.append(replace(made, notes=named))

    def _operator(self, *terms: Tree[Token]) -> PauliSum:
        return PauliSum(map(self.build, terms))

    def _term(self, coefficient: Token, *paulis: Token) -> tuple[PauliString, complex]:
        with self._at(paulis[0]):
            letters = [(_whole(float(p[1:])), p[0]) for p in paulis if p != "I"]
            return PauliString.from_letters(letters), self._number(coefficient)

    def _gate(self, name: Token, angle: Token | None, *wires: Token) -> Gate:
        with self._at(name):
            if (angle is None) == (name in ROTATIONS):
                raise InputError(f"{name} {'takes no' if angle else 'needs an'} angle")
            on = tuple(_whole(self._number(wire)) for wire in wires)
            return Gate(str(name), on, _real(self._number(angle)) if angle else 0.0)

    def _call(self, name: Token, *qubits: Token) -> Call:
        with self._at(name):
            return Call(self._reference(name), tuple(_whole(self._number(q)) for q in qubits))

    def _list(self, *items: Tree[Token]) -> list[Any]:
        return list(map(self.build, items))

    def _weighted(self, coefficient: Tree[Token], node: Tree[Token]) -> tuple[Any, Any]:
        return self.build(coefficient), self.build(node)

    def _reference(self, name: Token) -> Any:
        if name not in self.defined:
            with self._at(name):
                raise InputError(f"{name} is not defined above this line")
        return self.defined[name]

    def _word(self, word: Token) -> str:
        return str(word)

    def _number(self, token: Token) -> complex:
        value = complex(token)
        if not cmath.isfinite(2 * value):
            with self._at(token):
                raise InputError("this number is too large")
        if token.lstrip("+-").isdigit() and len(token) < 20:
            return int(token)
        return value if "j" in token else value.real


def _real(value: Any, least: float = -cmath.inf) -> float:
    if not isinstance(value, int | float) or value < least:
        raise InputError(f"{value!r:.40} should be a real number" + " from 0" * (least == 0))
    return float(value)


def _whole(value: Any, least: int = 0) -> int:
    if not isinstance(value, int | float) or not least <= value <= MAX_QUBIT or value % 1:
        raise InputError(f"{value!r:.40} should be a whole number from {least} to {MAX_QUBIT:,}")
    return int(value)
