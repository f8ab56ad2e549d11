"""The IR as text. Shared nodes, operators and blocks are named once, and floats are exact."""

from __future__ import annotations

import json
import re
from typing import Any

from lindir.circuit import ROTATIONS, Block, Call
from lindir.operators import PauliSum, number_text, qubits_of

from .kinds import VERSION_1_KINDS, VERSION_3_KINDS
from .leaf import Leaf
from .nodes import NOTHING, Node, Sum
from .program import Case, Moment, Program
from .qubits import support
from .walk import postorder

FORMAT = "lindir-ir"
VERSION = 3
"""The newest version. A program is written in the oldest version that can hold it."""
_WORD = re.compile(r"[a-z][a-z0-9_]*")
_WIDTH = 100  # columns, as in the source


def format_ir(subject: Program | Node) -> str:
    """The text of a program, or of a bare expression as a program with one case."""
    if isinstance(subject, Node):
        subject = Program(max(1, support(subject).bit_length()), (Case.of(subject),))
    printer = _Printer()
    ending = [] if subject.initial is NOTHING else [f"initial {printer.graph(subject.initial)}"]
    for name, observable in subject.observables.items():
        value = _moment(observable) if isinstance(observable, Moment) else printer.value(observable)
        ending.append(f"observe {_quoted(name)} = {value}")
    for case in subject.cases:
        source, root = printer.graph(case.source), printer.graph(case.root)
        fields = [root, f"time={case.time + 0.0!r}"]
        if case.root is not case.source or case.bias != 0:
            bias = "unknown" if case.bias is None else repr(float(case.bias))
            fields += [f"source={source}", f"bias={bias}"]
        ending.append(f"case({', '.join(fields)}){_reports(case)}")
    heading = [f"{FORMAT} {_version(subject, printer)}", f"qubits {subject.qubits}"]
    if subject.method is not None:
        heading.append(f"method {_quoted(subject.method)}")
    heading += [f"remark {_quoted(remark)}" for remark in subject.remarks]
    sections = (heading, printer.definitions, printer.nodes, ending)
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def describe(node: Node) -> str:
    """One line that shows a node, with its children as their kinds."""
    text = _Describer().expression(node)
    return text if len(text) <= 2 * _WIDTH else text[: 2 * _WIDTH] + "…"


def _version(program: Program, printer: _Printer) -> int:
    """The oldest version of the text that can hold the program."""
    kinds = {type(named) for named in printer.names if isinstance(named, Node)}
    if kinds & set(VERSION_3_KINDS) or any(case.readout for case in program.cases):
        return 3
    reports = any(case.bias_estimates or case.remarks for case in program.cases)
    if program.method is not None or program.remarks or reports or kinds - set(VERSION_1_KINDS):
        return 2
    return 1


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _reports(case: Case) -> str:
    """The clauses after a case, which hold what the passes have reported about it."""
    estimates = case.bias_estimates.items()
    clauses = {
        "notes": [f"{name}={value}" for name, value in sorted(case.notes.items())],
        "estimates": [f"{_quoted(name)}={float(value)!r}" for name, value in estimates],
        "remarks": [_quoted(remark) for remark in case.remarks],
    }
    if readout := case.readout:
        parities = [list(qubits_of(mask)) for mask in readout.parities]
        clauses["readout"] = [f"{parities}, weight={readout.weight!r}, copies={readout.copies}"]
    return "".join(f" {word}({', '.join(items)})" for word, items in clauses.items() if items)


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
            if isinstance(node, Leaf):
                for held in node.held_values():
                    if isinstance(held, Node):
                        self.graph(held)
            if node not in self.names:
                self.names[node] = name = f"%{len(self.nodes)}"
                self.nodes.append(_wrapped(f"{name} = {_head(node)}(", self.fields(node), ",", ")"))
        return self.names[root]

    def fields(self, node: Node) -> list[str]:
        if isinstance(node, Sum):
            return [f"{number_text(c)} * {self.value(term)}" for c, term in node.terms]
        _, positional, named = node.text_form()
        return [*map(self.value, positional), *(f"{k}={self.value(v)}" for k, v in named.items())]

    def value(self, value: Any) -> str:
        match value:
            case Node():
                return self.names[value]
            case PauliSum():
                return self.operator(value)
            case Call(block, qubits):
                return f"{self.block(block)}({', '.join(map(str, qubits))})"
            case tuple() | list():
                return f"[{', '.join(map(self.value, value))}]"
            case str():
                return value if _WORD.fullmatch(value) else _quoted(value)
            case bool():
                return str(int(value))
            case complex():
                return number_text(complex(value))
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
    return node.text_form()[0]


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
