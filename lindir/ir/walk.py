"""Traversals, folds and rewrites of a graph. These keep a stack of their own, for any depth."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Container, Generator, Iterator, Mapping
from typing import Any, TypeVar

from .feedback import Branch
from .nodes import NOTHING, Compose, Node, Poisson, Repeat

T = TypeVar("T")
N = TypeVar("N", bound=Node)
Rule = Callable[[Node, list[T]], T]
Recursion = Generator[Any, Any, T]

_memory = operator.attrgetter("_folded")
"""The values that `folded` functions have found for a node, by their rules."""


def postorder(*roots: Node, skip: Container[Node] = ()) -> Iterator[Node]:
    """Each node once, children first, leaving out `skip` and what lies only beneath it."""
    seen: set[Node] = set()
    stack: list[tuple[Node | None, Iterator[Node]]] = [(None, iter(roots))]
    while stack:
        node, children = stack[-1]
        for child in children:
            if child not in seen and child not in skip:
                seen.add(child)
                stack.append((child, iter(child.children)))
                break
        else:
            stack.pop()
            if node is not None:
                yield node


def flat_steps(root: Node) -> Iterator[Node]:
    """The steps of a node, first to last, with every `Compose` among them opened."""
    waiting = [root]
    while waiting:
        if isinstance(node := waiting.pop(), Compose):
            waiting += reversed(node.steps)
        else:
            yield node


def find(root: Node, kind: type[N]) -> list[N]:
    """The distinct nodes of one kind."""
    return [node for node in postorder(root) if isinstance(node, kind)]


def fold(root: Node, rule: Rule[T], known: dict[Node, T] | None = None) -> T:
    """Compute `rule(node, values of its children)` once for each node, and return the root's.

    Roots that are folded by one rule with the same `known` share the work on their common nodes.
    """
    values = {} if known is None else known
    for node in postorder(root, skip=values):
        values[node] = rule(node, [values[child] for child in node.children])
    return values[root]


def folded(rule: Rule[T]) -> Callable[[Node], T]:
    """Turn a rule for `fold` into a function that remembers each node's value while it lives."""

    @functools.wraps(rule, assigned=("__module__", "__name__", "__qualname__", "__doc__"))
    def value(root: Node) -> T:
        known: dict[Rule[T], T] = _memory(root)
        if rule in known:
            return known[rule]
        stack = [(root, iter(root.children))]
        while stack:
            node, children = stack[-1]
            for child in children:
                if rule not in _memory(child):
                    stack.append((child, iter(child.children)))
                    break
            else:
                stack.pop()
                _memory(node)[rule] = rule(node, [_memory(child)[rule] for child in node.children])
        return known[rule]

    return value


def along_a_draw(root: Node, size: Callable[[Node], float]) -> float:
    """The largest total `size` of the leaves that one draw can meet.

    A `Poisson` node counts as if it drew its mean number of events.
    """

    def rule(node: Node, children: list[float]) -> float:
        match node:
            case Compose():
                return sum(children)
            case Repeat(_, count) | Poisson(_, count):
                return count * children[0]
            case Branch():
                return children[0] + max(children[1:])
        return max(children) if children else size(node)

    return fold(root, rule)


def rewrite(
    root: Node, rule: Callable[[Node], Node], known: dict[Node, Node] | None = None
) -> Node:
    """Rebuild the graph from the leaves up, putting `rule(node)` in each node's place."""

    def rebuilt(node: Node, children: list[Node]) -> Node:
        return rule(node if tuple(children) == node.children else node.with_children(children))

    return fold(root, rebuilt, known)


def substitute(root: Node, replacements: Mapping[N, Node]) -> Node:
    """The graph with some of its leaves replaced."""
    given: dict[Node, Node] = dict(replacements.items())
    return rewrite(root, lambda node: given.get(node, node))


def unwind(call: Recursion[T]) -> T:
    """Run a recursion written as generators: `result = yield inner_call(...)`."""
    stack, result = [call], None
    while True:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as returned:
            stack.pop()
            result = returned.value
            if not stack:
                return result  # type: ignore[no-any-return]


def flatten(root: Node) -> list[tuple[Node, list[int]]]:
    """The graph as a list that can be pickled at any depth.

    Each entry is a node with placeholders for its children, and the children's places in the list.
    """
    numbers = {node: number for number, node in enumerate(postorder(root))}
    return [
        (node.with_children([NOTHING] * len(node.children)), [numbers[c] for c in node.children])
        for node in numbers
    ]


def unflatten(records: list[tuple[Node, list[int]]]) -> Node:
    """The graph that `flatten` listed."""
    nodes: list[Node] = []
    for shell, children in records:
        nodes.append(shell.with_children([nodes[number] for number in children]))
    return nodes[-1]
