"""Noise in plans, results and choices. The forecast itself has tests of its own."""

import json

import pytest

import lindir
from lindir import InputError, NoiseModel, X, Y, Z

CHAIN = lindir.Problem(
    sum(X(i) * X(i + 1) + Y(i) * Y(i + 1) + 0.5 * Z(i) * Z(i + 1) for i in range(3)),
    [0.2 * Z(i) for i in range(4)],
    "1000",
    {"z": Z(0)},
    1,
)
RATES = NoiseModel(two_qubit=0.004, measurement=0.002)
STEPS = {"method": "product", "segments": 4}


def test_a_noisy_result_says_how_far_it_has_moved_and_an_ideal_one_does_not():
    mean = lindir.check(CHAIN, **STEPS)[0].mean
    noisy = lindir.run(CHAIN, noise=True, noise_model=RATES, samples=10**6, seed=0, **STEPS)
    assert 0.5 < abs(noisy[0].value - mean) / noisy[0].noise_estimate < 1.2
    assert any("--mitigate" in note for note in noisy.notes)
    assert lindir.run(CHAIN, **STEPS)[0].noise_estimate is None


def test_a_bundle_gets_the_noise_of_the_machine_that_took_its_shots(tmp_path):
    options = {"target": "quantinuum", "samples": 20, **STEPS}
    bundle = lindir.lower(CHAIN, tmp_path / "bundle", **options)
    (tmp_path / "today.json").write_text(json.dumps(RATES.to_json()))
    lindir.execute(bundle, noise=True, noise_model=tmp_path / "today.json")
    (expected,) = lindir.plan(CHAIN, noise_model=RATES, **options)
    assert lindir.estimate(bundle)[0].noise_estimate == pytest.approx(expected.noise_estimate)
    assert expected.noise_estimate > 1.5 * bundle.manifest["plan"]["plans"][0]["noise_estimate"]


def test_cancelling_noise_that_is_not_there_is_reported_as_an_error():
    options = {"target": "qasm3", "mitigate": "cancel", "samples": 4, **STEPS}
    results = lindir.run(CHAIN, noise_model=RATES, seed=0, **options)
    assert results[0].noise_estimate > 0.01
    assert any("is ideal" in note for note in results.notes)
    with pytest.raises(InputError, match="needs error rates"):
        lindir.run(CHAIN, **options)


def test_more_noise_means_fewer_steps_unless_the_bias_is_set():
    options = {"method": "product", "target": "helios", "samples": 10_000, "time": 3}
    quiet, loud = (lindir.plan(CHAIN, noise_model=RATES.scaled(f), **options) for f in (1e-4, 1))
    assert loud[0].two_qubit_gates < quiet[0].two_qubit_gates
    assert lindir.plan(CHAIN, noise_model=RATES, bias=1e-3, **options)[0].bias_estimate <= 1e-3


def test_a_plan_that_cannot_work_says_so_in_words():
    plan = lindir.plan(CHAIN, time=5, method="taylor", target="helios")
    assert "fidelity" not in repr(plan)
    assert (plan[0].noise_estimate, plan[0].error_estimate) == (None, None)
    assert any("unlikely to work" in note for note in plan.notes)


def test_each_time_weighs_its_own_noise_against_its_bias():
    options = {"method": "product", "target": "helios", "noise_model": RATES, "samples": 10_000}
    early, _ = lindir.plan(CHAIN, time=[0.2, 2], **options)
    (alone,) = lindir.plan(CHAIN, time=0.2, **options)
    assert (early.two_qubit_gates, early.bias_estimate) == (
        alone.two_qubit_gates,
        alone.bias_estimate,
    )


def test_the_tuner_takes_more_steps_where_small_angles_err_less():
    flat = NoiseModel(two_qubit=0.004)
    sloped = NoiseModel(two_qubit=0.004, two_qubit_slope=1.518, two_qubit_offset=0.241)
    options = {"method": "product", "target": "helios", "samples": 10_000}
    (few,), (more,) = (lindir.plan(CHAIN, noise_model=each, **options) for each in (flat, sloped))
    assert more.two_qubit_gates > few.two_qubit_gates
    assert more.noise_estimate < few.noise_estimate
