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
from lindir.errors import InputError, Location
from lindir.operators import MAX_QUBIT, PauliString, PauliSum, mask_of
from lindir.operators.text import product_of_factors

from .kinds import node_maker
from .nodes import Node
from .program import Case, FinalReadout, Moment, Observable, Program
from .verify import VerifyError, verify, verify_observable


class Builder:
    """Builds a program from a syntax tree, with one method for each rule of `lir.lark`."""

    def __init__(self, locate: Callable[..., Location], first_line: int) -> None:
        self.locate = locate
        self.start = locate(first_line)
        self.defined: dict[str, Any] = {}
        self.places: dict[Node | None, Location] = {}
        self.settings: dict[str, Any] = {}
        self.observables: dict[str, Observable] = {}
        self.cases: list[Case] = []
        self.remarks: list[str] = []

    def program(self, tree: Tree[Token]) -> Program:
        """The verified program."""
        for statement in tree.children:
            self.build(statement)
        if "qubits" not in self.settings or not self.cases:
            raise InputError("IR text needs a qubits line and a case", location=self.start)
        program = Program(
            cases=tuple(self.cases),
            observables=self.observables,
            remarks=tuple(self.remarks),
            **self.settings,
        )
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
        try:
            if isinstance(make, type):  # the signature of a node's class is that of its metaclass
                inspect.signature(make.__init__).bind(None, *positional, **named)  # type: ignore[misc]
            else:
                inspect.signature(make).bind(*positional, **named)
        except TypeError as error:
            raise InputError(f"{name}: {error}") from None
        return make(*positional, **named)

    def _arguments(self, *arguments: Any) -> tuple[list[Any], dict[str, Any]]:
        positional, named = [], dict[str, Any]()
        for *key, value in (argument.children for argument in arguments):
            if key:
                name = self._string(key[0]) if key[0].type == "STRING" else key[0]
                self._once(named, name, self.build(value))
            else:
                positional.append(self.build(value))
        return positional, named

    def _qubits(self, count: Token) -> None:
        with self._at(count):
            self._once(self.settings, "qubits", _whole(self._number(count), least=1))

    def _method(self, name: Token) -> None:
        with self._at(name):
            self._once(self.settings, "method", self._string(name))

    def _remark(self, text: Token) -> None:
        self.remarks.append(self._string(text))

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
            node = self._invoke(kind, node_maker(str(kind)), arguments)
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
            name = self._string(quoted)
            made = self._invoke(value, moment, arguments) if arguments else self.build(value)
            if isinstance(made, Node) or "qubits" not in self.settings:
                raise InputError("an observable is an operator or a moment, after the qubits line")
            verify_observable(name, made, self.settings["qubits"])
            self._once(self.observables, name, made)

    def _case(self, word: Token, arguments: Tree[Token], *clauses: Tree[Token] | None) -> None:
        def case(root: Any, time: Any = 0.0, source: Any = None, bias: Any = 0.0) -> Case:
            if not isinstance(root, Node) or not isinstance(source, Node | None):
                raise InputError("a case and its source are %nodes")
            bound = None if bias == "unknown" else _real(bias, least=0)
            return Case(_real(time, least=0), root, source or root, bound)

        def readout(parities: Any, weight: Any = 1.0, copies: Any = 1) -> FinalReadout:
            if not isinstance(parities, list) or not all(isinstance(p, list) for p in parities):
                raise InputError("a readout lists the qubits of each parity, as in [[0], [1, 2]]")
            masks = tuple(mask_of(map(_whole, qubits)) for qubits in parities)
            return FinalReadout(masks, _real(weight), _whole(copies, least=1))

        with self._at(word):
            made, (*reports, ending) = self._invoke("case", case, arguments), clauses
            if ending:
                made = replace(made, readout=self._invoke("readout", readout, ending))
            notes, estimates, remarks = (self._arguments(*c.children if c else ()) for c in reports)
            for clause, (unnamed, named) in (("notes", notes), ("estimates", estimates)):
                if unnamed or not all(isinstance(value, int | float) for value in named.values()):
                    raise InputError(f"{clause} are written name=number")
            if remarks[1] or not all(isinstance(remark, str) for remark in remarks[0]):
                raise InputError("remarks are written as quoted sentences")
            sizes = {name: _real(size, least=0) for name, size in estimates[1].items()}
            self.cases.append(
                replace(made, notes=notes[1], bias_estimates=sizes, remarks=tuple(remarks[0]))
            )

    def _operator(self, *terms: Tree[Token]) -> PauliSum:
        return PauliSum(map(self.build, terms))

    def _term(self, coefficient: Token, *paulis: Token) -> tuple[PauliString, complex]:
        with self._at(paulis[0]):
            return product_of_factors(" ".join(paulis)), self._number(coefficient)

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

    def _string(self, quoted: Token) -> str:
        with self._at(quoted):
            try:
                text: str = json.loads(quoted)
            except ValueError:
                raise InputError("a name is written as a JSON string") from None
            if not text.replace("\n", "").isprintable():  # it may be shown on a terminal
                raise InputError(f"the text {text!a:.60} holds a control character")
        return text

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
        wanted = "a real number from 0" if least == 0 else "a real number"
        raise InputError(f"{value!r:.40} should be {wanted}")
    return float(value)


def _whole(value: Any, least: int = 0) -> int:
    if not isinstance(value, int | float) or not least <= value <= MAX_QUBIT or value % 1:
        raise InputError(f"{value!r:.40} should be a whole number from {least} to {MAX_QUBIT:,}")
    return int(value)
