"""How often the estimate of a noise shift covers the true shift, on circuits of 12 to 100 qubits.

Each circuit is a seeded product formula, with depolarising faults after its two-qubit gates and
wrong readouts. The truths use none of lindir's simulators:

- On a chain of matchgates, Z is a pair of Majorana operators, and a Pauli fault only shrinks each
  pair. So the covariance matrix gives the shift exactly, at any size.
- Planes, stars and long ranges, of 12 interacting spins, are sampled with state vectors, each with
  at least one fault. Such a truth counts at two standard errors below its mean when coverage is
  judged, and at its mean for looseness.

Every circuit is estimated twice: as a plan does it, and with the engines starved, so that the shift
must be extrapolated; for chains, so is what `--mitigate extrapolate` leaves.
Looseness is the estimate over the truth, where that is above the tolerance.

    python benchmarks/noise_coverage.py [--models N] [--first-seed S] [--families A,B]
"""

import argparse
import itertools
import math
import time
from typing import NamedTuple

import numpy as np

from lindir import ir
from lindir.circuit import Call, Gate, GateSet
from lindir.classical import Effort, Values
from lindir.classical.noise import NOISE_OPERATIONS, noise_shifts
from lindir.classical.whole_model import WholeModel
from lindir.noise import NoiseModel
from lindir.operators import Z

TOLERANCE = 1e-3
STARVED_OPERATIONS = 5e7
TRAJECTORIES = 128
GROUPS = ("solved or converged", "extrapolated", "starved", "starved, after mitigation")
PAULIS = {"i": np.eye(2), "x": np.eye(2)[::-1], "y": np.array([[0, -1j], [1j, 0]])}
PAULIS["z"] = np.diag([1, -1])


class Circuit(NamedTuple):
    """Steps (qubits, {letter: θ}) that turn by exp(−iθP/2), or by exp(−iθPP/2) on a pair."""

    sites: int
    filled: list[int]
    steps: list[tuple[tuple[int, ...], dict[str, float]]]
    observed: int


def brickwork(sites, repeats, bond, field):
    bonds = [((i, i + 1), bond(i)) for first in (0, 1) for i in range(first, sites - 1, 2)]
    return repeats * (bonds + [((i,), {"z": field(i)}) for i in range(sites) if field(i)])


def transfer(rng):
    """One excitation that travels to the far end."""
    n = int(rng.integers(12, 25))
    repeats = int(n * rng.uniform(1, 2))
    angles = [math.sqrt((i + 1) * (n - 1 - i)) * math.pi / 2 / repeats for i in range(n)]
    steps = brickwork(n, repeats, lambda i: dict.fromkeys("xy", angles[i]), lambda i: 0)
    return Circuit(n, [0], steps, n - 1)


