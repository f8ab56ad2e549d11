"""Quantinuum's machines: their limits, and what they charge. `lindir.noise` has their error rates.

The H series' limits are those in pytket-quantinuum, which is too slow to import for a plan.
Helios's qubits are from arXiv:2511.05465; its other limits are taken to be H2's.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

from lindir.circuit import Counts
from lindir.errors import InputError, suggest, warn

PROGRAM_HQC = 5.0
"""What every program costs, before its first shot."""

COUNTING_MARGIN = 0.02
"""A share of the price for gates that the device counts differently, or adds."""

_SHOT_HQC = 50.0
"""The H series refuses a dearer shot, by its user guide (second-hand)."""
_STATE_VECTOR_QUBITS = 32
_HOSTED_H2_QUBITS = 26  # by Quantinuum's table of emulators (second-hand)

Kind = Literal["hardware", "emulator", "syntax checker", "local emulator"]


@dataclass(frozen=True)
class Device:
    """A machine, or an emulator or syntax checker that stands in for one."""

    name: str
    hardware: str
    """The name of the machine itself."""
    qubits: int
    registers: int = 4000
    shots: int = 10_000
    """The most shots of one program."""
    kind: Kind = "hardware"
    is_free: bool = False
    is_retired: bool = False
    has_generator: bool = True
    """Whether circuits may draw random numbers. A local emulator is priced as if they could."""

    @property
    def is_remote(self) -> bool:
        """Whether it is reached through Nexus."""
        return self.kind != "local emulator"

    @property
    def is_helios(self) -> bool:
        """Whether it runs programs, and not circuits."""
        return self.name.startswith("Helios")

    def require_options(self, noise: bool, max_cost: float | None, project: str | None) -> None:
        """Refuse options that mean nothing on this kind of device."""
        if noise and self.kind in ("hardware", "syntax checker"):
            raise InputError(
                f"--noise is for emulators, and {self.name} is not one",
                f"To emulate it here, use --device {self.hardware}LE.",
            )
        if not self.is_remote and (max_cost is not None or project is not None):
            raise InputError(
                f"--max-cost and --project are for Nexus, and {self.name} runs here",
                f"Name a remote device such as {self._successor}, or drop them.",
            )
        if self.is_retired:
            warn(f"{self.hardware} is retired, so no job can be sent to {self.name}")

    def require_in_service(self) -> None:
        """Refuse to send new jobs to a retired device."""
        if self.is_retired:
            raise InputError(f"{self.hardware} is retired", f"Use --device {self._successor}.")

    @property
    def _successor(self) -> str:
        return "Helios-1" if self.is_helios else "H2-2"

    def check_capacity(self, qubits: int, registers: int = 0) -> None:
        """Refuse circuits that it cannot hold."""
        name = self.name.removesuffix("LE")
        for what, need, most in (
            ("qubits, ancillas included", qubits, self.qubits),
            ("classical registers", registers, self.registers),
        ):
            if need > most:
                raise InputError(
                    f"the circuits need {need:,} {what}; {name} has {most:,}",
                    "Make the model smaller, or choose another --method, --device or --target.",
                )

    def check_shot(self, counts: Counts, qubits: int) -> None:
        """Refuse circuits whose single shot costs more than the H series allows."""
        is_limited = self.kind in ("hardware", "syntax checker") and not self.is_helios
        if is_limited and (price := shot_price(counts, qubits)) > _SHOT_HQC:
            raise InputError(
                f"one shot costs {price:,.1f} HQC, and {self.name} takes none over {_SHOT_HQC:g}",
                "Shorten the circuits with a larger --bias, a shorter --time or another --method.",
            )

    def price(self, counts: Counts, qubits: int, shots: int) -> float:
        """The HQC of so many shots of one file, in as few programs as can take them."""
        if self.is_free:
            return 0.0
        return PROGRAM_HQC * math.ceil(shots / self.shots) + shots * shot_price(counts, qubits)


def shot_price(counts: Counts, qubits: int) -> float:
    """(N₁ + 10 N₂ + 5 Nₘ)/5000 HQC, where Nₘ counts preparations, measurements and resets."""
    spam = qubits + counts.measurements + counts.resets
    return (counts.one_qubit + 10 * counts.two_qubit + 5 * spam) / 5000


def _family(name: str, qubits: int, is_retired: bool = False) -> list[Device]:
    machine = Device(name, name, qubits, is_retired=is_retired)
    emulated = min(qubits, _STATE_VECTOR_QUBITS)
    return [
        machine,
        replace(machine, name=name + "E", kind="emulator", qubits=emulated),
        replace(machine, name=name + "SC", kind="syntax checker", is_free=True),
        replace(machine, name=name + "LE", kind="local emulator", is_retired=False),
    ]


def _hosted_emulator(name: str, hardware: str, qubits: int) -> Device:
    """Nexus runs these itself, for no HQC. It may allow fewer qubits than are given here."""
    return Device(name, hardware, qubits, kind="emulator", is_free=True, has_generator=False)


DEVICES = {
    device.name: device
    for device in (
        *_family("H1-1", 20, is_retired=True),
        *_family("H2-1", 56),
        *_family("H2-2", 56),
        _hosted_emulator("H2-Emulator", "H2-2", _HOSTED_H2_QUBITS),
        *_family("Helios-1", 98),
        _hosted_emulator("Helios-1E-lite", "Helios-1", _STATE_VECTOR_QUBITS),
    )
}


def find_device(name: object, *, helios: bool = False) -> Device:
    """A device of the H series by its name, or else one of Helios's."""
    family = [device for device in DEVICES.values() if device.is_helios == helios]
    offered = [device.name for device in family if not device.is_retired]
    target, other = ("helios", "quantinuum") if helios else ("quantinuum", "helios")
    if not isinstance(name, str):
        raise InputError(
            f"the target {target} takes a device's name, not a {type(name).__name__}",
            "The target pytket runs on any pytket backend.",
        )
    if name not in DEVICES:
        raise InputError(f"there is no Quantinuum device {name!r}", suggest(name, offered))
    if DEVICES[name] not in family:
        raise InputError(f"{name} does not run files for {target}", f"Use --target {other}.")
    return DEVICES[name]
