"""Hints about a cheaper way to the same numbers. None costs more than the plan that it is for."""

from __future__ import annotations

from dataclasses import replace

from lindir.circuit import GateSet
from lindir.compiler import Method, plugins
from lindir.cost import mean_counts
from lindir.errors import LindirError
from lindir.execution.progress import silent
from lindir.ir import Program, norm
from lindir.notes import Note, notes_of
from lindir.tables import amount_text
from lindir.tuning import Goal

from .compilation import compile_program, evolutions_in, last_case, longest_jump, method_of
from .job import Job
from .options import Options

_LARGE_MODEL = 200
"""With more Pauli terms than this, compiling a rival method takes a noticeable time."""
_LATTICE = 8
"""On more qubits, product formulas nearly always win, and trying them takes seconds."""
_WORTH_SAYING = 10
"""A smaller saving could be outweighed by what the quick comparison leaves out."""
_FAST_PHASE = 1e4
"""In radians. No coupling turns so far in a simulation that anyone could afford."""


def advice_on(job: Job) -> tuple[Note, ...]:
    """What to tell a user whose method was not chosen by `auto`."""
    hints = [_cheaper_method(job), _rotating_frame(job)]
    return notes_of("advice", filter(None, hints))


def is_large(program: Program) -> bool:
    """Whether the model has so many terms that methods should not be tried idly."""
    models = evolutions_in(last_case(program))
    terms = (len(model.hamiltonian) + sum(map(len, model.jumps)) for model in models)
    return max(terms, default=0) > _LARGE_MODEL


def _cheaper_method(job: Job) -> str | None:
    """Try the quick methods on a small model. On a lattice, only point to `auto`."""
    source, own = job.source, job.compiled
    if method_of(source, job.options)[1].least_gates is None:
        return None
    if is_large(source) or source.qubits > _LATTICE:
        return (
            f"the gates of {own.method} grow faster than the number of sites; "
            "--method auto also tries product formulas, which suit a lattice"
        )
    trial = replace(source, cases=(last_case(source),))
    context = replace(job.goal.context, options={}, segments=None, taylor_order=None)
    works = {}
    for name in set(plugins.names("method")) - {own.method}:
        try:
            method: Method = plugins.load("method", name)
            if method.is_quick and longest_jump(trial) in method.worth_trying:
                own_options = Options(method=name, progress=silent)
                rival = compile_program(trial, own_options, Goal(context), job.options.classical)
                works[name] = _work(rival.program, context.gates)
        except LindirError:
            continue
    least, name = min(((work, name) for name, work in works.items()), default=(0.0, ""))
    if not least or (ratio := _work(own.program, context.gates) / least) < _WORTH_SAYING:
        return None
    return f"--method {name} would take {amount_text(round(ratio, 0))} times fewer gates × samples"


def _work(program: Program, gates: GateSet) -> float:
    """Gates × samples at the last time, up to a factor that is the same for every method."""
    root = last_case(program).root
    return (mean_counts(root, gates).work + program.qubits) * norm(root) * norm(root)


def _rotating_frame(job: Job) -> str | None:
    """A qubit's own frequency, left in H, makes the phase huge and little else."""
    if any(step.name == "rotating-frame" for step in job.compiled.passes):
        return None
    for node in evolutions_in(last_case(job.source)):
        fastest = max((abs(c) for string, c in node.hamiltonian if string.support), default=0.0)
        if (phase := fastest * node.time) > _FAST_PHASE:
            return (
                f"one term of H turns through {phase:.2g} radians, and the cost grows as "
                "its square; if it is a free frequency, move to a rotating frame"
            )
    return None
