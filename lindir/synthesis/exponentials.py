"""The gates for the exponential of one part of a generator, and for that of a whole layer."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from lindir.circuit import GateSet
from lindir.classical.dense.generators import propagator, unitary_exponential
from lindir.ir import NOTHING, Evolve, Layer, Node, in_turn, relabel, support, unitary
from lindir.operators import PauliSum, qubits_of

from .channels import block_node, channel_node
from .jumps import is_exact_jump, jump_node
from .parts import hop_string
from .shannon import shannon_gates
from .unitaries import crossing_hops, exponential, is_solvable

WHOLE_BLOCK = "one block holds the whole evolution, solved while compiling"
WIDEST_BLOCK = 5
"""Any unitary on five qubits takes 528 two-qubit gates, and each further qubit four times more."""


def layer_node(layer: Layer, ancilla: int, gates: GateSet) -> Node:
    """The layer as a row of local nodes, each of which may borrow the ancilla."""
    single, bundles = _bundled(tuple(layer.parts))
    steps = [part_node(part, layer.time, ancilla, gates) for part in single]
    steps += [block_node("hops", crossing_hops(hops, layer.time, gates)) for hops in bundles]
    return in_turn(steps)


def part_node(part: Evolve, time: float, ancilla: int, gates: GateSet) -> Node:
    """e^{time·part}, for a site, a Hamiltonian without jumps, or one jump without a Hamiltonian."""
    if not support(part):
        return NOTHING
    if not part.jumps and _needs_dense_block(part.hamiltonian):
        return _dense_block(part.hamiltonian, time, gates)
    if not part.jumps:
        call = exponential(part.hamiltonian, time, gates)
        return unitary(call) if call.block.gates else NOTHING
    if support(part).bit_count() == 1:
        qubit = support(part).bit_length() - 1
        return relabel(_site(part.moved({qubit: 0}), time, gates), [qubit, ancilla])
    (jump,) = part.jumps
    return jump_node(jump, time, ancilla, gates)


def has_gates(part: Evolve) -> bool:
    """Whether `part_node` takes it, with an error of second order in the time at the most."""
    return is_exact(part) or (not part.hamiltonian and len(part.jumps) == 1)


@lru_cache(maxsize=16384)
def is_exact(part: Evolve) -> bool:
    """Whether `part_node` gives the exponential of this part itself."""
    if support(part).bit_count() <= 1:
        return True
    if not part.jumps:
        return support(part).bit_count() <= WIDEST_BLOCK or is_solvable(part.hamiltonian)
    return not part.hamiltonian and len(part.jumps) == 1 and is_exact_jump(part.jumps[0])


def _needs_dense_block(hamiltonian: PauliSum) -> bool:
    return hamiltonian.support.bit_count() <= WIDEST_BLOCK and not is_solvable(hamiltonian)


@lru_cache(maxsize=256)
def _dense_block(hamiltonian: PauliSum, time: float, gates: GateSet) -> Node:
    local, qubits = hamiltonian.localized()
    matrix = unitary_exponential(local, time, len(qubits))
    return block_node("hamiltonian", shannon_gates(matrix, qubits, gates.native_zz))


@lru_cache(maxsize=4096)
def _site(part: Evolve, time: float, gates: GateSet) -> Node:
    return channel_node(propagator(part, time, (0,)), 0, 1, gates)


@lru_cache(maxsize=256)
def _bundled(parts: tuple[Evolve, ...]) -> tuple[list[Evolve], list[list[PauliSum]]]:
    """The parts that are built alone, and the groups of hops that share their ladders."""
    single, hops = [], []
    for part in parts:
        if not part.jumps and len(part.hamiltonian) > 1 and hop_string(part.hamiltonian):
            hops.append(part.hamiltonian)
        else:
            single.append(part)
    return single, _crossing(hops)


def _crossing(hops: Sequence[PauliSum]) -> list[list[PauliSum]]:
    """Groups of hops with distinct ends, in which each has an earlier one's end on its string."""
    bundles: list[list[PauliSum]] = []
    taken: defaultdict[int, int] = defaultdict(int)
    owners: dict[int, int] = {}
    for hop in hops:
        ends = hop.strings[0].x
        crossed = (owners[qubit] for qubit in qubits_of(hop.support & ~ends) if qubit in owners)
        home = next((index for index in crossed if not taken[index] & ends), len(bundles))
        if home == len(bundles):
            bundles.append([])
        bundles[home].append(hop)
        taken[home] |= ends
        owners.update(dict.fromkeys(qubits_of(ends), home))
    return bundles
