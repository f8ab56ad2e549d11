"""The nodes that combine other nodes. Each one means a superoperator.

Nodes are frozen and interned: building the same expression twice gives the same object. So
equality and hashing are by identity, and never walk the graph.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Number
from typing import Any

from lindir.errors import InputError

from .interning import Interned


@dataclass(frozen=True, eq=False, repr=False)
class Node(metaclass=Interned):
    """A superoperator. `a @ b` is a after b; `+`, `-`, `*`, `/` and `**` are as in algebra."""

    __slots__ = ("__dict__", "__weakref__", "_folded")  # `_folded` is the memory of `walk.folded`
    __array_ufunc__ = None  # makes NumPy scalars defer to the reflected operators

    @property
    def children(self) -> tuple[Node, ...]:
        """The nodes that this one is made of."""
        return ()

    def with_children(self, children: Sequence[Node]) -> Node:
        """The same node over other children."""
        return self

    @classmethod
    def keyword(cls) -> str:
        """What IR text calls this kind of node: by default, the class's name in lower case."""
        return cls.__name__.lower()

    def text_form(self) -> tuple[str, list[Any], dict[str, Any]]:
        """The keyword, the positional arguments and the named arguments that IR text shows.

        By default the first field is positional, and the others are named unless they are None.
        The parser passes the arguments to the class, or to its `from_text` if it has one.
        """
        values = [(field.name, getattr(self, field.name)) for field in fields(self)]
        named = {name: value for name, value in values[1:] if value is not None}
        return self.keyword(), [value for _, value in values[:1]], named

    def coerce(self, **kinds: Callable[[Any], Any]) -> None:
        """Convert each named field with its function, so that equal nodes are interned as one."""
        for name, kind in kinds.items():
            value = getattr(self, name)
            try:
                object.__setattr__(self, name, kind(value))
            except (TypeError, ValueError, IndexError) as error:
                raise InputError(
                    f"{type(self).__name__} cannot take {value!r:.80} as its {name}: {error}"
                ) from None

    def __add__(self, other: Node) -> Node:
        return Sum(((1, self), (1, other))) if isinstance(other, Node) else NotImplemented

    def __radd__(self, zero: int) -> Node:
        return self if zero == 0 else NotImplemented  # the start of the built-in sum

    def __sub__(self, other: Node) -> Node:
        return Sum(((1, self), (-1, other))) if isinstance(other, Node) else NotImplemented

    def __mul__(self, scale: complex) -> Node:
        return Sum(((scale, self),)) if isinstance(scale, Number) else NotImplemented

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> Node:
        return self * (1 / divisor)

    def __neg__(self) -> Node:
        return self * -1

    def __matmul__(self, other: Node) -> Node:
        return Compose((other, self)) if isinstance(other, Node) else NotImplemented

    def __pow__(self, count: int) -> Node:
        return Repeat(self, count)

    def __reduce__(self) -> tuple[type[Node], tuple[Any, ...]]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __repr__(self) -> str:
        if self.children:
            return f"<{type(self).__name__} of {len(self.children)}>"
        return f"{type(self).__name__}{self.__reduce__()[1]!r}"


def real(value: float) -> float:
    """Convert a field to a real number."""
    return float(value) + 0.0  # turns −0.0 into 0.0


def one_of(*kinds: type) -> Callable[[Any], Any]:
    """A conversion for `coerce` that only checks that the field has one of these types."""

    def check(value: Any) -> Any:
        if not isinstance(value, kinds):
            raise TypeError(f"it needs a {' or a '.join(kind.__name__ for kind in kinds)}")
        return value

    return check


def each(kind: Callable[[Any], Any]) -> Callable[[Iterable[Any]], tuple[Any, ...]]:
    """A conversion for `coerce` that makes a tuple, and converts each item with `kind`."""
    return lambda values: tuple(map(kind, values))


_node = one_of(Node)


