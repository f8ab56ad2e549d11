"""Noise models that releases wrote or read, in `tests/formats`. They are never regenerated."""

from dataclasses import replace

import numpy as np
import pytest
from noisy_circuits import after, ground
from oracle import ROOT

from lindir import ir
from lindir.circuit import Call, Gate
from lindir.noise import PUBLISHED, parse_noise_model

GATES = [
    Gate("ry", (0,), 0.7),
    Gate("ry", (1,), 1.1),
    Gate("rzz", (0, 1), 0.2),
    Gate("rzz", (1, 2), 0.9),
    Gate("rx", (0,), 0.4),
    Gate("rzz", (0, 2), 0.3),
    Gate("ry", (0,), 0.5),
]


def stored(name):
    return parse_noise_model((ROOT / "tests" / "formats" / name).read_text())


def test_version_1_keeps_its_meaning():
    """The fingerprint and the probabilities are those of the release that wrote the file."""
    model = stored("noise1.json")
    noisy = after("add-noise", ir.unitary(Call.of("all", GATES)), 3, model)
    expected = [0.47637398362938776, 0.005637435032748249, 0.16781462184042606, 0.00339257630315431]
    np.testing.assert_allclose(np.diag(ir.evaluate(noisy, ground(3)))[:4], expected, atol=1e-13)
    assert model.fingerprint == "34181058"


def test_version_1_takes_all_that_it_leaves_out_from_its_base():
    assert stored("noise1-base.json") == replace(PUBLISHED["Helios-1"], two_qubit=9e-3)


def test_version_2_keeps_its_meaning():
    model = stored("noise2.json")
    assert model.rates == stored("noise1.json").rates
    assert model.gate_error(np.pi / 6, 0, 1) == pytest.approx(9e-3 / 2)
    assert model.gate_error(np.pi / 6, 2, 1) == pytest.approx(0.03 / 2)
    pauli, other = model.pauli_part(), model.other_part()
    assert (pauli.two_qubit, pauli.memory, pauli.relaxation) == pytest.approx((6.3e-3, 2.1e-4, 0))
    assert (other.two_qubit, other.memory, other.relaxation) == pytest.approx(
        (2.7e-3, 4.9e-4, 1e-3)
    )
    assert (pauli.rate("measurement", 2), other.rate("measurement", 2)) == (0.02, 0)
