"""Tests for passes and backends, lindir's own or anyone's.

Hypothesis strategies are in `lindir.testing.strategies`, which needs the `testing` extra.
"""

from .conformance import check_backend
from .golden import assert_golden
from .passes import assert_keeps_meaning
from .reference import signed_distribution

__all__ = ["assert_golden", "assert_keeps_meaning", "check_backend", "signed_distribution"]
