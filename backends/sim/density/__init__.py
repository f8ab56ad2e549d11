"""The density engine: the exact distribution of one shot, from density matrices on few qubits."""

from .outcomes import shot_distribution, turned_distributions
from .workload import obstacle, seconds

__all__ = ["obstacle", "seconds", "shot_distribution", "turned_distributions"]
