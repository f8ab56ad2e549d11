"""Works out the value of an expression."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from lindir.errors import InputError
from lindir.model import limits
from lindir.model.parts import Sized
from lindir.model.schedules import Schedule
from lindir.model.varying import Operator

from . import arithmetic, calls, families, library, timing, values
from .environment import Environment
from .loops import Loops
from .names import place, resolve
from .syntax import Tree
from .values import SCALARS, Builtin, Family, Ket, Scope, Value, describe

_ROOT_OF_NEGATIVE = (
    "this is the root of a negative number, so it is imaginary. As the factor of a jump it acts "
    "like a positive rate. A negative rate is written: rate -0.1 signed"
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

    def __init__(self, environment: Environment) -> None:
        self.environment = environment
        self.defined: dict[str, Value] = {}
        self.loops = Loops(self.value, environment)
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
        except RecursionError:
            raise InputError("calls are nested too deeply", location=tree.location) from None

    def operand(self, tree: Tree, scope: Scope) -> Value:
        """The value of a tree in a place where an operator needs its qubits."""
        return self.environment.operand(self.value(tree, scope), tree)

    def turns(self, loops: Tree) -> Iterator[Scope]:
        """The scope of each turn of a statement's `for` and `if` clauses."""
        return self.loops.scopes(loops.children, {}, lambda: self.environment.terms)

    def _condition(self, tree: Tree, scope: Scope) -> Value:
        value = self.value(tree, scope)
        return value if isinstance(value, Schedule) else values.scalar(value, "a condition")

    def _rule_number(self, tree: Tree, scope: Scope) -> Value:
        return arithmetic.literal(tree.text)

    def _rule_string(self, tree: Tree, scope: Scope) -> Value:
        return tree.text[1:-1]

    def _rule_ket(self, tree: Tree, scope: Scope) -> Value:
        ket, *bra = re.findall(r"[0-9+\-rl]+", tree.text.lower())
        return families.transition(ket, bra[0]) if bra else Ket([(ket, 1)])

    def _rule_name(self, tree: Tree, scope: Scope) -> Value:
        for names in (scope, self.defined, self.environment.names):
            if tree.text in names:
                return names[tree.text]
        return resolve(tree, self.environment, chain(scope, self.defined))

    def _rule_group(self, tree: Tree, scope: Scope) -> Value:
        return self.value(tree.children[0], scope)

    def _rule_list(self, tree: Tree, scope: Scope) -> Value:
        return tuple([self.value(child, scope) for child in tree.children])

    def _rule_comprehension(self, tree: Tree, scope: Scope) -> Value:
        body, *clauses = tree.children
        entries, terms = [], [0]
        for inner in self.loops.scopes(clauses, scope, lambda: terms[0]):
            entries.append(entry := self.value(body, inner))
            if isinstance(entry, Operator):
                terms[0] += len(entry)
                limits.check_terms(terms[0], self.environment.width)
        return tuple(entries)

    def _rule_choice(self, tree: Tree, scope: Scope) -> Value:
        yes, test, no = tree.children
        condition = self._condition(test, scope)
        if not isinstance(condition, Schedule):
            return self.value(yes if condition else no, scope)
        share = timing.indicator(condition)
        return arithmetic.total(
            arithmetic.product(["*"], [weight, self.operand(child, scope)], self.environment.spend)
            for weight, child in ((share, yes), (1 - share, no))
        )

    def _rule_either(self, tree: Tree, scope: Scope) -> Value:
        return self._first(True, tree, scope)

    def _rule_both(self, tree: Tree, scope: Scope) -> Value:
        return self._first(False, tree, scope)

    def _first(self, truth: bool, tree: Tree, scope: Scope) -> Value:
        """The first operand with this truth, or else the last, as Python's `or` and `and` give."""
        result = self._condition(tree.children[0], scope)
        for child in tree.children[1:]:
            if isinstance(result, Schedule):
                result = timing.joined(truth, result, self._condition(child, scope))
            elif bool(result) != truth:
                result = self._condition(child, scope)
        return result

    def _rule_denial(self, tree: Tree, scope: Scope) -> Value:
        condition = self._condition(tree.children[0], scope)
        return timing.denial(condition) if isinstance(condition, Schedule) else not condition

    def _rule_comparison(self, tree: Tree, scope: Scope) -> Value:
        left = self.value(tree.children[0], scope)
        result: Value = True
        for symbol, child in zip(tree.children[1::2], tree.children[2::2], strict=True):
            holds = arithmetic.binary(symbol.text, left, left := self.value(child, scope))
            if isinstance(holds, Schedule):
                result = timing.both(result, holds)
            elif not holds:
                return False
        return result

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
        return arithmetic.product(["*"], [-1, value], self.environment.spend)

    def _rule_product(self, tree: Tree, scope: Scope) -> Value:
        factors = [self.operand(child, scope) for child in tree.children[::2]]
        symbols = [symbol.text for symbol in tree.children[1::2]]
        return arithmetic.product(symbols, factors, self.environment.spend)

    def _rule_power(self, tree: Tree, scope: Scope) -> Value:
        base, exponent = (self.operand(child, scope) for child in tree.children)
        result = arithmetic.power(base, exponent, self.environment.spend)
        if exponent == 0.5 and isinstance(base, int | float) and base < 0:
            self.environment.warn_once(f"root {id(tree)}", _ROOT_OF_NEGATIVE, tree)
        return result

    def _rule_adjoint(self, tree: Tree, scope: Scope) -> Value:
        value = self.value(tree.children[0], scope)
        if isinstance(value, Family):
            return families.adjoint(value)
        return library.adjoint(value)

    def _rule_index(self, tree: Tree, scope: Scope) -> Value:
        target = self.value(tree.children[0], scope)
        indices = [self.value(child, scope) for child in tree.children[1].children]
        if not isinstance(target, tuple | range):
            return place(target, indices, tree, self.environment)
        for index in indices:
            entries = values.sequence(target, "what is indexed")
            position = values.whole(index, "an index")
            if not -len(entries) <= position < len(entries):
                raise InputError(f"a list of {len(entries)} has no entry {position}")
            target = entries[position]
        return target

    def _rule_keyword(self, tree: Tree, scope: Scope) -> Value:
        return self.value(tree.children[1], scope)

    def _rule_call(self, tree: Tree, scope: Scope) -> Value:
        head, *given = tree.children
        target = self.value(head, scope)
        if not isinstance(target, Builtin | Function) and len(given) == 0:
            raise InputError(f"{describe(target)} cannot be called without arguments")
        calls.check_keywords(head, given, target.keywords if isinstance(target, Builtin) else ())
        if not isinstance(target, Builtin | Function):
            return place(
                target, [self.value(child, scope) for child in given], tree, self.environment
            )
        if isinstance(target, Function):
            calls.check_count(head, len(given), len(target.parameters), len(target.parameters))
            self.environment.spend(1)
            limits.check(self.loops.turns * target.calls, limits.STEPS, "calls of functions")
            arguments = [self.value(child, scope) for child in given]
            return self.value(target.body, dict(zip(target.parameters, arguments, strict=True)))
        calls.check_count(head, len(given), target.least, target.most)
        arguments = [
            child and self.operand(child, scope) for child in calls.in_order(target, given)
        ]
        return self._returned(target, arguments, tree)

    def _returned(self, function: Builtin, arguments: Sequence[Value], tree: Tree) -> Value:
        result = function.apply(*arguments)
        if isinstance(result, Sized):
            self.environment.reach(result.qubits or result.operator.width, tree)
            return result.operator
        rooted = function is library.LIBRARY["sqrt"] and isinstance(result, complex)
        if rooted and not isinstance(arguments[0], complex):
            self.environment.warn_once(f"root {id(tree)}", _ROOT_OF_NEGATIVE, tree)
        return arithmetic.bounded(result) if isinstance(result, SCALARS) else result
