"""Seeded models whose bias is hard to see from near the observable, each with an exact oracle."""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np
from coverage_oracles import OneBody, Oracle, Spins


def _grid(rows, columns):
    sites = np.arange(rows * columns).reshape(rows, columns).tolist()
    lines = [*sites, *zip(*sites, strict=True)]
    return [(line[i], line[i + 1]) for line in lines for i in range(len(line) - 1)]


def _size(rng, least, most):
    return round(math.exp(rng.uniform(math.log(least), math.log(most))))


def _one_body(rng, sites, bonds, strengths, filled, observed, time, fields=None) -> OneBody:
    """Half have disorder, and half dephase. A single excitation may also be lost anywhere."""
    hopping = np.diag(rng.normal(size=sites) * rng.choice([0, 0.15]))
    hopping[tuple(np.transpose(bonds))] = hopping[tuple(np.transpose(bonds))[::-1]] = strengths
    hopping += np.diag([(fields or {}).get(site, 0.0) for site in range(sites)])
    loss, dephasing = np.outer(rng.choice([0, 0, 0.3, 1], 2) / time, np.ones(sites))
    return OneBody(hopping, filled, observed, time, loss * (len(filled) == 1), 0 * loss, dephasing)


def _spins(rng, sites, terms, time, jumps=()) -> Spins:
    """With fields, a start and an observable that are drawn at random."""
    across, along, disorder = rng.uniform(0.3, 1.2), rng.uniform(0, 0.8), rng.choice([0, 0.4])
    fields = [(across, "X", [i]) for i in range(sites)]
    fields += [(along + disorder * rng.normal(), "Z", [i]) for i in range(sites)]
    starts = [[0] * sites, np.arange(sites) % 2, np.arange(sites) < sites / 2, rng.random(sites)]
    site, letter = int(rng.integers(sites - 1)), str(rng.choice(list("XZZ")))
    observables = [[(1, letter, [site])], [(1, 2 * letter, [site, site + 1])]]
    observables.append([(1 / sites, letter, [i]) for i in range(sites)])
    tilts = math.pi * np.array(starts[rng.integers(4)], float)
    return Spins(terms + fields, list(jumps), tilts.tolist(), observables[rng.integers(3)], time)


def _couplings(rng, bonds, strengths=1.0):
    """Ising, XXZ or XYZ."""
    x, y, z = rng.uniform(0.3, 1, 3)
    kind = [{"ZZ": 1.0}, {"XX": x, "YY": x, "ZZ": z}, {"XX": x, "YY": y, "ZZ": z}][rng.integers(3)]
    pairs = zip(bonds, np.broadcast_to(strengths, len(bonds)), strict=True)
    return [(c * size, word, bond) for bond, size in pairs for word, c in kind.items()]


def travelling(rng):
    sites = _size(rng, 12, 100)
    goal = int(rng.integers(8, min(sites, 40)))
    return _one_body(rng, sites, _grid(1, sites), 1, [0], [goal], goal / 2 + rng.uniform(0.5, 2))


def barriers(rng):
    sites, goal = _size(rng, 12, 60), int(rng.integers(8, 12))
    wall = {int(rng.integers(2, goal - 1)): math.exp(rng.uniform(0.5, 3.5))}
    return _one_body(
        rng, sites, _grid(1, sites), 1, [0], [goal], goal / 2 + rng.uniform(1, 2), wall
    )


def stars(rng):
    sites = _size(rng, 12, 50)
    strengths = rng.uniform(0.5, 1.5, sites - 1) / math.sqrt(sites)
    fields = dict(enumerate(rng.normal(size=sites)))
    bonds = [(0, i) for i in range(1, sites)]
    return _one_body(rng, sites, bonds, strengths, [0], [0], rng.uniform(1, 5), fields)


def power_laws(rng):
    is_walk = rng.random() < 0.5
    sites = _size(rng, 12, 20) if is_walk else 12
    bonds, power = list(combinations(range(sites), 2)), rng.uniform(1, 3)
    strengths = [(j - i) ** -power for i, j in bonds]
    if is_walk:
        goal = int(rng.integers(4, 9))
        return _one_body(rng, sites, bonds, strengths, [0], [goal], goal / 2 + 1)
    terms = [(size, "ZZ", bond) for bond, size in zip(bonds, strengths, strict=True)]
    return _spins(rng, sites, terms, rng.uniform(0.5, 2.5))


def three_sites(rng):
    sites, word = int(rng.integers(12, 15)), str(rng.choice(["XZX", "ZXZ", "ZZZ", "ZXY"]))
    terms = [(1.0, word, [i, i + 1, i + 2]) for i in range(sites - 2)]
    return _spins(rng, sites, terms, rng.uniform(0.5, 2.5))