def barrier(rng):
    n, angle, repeats = int(rng.integers(12, 61)), rng.uniform(0.2, 0.6), int(rng.integers(8, 25))
    front, height = min(n - 2, int(repeats * angle * 1.5)), rng.uniform(0.3, 3)
    bond = dict.fromkeys("xy", angle)
    steps = brickwork(n, repeats, lambda i: bond, lambda i: height * (i == front // 2))
    return Circuit(n, [0], steps, front)


def disorder(rng):
    n, angle, repeats = int(rng.integers(12, 101)), rng.uniform(0.1, 0.5), int(rng.integers(3, 40))
    fields, filled = rng.normal(size=n) * rng.uniform(0, 1), np.flatnonzero(rng.random(n) < 0.5)
    steps = brickwork(n, repeats, lambda i: dict.fromkeys("xy", angle), lambda i: fields[i])
    return Circuit(n, filled.tolist(), steps, int(rng.integers(n)))


def ising(rng):
    n, (coupling, field) = int(rng.integers(12, 101)), rng.uniform(0.15, 0.9, 2)
    steps = brickwork(n, int(rng.integers(3, 25)), lambda i: {"x": coupling}, lambda i: field)
    return Circuit(n, [], steps, int(rng.integers(n)))


def interacting(rng, couplings, letters, repeats):
    sizes = dict(zip(letters, rng.uniform(0.15, 0.6, len(letters)), strict=True))
    bonds = [(pair, {p: w * size for p, size in sizes.items()}) for pair, w in couplings.items()]
    fields = [((i,), {"x": size}) for size in rng.uniform(0.1, 0.7, 1) for i in range(12)]
    filled = np.flatnonzero(rng.random(12) < rng.choice([0, 0.5])).tolist()
    return Circuit(
        12, filled, int(rng.integers(*repeats)) * (bonds + fields), int(rng.integers(12))
    )


def plane(rng):
    bonds = [(i, i + 1) for first in (0, 1) for i in range(first, 12, 2) if i % 4 < 3]
    bonds += [(i, i + 4) for i in range(8)]
    return interacting(rng, dict.fromkeys(bonds, 1), rng.choice(["z", "xy", "xyz"]), (2, 8))


def star(rng):
    return interacting(rng, {(0, i): rng.uniform(0.3, 1) for i in range(1, 12)}, "xy", (2, 9))


def power_law(rng):
    power, pairs = rng.uniform(1, 3), itertools.combinations(range(12), 2)
    return interacting(rng, {(i, j): (j - i) ** -power for i, j in pairs}, "z", (2, 4))


def heisenberg(rng):
    bonds = [(i, (i + 1) % 12) for first in (0, 1) for i in range(first, 12, 2)]
    return interacting(rng, dict.fromkeys(bonds, 1), "xyz", (3, 12))


FREE = [transfer, barrier, disorder, ising]
FAMILIES = {each.__name__: each for each in (*FREE, plane, star, power_law, heisenberg)}
REPORTED = "transfer,barrier,disorder,plane,star,power_law"


def graph_of(circuit):
    blocks = [[Gate("x", (site,))] for site in circuit.filled]
    for qubits, angles in circuit.steps:
        blocks.append([])
        for letter, angle in angles.items():
            if len(qubits) == 1:
                blocks[-1].append(Gate(f"r{letter}", qubits, float(angle)))
                continue
            turns = {"x": ["ry"], "y": ["rx"], "z": []}[letter]
            there = [Gate(name, (qubit,), math.pi / 2) for name in turns for qubit in qubits]
            blocks[-1] += [*there, Gate("rzz", qubits, float(angle)), *map(Gate.inverse, there)]
    return ir.Compose([ir.unitary(Call.of("step", gates)) for gates in blocks])


def by_covariance(circuit, fault):
    """⟨Z⟩, from ⟨−i·γₐ·γ_b⟩ for γ₂ⱼ = Z…Z·Xⱼ and γ₂ⱼ₊₁ = Z…Z·Yⱼ."""
    covariance = np.zeros((2 * circuit.sites,) * 2)
    for site in range(circuit.sites):
        covariance[2 * site, 2 * site + 1] = -1 if site in circuit.filled else 1
    covariance -= covariance.T
    for (site, *partner), angles in circuit.steps:
        for letter, angle in angles.items():
            pair = 2 * site + np.array({"z": (0, 1), "x": (1, 2), "y": (3, 0)}[letter])
            cos, sin = math.cos(angle), math.sin(angle)
            turn = np.array([[cos, -sin], [sin, cos]])
            covariance[pair] = turn @ covariance[pair]
            covariance[:, pair] = covariance[:, pair] @ turn.T
            if partner:  # every pair whose string has a letter on these two sites shrinks
                covariance[: 2 * site + 4, 2 * site :] *= 1 - 16 / 15 * fault
                covariance = np.triu(covariance) - np.triu(covariance).T
    return covariance[2 * circuit.observed, 2 * circuit.observed + 1]


def by_state_vectors(circuit, fault, rng):
    """⟨Z⟩ without faults and with them, and the standard error of the second."""
    gates = sum(len(angles) for qubits, angles in circuit.steps if len(qubits) == 2)
    clean = (1 - fault) ** gates
    first = np.log(1 - (1 - clean) * (np.arange(TRAJECTORIES) + 0.5) / TRAJECTORIES)
    first = (first / math.log(1 - fault)).astype(int)[:, None]
    later = (rng.random((TRAJECTORIES, gates)) < fault) & (np.arange(gates) > first)
    hits, done = later | (np.arange(gates) == first), 0
    states = np.zeros((2,) * circuit.sites + (TRAJECTORIES + 1,), np.complex64)
    states[tuple(int(site in circuit.filled) for site in range(circuit.sites))] = 1

    def apply(matrix, qubits, tensor):
        moved = np.moveaxis(tensor, qubits, range(len(qubits)))
        product = matrix.astype(np.complex64) @ moved.reshape(len(matrix), -1)
        return np.moveaxis(product.reshape(moved.shape), range(len(qubits)), qubits)

    for qubits, angles in circuit.steps:
        unitary = np.eye(2 ** len(qubits))
        for letter, angle in angles.items():
            axis = PAULIS[letter] if len(qubits) == 1 else np.kron(PAULIS[letter], PAULIS[letter])
            unitary = math.cos(angle / 2) * unitary - 1j * math.sin(angle / 2) * axis @ unitary
        states = apply(unitary, qubits, states)
        for _ in angles if len(qubits) == 2 else ():  # depolarising commutes with the pair's gates
            for row in np.flatnonzero(hits[:, done]):
                a, b = (PAULIS["ixyz"[k]] for k in divmod(rng.integers(1, 16), 4))
                states[..., row] = apply(np.kron(a, b), qubits, states[..., row])
            done += 1
    chances = np.moveaxis(np.abs(states) ** 2, circuit.observed, 0).reshape(2, -1, TRAJECTORIES + 1)
    *faulty, ideal = (chances[0] - chances[1]).sum(axis=0, dtype=float)
    error = (1 - clean) * np.std(faulty) / math.sqrt(TRAJECTORIES)
    return ideal, clean * ideal + (1 - clean) * np.mean(faulty), error


class Starved:
    """A reference that settles nothing."""

    def difference(self, first, second, effort):
        return Values.unknown(first, "starved")


def trials(family, seed):
    """For each way to estimate: its label, the truth, its standard error, and what was found."""
    rng = np.random.default_rng(seed)
    circuit = family(rng)
    model = NoiseModel(two_qubit=10 ** rng.uniform(-3.5, -2.5), measurement=1e-3)
    fault, readout = model.two_qubit_fault, 1 - 2 * model.measurement
    asked = graph_of(circuit), circuit.sites, {"z": Z(circuit.observed)}, model, GateSet()
    if family in FREE:
        ideal, noisy, error = by_covariance(circuit, 0), by_covariance(circuit, fault), 0
    else:
        ideal, noisy, error = by_state_vectors(circuit, fault, rng)
    shift = abs(noisy * readout - ideal)
    found = noise_shifts(*asked, {1: 1}, WholeModel(), Effort(NOISE_OPERATIONS, {"z": TOLERANCE}))
    yield GROUPS[int(found.source[0, 0] == "extrapolated")], shift, error, found
    starved = Starved(), Effort(STARVED_OPERATIONS)
    yield GROUPS[2], shift, error, noise_shifts(*asked, {1: 1}, *starved)
    if family in FREE:  # without feed-forward, folding does not amplify the readout
        threefold = by_covariance(circuit, 15 / 16 * (1 - (1 - 16 / 15 * fault) ** 3))
        left = abs((1.5 * noisy - 0.5 * threefold) * readout - ideal)
        yield GROUPS[3], left, 0, noise_shifts(*asked, {1: 1.5, 3: -0.5}, *starved)


def report(label, rows):
    if not rows:
        print(f"| {label} | 0 | | | |")
        return
    truth, error, size = np.array(rows).T
    ratios, large = (truth - 2 * error) / size, truth > TOLERANCE
    looseness = f"{np.median(size[large] / truth[large]):.2f}" if large.any() else "-"
    covered = np.mean(ratios <= 1 + 1e-9)
    print(f"| {label} | {len(rows)} | {covered:.1%} | {ratios.max():.2f} | {looseness} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--families", default=REPORTED, help=f"some of {', '.join(FAMILIES)}")
    parser.add_argument("--verbose", action="store_true", help="print a line for each model")
    options, began = parser.parse_args(), time.process_time()
    groups = {label: [] for label in GROUPS}
    seeds = range(options.first_seed, options.first_seed + options.models)
    for seed, name in zip(seeds, itertools.cycle(options.families.split(",")), strict=False):
        for label, truth, error, found in trials(FAMILIES[name], seed):
            if np.isfinite(size := found.sizes[0, 0]):
                groups[label].append((truth, error, size))
            if options.verbose:
                about = f"{size:.4f} by {found.engine[0, 0]}, for {truth:.4f} ± {error:.4f}"
                print(f"{seed} {name}, {label}: {about}", flush=True)
    print("| source | models | covered | worst truth ÷ estimate | median looseness |")
    print("|---|--:|--:|--:|--:|")
    for label, rows in groups.items():
        report(label, rows)
    share = (len(groups[GROUPS[0]]) + len(groups[GROUPS[1]])) / options.models
    print(f"\n{share:.0%} got an estimate, in {time.process_time() - began:.0f} s of CPU.")


if __name__ == "__main__":
    main()
