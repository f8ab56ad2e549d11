"""The density engine: the exact distribution of one shot, from density matrices on few qubits."""

from lindir.classical.dense.workload import obstacle, seconds

from .outcomes import shot_distribution, turned_distributions

__all__ = ["obstacle", "seconds", "shot_distribution", "turned_distributions"]
