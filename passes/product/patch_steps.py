"""What the steps of a formula do to the density matrix of a patch."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from lindir.ir import Evolve, support
from lindir.operators import Matrix, PauliSum, qubits_of
from lindir.reference.patch_states import dense_exponential, propagator
from lindir.reference.patches import Patch, cut
from lindir.reference.rows import LocalMap, Row

from .channels import kraus_channel
from .formula import Steps
from .jumps import jump_operators
from .parts import parts_of


def after_steps(step: Steps, patch: Patch, state: Matrix, count: int) -> Matrix:
    """The state of a patch, as a vector, after so many repeats of one step."""
    return np.asarray(_row(step, patch).repeated(state[None], count)[0])


@lru_cache(maxsize=48)
def _row(step: Steps, patch: Patch) -> Row:
    sweep = step.sweep()
    built = {
        (layer, time): list(_maps(cut(layer.generator, patch), time, len(patch)))
        for layer, time in set(sweep)
    }
    return Row((local for each in sweep for local in built[each]), len(patch))


def _maps(layer: Evolve, time: float, size: int) -> Iterator[LocalMap]:
    """All the parts of a layer that are unitary make one matrix on the whole patch."""
    hamiltonian, others = _sorted_parts(layer)
    if hamiltonian:
        yield LocalMap(dense_exponential(hamiltonian, time, size)[None], tuple(range(size)), size)
    for part, qubits in others:
        yield LocalMap(_matrices(part, time), qubits, size)


@lru_cache(maxsize=1024)
def _matrices(part: Evolve, time: float) -> Matrix:
    width = support(part).bit_count()
    if width == 1:
        return propagator(part, time, 1)
    operators = jump_operators(part.jumps[0], time)
    return kraus_channel(operators) if width == 2 else np.array(operators)


@lru_cache(maxsize=4096)
def _sorted_parts(layer: Evolve) -> tuple[PauliSum, list[tuple[Evolve, tuple[int, ...]]]]:
    """The Hamiltonian of the parts without jumps; and the other parts, each on its own wires."""
    parts = parts_of(layer)
    others = []
    for part in (part for part in parts if part.jumps):
        qubits = tuple(qubits_of(support(part)))
        others.append((part.moved({qubit: wire for wire, qubit in enumerate(qubits)}), qubits))
    return PauliSum.total(part.hamiltonian for part in parts if not part.jumps), others
