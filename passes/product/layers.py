"""Split a generator into layers of commuting parts, and build the exponential of each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

from lindir.circuit import GateSet
from lindir.ir import NOTHING, Evolve, Node, relabel, support, unitary
from lindir.operators import Matrix, PauliSum, qubits_of
from lindir.reference.patch_states import dense_exponential, propagator

from .channels import block_node, channel_node, in_turn
from .colouring import colour
from .jumps import is_exact_jump, jump_node
from .parts import hop_string, parts_of
from .shannon import shannon_gates
from .unitaries import crossing_hops, exponential, is_solvable

Fields = Literal["in sites", "in pairs", "apart", "in one block"]
"""Where the field on a site goes: with the site's jumps, into the block of a pair that holds the
site, into a layer of its own, or with all of the Hamiltonian into one dense block."""


@dataclass(frozen=True, eq=False)
class Layer:
    """Parts whose generators commute. Each part is an `Evolve` of time 1."""

    name: str
    """Such as `sites`, `terms0` or `jumps1`. No two layers of one model have the same."""
    parts: tuple[Evolve, ...]

    @cached_property
    def generator(self) -> Evolve:
        """The sum of the parts."""
        hamiltonian = PauliSum.total(part.hamiltonian for part in self.parts)
        return Evolve(hamiltonian, [jump for part in self.parts for jump in part.jumps])

    @cached_property
    def exact(self) -> bool:
        """Whether `over` gives the exponential itself."""
        return all(map(is_exact, self.parts))

    def over(self, time: float, ancilla: int, gates: GateSet) -> Node:
        """e^{time·generator}, as a row of local nodes that may each borrow the ancilla."""
        single, bundles = self._bundled
        steps = [realise(part, time, ancilla, gates) for part in single]
        steps += [block_node("hops", crossing_hops(hops, time, gates)) for hops in bundles]
        return in_turn(steps)

    @cached_property
    def _bundled(self) -> tuple[list[Evolve], list[list[PauliSum]]]:
        """The parts that are built alone, and the groups of hops that share their ladders."""
        single, hops = [], []
        for part in self.parts:
            if not part.jumps and len(part.hamiltonian) > 1 and hop_string(part.hamiltonian):
                hops.append(part.hamiltonian)
            else:
                single.append(part)
        return single, _crossing(hops)


class DenseLayer(Layer):
    """A whole Hamiltonian on a few qubits, whose terms need not commute."""

    @cached_property
    def exact(self) -> bool:
        return True

    def over(self, time: float, ancilla: int, gates: GateSet) -> Node:
        local, qubits = self.generator.hamiltonian.localized()
        matrix = dense_exponential(local, time, len(qubits))
        return block_node("hamiltonian", shannon_gates(matrix, qubits, gates.native_zz))


def split(evolution: Evolve, fields: Fields = "in sites") -> tuple[Layer, ...]:
    """The layers whose generators add up to that of the evolution, whatever its time."""
    return _split(Evolve(evolution.hamiltonian, evolution.jumps), fields)


def realise(part: Evolve, time: float, ancilla: int, gates: GateSet) -> Node:
    """e^{time·part}, for a site, a Hamiltonian without jumps, or one jump without a Hamiltonian."""
    if not support(part):
        return NOTHING
    if not part.jumps:
        call = exponential(part.hamiltonian, time, gates)
        return unitary(call) if call.block.gates else NOTHING
    if support(part).bit_count() == 1:
        qubit = support(part).bit_length() - 1
        return relabel(_site(part.moved({qubit: 0}), time, gates), [qubit, ancilla])
    (jump,) = part.jumps
    return jump_node(jump, time, ancilla, gates)


def is_exact(part: Evolve) -> bool:
    """Whether `realise` gives the exponential of this part itself."""
    if support(part).bit_count() <= 1:
        return True
    if not part.jumps:
        return is_solvable(part.hamiltonian)
    return not part.hamiltonian and len(part.jumps) == 1 and is_exact_jump(part.jumps[0])


@lru_cache(maxsize=4096)
def _site(part: Evolve, time: float, gates: GateSet) -> Node:
    channel: Matrix = propagator(part, time, 1)
    return channel_node(channel, 0, 1, gates)


@lru_cache(maxsize=1024)
def _split(generator: Evolve, fields: Fields) -> tuple[Layer, ...]:
    if fields == "in one block" and generator.hamiltonian.support.bit_count() > 1:
        whole = DenseLayer("hamiltonian", (Evolve(generator.hamiltonian),))
        return whole, *split(Evolve(PauliSum(), generator.jumps))
    parts = parts_of(generator)
    sites = [part for part in parts if support(part).bit_count() == 1]
    wide = parts[len(sites) :]
    terms = colour(part for part in wide if not part.jumps)
    jumps = colour(part for part in wide if part.jumps)
    if fields == "in pairs" and terms:
        terms[0], sites = _with_fields(terms[0], sites)
    layers = [Layer(f"terms{number}", tuple(each)) for number, each in enumerate(terms)]
    layers += [Layer(f"jumps{number}", tuple(each)) for number, each in enumerate(jumps)]
    if fields == "apart" and any(site.hamiltonian for site in sites):
        bare = (Evolve(site.hamiltonian) for site in sites if site.hamiltonian)
        layers.append(Layer("fields", tuple(bare)))
        sites = [Evolve(PauliSum(), site.jumps) for site in sites if site.jumps]
    if sites:
        layers.append(Layer("sites", tuple(sites)))
    return tuple(layers)


def _with_fields(terms: list[Evolve], sites: list[Evolve]) -> tuple[list[Evolve], list[Evolve]]:
    """Move fields into those pairs that touch no other part, so that the layer still commutes."""
    seen = shared = 0
    for part in terms:
        seen, shared = seen | support(part), shared | (seen & support(part))
    on_qubit = {support(site).bit_length() - 1: site for site in sites}
    joined = []
    for part in terms:
        hamiltonian = part.hamiltonian
        if support(part).bit_count() == 2 and not support(part) & shared:
            for qubit in on_qubit.keys() & qubits_of(support(part)):
                hamiltonian += on_qubit[qubit].hamiltonian
                on_qubit[qubit] = Evolve(PauliSum(), on_qubit[qubit].jumps)
        joined.append(Evolve(hamiltonian))
    return joined, [site for site in on_qubit.values() if support(site)]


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
