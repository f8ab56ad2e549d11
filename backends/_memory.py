"""How large a state vector this machine can hold."""

from __future__ import annotations

import os

_AMPLITUDE_BYTES = 16
"""A complex number in double precision."""


def state_vector_qubits() -> int | None:
    """The most qubits that fit in half of the memory; None where its size cannot be asked for."""
    if not hasattr(os, "sysconf"):
        return None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return (memory // (2 * _AMPLITUDE_BYTES)).bit_length() - 1
