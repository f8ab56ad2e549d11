"""Works out the value of an expression."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from lindir.errors import InputError, suggest
from lindir.operators import PauliSum

from .. import checks, limits
from ..parts import Sized
from ..text import quoted
from . import arithmetic, library, values
from .context import Context
from .syntax import Tree
from .values import SCALARS, Builtin, Family, Ket, Placed, Value, describe

Scope = Mapping[str, Value]

PAULI_NAME = re.compile(r"([IXYZ])([0-9]{1,18})")
_ROOT_OF_NEGATIVE = (
    "this is the root of a negative number, so it is imaginary. As the factor of a jump it acts "
    "like a positive rate: a Lindblad equation has no negative ones."
)


@dataclass(frozen=True)
class Function:
    """What `let name(a, b) = …` defines. It sees only earlier names, so it cannot call itself."""

    parameters: tuple[str, ...]
    body: Tree
    depth: int
    calls: int


class Evaluator:
    """Evaluates trees. A scope holds the variables of loops and functions; `defined` the rest."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.defined: dict[str, Value] = {}
        self._turns = 1  # of the loops around the expression at hand
        self._rules = {
            kind.removeprefix("_rule_"): getattr(self, kind)
            for kind in dir(self)
            if kind.startswith("_rule_")
        }

    def value(self, tree: Tree, scope: Scope) -> Value:
        """The value of a tree. An error is placed at the smallest expression that has it."""
        try:
            return self._rules[tree.kind](tree, scope)
        except InputError as error:
            raise error.at(tree.location) from None
        except ZeroDivisionError:
            raise InputError("division by zero", location=tree.location) from None
        except OverflowError:
            raise InputError("this number is too large", location=tree.location) from None

    def operand(self, tree: Tree, scope: Scope) -> Value:
        """The value of a tree in a place where an operator needs its qubits."""
        return self.context.operand(self.value(tree, scope), tree)

    def loop(self, clauses: Sequence[Tree], scope: Scope) -> Iterator[Scope]:
        """The scope of each turn. The ranges are first gone through alone, to refuse long ones."""
        if len(clauses) > limits.NESTING // 4:
            cause = f"too many for and if clauses: the limit is {limits.NESTING // 4}"
            raise InputError(cause, location=clauses[-1].location)
        if last := max((k for k, clause in enumerate(clauses) if clause.kind == "each"), default=0):
            for inner in self._turns_of(clauses[:last], scope):
                self._entries(clauses[last], inner)
        return self._turns_of(clauses, scope)

    def _turns_of(self, clauses: Sequence[Tree], scope: Scope) -> Iterator[Scope]:
        if not clauses:
            yield scope
        elif clauses[0].kind == "when":
            if self._holds(clauses[0].children[0], scope):
                yield from self._turns_of(clauses[1:], scope)
        else:
            entries, around = self._entries(clauses[0], scope), self._turns
            names = [name.text for name in clauses[0].children[0].children]
            self.context.spend(len(entries))
            self._turns *= len(entries)
            for entry in entries:
                parts = (entry,) if len(names) == 1 else entry
                if not isinstance(parts, tuple) or len(parts) != len(names):
                    cause = f"each entry must be a list of {len(names)} values"
                    raise InputError(cause, location=clauses[0].location)
                inner = {**scope, **dict(zip(names, parts, strict=True))}
                yield from self._turns_of(clauses[1:], inner)
            self._turns = around

    def _entries(self, clause: Tree, scope: Scope) -> Sequence[Value]:
        tree = clause.children[1]
        try:
            entries = values.sequence(self.value(tree, scope), "what a loop goes over")
            limits.check(self._turns * len(entries), limits.LOOP, "turns of nested loops")
        except InputError as error:
            raise error.at(tree.location) from None
        return entries

    def _holds(self, tree: Tree, scope: Scope) -> bool:
        return bool(values.scalar(self.value(tree, scope), "a condition"))

    def _rule_number(self, tree: Tree, scope: Scope) -> Value:
        return arithmetic.literal(tree.text)

    def _rule_string(self, tree: Tree, scope: Scope) -> Value:
        return tree.text[1:-1]

    def _rule_ket(self, tree: Tree, scope: Scope) -> Value:
        ket, *bra = re.findall(r"[01+\-rl]+", tree.text.lower())
        return values.transition(ket, bra[0]) if bra else Ket([(ket, 1)])

    def _rule_name(self, tree: Tree, scope: Scope) -> Value:
        name, known = tree.text, self.context.names
        for names in (scope, self.defined, known):
            if name in names:
                return names[name]
        if len(name) > 1 and name.lower() in known:
            return known[name.lower()]
        pauli = PAULI_NAME.fullmatch(name.upper())
        if (pauli and name[0] != "i") or name in "xyz":
            if name.islower():
                self.context.warn_once("case", f"reading {name} as the Pauli {name.upper()}", tree)
            if pauli:
                return self._place(known[pauli[1]], [int(pauli[2])], tree)
            return known[name.upper()]
        hint = suggest(name[:80], [*scope, *self.defined, *known])
        if name in ("t", "time"):
            hint = checks.CONSTANT_ONLY
        elif name in ("i", "j"):
            hint = f"A loop ends its line: … for {name} in range(n). The imaginary unit is 1j."
        elif re.fullmatch(r"[IXYZ0-9]+", name):
            hint = "Give each Pauli its qubit, and multiply them: X0 * Z1."
        elif hint.startswith("Choose"):
            hint = f"Define it on an earlier line: param {name[:40]} = …"
        raise InputError(f"the symbol {quoted(name)} has no value", hint)

    def _rule_group(self, tree: Tree, scope: Scope) -> Value:
        return self.value(tree.children[0], scope)

    def _rule_list(self, tree: Tree, scope: Scope) -> Value:
        return tuple([self.value(child, scope) for child in tree.children])

    def _rule_comprehension(self, tree: Tree, scope: Scope) -> Value:
        body, *clauses = tree.children
        entries, terms = [], 0
        for inner in self.loop(clauses, scope):
            entries.append(entry := self.value(body, inner))
            if type(entry) is PauliSum:
                terms += len(entry)
                limits.check_terms(terms, self.context.width)
        return tuple(entries)

    def _rule_choice(self, tree: Tree, scope: Scope) -> Value:
        yes, condition, no = tree.children
        return self.value(yes if self._holds(condition, scope) else no, scope)

    def _rule_either(self, tree: Tree, scope: Scope) -> Value:
        return self._first(True, tree, scope)

    def _rule_both(self, tree: Tree, scope: Scope) -> Value:
        return self._first(False, tree, scope)

    def _first(self, truth: bool, tree: Tree, scope: Scope) -> Value:
        """The first operand with this truth, or else the last, as Python's `or` and `and` give."""
        for child in tree.children:
            if bool(result := values.scalar(self.value(child, scope), "a condition")) == truth:
                break
        return result

    def _rule_denial(self, tree: Tree, scope: Scope) -> Value:
        return not self._holds(tree.children[0], scope)

    def _rule_comparison(self, tree: Tree, scope: Scope) -> Value:
        left = self.value(tree.children[0], scope)
        for symbol, child in zip(tree.children[1::2], tree.children[2::2], strict=True):
            if not arithmetic.binary(symbol.text, left, left := self.value(child, scope)):
                return False
        return True

    def _rule_sum(self, tree: Tree, scope: Scope) -> Value:
        signs = ["+", *(sign.text for sign in tree.children[1::2])]
        terms = zip(signs, tree.children[::2], strict=True)
        return arithmetic.total(self._signed(sign, term, scope) for sign, term in terms)

    def _rule_signed(self, tree: Tree, scope: Scope) -> Value:
        return self._signed(tree.children[0].text, tree.children[1], scope)

    def _signed(self, sign: str, tree: Tree, scope: Scope) -> Value:
        value = self.operand(tree, scope)
        if sign == "+":
            return value
        if isinstance(value, SCALARS):
            return -value
        return arithmetic.product(["*"], [-1, value], self.context.spend)

    def _rule_product(self, tree: Tree, scope: Scope) -> Value:
        factors = [self.operand(child, scope) for child in tree.children[::2]]
        symbols = [symbol.text for symbol in tree.children[1::2]]
        return arithmetic.product(symbols, factors, self.context.spend)

    def _rule_power(self, tree: Tree, scope: Scope) -> Value:
        base, exponent = (self.operand(child, scope) for child in tree.children)
        result = arithmetic.power(base, exponent, self.context.spend)
        if exponent == 0.5 and isinstance(base, int | float) and base < 0:
            self.context.warn_once(f"root {id(tree)}", _ROOT_OF_NEGATIVE, tree)
        return result

    def _rule_adjoint(self, tree: Tree, scope: Scope) -> Value:
        value = self.value(tree.children[0], scope)
        if isinstance(value, Family):
            return Family(f"{value.name}†", value.arity, lambda *at: value.place(*at).dag())
        return library.adjoint(value)

    def _rule_index(self, tree: Tree, scope: Scope) -> Value:
        target = self.value(tree.children[0], scope)
        indices = [self.value(child, scope) for child in tree.children[1].children]
        if not isinstance(target, tuple | range):
            return self._place(target, indices, tree)
        for index in indices:
            entries = values.sequence(target, "what is indexed")
            position = values.whole(index, "an index")
            if not -len(entries) <= position < len(entries):
                raise InputError(f"a list of {len(entries)} has no entry {position}")
            target = entries[position]
        return target

    def _place(self, target: Value, indices: Sequence[Value], tree: Tree) -> Value:
        """An operator or a ket on the qubits given."""
        if target is library.LIBRARY["I"]:
            target = Family("I", 1, lambda _: library.LIBRARY["I"])
        label = target.label if isinstance(target, Ket) else None
        if not (label or isinstance(target, Family)):
            hint = "A product needs its *." if isinstance(target, (PauliSum, *SCALARS)) else ""
            raise InputError(f"{describe(target)} takes no index and no arguments", hint)
        qubits = [limits.check_qubit(values.whole(q, "a qubit's number")) for q in indices]
        arity = len(label) if label else target.arity
        if len(qubits) != arity or len(set(qubits)) != arity:
            needs = "one qubit" if arity == 1 else f"{arity} different qubits"
            raise InputError(f"this needs {needs}, not {quoted(qubits)}")
        self.context.reach(max(qubits) + 1, tree)
        return Placed(dict(zip(qubits, label, strict=True))) if label else target.place(*qubits)

    def _rule_keyword(self, tree: Tree, scope: Scope) -> Value:
        return self.value(tree.children[1], scope)

    def _rule_call(self, tree: Tree, scope: Scope) -> Value:
        head, *given = tree.children
        target = self.value(head, scope)
        if not isinstance(target, Builtin | Function) and len(given) == 0:
            raise InputError(f"{describe(target)} cannot be called without arguments")
        allowed = target.keywords if isinstance(target, Builtin) else ()
        for position, child in enumerate(given):
            if child.kind == "keyword" and not (
                position and child.children[0].text.lower() in allowed
            ):
                cause = f"{head.typed} takes no argument {child.children[0].text}= here"
                raise InputError(cause, location=child.location)
        if not isinstance(target, Builtin | Function):
            return self._place(target, [self.value(child, scope) for child in given], tree)
        if isinstance(target, Function):
            _check_count(head, len(given), len(target.parameters), len(target.parameters))
            self.context.spend(1)
            limits.check(self._turns * target.calls, limits.STEPS, "calls of functions")
            arguments = [self.value(child, scope) for child in given]
            if any(isinstance(argument, Function) for argument in arguments):
                raise InputError("a function cannot be the argument of a function")
            return self.value(target.body, dict(zip(target.parameters, arguments, strict=True)))
        _check_count(head, len(given), target.least, target.most)
        arguments = [self.operand(child, scope) for child in given]
        return self._returned(target, arguments, tree)

    def _returned(self, function: Builtin, arguments: Sequence[Value], tree: Tree) -> Value:
        result = function.apply(*arguments)
        if isinstance(result, Sized):
            self.context.reach(result.qubits or result.operator.width, tree)
            return result.operator
        rooted = function is library.LIBRARY["sqrt"] and isinstance(result, complex)
        if rooted and not isinstance(arguments[0], complex):
            self.context.warn_once(f"root {id(tree)}", _ROOT_OF_NEGATIVE, tree)
        return arithmetic.bounded(result) if isinstance(result, SCALARS) else result


def _check_count(head: Tree, count: int, least: int, most: int) -> None:
    if not least <= count <= most:
        needs = f"at least {least}" if count < least else f"at most {most}"
        needs = str(least) if least == most else needs
        raise InputError(
            f"{head.typed} takes {needs} argument{'s' * (needs.split()[-1] != '1')}, not {count}",
            "Write decimals with a point, as in 0.5." if count > most else "",
        )
