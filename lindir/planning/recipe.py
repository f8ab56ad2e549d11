"""What a bundle keeps so that the noise of its shots can be estimated, and how that is read back.

Only the machine that takes the shots says which noise they have, and that is known after lowering.
So a bundle holds its finished circuits as IR. Nothing here decides a device, a budget or a worker.
"""

from __future__ import annotations

import json
from dataclasses import asdict, replace
from typing import Any

from lindir.circuit import GateSet
from lindir.errors import InputError, LindirError
from lindir.execution import Bundle
from lindir.execution.bundle import FINISHED
from lindir.ir import Program, format_ir
from lindir.noise import NoiseModel, parse_noise_model
from lindir.notes import Note

from .job import Job, compile_job
from .job_noise import JobNoise, circuits_by_case
from .options import Options

_RELEASED_OPTIONS = (
    "method passes bias overhead cut_wire epsilon stderr samples shots mitigate herald"
)
"""What the recipe of an earlier release may set."""


def finished_text(job: Job) -> str:
    """The job's circuits before any mitigation, as IR text. It is empty if there are none."""
    circuits = tuple(job.experiments.circuits())
    return format_ir(Program(job.source.qubits, circuits)) if circuits else ""


def finishing_record(job: Job) -> dict[str, Any]:
    """What those circuits were made for, as JSON."""
    noise = job.goal.context.noise
    return {
        "gates": asdict(job.backend.gates),
        "mitigate": job.options.mitigate,
        "noise_model": noise and noise.to_json(),
    }


def bundle_noise(
    bundle: Bundle, model: NoiseModel | None, options: Options
) -> tuple[JobNoise | None, tuple[Note, ...]]:
    """What a machine with this noise does to a bundle's values, if anything; and notes on that."""
    if FINISHED not in bundle.manifest["checksums"]:
        return _from_recipe(bundle, model, options)
    try:
        record = bundle.manifest["finished"]
        gates, mitigation = GateSet(**record["gates"]), record["mitigate"]
        assumed = record["noise_model"] and parse_noise_model(json.dumps(record["noise_model"]))
        Options.of({"mitigate": mitigation})
    except (LindirError, KeyError, TypeError) as error:
        raise InputError(
            f"the manifest of {bundle.path} is damaged at `finished`: {error!r:.100}",
            "Restore it, or lower the model again with the bundle's seed.",
        ) from None
    noise = JobNoise(
        [], gates, mitigation, assumed, model, options.classical, options.classical_effort
    )
    if not noise.matters:
        return None, ()
    return replace(noise, cases=circuits_by_case(bundle.scheme, bundle.program(FINISHED).cases)), ()


def _from_recipe(
    bundle: Bundle, model: NoiseModel | None, options: Options
) -> tuple[JobNoise | None, tuple[Note, ...]]:
    """A bundle of an earlier release holds only the options, so its job is compiled again."""
    try:
        recipe = bundle.manifest["recipe"]
        if model is None and recipe["options"].get("mitigate") != "cancel":
            return None, ()
        known = {k: v for k, v in recipe["options"].items() if k in _RELEASED_OPTIONS.split()}
        keywords = {"qubits": recipe["qubits"], "target": bundle.manifest["target"], **known}
        if recipe["noise_model"]:
            keywords["noise_model"] = parse_noise_model(json.dumps(recipe["noise_model"]))
        own = Options.of(recipe["method_options"]).method_options
        again = Options.of({**keywords, **own, "effort": options.effort, "progress": False})
        job = compile_job(
            bundle.program(), again, again.job_backend(""), emulated=recipe["emulated"]
        )
    except (LindirError, KeyError, TypeError, ValueError, AttributeError):
        text = "these shots are noisy, and this bundle does not say enough to tell how much"
        return None, (Note("noise", text),) if model else ()
    text = "this bundle does not hold its graphs, so its noise is that of the job as compiled today"
    return JobNoise.of(job, model), (Note("noise", text),)
