"""The forecast of noise, against the dense meaning of the noisy circuit, and what it advises."""

import re
from dataclasses import replace

import numpy as np
import pytest
from noisy_circuits import CIRCUITS, ONE_TENTH, WITH_FEED_FORWARD, after, gate, ground

from lindir import Z, ir
from lindir.ir import Branch, Compose, Record
from lindir.noise import PUBLISHED, NoiseModel
from lindir.planning.noise import MeasuredCircuit, NoiseForecast

HELIOS = PUBLISHED["Helios-1"]


def forecast(root, terms, noise=HELIOS, gates=WITH_FEED_FORWARD, **options):
    return NoiseForecast([MeasuredCircuit(terms, [(1, root)])], noise, gates, **options)


def dense_error(passes, root, operator, qubits, noise):
    masks = tuple(string.support for string in operator.strings)
    noisy = after(passes, root, qubits, noise, measured=masks)
    moved = ir.evaluate(noisy, ground(qubits)) - ir.evaluate(root, ground(qubits))
    return abs(np.trace(operator.matrix(range(qubits)) @ moved))


def chain(sites, steps):
    """A kicked Ising chain with a measured decay on each site, and no two angles alike."""
    ancilla, layers = sites, []
    for step in range(steps):
        for q in range(sites):
            body = Compose([gate("ry", ancilla, angle=0.3), gate("cz", q, ancilla)])
            layers += [gate("rx", q, angle=0.3 + 0.03 * q), Branch(body, ancilla, one=gate("s", q))]
        for q in [*range(0, sites - 1, 2), *range(1, sites - 1, 2)]:
            layers.append(gate("rzz", q, q + 1, angle=0.5 - 0.02 * (q + step)))
    return Compose(layers)


@pytest.mark.parametrize("name", ["poisson", "taylor", "feed-forward"])
def test_a_small_circuit_is_solved_exactly(name):
    root, qubits = CIRCUITS[name]()
    operator = 0.7 * Z(0) - 0.4 * Z(0) * Z(qubits - 1) if qubits > 1 else Z(0)
    expected = dense_error("add-noise", root, operator, qubits, ONE_TENTH)
    assert forecast(root, {"a": operator}, ONE_TENTH).estimates() == {"a": pytest.approx(expected)}


def test_what_extrapolation_leaves_is_that_of_the_folded_circuit():
    root, noise = chain(2, 6), NoiseModel(two_qubit=0.04, measurement=0.01)
    expected = dense_error("fold-gates,add-noise", root, Z(1), 2, noise)
    found = forecast(root, {"a": Z(1)}, noise, points=2)
    assert found.estimates("extrapolate")["a"] == pytest.approx(expected)


@pytest.mark.parametrize("gates", [10, 1000])
def test_what_cancelling_leaves_is_that_of_rates_that_are_a_tenth_off(gates):
    noise, root = NoiseModel(two_qubit=1e-3), gate("rzz", 0, 1, angle=1) ** gates
    cancelled = after("cancel-noise", root, 2, noise.scaled(1.1))
    state = ir.evaluate(after("add-noise", cancelled, 2, noise), ground(2))
    left = abs(np.trace(Z(0).matrix(range(2)) @ state) - 1)
    assert left <= forecast(root, {"z": Z(0)}, noise).estimates("cancel")["z"] <= 2 * left


@pytest.mark.parametrize(
    ("herald", "expected"), [("random", 0.01 + 2 * 0.002), ("zero", 2 * 0.01 + 2 * 0.002)]
)
def test_heralding_has_errors_of_its_own(herald, expected):
    """A false alarm spoils one bit or the whole shot, and no mitigation removes that."""
    noise = NoiseModel(herald_measurement=0.002, herald_false_alarm=0.01)
    asked = gate("rzz", 0, 1, angle=1), {"a": Z(0), "b": Z(1)}, noise
    assert forecast(*asked).estimates()["a"] == 0
    heralded = forecast(*asked, replace(WITH_FEED_FORWARD, herald=herald))
    for mitigation in (None, "cancel", "extrapolate"):
        assert heralded.estimates(mitigation)["a"] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("rate", "points"), [(1e-3, 2), (1e-2, 3)])
def test_a_third_strength_is_run_only_where_two_leave_much(rate, points):
    root = Compose([gate("rzz", 0, 1, angle=1)] * 20)
    assert forecast(root, {"z": Z(0)}, NoiseModel(two_qubit=rate)).points == points


def test_reusing_qubits_does_not_change_the_errors_of_gates():
    root, noise = chain(14, 2), HELIOS.flat()
    terms = {"mean": sum(Z(q) for q in range(14)) / 14}
    masks = tuple(1 << q for q in range(14))
    reused = after("schedule", root, 14, measured=masks, narrowest=True)
    assert ir.support(reused).bit_length() < 10 and ir.find(reused, Record)
    expected = forecast(root, terms, noise).estimates()
    assert forecast(reused, terms, noise).estimates() == pytest.approx(expected, rel=0.02)


def test_no_mitigation_is_said_to_save_a_hopeless_circuit():
    found = forecast(chain(12, 1) ** 10**7, {"z": Z(0)})
    assert all(found.estimates(each)["z"] is None for each in (None, "cancel", "extrapolate"))
    assert "unlikely to work" in found.remarks(None, {"z": 0.01}, planning=True)[0]


@pytest.mark.parametrize(
    ("gates", "mitigation", "error_bar", "words"),
    [
        (20, None, 0.05, None),
        (20, None, 0.01, "will move z by about 0.034, .* extrapolate would leave .* about 6 times"),
        (20, "extrapolate", 0.01, None),
        (20, None, 0.0335, "by about 0.0336, more than its standard error of 0.0335; --mitigate"),
        (20, "extrapolate", 0.001, "may still move z by about 0.0034, .* no other affordable"),
        (600, None, 0.17, "--mitigate cancel would leave"),
        (
            600,
            None,
            0.01,
            r"cancel would leave about 0\.16, .* no affordable mitigation leaves less",
        ),
        (
            600,
            "extrapolate",
            0.17,
            r"by about 0\.38, .* cancel would leave about 0\.16, for about 1\.8",
        ),
        (9000, None, 0.01, "cannot work on this machine: .* suffer up to 14 faults"),
        (9000, "cancel", 0.01, "cannot work on this machine: .* may still move z by about 2,"),
    ],
)
def test_the_remarks(gates, mitigation, error_bar, words):
    noise = NoiseModel(two_qubit=1.28e-3)
    found = forecast(gate("rzz", 0, 1, angle=1) ** gates, {"z": Z(0)}, noise)
    assert found.estimates()["z"] == pytest.approx(1 - (1 - 4 / 3 * 1.28e-3) ** gates)
    remarks = found.remarks(mitigation, {"z": error_bar}, planning=True)
    assert len(remarks) == (words is not None)
    assert all(re.search(words, remark) for remark in remarks), remarks
    assert not any(f"--mitigate {mitigation}" in remark for remark in remarks)


def test_a_small_error_that_nothing_halves_is_no_reason_to_give_up():
    noise = NoiseModel(herald_false_alarm=0.02)
    gates = replace(WITH_FEED_FORWARD, herald="zero")
    found = forecast(gate("rzz", 0, 1, angle=1), {"z": Z(0)}, noise, gates)
    (remark,) = found.remarks(None, {"z": 0.01}, planning=True)
    assert remark.startswith("noise will move z by about 0.02,") and "--m" not in remark
