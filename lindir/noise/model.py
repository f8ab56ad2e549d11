"""The error rates of a machine."""

from __future__ import annotations

import hashlib
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from lindir.circuit import Counts
from lindir.errors import InputError, suggest

FORMAT_VERSION = 2
RATES = ("one_qubit", "two_qubit", "preparation", "measurement", "memory", "crosstalk")
"""The entries of version 1. Every later one is absent by default."""
LOCAL_RATES = (*RATES, "relaxation")
"""The rates that single qubits or pairs may have of their own."""
_ALL_RATES = (*LOCAL_RATES, "herald_measurement", "herald_false_alarm")
_SHARES = ("two_qubit_leakage_share", "memory_leakage_share", "memory_coherent_share")
LARGEST_RATE = 0.25
"""Every channel can still be inverted at this rate. A larger one is probably a fidelity."""
LARGEST = {
    **dict.fromkeys(_ALL_RATES, LARGEST_RATE),
    **dict.fromkeys(_SHARES, 1.0),
    # These three have no natural limit. Larger values than these are slips of the pen.
    "two_qubit_slope": 10.0,
    "two_qubit_offset": 10.0,
    "measurement_layers": 1e4,
}
"""Every entry that is a number, and its largest value."""


class LocalRate(NamedTuple):
    """A rate of one qubit, or `two_qubit` of one pair, in place of the machine's usual one."""

    name: str
    qubits: tuple[int, ...]
    value: float


@dataclass(frozen=True, kw_only=True)
class NoiseModel:
    """Independent errors at each gate, preparation, measurement and wait. An Rz is exact.

    The rates of gates, memory and crosstalk are average infidelities, as data sheets give them.
    A share says how much of such a rate is no Pauli error.
    """

    one_qubit: float = 0.0
    """Depolarising, after each PhasedX."""
    two_qubit: float = 0.0
    """Depolarising on both qubits, after each ZZPhase. At the angle θ it is multiplied by
    slope·|θ|/π + offset."""
    preparation: float = 0.0
    """The probability that a new or reset qubit starts in |1⟩."""
    measurement: float = 0.0
    """The probability that a bit is read wrongly."""
    memory: float = 0.0
    """Dephasing of each qubit in use, for each layer of two-qubit gates."""
    crosstalk: float = 0.0
    """Depolarising of each qubit in use, for each round of measurements that it waits through."""
    two_qubit_slope: float = 0.0
    two_qubit_offset: float = 1.0
    two_qubit_leakage_share: float = 0.0
    """The part of a gate's error in which one of its two qubits leaves the qubit's levels."""
    memory_leakage_share: float = 0.0
    """The part of the memory error that is leakage."""
    memory_coherent_share: float = 0.0
    """The part of the memory error that is the same small Rz in every layer."""
    relaxation: float = 0.0
    """The probability that a qubit in use falls back to |0⟩, for each layer."""
    measurement_layers: float = 0.0
    """How many layers a round of measurements lasts, for the qubits that wait through it."""
    herald_measurement: float = 0.0
    """The probability of a wrong bit in a native readout that also heralds leakage."""
    herald_false_alarm: float = 0.0
    """The probability that such a readout reports a leak where there is none."""
    local: tuple[LocalRate, ...] = ()
    """Exceptions, for qubits as the finished circuit numbers them."""
    source: str = field(default="", compare=False)
    """Where the figures come from."""

    def __post_init__(self) -> None:
        for name in LARGEST:
            object.__setattr__(self, name, checked_number(name, getattr(self, name)))
        object.__setattr__(self, "local", checked_local(self.local))
        if self.memory_leakage_share + self.memory_coherent_share > 1:
            raise InputError("memory_leakage_share and memory_coherent_share add up to more than 1")

    @property
    def rates(self) -> dict[str, float]:
        """The six main rates by name."""
        return {name: getattr(self, name) for name in RATES}

    def rate(self, name: str, *qubits: int) -> float:
        """A rate on these qubits."""
        return self._local.get((name, tuple(sorted(qubits))), float(getattr(self, name)))

    @cached_property
    def _local(self) -> dict[tuple[str, tuple[int, ...]], float]:
        return {(name, qubits): value for name, qubits, value in self.local}

    def gate_error(self, angle: float, *qubits: int) -> float:
        """The average infidelity of a ZZPhase on a pair of qubits."""
        size = abs(math.remainder(angle, math.tau)) / math.pi
        factor = self.two_qubit_slope * size + self.two_qubit_offset
        return min(self.rate("two_qubit", *qubits) * factor, LARGEST_RATE)

    @property
    def one_qubit_fault(self) -> float:
        """The chance of a Pauli fault: on d levels, (d + 1)/d times the average infidelity."""
        return 3 / 2 * self.one_qubit

    @property
    def two_qubit_fault(self) -> float:
        """The chance of one of the 15 Pauli faults of a fully entangling gate."""
        return 5 / 4 * self.gate_error(math.pi / 2)

    @property
    def fingerprint(self) -> str:
        """Eight characters that tell this model from any other, whichever release made them."""
        entries, usual = self._entries(), NoiseModel()._entries()
        named = {k: v for k, v in entries.items() if k in RATES or v != usual[k]}
        return hashlib.blake2b(repr(named).encode(), digest_size=4).hexdigest()

    def scaled(self, factor: float) -> NoiseModel:
        """The model with every rate multiplied by `factor`."""
        source = f"{factor:g} times {self.source}".strip()
        return self._times(dict.fromkeys(_ALL_RATES, factor), source=source)

    def pauli_part(self) -> NoiseModel:
        """The Pauli errors, which a signed mixture of Pauli gates can invert."""
        factors = {
            "two_qubit": 1 - self.two_qubit_leakage_share,
            "memory": 1 - (self.memory_leakage_share + self.memory_coherent_share),
            **dict.fromkeys(set(_ALL_RATES) - set(RATES), 0.0),
        }
        return self._times(factors, **dict.fromkeys(_SHARES, 0.0))

    def other_part(self) -> NoiseModel | None:
        """The rest, if there is any: leakage, coherent drift and relaxation."""
        waiting = self.memory_leakage_share + self.memory_coherent_share
        factors = dict.fromkeys(RATES, 0.0)
        factors |= {"two_qubit": self.two_qubit_leakage_share, "memory": waiting}
        leaking = self.memory_leakage_share / waiting if waiting else 0.0
        rest = self._times(
            factors,
            two_qubit_leakage_share=1.0,
            memory_leakage_share=leaking,
            memory_coherent_share=1 - leaking,
        )
        values = [rest.two_qubit, rest.memory, rest.relaxation, *(e.value for e in rest.local)]
        return rest if any(values) else None

    def flat(self) -> NoiseModel:
        """What PECOS and Selene run: one rate for each kind of operation, and nothing else."""
        return NoiseModel(
            one_qubit=self.one_qubit,
            two_qubit=self.gate_error(math.pi / 2),
            preparation=self.preparation,
            measurement=self.measurement,
            source=self.source,
        )

    without_idling = flat  # the name under which it was released

    def expected_faults(self, counts: Counts) -> float:
        """The mean number of faults in a shot's gates, at their full angle, and its readouts."""
        return (
            counts.one_qubit * self.one_qubit_fault
            + counts.two_qubit * self.two_qubit_fault
            + counts.resets * self.preparation
            + counts.measurements * self.measurement
        )

    def to_json(self) -> dict[str, Any]:
        """The content of a file for `--noise-model`."""
        return {"format_version": FORMAT_VERSION, "source": self.source, **self._entries()}

    def _entries(self) -> dict[str, Any]:
        local = [[name, list(qubits), value] for name, qubits, value in self.local]
        return {**{name: getattr(self, name) for name in LARGEST}, "local": local}

    def _times(self, factors: dict[str, float], **changes: Any) -> NoiseModel:
        rates = {name: factor * getattr(self, name) for name, factor in factors.items()}
        local = [each._replace(value=factors.get(each.name, 1) * each.value) for each in self.local]
        return replace(self, **{**rates, "local": local, **changes})


