"""What the targets `quantinuum` and `helios` share: a device, its size, and its noise."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

from lindir.circuit import Counts, GateSet
from lindir.errors import InputError, suggest
from lindir.execution.noise_option import NoiseOption, chosen_noise, read_noise_option
from lindir.noise import NoiseModel, published_noise

from .devices import PROGRAM_HQC, Device, shot_price

LEAKED_SHOTS = {
    "random": "a leaked qubit gives a random bit, so it counts zero on average in the terms that "
    "it is in, and the shot still counts for the others",
    "zero": "a shot with a leaked qubit raises its flag and counts zero, which shrinks every "
    "value by the share of such shots",
}
"""The values of the option `herald`, and what a leaked shot counts for under each."""


class QuantinuumMachine(ABC):
    """The properties of a backend that has the fields `noise`, `noise_model` and `herald`."""

    circuit_fee: ClassVar[float] = PROGRAM_HQC / shot_price(Counts(two_qubit=1), 0)

    gates: ClassVar[GateSet]
    noise: bool
    noise_model: NoiseOption
    herald: str | None

    @property
    @abstractmethod
    def _device(self) -> Device: ...

    @property
    def is_remote(self) -> bool:
        """Whether the device is reached through Nexus."""
        return self._device.is_remote

    @property
    def max_qubits(self) -> int:
        """How many qubits the device has."""
        return self._device.qubits

    @property
    def device_noise(self) -> NoiseModel:
        """The noise of the real machine, which plans are made for."""
        return chosen_noise(self.noise_model, published_noise(self._device.hardware))

    @property
    def running_noise(self) -> NoiseModel | None:
        """The noise that shots taken here suffer.

        A remote emulator runs Quantinuum's own model of the whole machine.
        """
        if self._device.kind != "hardware" and not self.noise:
            return None
        return self.device_noise if self.is_remote else self.device_noise.flat()

    @property
    def remarks(self) -> tuple[str, ...]:
        """What plans and results should say about these options."""
        return (f"leakage is heralded: {LEAKED_SHOTS[self.herald]}",) if self.herald else ()

    def _check_noise_options(self) -> None:
        if self.herald not in (None, *LEAKED_SHOTS):
            raise InputError(
                f"--herald says what a leaked shot counts for, and cannot be {self.herald!r}",
                suggest(str(self.herald), LEAKED_SHOTS),
            )
        if self.noise and self.is_remote and self.noise_model is not None:
            raise InputError(
                f"{self._device.name} runs its own error rates, not those of --noise-model",
                "Drop --noise-model, or use the local emulator.",
            )
        read_noise_option(self)
        object.__setattr__(self, "gates", replace(self.gates, herald=self.herald))

    def _with_noise(self, machine: str) -> str:
        """A machine's name for its stored shots, which tells apart the rates that it ran."""
        if not self.noise:
            return machine
        running, published = self.running_noise, published_noise(self._device.hardware)
        if self.is_remote or not running or running == published.flat():
            return f"{machine} with noise"
        return f"{machine} with noise {running.fingerprint}"
