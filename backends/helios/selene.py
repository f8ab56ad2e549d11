"""Run a HUGR on Selene, the emulator of Helios."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from lindir.errors import InputError, LindirError, require
from lindir.execution import Batch, Outcome, tally_outcomes
from lindir.execution.scratch import ScratchFolder
from lindir.noise import NoiseModel
from lindir.sampling import derive_seed

from .._memory import state_vector_qubits
from .compiler import require_same_guppy

_USUAL_QUBITS = 29  # half of 16 GiB


def run_on_selene(job: Batch, noise: NoiseModel | None = None) -> list[Outcome]:
    """Take a batch of shots. They keep their numbers in the whole run, so no draw comes twice."""
    _require_memory(job.qubits)
    selene = require("selene_sim", "helios")
    # Given one seed, the errors and the measurements would follow the same random numbers.
    simulator = selene.Quest(random_seed=derive_seed(job.seed, "measurements"))
    errors = selene.IdealErrorModel()
    if noise:
        seed = derive_seed(job.seed, "errors")
        errors = selene.DepolarizingErrorModel(random_seed=seed, **error_rates(noise))
    with _reporting(job):
        instance, _ = _build(job.data)
        shots = instance.run_shots(
            simulator,
            job.qubits,
            job.shots,
            error_model=errors,
            runtime=selene.SoftRZRuntime(),  # as on the device, an Rz is no gate and cannot err
            shot_offset=job.first_shot,
        )
        return tally_outcomes(
            registers_of((tag, value) for tag, value in shot if tag in job.registers)
            for shot in shots
        )


def error_rates(noise: NoiseModel) -> dict[str, float]:
    """The model's rates as Selene names them. It takes the chances of a Pauli fault."""
    return {
        "p_1q": noise.one_qubit_fault,
        "p_2q": noise.two_qubit_fault,
        "p_init": noise.preparation,
        "p_meas": noise.measurement,
    }


def registers_of(results: Iterable[tuple[str, Any]]) -> dict[str, str]:
    """Turn a shot's tagged results into strings of bits."""
    return {
        tag: "".join(str(int(bit)) for bit in (value if isinstance(value, list) else [value]))
        for tag, value in results
    }


def _require_memory(qubits: int) -> None:
    """Refuse what would not fit in half of this machine's memory."""
    if qubits > (most := state_vector_qubits() or _USUAL_QUBITS):
        raise InputError(
            f"the program needs {qubits} qubits, ancillas included; "
            f"a state vector in this machine's memory holds {most}",
            "`lindir lower` writes it all the same, and a remote --device can run it.",
        )


@lru_cache(maxsize=4)
def _build(data: bytes) -> tuple[Any, ScratchFolder]:
    """Build an executable. Its folder is deleted when it leaves the cache or the process ends."""
    folder = ScratchFolder()
    try:
        return require("selene_sim", "helios").build(data, build_dir=folder.path), folder
    except BaseException:
        folder.cleanup()
        raise


@contextmanager
def _reporting(job: Batch) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Selene's own errors have no common base, and it raises bare ones
        require_same_guppy(job.file, job.data)
        cause = str(error).partition("Stack backtrace:")[0].strip()
        raise LindirError(f"Selene failed on {job.file}: {cause}") from error