def checked_number(name: str, value: object) -> float:
    """An entry as a float, or an error that says what it should be."""
    what = f"the error rate {name}" if name in _ALL_RATES else name
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise InputError(
            f"{what} must be a number, not {value!r:.40}",
            "Write it without quotes or a percent sign, as in 8.3e-4.",
        )
    if value < 0 or not value <= LARGEST[name]:  # the second also holds for NaN
        raise InputError(
            f"{what} must be from 0 to {LARGEST[name]:g}, not {value!r:.40}",
            "It is an infidelity: for a fidelity of 99.9%, write 0.001." * (name in _ALL_RATES),
        )
    return float(value) + 0.0


def checked_local(entries: object) -> tuple[LocalRate, ...]:
    """Triples of a rate's name, its qubits and its value, in one fixed order."""
    example = 'For example: "local": [["measurement", [3], 0.02], ["two_qubit", [3, 4], 0.01]]'
    if not isinstance(entries, list | tuple):
        raise InputError(f"local must be a list, not {entries!r:.40}", example)
    found: dict[tuple[str, tuple[int, ...]], float] = {}
    for entry in entries:
        match entry:
            case [str(name), [*qubits], value] if _are_qubits(qubits):
                place = name, tuple(sorted(map(int, qubits)))
            case _:
                raise InputError(f"{entry!r:.60} is no rate's name, qubits and value", example)
        if name not in LOCAL_RATES:
            raise InputError(f"there is no local rate {name!r:.40}", suggest(name, LOCAL_RATES))
        width = 2 if name == "two_qubit" else 1
        if len(qubits) != width or len(set(qubits)) != width:
            wanted = "two different qubits" if width == 2 else "one qubit"
            raise InputError(f"a local {name} belongs to {wanted}, not to {qubits!r:.40}")
        if place in found:
            raise InputError(f"the local {name} of {qubits} is given twice")
        found[place] = checked_number(name, value)
    return tuple(LocalRate(*place, value) for place, value in sorted(found.items()))


def _are_qubits(values: Sequence[Any]) -> bool:
    return all(isinstance(q, numbers.Integral) and not isinstance(q, bool) for q in values) and (
        min(values, default=0) >= 0
    )
