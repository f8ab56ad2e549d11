"""The IR as text. Shared nodes, operators and blocks are named once, and floats are exact."""

from __future__ import annotations

import json
from typing import Any

from lindir.circuit import ROTATIONS, Block, Call
from lindir.operators import PauliSum, number_text

from .leaves import Amplified, Kraus, Sandwich
from .nodes import NOTHING, Compose, Node, Sum
from .program import Case, Moment, Program
from .qubits import support
from .walk import postorder

FORMAT = "lindir-ir"
VERSION = 1
_WIDTH = 100


def format_ir(subject: Program | Node) -> str:
    """The text of a program, or of a bare expression as a program with one case."""
    if isinstance(subject, Node):
        subject = Program(max(1, support(subject).bit_length()), (Case.of(subject),))
    printer = _Printer()
    ending = [] if subject.initial is NOTHING else [f"initial {printer.graph(subject.initial)}"]
    for name, observable in subject.observables.items():
        value = _moment(observable) if isinstance(observable, Moment) else printer.value(observable)
        ending.append(f"observe {json.dumps(name, ensure_ascii=not name.isprintable())} = {value}")
    for case in subject.cases:
        source, root = printer.graph(case.source), printer.graph(case.root)
        fields = [root, f"time={case.time + 0.0!r}"]
        if case.root is not case.source or case.bias != 0:
            bias = "unknown" if case.bias is None else repr(float(case.bias))
            fields += [f"source={source}", f"bias={bias}"]
        notes = ", ".join(f"{name}={value}" for name, value in sorted(case.notes.items()))
        ending.append(f"case({', '.join(fields)})" + (f" notes({notes})" if notes else ""))
    heading = [f"{FORMAT} {VERSION}", f"qubits {subject.qubits}"]
    sections = (heading, printer.definitions, printer.nodes, ending)
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def describe(node: Node) -> str:
    """One line that shows a node, with its children as their kinds."""
    text = _Describer().expression(node)
    return text if len(text) <= 2 * _WIDTH else text[: 2 * _WIDTH] + "…"


def kind_name(kind: type[Node]) -> str:
    """What the text calls a kind of node."""
    return kind.__name__.lower()


def _moment(moment: Moment) -> str:
    qubits = "" if moment.qubits is None else f", qubits={list(moment.qubits)}"
    return f"{'renyi' if moment.entropy else 'moment'}({moment.order}{qubits})"


def _wrapped(opening: str, items: list[str], separator: str, closing: str) -> str:
    line = opening + f"{separator} ".join(items) + closing
    if len(line) <= _WIDTH or not items:
        return line
    # Gates and steps fill their lines; weighted terms get one each.
    room = _WIDTH - 4 if separator == ";" or " " not in items[0] else 0
    rows = [items[0]]
    for item in items[1:]:
        if len(rows[-1]) + len(item) < room:
            rows[-1] += f"{separator} {item}"
        else:
            rows.append(item)
    return f"{opening}\n  " + f"{separator}\n  ".join(rows) + f"\n{closing}"


class _Printer:
    def __init__(self) -> None:
        self.definitions: list[str] = []
        self.nodes: list[str] = []
        self.names: dict[Any, str] = {}
        self.operators = 0
        self.labels: dict[str, int] = {}

    def graph(self, root: Node) -> str:
        for node in postorder(root, skip=self.names):
            if isinstance(node, Amplified):
                self.graph(node.target)
            if node not in self.names:
                self.names[node] = name = f"%{len(self.nodes)}"
                self.nodes.append(_wrapped(f"{name} = {_head(node)}(", self.fields(node), ",", ")"))
        return self.names[root]

    def fields(self, node: Node) -> list[str]:
        match node:
            case Sum(terms):
                return [f"{number_text(c)} * {self.value(term)}" for c, term in terms]
            case Compose(items) | Kraus(items):
                return [self.value(item) for item in items]
            case Sandwich(left, right):
                return [self.value(left)] + [self.value(right)] * (_head(node) != "unitary")
        (_, first), *rest = vars(node).items()
        return [self.value(first), *(f"{name}={self.value(value)}" for name, value in rest)]

    def value(self, value: Any) -> str:
        match value:
            case Node():
                return self.names[value]
            case PauliSum():
                return self.operator(value)
            case Call(block, qubits):
                return f"{self.block(block)}({', '.join(map(str, qubits))})"
            case tuple():
                return f"[{', '.join(map(self.value, value))}]"
        return str(value)

    def operator(self, operator: PauliSum) -> str:
        if len(operator) <= 1:
            return f"{{{operator}}}" if operator else "{}"
        if operator not in self.names:
            self.names[operator] = name = f"${self.operators}"
            self.operators += 1
            terms = [f"{number_text(value)} {string}" for string, value in operator]
            self.definitions.append(_wrapped(f"{name} = {{", terms, ",", "}"))
        return self.names[operator]

    def block(self, block: Block) -> str:
        if block not in self.names:
            self.labels[block.name] = earlier = self.labels.get(block.name, -1) + 1
            self.names[block] = name = f"@{block.name}" + (f".{earlier}" if earlier else "")
            gates = [
                " ".join(
                    [f"{gate}({float(angle)!r})" if gate in ROTATIONS else gate, *map(str, on)]
                )
                for gate, on, angle in block.gates
            ]
            phase = f", phase={float(block.phase)!r}" if block.phase else ""
            opening = f"{name} = block({block.width}{phase}) {{"
            self.definitions.append(_wrapped(opening, gates, ";", "}"))
        return self.names[block]


def _head(node: Node) -> str:
    if isinstance(node, Sandwich) and isinstance(node.left, Call) and node.left == node.right:
        return "unitary"
    return kind_name(type(node))


class _Describer(_Printer):
    def expression(self, node: Node) -> str:
        return f"{_head(node)}({', '.join(self.fields(node))})"

    def value(self, value: Any) -> str:
        return f"{_head(value)}(…)" if isinstance(value, Node) else super().value(value)

    def operator(self, operator: PauliSum) -> str:
        if len(operator) > 4:
            return f"{{{len(operator)} terms}}"
        return "{" + ", ".join(f"{number_text(c)} {string}" for string, c in operator) + "}"

    def block(self, block: Block) -> str:
        return f"@{block.name}"
