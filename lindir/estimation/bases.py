"""Group Pauli terms into product bases, so that one circuit measures many of them."""

from __future__ import annotations

from collections.abc import Mapping

from lindir.operators import PauliString, PauliSum


def group_terms(observables: Mapping[str, PauliSum], qubits: int) -> dict[str, dict[str, PauliSum]]:
    """For each basis label, the terms of each observable that are measured in it.

    Terms go, heaviest first, into the first basis that agrees with them on every qubit. A qubit
    that no term of a basis needs is measured in Z.
    """
    weights: dict[PauliString, float] = {}
    for operator in observables.values():
        for string, value in operator:
            weights[string] = max(weights.get(string, 0.0), abs(value) / operator.norm)
    bases: list[PauliString] = []
    homes: dict[PauliString, int] = {}
    for string in sorted(weights, key=weights.__getitem__, reverse=True):
        homes[string] = home = next(
            (i for i, b in enumerate(bases) if agree(b, string)), len(bases)
        )
        x, z = bases[home] if home < len(bases) else string
        bases[home : home + 1] = [PauliString(x | string.x, z | string.z)]

    grouped: list[dict[str, list[tuple[PauliString, complex]]]] = [{} for _ in bases]
    for name, operator in observables.items():
        for term in operator:
            grouped[homes[term[0]]].setdefault(name, []).append(term)
    return {
        basis.label(qubits).replace("I", "Z"): {name: PauliSum(t) for name, t in terms.items()}
        for basis, terms in zip(bases, grouped, strict=True)
    }


def agree(first: PauliString, second: PauliString) -> bool:
    """Whether they have the same letter on every qubit that both act on."""
    return not (first.x ^ second.x | first.z ^ second.z) & first.support & second.support
