"""The `driven-block` pass."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lindir.circuit import GateSet
from lindir.circuit.one_qubit import ROUNDING, choi_matrix
from lindir.compiler import Context, Pass
from lindir.ir import Case, Leaf, Node, Sum, error_if, norm, spare_qubits, substitute, support
from lindir.ir.driven import Driven, Window, windows_in
from lindir.operators import qubits_of
from lindir.synthesis.channels import channel_node, unitary_node
from lindir.synthesis.exponentials import WHOLE_BLOCK
from lindir.tuning.bias import bias_so_far, size_of

from .propagators import Propagator, is_closed, propagators

_DEPOLARISING = np.outer([1, 0, 0, 1], [1, 0, 0, 1]).astype(complex) / 2


class _Block(NamedTuple):
    node: Node
    bound: float
    estimate: float


@dataclass(frozen=True)
class DrivenBlock(Pass):
    """A driven evolution on one qubit, or on two without jumps, becomes a single block.

    Its propagator is integrated while compiling. Where negative rates leave that no channel, it
    is a channel less a little of the depolarising one. Any wider evolution is left as it is.
    """

    role = "preparation"

    def run(self, case: Case, context: Context) -> Case:
        return next(self.run_all([case], context))

    def run_all(self, cases: Iterable[Case], context: Context) -> Iterator[Case]:
        found = [(case, _narrow_windows(case.root)) for case in cases]
        stops: defaultdict[tuple[Driven, float], set[float]] = defaultdict(set)
        for window in (window for _, windows in found for window in windows.values()):
            stops[window.driven, window.start].add(window.stop)
        solved: dict[Window, Propagator] = {}
        for (driven, start), own in stops.items():
            rising, budget = sorted(own), context.bias / 4 / driven.norm()
            results = propagators(driven, start, rising, budget)
            solved |= {Window(driven, start, s): p for s, p in zip(rising, results, strict=True)}
        for case, windows in found:
            if windows:
                ancilla = next(spare_qubits(case.root, context.qubits, Leaf))
                gates = context.gates
                blocks = {leaf: _block(w, solved[w], ancilla, gates) for leaf, w in windows.items()}
                case = _with_blocks(case, blocks, context)
            yield case


def _narrow_windows(root: Node) -> dict[Node, Window]:
    """The driven leaves, if each of them fits one block."""
    windows = windows_in(root)
    for driven in (window.driven for window in windows.values()):
        widest = 2 if is_closed(driven) else 1
        if not (0 < support(driven).bit_count() <= widest and driven.norm() < math.inf):
            return {}
    return windows


def _with_blocks(case: Case, blocks: dict[Node, _Block], context: Context) -> Case:
    bound = error_if(case.root, {leaf: block.bound for leaf, block in blocks.items()})
    estimate = error_if(case.root, {leaf: block.estimate for leaf, block in blocks.items()})
    estimates = {
        name: bias_so_far(case, name, each) + min(estimate, bound) * size_of(each)
        for name, each in context.observables.items()
        if case.bias is not None or name in case.bias_estimates
    }
    root = substitute(case.root, {leaf: block.node for leaf, block in blocks.items()})
    done = case.rewritten(root, bound, whole_block=1)
    return replace(done, bias_estimates=estimates, remarks=(*case.remarks, WHOLE_BLOCK))


def _block(window: Window, propagator: Propagator, ancilla: int, gates: GateSet) -> _Block:
    matrix, coarser, bound = propagator
    qubits = tuple(qubits_of(support(window)))
    if is_closed(window.driven):
        left, _, right = np.linalg.svd(matrix)  # rounding has left it not quite unitary
        estimate = 2 * float(np.linalg.norm(matrix - coarser, 2))
        return _Block(unitary_node(left @ right, qubits, gates), min(bound, 2.0), estimate)
    estimate = float(np.linalg.norm(choi_matrix(matrix - coarser), "nuc"))
    lack = -2 * float(np.linalg.eigvalsh(choi_matrix(matrix))[0])
    lack = lack if lack > ROUNDING else 0.0
    node = channel_node((matrix + lack * _DEPOLARISING) / (1 + lack), qubits[0], ancilla, gates)
    if window.norm() > 1 and lack > estimate + ROUNDING:
        depolarising = channel_node(_DEPOLARISING, qubits[0], ancilla, gates)
        node, lack = Sum([(1 + lack, node), (-lack, depolarising)]), 0.0
    # Negative rates amplify an error, and so may lines that dip below a rate of 0.
    bound = window.norm() * math.expm1(min(bound, 2.0)) + 2 * lack
    return _Block(node, min(bound, window.norm() + norm(node)), estimate + 2 * lack)
