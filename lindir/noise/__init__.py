"""A machine's noise: its error rates as data, and the places in a circuit where they act."""

from .extrapolation import extrapolation_weights
from .faults import Fault
from .files import parse_noise_model
from .model import LocalRate, NoiseModel
from .placement import FaultPlacer
from .published import PUBLISHED, published_noise

__all__ = [
    "PUBLISHED",
    "Fault",
    "FaultPlacer",
    "LocalRate",
    "NoiseModel",
    "extrapolation_weights",
    "parse_noise_model",
    "published_noise",
]
