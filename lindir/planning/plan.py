"""What a job will cost, as `lindir.plan` reports it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from lindir.tables import Tabular, amount_text, bound_text, estimate_text

_MOST_COLUMNS = 8  # more would not fit a terminal
_LEAST_FIDELITY = 1e-3  # below this, the figure says nothing


@dataclass(frozen=True)
class TimePlan:
    """The circuits of one time. Gate figures are means for one circuit.

    Errors are those of the observable for which they are largest. A time whose values are known
    without a device has no circuits.
    """

    time: float
    method: str
    overhead: float
    ancillas: int
    samples: int
    """Circuits, over all bases."""
    shots: int
    bases: int
    bias_bound: float | None
    """In the diamond norm. An observable's is this times its norm."""
    epsilon: float | None
    """With the job's confidence, every value is within this of the truth. It is proven."""
    stderr_bound: float | None
    two_qubit_gates: float
    one_qubit_gates: float
    measurements: float
    resets: float
    rotations: float
    t_gates: float
    t_precision: float
    """The error allowed to each synthesised rotation."""
    bytes: float | None
    width: int = 0
    """The qubits that a circuit uses."""
    two_qubit_depth: float | None = None
    longest_two_qubit_gates: float | None = None
    """The mean of the longest stratum, where the circuits come in several lengths."""
    stderr_estimate: float | None = None
    """What a pilot expects the standard error to be."""
    bias_estimate: float | None = None
    noise_estimate: float | None = None
    """How far the device's noise will move a value, after any mitigation."""
    error_estimate: float | None = None
    """Sampling at the job's confidence, bias and noise together, by the best figure for each."""
    figures: Mapping[str, float] = field(default_factory=dict)
    """What the method chose, such as its number of segments."""
    target_details: Mapping[str, Any] = field(default_factory=dict)
    """What the target adds, such as the price."""
    pipeline: str = ""
    """Given to `--passes`, it makes this time's circuits with no search."""
    bias_source: str | None = None
    """Where the least sure estimate comes from: "solved", "converged" or "extrapolated"."""
    noise_source: str | None = None
    classical_error: float | None = None
    """The largest error that a short `lindir solve` leaves at this time, if it converges."""

    @property
    def details(self) -> Mapping[str, Any]:
        """The method's figures and the target's details together."""
        return {**self.figures, **self.target_details}

    @property
    def segments(self) -> int | None:
        """The number of steps, for a method that takes steps."""
        return self._whole("segments")

    @property
    def taylor_order(self) -> int | None:
        """Where the series is cut, for a method that has one."""
        return self._whole("taylor_order")

    def _whole(self, figure: str) -> int | None:
        return int(self.figures[figure]) if figure in self.figures else None

    def to_json(self) -> dict[str, Any]:
        """With the details among the other fields. Released figures are always there."""
        own = {k: v for k, v in vars(self).items() if k not in ("figures", "target_details")}
        released = {"segments": self.segments, "taylor_order": self.taylor_order}
        if self.method == "product":  # a released field, for a size that no estimate has any more
            released["patch"] = None
        return {**own, **self.details, **released}


@dataclass(frozen=True, repr=False)
class Plan(Tabular):
    """The size of a problem, and a `TimePlan` for each of its times."""

    qubits: int
    hamiltonian_terms: int
    jumps: int
    max_jump_terms: int
    pauli_norm: float
    """This and the three counts above are of constant evolutions, as the user wrote them."""
    target: str
    pipeline: str
    confidence: float
    plans: tuple[TimePlan, ...]
    notes: tuple[str, ...] = ()
    comparison: Any = None
    """With `compare`, other methods and the paper's formulas beside this one."""
    total_hqc: float | None = None
    """The price of all the times together, on a target that has prices."""
    total_shots: int = 0
    """The shots of all the times together. A time that is listed twice is run once."""

    def __iter__(self) -> Iterator[TimePlan]:
        return iter(self.plans)

    def __getitem__(self, index: int) -> TimePlan:
        return self.plans[index]

    def to_json(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name != "comparison"}
        fields |= {"plans": [plan.to_json() for plan in self], "notes": list(self.notes)}
        return fields | (self.comparison.to_json() if self.comparison else {})

    def title(self) -> str:
        total = f"{amount_text(self.total_shots)} shots"
        if self.total_hqc is not None:
            total = f"{amount_text(self.total_hqc)} HQC for {total}"
        terms = f"Hamiltonian terms {self.hamiltonian_terms:,}, jumps {self.jumps:,}"
        size = f", {terms}, ‖L‖ = {self.pauli_norm:.6g}" if self.pauli_norm else ""
        return (
            f"{total} in all, by {self.plans[0].method} for {self.target}\n"
            f"qubits {self.qubits}{size}"
        )

    def rows(self) -> list[dict[str, str]]:
        """A column for each time, unless there are many."""
        columns = [(f"{plan.time:g}", self._cells(plan)) for plan in self]
        if len(columns) > _MOST_COLUMNS:
            return [{"time": time, **cells} for time, cells in columns]
        fullest_first = sorted((cells for _, cells in columns), key=len, reverse=True)
        names = dict.fromkeys(name for cells in fullest_first for name in cells)
        return [
            {"": name} | {f"t = {time}": cells.get(name, "-") for time, cells in columns}
            for name in names
        ]

    def _cells(self, plan: TimePlan) -> dict[str, str]:
        """The price first, then the size, the errors, and what the method and target add."""
        details = dict(plan.details)
        if details.get("fidelity", 1) < _LEAST_FIDELITY:  # a note says so in words
            del details["fidelity"]
        cells = {"price, HQC": _amount(details.pop("hqc", None)), "samples": _amount(plan.samples)}
        if plan.samples:
            cells |= {
                "shots of each": _amount(plan.shots) if plan.shots > 1 else None,
                "width": str(plan.width),
                "  ancillas": str(plan.ancillas),
                "two-qubit gates": _amount(plan.two_qubit_gates),
                "  in the longest": _amount(plan.longest_two_qubit_gates),
                "  depth": _amount(plan.two_qubit_depth),
                "T gates": _amount(plan.t_gates),
                "  each rotation to": f"{plan.t_precision:.1g}",
                "overhead C": f"{plan.overhead:.7g}",
                "stderr ≈": _error(plan.stderr_estimate),
                "stderr ≤": _error(plan.stderr_bound),
                "bias ≈": _estimate(plan.bias_estimate, plan.bias_source),
                "bias ≤": bound_text(plan.bias_bound),
                "noise ≈": _estimate(plan.noise_estimate, plan.noise_source),
                "total error ≈": _error(plan.error_estimate)
                if plan.error_estimate != plan.epsilon
                else None,
                f"sampling + bias ≤, at {self.confidence:.4g}": _error(plan.epsilon),
                "MB of files": _amount(plan.bytes / 1e6) if plan.bytes else None,
            }
        for name, value in details.items():
            is_number = isinstance(value, int | float) and not isinstance(value, bool)
            text = amount_text(value) if is_number else str(value) if value else None
            cells[name.replace("_", " ")] = text
        return {name: cell for name, cell in cells.items() if cell is not None}


def _amount(amount: float | None) -> str | None:
    return None if amount is None else amount_text(amount)


def _error(error: float | None) -> str | None:
    return None if error is None else f"{error:.2g}"


def _estimate(size: float | None, source: str | None) -> str | None:
    return None if size is None else estimate_text(size, source)
