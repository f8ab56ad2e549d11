"""The models of `methods.py`."""

from __future__ import annotations

from itertools import combinations, product
from pathlib import Path

import numpy as np

import lindir
from lindir import PauliSum, Problem, X, Z, destroy, sigmam
from lindir.operators import PauliString

EXAMPLES = Path(__file__).parents[1] / "examples"
RANDOM_TIMES = 0.5, 2.5
"""From before an excitation has crossed a bond to when the observables have all but settled."""


def example(name: str, time: float, **params: float) -> Problem:
    """One of the example models, at one time."""
    return lindir.load(EXAMPLES / f"{name}.lind", **params).with_times(time)


def collective_decay(emitters: int) -> Problem:
    """Excited emitters that share one jump, Σσ⁻."""
    jump = PauliSum.total([sigmam(qubit) for qubit in range(emitters)])
    return Problem(None, [jump], "0", Z(0), 0.5)


def molecule(path: Path) -> Problem:
    """Each qubit decays at the rate 0.1, from the basis state of least energy."""
    hamiltonian = lindir.load_operator(path)
    qubits = hamiltonian.width
    lowest = np.argmin(hamiltonian.matrix(qubits).diagonal().real)
    jumps = [0.1**0.5 * destroy(qubit) for qubit in range(qubits)]
    return Problem(hamiltonian, jumps, f"{lowest:0{qubits}b}", Z(0), 1)


def driven_chain(sites: int, time: float) -> Problem:
    """The chain of `examples/xxz.lind`, observing the magnetisation of its first site."""
    chain = example("xxz", time, n=sites)
    return Problem(chain.hamiltonian, chain.jumps, ("10" * sites)[:sites], Z(0), time)


def ising_square(side: int, time: float) -> Problem:
    """The model of `examples/ising.lind` on a square with open edges."""
    sites = side * side
    bonds = [(i, i + 1) for i in range(sites) if (i + 1) % side]
    bonds += [(i, i + side) for i in range(sites - side)]
    hamiltonian = -PauliSum.total([*(Z(i) * Z(j) for i, j in bonds), *map(X, range(sites))])
    magnetisation = PauliSum.total(map(Z, range(sites))) / sites
    return Problem(hamiltonian, [sigmam(i) for i in range(sites)], "0", magnetisation, time)


def lattices() -> dict[str, Problem]:
    """The lattices at round times, by which one release is compared with the next."""
    return {
        "Ising ring of 4": example("ising", 1, n=4),
        "Ising ring of 6": example("ising", 1, n=6),
        "Ising ring of 6, t = 2": example("ising", 2, n=6),
        "Ising square of 9": ising_square(3, 1),
        "XXZ chain of 9": driven_chain(9, 1),
        "XXZ chain of 9, t = 2": driven_chain(9, 2),
        "Hubbard, 2 sites": example("hubbard", 1),
    }


def lattices_at_random_times(seed: int) -> dict[str, Problem]:
    """Each lattice at a time that nobody chose, since the gain varies much with the time."""
    generator, found = np.random.default_rng(seed), {}
    for label, problem in lattices().items():
        time = round(generator.uniform(*RANDOM_TIMES), 2)
        found[f"{label.partition(', t =')[0]}, t = {time}"] = problem.with_times(time)
    return found


def other_models(h4: Path | None) -> dict[str, Problem]:
    """The rows of the table that are not lattices."""
    found = {"atom, t = 5": example("atom", 5), "collective decay": collective_decay(4)}
    if h4:
        found["H4 with decay"] = molecule(h4)
    return found


def long_jump(terms: int, time: float) -> Problem:
    """H = X₀ and one jump of norm 1: random strings of weight 3 on 16 qubits.

    The phases go round the four diagonals, so the real and imaginary parts keep their norms too.
    """
    generator = np.random.default_rng(0)
    choices = list(product(combinations(range(16), 3), product("XYZ", repeat=3)))
    chosen = (choices[index] for index in generator.permutation(len(choices))[:terms])
    jump = PauliSum(
        (PauliString.from_label("".join(letters)).moved(qubits), 1j ** (number % 4 + 0.5) / terms)
        for number, (qubits, letters) in enumerate(chosen)
    )
    return Problem(X(0), [jump], "0", Z(0), time, qubits=16)