def planes(rng):
    if rng.random() < 0.5:
        return _spins(rng, 12, _couplings(rng, _grid(3, 4), 0.7), rng.uniform(0.4, 1.5))
    side = int(rng.integers(4, 11))
    row, column = rng.integers(1, min(side, 6), 2).tolist()
    time = max(row, column) / 2 + 1
    return _one_body(rng, side**2, _grid(side, side), 1, [0], [row * side + column], time)


def long_times(rng):
    """Free fermions between a source and a drain."""
    sites = _size(rng, 12, 30)
    filled, site = list(range(0, sites, 2)), int(rng.integers(sites))
    model = _one_body(rng, sites, _grid(1, sites), 1, filled, [site], rng.uniform(10, 30))
    model.gain[0], model.loss[-1] = rng.uniform(0.3, 2, 2)
    return model


def quenches(rng):
    if rng.random() < 0.5:
        sites = int(rng.integers(12, 15))
        return _spins(rng, sites, _couplings(rng, _grid(1, sites)), rng.uniform(0.5, 3))
    sites = _size(rng, 20, 100)
    first = sites // 2 + int(rng.integers(5))
    observed = list(range(first, first + int(rng.choice([1, 4]))))
    filled = list(range(sites // 2))
    return _one_body(rng, sites, _grid(1, sites), 1, filled, observed, rng.uniform(3, 8))


def open_spins(rng):
    """Spins that decay or dephase, on a ring, a ladder or a complete graph of 7 or 8."""
    shapes = [(8, [*_grid(1, 8), (0, 7)], 1), (8, _grid(2, 4), 0.8)]
    sites, bonds, size = [*shapes, (7, list(combinations(range(7), 2)), 0.25)][rng.integers(3)]
    root, decays = math.sqrt(rng.choice([0.1, 0.4, 1])) / 2, rng.random() < 0.7
    kind = [(root, "X"), (1j * root, "Y")] if decays else [(root, "Z")]
    jumps = [[(c, letter, [i]) for c, letter in kind] for i in range(sites)]
    return _spins(rng, sites, _couplings(rng, bonds, size), rng.uniform(0.5, 3), jumps)


def random_graphs(rng):
    """Closed spins on a tree of 11 with a few more bonds."""
    bonds = {(int(rng.integers(i)), i) for i in range(1, 11)}
    bonds |= {tuple(sorted(rng.choice(11, 2, replace=False).tolist())) for _ in range(2)}
    return _spins(rng, 11, _couplings(rng, sorted(bonds), 0.7), rng.uniform(0.5, 2.5))


def rough_ladders(rng):
    """One excitation on a ladder with uneven bonds and a few deep wells."""
    length = _size(rng, 6, 20)
    bonds, goal = _grid(2, length), int(rng.integers(3, min(length, 10)))
    wells = {int(site): rng.normal() * 8 for site in rng.integers(1, 2 * length, 2)}
    strengths = rng.uniform(0.7, 1.2, len(bonds))
    return _one_body(rng, 2 * length, bonds, strengths, [0], [goal], goal / 2 + 1.5, wells)


def mixed_starts(rng):
    """A strip of 8 at infinite temperature, with a source and a drain or with one spin set."""
    roots = np.sqrt(rng.uniform(0.3, 2, 2)) / 2
    drain = [(roots[0], "X", [7]), (1j * roots[0], "Y", [7])]
    source = [(roots[1], "X", [0]), (-1j * roots[1], "Y", [0])]
    bonds = _grid(*[(2, 4), (1, 8)][rng.integers(2)])
    terms = [(c, word, bond) for c, word, bond in _couplings(rng, bonds)]
    terms += [(rng.uniform(0.3, 1), "X", [i]) for i in range(8) if len(terms) == len(bonds)]
    jumps = [drain, source][: rng.integers(1, 3)]
    observable = [(1, "Z", [int(rng.integers(8))])]
    return Spins(terms, jumps, [math.pi] + [None] * 7, observable, rng.uniform(1.5, 3.5))


def dimerised_chains(rng):
    """Free fermions in a few clumps, whose errors of phase add up over the whole time."""
    sites = _size(rng, 14, 40)
    strengths = 1 + rng.uniform(0, 0.3) * (-1.0) ** np.arange(sites - 1)
    first, length = int(rng.integers(sites // 3)), int(rng.integers(1, 5))
    goal = int(rng.integers(first, min(sites, first + 16)))
    filled, time = list(range(first, first + length)), (goal - first) / 2 + rng.uniform(2, 6)
    return _one_body(rng, sites, _grid(1, sites), strengths, filled, [goal], time)


REPORTED = travelling, barriers, stars, power_laws, three_sites, planes, long_times, quenches
CALIBRATION = open_spins, random_graphs, rough_ladders, mixed_starts, dimerised_chains


def seeded_model(seed: int, families) -> tuple[str, Oracle, float]:
    """A family's name, one of its models, and the bias to ask for. The families take turns."""
    rng, family = np.random.default_rng(seed), families[seed % len(families)]
    return family.__name__.replace("_", " "), family(rng), float(rng.choice([0.003, 0.01, 0.03]))
