"""Group the terms of a generator into parts, each of which becomes one block of gates.

A part is an `Evolve` of time 1, of one of these kinds:

- everything that acts on one site: its field and its jumps;
- all of the Hamiltonian on one pair of qubits;
- a hop, which is a Hamiltonian on a pair times a string of Z on other qubits;
- longer terms that flip the same qubits and commute;
- one jump on several qubits.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable

from lindir.ir import Evolve
from lindir.operators import PauliString, PauliSum
from lindir.operators.sums import Term


def parts_of(generator: Evolve) -> list[Evolve]:
    """The parts whose generators add up to this one. Its time is ignored."""
    fields: defaultdict[int, list[PauliSum]] = defaultdict(list)
    site_jumps: defaultdict[int, list[PauliSum]] = defaultdict(list)
    parts = []
    for group in hamiltonian_groups(generator.hamiltonian):
        if group.support.bit_count() == 1:
            fields[group.width].append(group)
        else:
            parts.append(Evolve(group))
    for jump in generator.jumps:
        if jump.support.bit_count() == 1:
            site_jumps[jump.width].append(jump)
        elif jump.support:
            parts.append(Evolve(PauliSum(), [jump]))
    sites = sorted({*fields, *site_jumps})
    return [Evolve(PauliSum.total(fields[site]), site_jumps[site]) for site in sites] + parts


def hamiltonian_groups(hamiltonian: PauliSum) -> list[PauliSum]:
    """Short terms by the qubits that they act on, and long ones by the qubits that they flip.

    Strings that flip the same qubits commute if their numbers of Ys are both even or both odd.
    """
    long_flips = {PauliString(s.x) for s in hamiltonian.strings if s.x and s.weight > 2}
    by_support: list[tuple[Hashable, Term]] = []
    by_flips: list[tuple[Hashable, Term]] = []
    for string, value in hamiltonian.traceless():
        if (flips := PauliString(string.x)) in long_flips:
            by_flips.append((flips, (string, value)))
        else:
            by_support.append((PauliString(string.support), (string, value)))
    groups = _sums(by_support)
    for group in _sums(by_flips):
        if hop_string(group) is not None:
            groups.append(group)
        else:
            groups += _sums(((s.x & s.z).bit_count() % 2, (s, value)) for s, value in group)
    return groups


def hop_string(hamiltonian: PauliSum) -> int | None:
    """The mask of the Z string of a hop; None if the operator is not a hop."""
    shapes = {(string.x, string.z & ~string.x) for string in hamiltonian.strings}
    flips, string = next(iter(shapes))
    return string if len(shapes) == 1 and flips.bit_count() == 2 else None


def _sums(keyed: Iterable[tuple[Hashable, Term]]) -> list[PauliSum]:
    groups: defaultdict[Hashable, list[Term]] = defaultdict(list)
    for key, term in keyed:
        groups[key].append(term)
    return [PauliSum(terms) for terms in groups.values()]
