"""Passes, pipelines and plug-ins."""

import lindir.plugins as plugins

from .manager import Stage, rounding_of, run_passes, stages, verify_meaning
from .options import SEGMENTS, NumberOption
from .passes import DEFAULT_BIAS, Context, Method, Pass
from .pipeline import Pipeline, parse_pipeline
from .times import for_all_times

__all__ = [
    "DEFAULT_BIAS",
    "SEGMENTS",
    "Context",
    "Method",
    "NumberOption",
    "Pass",
    "Pipeline",
    "Stage",
    "for_all_times",
    "parse_pipeline",
    "plugins",
    "rounding_of",
    "run_passes",
    "stages",
    "verify_meaning",
]
