"""Engines that carry the state forwards, on the basis states that it can reach."""

from .sector import Sector
from .trajectories import Trajectories

__all__ = ["Sector", "Trajectories"]