@dataclass(frozen=True, eq=False, repr=False)
class Sum(Node):
    """Σ cᵢΦᵢ with complex cᵢ: a linear combination of superoperators. A draw takes one term."""

    terms: Sequence[tuple[complex, Node]]

    __slots__ = ("_children",)  # kept out of `vars`, by which nodes are interned

    def __post_init__(self) -> None:
        self.coerce(terms=each(lambda term: (complex(term[0]) + 0j, _node(term[1]))))
        object.__setattr__(self, "_children", tuple(node for _, node in self.terms))

    @property
    def children(self) -> tuple[Node, ...]:
        return self._children  # type: ignore[attr-defined, no-any-return]

    def with_children(self, children: Sequence[Node]) -> Node:
        return Sum([(c, child) for (c, _), child in zip(self.terms, children, strict=True)])

    @classmethod
    def from_text(cls, *terms: tuple[complex, Node] | Node) -> Node:
        """IR text lists the terms directly, and may leave out a coefficient of 1."""
        return cls([term if isinstance(term, tuple) else (1, term) for term in terms])


@dataclass(frozen=True, eq=False, repr=False)
class Compose(Node):
    """The steps one after another, first to last. With none, the identity."""

    steps: Sequence[Node] = ()

    def __post_init__(self) -> None:
        self.coerce(steps=each(_node))

    @property
    def children(self) -> tuple[Node, ...]:
        return tuple(self.steps)

    def with_children(self, children: Sequence[Node]) -> Node:
        return Compose(children)

    def text_form(self) -> tuple[str, list[Any], dict[str, Any]]:
        return self.keyword(), list(self.steps), {}

    @classmethod
    def from_text(cls, *steps: Node) -> Node:
        """IR text lists the steps directly."""
        return cls(steps)


@dataclass(frozen=True, eq=False, repr=False)
class Wrapper(Node):
    """The base of the nodes that have exactly one child, their `body`."""

    body: Node

    def __post_init__(self) -> None:
        self.coerce(body=_node)

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.body,)

    def with_children(self, children: Sequence[Node]) -> Node:
        return replace(self, body=children[0])


@dataclass(frozen=True, eq=False, repr=False)
class Repeat(Wrapper):
    """Φ applied `count` times, without being unrolled. Each repetition is drawn anew."""

    count: int

    def __post_init__(self) -> None:
        self.coerce(body=_node, count=operator.index)


@dataclass(frozen=True, eq=False, repr=False)
class Poisson(Wrapper):
    """Φ applied a Poisson number of times: e^{mean·(Φ − 1)}."""

    mean: float

    def __post_init__(self) -> None:
        self.coerce(body=_node, mean=real)


@dataclass(frozen=True, eq=False, repr=False)
class Channel(Wrapper):
    """Attach the workspace in |0⟩, run the body, then measure and reset the workspace.

    This is the paper's type A. The shot counts zero unless every flagged qubit reads 0.
    """

    workspace: Sequence[int]
    flagged: Sequence[int] = ()

    def __post_init__(self) -> None:
        self.coerce(body=_node, workspace=each(operator.index), flagged=each(operator.index))


@dataclass(frozen=True, eq=False, repr=False)
class Interfere(Wrapper):
    """A Hadamard test of the body: ρ ↦ (Φ(ρ) + Φ(ρ†)†)/2, which is Φ if Φ preserves Hermiticity.

    The ancilla starts in |+⟩. Left factors act where it is 0 and right factors where it is 1.
    It is then measured in X, which gives the shot a sign, and reset.
    """

    ancilla: int

    def __post_init__(self) -> None:
        self.coerce(body=_node, ancilla=operator.index)


def unknown_node(node: Node) -> InputError:
    """The error for a node of a class that lindir cannot interpret."""
    return InputError(
        f"{type(node).__name__} is not a kind of node that lindir knows",
        "A new kind of node must be a subclass of lindir.ir.Leaf.",
    )


NOTHING: Node = Compose()
"""The identity map."""


def in_turn(steps: Iterable[Node]) -> Node:
    """The steps one after another, without those that do nothing."""
    active = [step for step in steps if step is not NOTHING]
    return active[0] if len(active) == 1 else Compose(active)
