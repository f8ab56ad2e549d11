"""The shift that noise gives a circuit's values, against dense states and closed forms."""

import math

import numpy as np
import pytest
from noisy_circuits import CIRCUITS, LOUD, ONE_TENTH, WITH_FEED_FORWARD, after, gate, ground
from oracle import dense

from lindir import Z, ir
from lindir.classical import Effort, Values
from lindir.classical.noise import noise_shifts
from lindir.classical.whole_model import WholeModel
from lindir.noise import FaultPlacer, NoiseModel, extrapolation_weights

GATES_ONLY = NoiseModel(two_qubit=0.01)
SHRINK = 1 - 16 / 15 * GATES_ONLY.two_qubit_fault


class Starved:
    def difference(self, first, second, effort):
        return Values.unknown(first, "starved")


def shifts(circuit, terms, model, weights=None, reference=None, gates=WITH_FEED_FORWARD):
    effort = Effort(2e9, dict.fromkeys(terms, 1e-4))
    reference = reference or WholeModel()
    return noise_shifts(circuit, 0, terms, model, gates, weights or {1: 1.0}, reference, effort)


def noisy_mean(circuit, qubits, operator, model):
    placed = FaultPlacer(model).circuit(circuit, qubits, range(qubits))
    return np.trace(dense(operator, qubits) @ ir.evaluate(placed, ground(qubits)))


@pytest.mark.parametrize("name", ["poisson", "taylor", "feed-forward"])
def test_a_small_circuit_is_solved(name):
    circuit, qubits = CIRCUITS[name]()
    operator = 0.3 + Z(0) + (0.5 - 0.2j) * Z(0) * Z(qubits - 1)
    found = shifts(circuit, {"o": operator}, ONE_TENTH)
    noisy, ideal = (noisy_mean(circuit, qubits, operator, m) for m in (ONE_TENTH, NoiseModel()))
    assert found.source[0, 0] == "solved"
    assert found.value[0, 0] == pytest.approx(noisy - ideal, abs=1e-10)


def relay(sites):
    """A flip is handed along a chain, on two qubits that are used again and again."""
    steps = [gate("ry", 0, angle=2.5)]
    for site in range(sites - 1):
        steps += [gate("cx", site % 2, 1 - site % 2), ir.Record(site % 2, site)]
    return ir.Compose([*steps, ir.Record((sites - 1) % 2, sites - 1)])


@pytest.mark.parametrize("points", [1, 2])
def test_reused_qubits_carry_the_noise_of_the_whole_way(points):
    weights = extrapolation_weights(points)
    found = shifts(
        relay(40), {"last": Z(39), "third": Z(2), "unwritten": Z(77)}, GATES_ONLY, weights
    )
    expected = [
        math.cos(2.5) * (sum(w * SHRINK ** (gain * gates) for gain, w in weights.items()) - 1)
        for gates in (39, 3, 0)
    ]
    assert found.value[0] == pytest.approx(expected, abs=1e-6)
    assert (found.uncertainty < 1e-3).all()


def test_a_sum_of_scheduled_circuits_keeps_its_weights():
    parts = [shifts(relay(sites), {"z": Z(2)}, LOUD).value for sites in (3, 5)]
    found = shifts(1.5 * relay(3) - 0.5 * relay(5), {"z": Z(2)}, LOUD)
    assert found.value == pytest.approx(1.5 * parts[0] - 0.5 * parts[1])


def test_the_noise_is_amplified_as_the_pass_amplifies_it():
    circuit = ir.Compose([gate("ry", 0, angle=0.8), gate("rzz", 0, 1, angle=0.4), gate("cx", 0, 1)])
    folded = after("fold-gates{points=2}", circuit, 2, GATES_ONLY)
    expected = noisy_mean(folded, 2, Z(1), GATES_ONLY) - noisy_mean(circuit, 2, Z(1), NoiseModel())
    found = shifts(circuit, {"z": Z(1)}, GATES_ONLY, extrapolation_weights(2))
    assert found.value[0, 0] == pytest.approx(expected, abs=1e-12)


def test_without_an_engine_the_shift_is_extrapolated_and_marked():
    found = shifts(relay(40), {"last": Z(39)}, GATES_ONLY, reference=Starved())
    truth = abs(math.cos(2.5)) * (1 - SHRINK**39)
    assert (found.source[0, 0], found.engine[0, 0]) == ("extrapolated", "last layers")
    assert truth < found.sizes[0, 0] < 1.5 * truth


def test_a_count_of_faults_that_saturates_says_nothing():
    circuit = gate("rzz", 0, 1, angle=0.1) ** 10**9
    found = shifts(circuit, {"z": 2 + 0.5 * Z(0)}, GATES_ONLY)
    assert (found.source[0, 0], found.sizes[0, 0]) == (None, float("inf"))


def test_what_extrapolation_leaves_is_covered_without_an_engine():
    weights = extrapolation_weights(2)
    plain, left = (
        shifts(relay(20), {"last": Z(19)}, GATES_ONLY, each, Starved()).sizes[0, 0]
        for each in (None, weights)
    )
    truth = abs(math.cos(2.5) * (1.5 * SHRINK**19 - 0.5 * SHRINK**57 - 1))
    assert truth < left < 0.7 * plain
