"""The state-vector engine: draw each circuit, and run its shots one by one.

It has two kernels. `paulis` suits long circuits of Pauli terms and gadgets, and few qubits.
`blocks` suits layers of gates on many qubits. Neither is imported until it runs, since both bring
in Numba.
"""

from __future__ import annotations

import numpy as np

from lindir.execution import Shots
from lindir.ir import Node, borrowed, support
from lindir.sampling import Ensemble

from .kernel_costs import nested_ancillas, sweeps

MAX_QUBITS = 26
"""The Pauli kernel holds four buffers of 2ⁿ amplitudes: 4 GiB for each worker at this size."""
SETUP_SECONDS = 0.02
"""About what it takes to lay out a graph for a kernel."""

_MAX_LIVE = MAX_QUBITS + 2
"""The block kernel holds one buffer, so the same memory serves two more qubits."""
_MAX_NAMED = 62
"""A set of qubits is a mask in a signed integer of 64 bits."""
_SINGLE_PRECISION_GATES = 1e4
"""Up to this length, rounding to single precision moves a probability by about 1e-6."""


def seconds(ensemble: Ensemble, shots: int) -> float:
    """About how long so many shots take on one core."""
    return SETUP_SECONDS + shots * min(_seconds_per_shot(ensemble.root))


def take_shots(ensemble: Ensemble, draws: range, shots: int) -> Shots:
    """So many shots of each of these draws."""
    root = ensemble.root
    with_paulis, with_blocks = _seconds_per_shot(root)
    if with_paulis <= with_blocks:
        from . import paulis

        return paulis.take_shots(ensemble, draws, shots, MAX_QUBITS)
    from . import blocks

    return blocks.take_shots(ensemble, draws, shots, _most_live(root), _precision(root))


def _most_live(root: Node) -> int:
    touched = support(root) | borrowed(root)
    return min(support(root).bit_count() + nested_ancillas(root), touched.bit_count())


def _precision(root: Node) -> type[np.floating]:
    return np.float32 if sweeps(root).gates <= _SINGLE_PRECISION_GATES else np.float64


def _seconds_per_shot(root: Node) -> tuple[float, float]:
    """With the Pauli kernel, and with the block kernel."""
    work, qubits = sweeps(root), min(support(root).bit_count(), 64)
    with_blocks = work.block_seconds(qubits) * np.dtype(_precision(root)).itemsize / 4
    named = (support(root) | borrowed(root)).bit_count()
    fits = named <= _MAX_NAMED and _most_live(root) <= _MAX_LIVE
    return work.pauli_seconds(qubits), with_blocks if fits else np.inf
