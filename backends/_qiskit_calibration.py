"""What a Qiskit backend says of itself: which couplings work, and how much each operation errs."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import median
from typing import Any

from lindir.noise import NoiseModel
from lindir.noise.model import LARGEST, LARGEST_RATE

_ENTANGLERS = ("cz", "ecr", "cx")
"""The gates into which Qiskit turns one CX."""
_PULSES = ("sx", "x", "rx", "r", "u", "u3")
"""Gates on one qubit. The first that a backend has stands for them all."""


def working_couplings(backend: Any) -> list[tuple[int, int]]:
    """The couplings of the largest part of the chip that works; none if every pair is coupled.

    A calibration marks a broken gate or readout with an error near 1/2 or 1.
    """
    if (coupling := getattr(backend, "coupling_map", None)) is None:
        return []
    pairs = {(min(edge), max(edge)) for edge in coupling.get_edges()}
    if len(pairs) == backend.num_qubits * (backend.num_qubits - 1) // 2:
        return []
    errors = _stated(backend, _ENTANGLERS, "error") | _stated(backend, ["measure"], "error")
    import rustworkx

    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list(
        [
            (a, b)
            for a, b in sorted(pairs)
            if all(errors.get(each, 0.0) < LARGEST_RATE for each in [(a, b), (a,), (b,)])
        ]
    )
    if not graph.num_edges():
        return sorted(pairs)
    largest = max(rustworkx.connected_components(graph), key=len)
    return [(a, b) for a, b in graph.edge_list() if a in largest]


def calibrated_noise(backend: Any, waits: bool) -> NoiseModel | None:
    """The calibration as a noise model over the chip's own qubits, or None if it has none.

    With `waits`, a qubit also relaxes and dephases while it waits for gates and measurements.
    """
    rates = {
        "two_qubit": _gate_errors(backend, _ENTANGLERS),
        "one_qubit": _gate_errors(backend, _PULSES),
        "measurement": _stated(backend, ["measure"], "error"),
    }
    if not rates["measurement"] or not (rates["two_qubit"] or backend.num_qubits == 1):
        return None
    if "sx" in backend.target:  # a general rotation takes two of these pulses
        rates["one_qubit"] = {qubits: 2 * error for qubits, error in rates["one_qubit"].items()}
    rates["preparation"], layers = _stated(backend, ["reset"], "error"), 0.0
    if waits and (layer := _duration(backend, _ENTANGLERS)):
        layers = (_duration(backend, ["measure"]) + _duration(backend, ["reset"])) / layer
        rates["relaxation"], rates["memory"] = {}, {}
        for qubit, (t1, t2) in _lifetimes(backend).items():
            # The model's relaxation takes coherence at the rate 1/T1; dephasing does the rest.
            rates["relaxation"][qubit,] = layer / t1
            rates["memory"][qubit,] = layer / 3 * max(1 / t2 - 1 / t1, 0.0)
    local = [
        (name, qubits, min(value, LARGEST_RATE))
        for name, values in rates.items()
        for qubits, value in values.items()
    ]
    entries: dict[str, Any] = {
        name: min(median(values.values()), LARGEST_RATE) for name, values in rates.items() if values
    }
    entries |= {"measurement_layers": min(layers, LARGEST["measurement_layers"]), "local": local}
    return NoiseModel(**entries, source=f"the calibration of {backend.name}")


def _gate_errors(backend: Any, names: Iterable[str]) -> dict[tuple[int, ...], float]:
    """Each gate's stated infidelity, or what T1 and T2 alone cause in its time if that is more."""
    errors, lifetimes = _stated(backend, names, "error"), _lifetimes(backend)
    for qubits, seconds in _stated(backend, names, "duration").items():
        fidelity = math.prod(
            (1 + math.exp(-seconds / t1) + 2 * math.exp(-seconds / t2)) / 4
            for t1, t2 in (lifetimes[qubit] for qubit in qubits if qubit in lifetimes)
        )
        if qubits in errors:
            levels = 2 ** len(qubits)
            errors[qubits] = max(errors[qubits], levels / (levels + 1) * (1 - fidelity))
    return errors


def _lifetimes(backend: Any) -> dict[int, tuple[float, float]]:
    """T1 and T2 of each qubit that states them."""
    known = getattr(getattr(backend, "target", None), "qubit_properties", None) or ()
    return {q: (own.t1, own.t2) for q, own in enumerate(known) if own and own.t1 and own.t2}


def _stated(backend: Any, names: Iterable[str], what: str) -> dict[tuple[int, ...], float]:
    """The errors or durations of the first of these operations that has any, by sorted qubits."""
    target, found = getattr(backend, "target", {}), defaultdict(list)
    for name in names:
        for qubits, properties in target[name].items() if name in target else ():
            if qubits and (value := getattr(properties, what, None)) is not None:
                found[tuple(sorted(qubits))].append(float(value))
        if found:
            break
    return {qubits: max(values) for qubits, values in found.items()}


def _duration(backend: Any, names: Iterable[str]) -> float:
    return median(_stated(backend, names, "duration").values() or [0.0])
