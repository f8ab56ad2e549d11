"""The choice of a pipeline: the cheapest job whose bias is within its tolerance."""

from .goal import Goal, Tuner

__all__ = ["Goal", "Tuner"]
