"""The conformance suite for backends."""

from __future__ import annotations

import pickle
import re
from dataclasses import replace

import numpy as np
from cloudpickle import dumps

from lindir.estimation.shots import read_outcomes
from lindir.execution import (
    Backend,
    Batch,
    CircuitBackend,
    Emitted,
    FileBackend,
    ProgramBackend,
    Shots,
    Simulator,
)
from lindir.ir import (
    evaluate,
)
from lindir.operators import Matrix
from lindir.sampling import Ensemble

from .conformance_graphs import draws_and_readouts, every_gate, feed_forward
from .reference import signed_distribution

_SIGMAS = 4.5
"""A right backend is further off than this in about seven comparisons of a million."""
_REGISTER = re.compile(r"(flag|sign|imag).*|out\d*")


def check_backend(backend: Backend, *, circuits: int = 4, shots: int = 400) -> None:
    """Raise an `AssertionError` unless the backend's shots have an ideal machine's statistics.

    The suite covers every gate, the order of bits, flags, signs and resets, each kind of rule,
    and seeding; also feed-forward and reuse of qubits, if its `gates` declare `feed_forward`.
    A backend of circuit files runs `circuits` draws with `shots` each, against their
    exact distributions. Any other takes fifty times `shots`, against the graph's meaning.
    """
    if getattr(backend, "is_portable", True):
        _expect(pickle.loads(dumps(backend)) == backend, "it cannot be sent to a worker")
    roots = {
        "gates and the order of bits": every_gate(),
        "readouts and draws": draws_and_readouts(),
    }
    ensembles = {topic: Ensemble(roots[topic], 2, 2, seed) for seed, topic in enumerate(roots, 1)}
    if backend.gates.feed_forward:
        scheduled, roots["feed-forward and reuse"] = feed_forward()
        ensembles["feed-forward and reuse"] = Ensemble(scheduled, 4, 4, seed=3)
    for topic, ensemble in ensembles.items():
        if isinstance(backend, CircuitBackend):
            for index in range(1 if ensemble.is_fixed else circuits):
                circuit = ensemble.draw(index)
                emitted = backend.emit(circuit)
                taken = _execute(backend, emitted, ensemble, circuit.weight, shots)
                _compare(topic, taken, signed_distribution(circuit), ensemble.weight)
        else:
            taken = _sample(backend, ensemble, 50 * shots)
            start = np.diag(np.eye(1 << ensemble.outputs)[0])
            _compare(topic, taken, evaluate(roots[topic], start).diagonal(), ensemble.weight)
    _check_seeding(backend, ensembles["readouts and draws"])


def _expect(holds: object, otherwise: str) -> None:
    if not holds:
        raise AssertionError(f"the backend does not conform: {otherwise}")


def _execute(
    backend: FileBackend, emitted: Emitted, ensemble: Ensemble, weight: complex, shots: int
) -> Shots:
    _expect(all(map(_REGISTER.fullmatch, emitted.registers)), "a register has a foreign name")
    file = f"circuit{backend.suffix}"
    job = Batch(file, emitted.data, emitted.registers, ensemble.qubits, shots, ensemble.seed << 20)
    outcomes = backend.execute(job)
    _expect(sum(outcome.shots for outcome in outcomes) == shots, "it took other shots than asked")
    for bits, _ in outcomes:
        widths = {name: len(value) for name, value in bits.items()}
        _expect(widths == dict(emitted.registers), "its shots do not fill the declared registers")
    return read_outcomes(outcomes, weight)


def _sample(backend: Backend, ensemble: Ensemble, shots: int) -> Shots:
    if isinstance(backend, Simulator):
        return backend.sample(ensemble, range(shots), 1)
    if isinstance(backend, ProgramBackend):
        return _execute(backend, backend.emit(ensemble), ensemble, ensemble.weight, shots)
    assert isinstance(backend, CircuitBackend)
    circuit = replace(ensemble, seed=0).draw(0)
    return _execute(backend, backend.emit(circuit), ensemble, circuit.weight, shots)


def _compare(topic: str, shots: Shots, expected: Matrix, weight: float) -> None:
    bits = len(expected).bit_length() - 1
    read = shots.out.reshape(-1, bits) @ (1 << np.arange(bits)[::-1])
    values = shots.factors.reshape(-1, 1) * (read[:, None] == np.arange(len(expected)))
    variance = np.maximum(values.var(axis=0), abs(expected) * (weight - abs(expected)))
    allowed = _SIGMAS * np.sqrt(variance / len(values)) + 1e-9
    mean = values.mean(axis=0)
    _expect(all(abs(mean - expected) <= allowed), f"{topic}: got {mean}, not {expected.round(4)}")


def _check_seeding(backend: Backend, ensemble: Ensemble) -> None:
    first, again, other = (
        _sample(backend, replace(ensemble, seed=seed), 100)
        for seed in (ensemble.seed, ensemble.seed, ensemble.seed + 1)
    )
    _expect(_same(first, again), "one seed gave two different results")
    _expect(not _same(first, other), "two seeds gave the same shots")


def _same(first: Shots, second: Shots) -> bool:
    return np.array_equal(first.factors, second.factors) and np.array_equal(first.out, second.out)
