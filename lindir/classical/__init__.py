"""Classical simulation of whole programs: exact values, and the bias and noise of circuits."""

from .interface import Effort, Reference, Source, Values

__all__ = ["Effort", "Reference", "Source", "Values"]
