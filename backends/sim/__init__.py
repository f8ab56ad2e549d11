"""The `sim` target: an ideal device, simulated by the quicker of two engines."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lindir.circuit import GateSet
from lindir.errors import InputError, suggest
from lindir.estimation.shots import Distribution
from lindir.execution import Resources, Shots, Simulator
from lindir.execution.backend import Forecast
from lindir.execution.noise_option import NoiseOption, chosen_noise, read_noise_option
from lindir.noise import PUBLISHED, NoiseModel
from lindir.sampling import Ensemble, Family

from . import density, statevector
from .statevector import MAX_QUBITS

ENGINES = ("statevector", "density")
_UNSTORED_ANCILLAS = 10
"""A gadget acts through its Kraus operators, so its ancillas take no memory."""
_MAX_UPDATES = 1e14
"""So many updates of an amplitude take days."""
_ALWAYS_QUICK_QUBITS = 4
"""On so few qubits, the density engine's time grows with neither the shots nor the depth."""


@dataclass(frozen=True)
class Sim(Simulator):
    """The built-in simulator, with the statistics of an ideal device.

    The `statevector` engine runs each shot. The `density` engine computes the exact distribution
    of a shot from density matrices, so it suits few qubits and many shots.
    """

    gates: ClassVar[GateSet] = GateSet(feed_forward=True)
    capacity_in_words: ClassVar[str] = f"sim holds up to {MAX_QUBITS} qubits besides ancillas"

    device: str | None = None
    """One of `ENGINES`. By default, the one that is expected to be quicker."""
    noise: bool = False
    """Run the circuits with the errors of a noise model put into them."""
    noise_model: NoiseOption = None
    """Error rates, or a file of them, in place of Helios's."""

    def __post_init__(self) -> None:
        if self.device is not None and self.device not in ENGINES:
            raise InputError(f"sim has no device {self.device!r}", suggest(self.device, ENGINES))
        if self.noise_model is not None and not self.noise:
            raise InputError("--noise-model needs --noise on sim", "Add --noise to run its errors.")
        read_noise_option(self)

    @property
    def running_noise(self) -> NoiseModel | None:
        """The noise that these shots suffer: with `noise`, by default that of Helios."""
        return chosen_noise(self.noise_model, PUBLISHED["Helios-1"]) if self.noise else None

    @property
    def device_noise(self) -> NoiseModel | None:
        """The noise that plans are made for."""
        return self.running_noise

    @property
    def max_qubits(self) -> int:
        """The qubits that a state vector holds, and ancillas that it need not store."""
        return MAX_QUBITS + _UNSTORED_ANCILLAS

    def check_capacity(self, resources: Resources) -> None:
        size = (
            f"{resources.circuits:,} circuits of {resources.counts.two_qubit:.3g} two-qubit gates"
        )
        if resources.system > MAX_QUBITS:
            raise InputError(
                f"{self.capacity_in_words}, and this takes {resources.system}, in {size}",
                "Use fewer qubits, or write circuits for a machine with `lindir lower`.",
            )
        may_use_density = self.device != "statevector" and resources.shots == 1
        if may_use_density and resources.system <= _ALWAYS_QUICK_QUBITS:
            return
        steps = resources.circuits * resources.shots * resources.counts.steps
        if steps * (2**resources.system + 8) > _MAX_UPDATES:
            raise InputError(
                f"sim would take days for {size} on {resources.system} qubits",
                "Take fewer --samples or a shorter --time, or a method with shorter circuits.",
            )

    def forecast(self, ensemble: Ensemble, circuits: int, shots: int) -> Forecast:
        if self.device == "density":
            _require_density(ensemble, shots)
            return Forecast("density", density.seconds(ensemble.root))
        if self.device == "statevector" or _obstacle(ensemble, shots):
            return Forecast("statevector", statevector.seconds(ensemble, circuits * shots))
        exactly = density.seconds(ensemble.root)
        if exactly > statevector.SETUP_SECONDS:
            shot_by_shot = statevector.seconds(ensemble, circuits * shots)
            if shot_by_shot < exactly:
                return Forecast("statevector", shot_by_shot)
        return Forecast("density", exactly)

    def distribution(self, ensemble: Ensemble, circuits: int, shots: int) -> Distribution | None:
        if self.forecast(ensemble, circuits, shots).engine != "density":
            return None
        return density.shot_distribution(ensemble)

    def distributions(self, family: Family) -> Distribution:
        return density.turned_distributions(family.shared, family.turns)

    def sample(self, ensemble: Ensemble, draws: range, shots: int) -> Shots:
        if self.device != "density":
            return statevector.take_shots(ensemble, draws, shots)
        _require_density(ensemble, shots)
        factors, out, probabilities = density.shot_distribution(ensemble)
        stream = np.random.PCG64(ensemble.seed).advance(draws.start * shots)
        numbers = np.random.Generator(stream).random((len(draws), shots))
        drawn = np.searchsorted(np.cumsum(probabilities[:-1]), numbers, side="right")
        return Shots(factors[drawn], out[drawn])


def _obstacle(ensemble: Ensemble, shots: int) -> str | None:
    obstacle = density.obstacle(ensemble.root)
    if obstacle is None and shots > 1 and not ensemble.is_fixed:
        return f"it takes one shot of each random circuit, and {shots:,} were asked for"
    return obstacle


def _require_density(ensemble: Ensemble, shots: int) -> None:
    if obstacle := _obstacle(ensemble, shots):
        raise InputError(
            f"sim's density engine cannot run this job: {obstacle}",
            "Drop --device density, and sim takes the state-vector engine where it must.",
        )
