"""The graph of superoperators."""

from .nodes import *  # noqa
from .program import *  # noqa
