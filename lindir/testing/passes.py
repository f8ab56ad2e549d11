"""The test that every pass must pass."""

from __future__ import annotations

from typing import Any

from lindir.compiler import Context, Pipeline, stages, verify_meaning
from lindir.errors import LindirError
from lindir.ir import Case, Node, Program, format_ir, parse_ir, support


def assert_keeps_meaning(
    passes: Pipeline, expression: Node, *, tolerance: float | None = None, **context: Any
) -> Case:
    """Each pass leaves a sound graph that survives as text, and keeps within its own bound.

    A pass that states no bound is held to `tolerance`. Other keywords go to the `Context`.
    Returns the case after the last pass.
    """
    qubits = context.pop("qubits", max(1, support(expression).bit_length()))
    before = Case.of(expression)
    for stage in stages(Program(qubits, (before,)), passes, Context(qubits, **context)):
        (after,) = stage.program.cases
        try:
            distance = verify_meaning(stage.step, before, after, qubits)
        except LindirError as error:
            raise AssertionError(str(error)) from None
        if after.bias is None and after.root is not before.root:
            if tolerance is None:
                raise AssertionError(f"after {stage.step} no bound is known; give a tolerance")
            if not distance <= tolerance:
                raise AssertionError(f"{stage.step} moved the meaning by {distance:.3g}")
        if parse_ir(format_ir(stage.program)) != stage.program:
            raise AssertionError(f"what {stage.step} made does not survive as text")
        before = after
    return before
