"""Split a generator into layers of commuting parts."""

from __future__ import annotations

from functools import lru_cache
from typing import Literal

from lindir.ir import Evolve, Layer, support
from lindir.operators import PauliSum, qubits_of

from .colouring import colour
from .parts import parts_of

Fields = Literal["sites", "pairs", "apart", "block"]
"""Where the field on a site goes: with the site's jumps, into the block of a pair that holds the
site, into a layer of its own, or with all of the Hamiltonian into one dense block."""


def split(evolution: Evolve, fields: Fields = "sites") -> tuple[Layer, ...]:
    """The layers whose generators add up to that of the evolution, whatever its time."""
    return _split(Evolve(evolution.hamiltonian, evolution.jumps), fields)


@lru_cache(maxsize=1024)
def _split(generator: Evolve, fields: Fields) -> tuple[Layer, ...]:
    if fields == "block" and generator.hamiltonian.support.bit_count() > 1:
        whole = Layer("hamiltonian", (Evolve(generator.hamiltonian),))
        return whole, *split(Evolve(PauliSum(), generator.jumps))
    parts = parts_of(generator)
    sites = [part for part in parts if support(part).bit_count() == 1]
    wide = parts[len(sites) :]
    terms = colour(part for part in wide if not part.jumps)
    jumps = colour(part for part in wide if part.jumps)
    if fields == "pairs" and terms:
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
