"""Density matrices of a few qubits: the exact engine of the reference, and that of `sim`."""

from .engine import Dense, superoperator

__all__ = ["Dense", "superoperator"]
