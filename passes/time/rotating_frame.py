"""The `rotating-frame` pass."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from lindir.circuit import Block, Call, Gate
from lindir.compiler import Context, Pass
from lindir.ir import Case, Compose, Evolve, Node, postorder, substitute, unitary
from lindir.ir.driven import Driven, Window
from lindir.ir.signed import SignedEvolve
from lindir.model import frames
from lindir.model.equation import Evolution, evolution_of
from lindir.model.frames import Frequencies
from lindir.operators import PauliSum

from .driven_frame import driven_frame

_REMARK = "large free frequencies were taken out by an exact rotating frame, and turned back"


@dataclass(frozen=True)
class RotatingFrame(Pass):
    """e^{tL} = e^{−iGt}•e^{iGt} after the evolution under H − G, for G = Σ fq·|1⟩⟨1|q.

    That is exact if G commutes with H, and each jump only changes G by a fixed amount. The last
    factor is one Z rotation on each qubit. An evolution that gains little is left as it is.
    """

    role = "preparation"

    def run(self, case: Case, context: Context) -> Case:
        rotated = {node: new for node in postorder(case.root) if (new := _rotated(node))}
        if not rotated:
            return case
        case = case.rewritten(substitute(case.root, rotated))
        return replace(case, remarks=(*case.remarks, _REMARK))


def _rotated(node: Node) -> Node | None:
    if isinstance(node, Evolve | SignedEvolve) and node.time:
        signed = node if isinstance(node, SignedEvolve) else None
        if not _has_free_frequency(node.hamiltonian) or (signed and signed.couplings):
            return None
        rates = signed.rates if signed else None
        frame, hamiltonian = _constant_frame(node.hamiltonian, node.jumps, rates)
        if frame:
            return Compose([replace(node, hamiltonian=hamiltonian), *_turn(frame, node.time)])
    elif isinstance(node, Driven | Window):
        window = node if isinstance(node, Window) else Window(node, 0, node.time)
        frame, evolve = _driven_frame(window.driven)
        if frame and window.start < window.stop:
            inside = evolve(window.start, window.stop)
            return Compose([*_turn(frame, -window.start), inside, *_turn(frame, window.stop)])
    return None


@lru_cache(maxsize=16)
def _has_free_frequency(hamiltonian: PauliSum) -> bool:
    return frames.could_gain(hamiltonian, 0.0)


@lru_cache(maxsize=16)
def _constant_frame(
    hamiltonian: PauliSum, jumps: Sequence[PauliSum], rates: Sequence[float] | None
) -> tuple[Frequencies, PauliSum]:
    sizes = zip(jumps, rates or [1.0] * len(jumps), strict=True)
    frame = frames.exact_frame(hamiltonian, jumps, sum(abs(r) * j.norm**2 for j, r in sizes))
    return frame, frames.in_frame(hamiltonian, frame)


@lru_cache(maxsize=4)
def _driven_frame(driven: Driven) -> tuple[Frequencies, Evolution]:
    frame, rotated = driven_frame(driven)
    return frame, evolution_of(rotated)


def _turn(frame: Frequencies, time: float) -> list[Node]:
    """e^{−iG·time}. Qubits of one frequency share a block."""
    angles = {f: math.remainder(-f * time, math.tau) for f in set(frame.values())}
    blocks = {f: Block("frame", 1, (Gate("rz", (0,), a),)) for f, a in angles.items() if a}
    return [unitary(Call(blocks[f], (qubit,))) for qubit, f in frame.items() if f in blocks]
