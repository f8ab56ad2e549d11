"""Error bars: their formulas exactly, and their coverage on the benchmark's first seeds."""

import json
import math
import runpy

import numpy as np
import pytest
from oracle import ATOM, ISING, ROOT, assert_close, by_the_rule
from scipy import stats

import lindir
from lindir import X, Y, Z, destroy, ir
from lindir.estimation.intervals import margin, means_of
from lindir.estimation.scheme import Setting
from lindir.estimation.shots import Outcome, Shots, read_outcomes
from lindir.estimation.tallies import Tally

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "intervals.py"))
QUICK_CASES = [
    "weak jump, poisson, 30 × 1,000",
    "weak jump, taylor, 100 × 1",
    "rare flip, poisson, 100 × 1",
    "atom, poisson, 2 × 200",
    "atom, poisson, 5 × 200",
    "atom, poisson, 10 × 200",
    "three bases, poisson, 300 × 1",
    "Rényi entropy, poisson, 3000 × 1",
]


@pytest.mark.parametrize("name", QUICK_CASES)
def test_intervals_cover_the_truth(name):
    covered, _ = BENCHMARK["coverage"](BENCHMARK["CASES"][name], seeds=50)
    assert covered >= 0.92


def test_with_many_samples_the_interval_is_nearly_normal():
    (row,) = lindir.run(ATOM, time=1, method="poisson", samples=2000, seed=0)
    assert 1 < (row.interval[1] - row.interval[0]) / (2 * 1.96 * row.stderr) < 1.08


@pytest.mark.parametrize("events", [0, 1, 3, 40])
@pytest.mark.parametrize("confidence", [0.9, 0.999])
def test_the_margin_is_the_poisson_limit_for_rare_events(events, confidence):
    limit = events + margin(0.3 * math.sqrt(events), 0.3, confidence) / 0.3
    assert stats.poisson.cdf(events, limit) == pytest.approx((1 - confidence) / 2)


def test_confidence_widens_the_interval():
    usual, wide = (lindir.run(ATOM, time=1, seed=0, confidence=p)[0] for p in (0.95, 0.999))
    assert np.diff(wide.interval) / np.diff(usual.interval) == pytest.approx(3.29 / 1.96, rel=0.02)


def test_an_outcome_that_never_varies_still_has_an_error():
    (row,) = lindir.run(ir.Rotate(X(0), 1e-4), observables=Z(0), samples=100, seed=0)
    assert (row.value, row.stderr) == pytest.approx((1, 2 / 100))
    assert row.interval == pytest.approx((1 - 3.689 * 2 / 100, 1), abs=1e-4)


def test_few_circuits_are_named_as_the_limit():
    (row,) = lindir.run(ATOM, time=1, method="poisson", samples=5, shots=200, seed=0)
    assert "raise --samples" in row.remark


def test_the_errors_of_bases_add_in_squares():
    """In |+i⟩, X and Z are fair coins, and the bases must not share their random numbers."""
    wanted = {"x": X(0), "z": Z(0), "both": 3 * X(0) + 4 * Z(0)}
    for engine in ("density", "statevector"):
        options = {"observables": wanted, "initial": "r", "samples": 10_000, "device": engine}
        x, z, both = lindir.run(ir.Rotate(Y(0), 0.3), seed=1, **options)
        assert both.stderr == pytest.approx(5 / 100, rel=1e-3)
        assert abs(x.value) != abs(z.value)


def test_each_basis_draws_its_own_circuits(tmp_path):
    problem = lindir.Problem(X(0), [destroy(0)], "0", [X(0), Z(0)], 2)
    bundle = lindir.lower(problem, tmp_path, method="poisson", target="qasm3", samples=30, seed=1)
    draws = {b: [(e.weight, e.registers) for e in bundle if e.basis == b] for b in "XZ"}
    assert draws["X"] != draws["Z"]


def test_a_moment_has_k_times_the_bias_of_a_state():
    wanted = {"z": Z(0), "cube": lindir.moment(3)}
    problem = lindir.Problem(X(0), [destroy(0)], "0", wanted, 1)
    z, cube = lindir.check(problem, method="taylor")
    assert cube.bias_bound == pytest.approx(3 * z.bias_bound * (1 + z.bias_bound) ** 2)


def test_output_registers_are_joined_in_the_order_of_their_numbers():
    bits = {f"out{number}": "1" if number == 2 else "0" for number in range(12)}
    assert np.flatnonzero(read_outcomes([Outcome(bits)], 1).out[0]).tolist() == [2]


def test_the_control_variate_is_the_regression_estimate():
    rng = np.random.default_rng(3)
    factors = 1.5 * rng.choice([1, -1, 0], p=[0.75, 0.15, 0.1], size=(500, 1)).astype(complex)
    out = (rng.random((500, 1, 2)) < 0.15).astype(np.uint8)
    setting = Setting(0, "ZZ", {"o": 2 * Z(0) + 0.5j * Z(1)}, 2, 1.5, trace=0.9)
    means = means_of([setting], [Tally.of_shots(setting, Shots(factors, out))])
    weights, signs = factors[:, 0].real, 1 - 2.0 * out[:, 0]
    for part, values in enumerate([2 * signs[:, 0] * weights, 0.5 * signs[:, 1] * weights]):
        fit = stats.linregress(weights - 0.9, values)
        assert means.value[part, 0] == pytest.approx(fit.intercept)
        assert means.spread[part, 0] == pytest.approx(fit.intercept_stderr, rel=0.01)


@pytest.mark.parametrize(("method", "order"), [("poisson", None), ("taylor", 3)])
def test_the_control_variate_takes_out_the_variance_of_the_signs(method, order):
    """Z barely varies here, so a plain mean's variance is nearly all C² − 1."""
    problem = lindir.Problem(Z(0) * Z(1), [0.5 * destroy(0), 0.5 * destroy(1)], "00", Z(0), 1)
    options = {"method": method, "taylor_order": order, "overhead": 1.6, "samples": 4000}
    (row,), (plan,) = lindir.run(problem, seed=1, **options), lindir.plan(problem, **options)
    assert_close(row, 1)
    assert row.stderr < 0.6 * math.sqrt((plan.overhead**2 - 1) / 4000)
    assert row.bias_bound <= 1e-3


def test_a_rare_event_gets_its_own_files_and_the_plain_rule_still_holds(tmp_path):
    problem, exact = BENCHMARK["WEAK_JUMP"]
    options = {"method": "taylor", "target": "qasm3", "samples": 20, "shots": 2000, "seed": 0}
    (row,) = lindir.run(problem, output=tmp_path, **options)
    bundle = lindir.Bundle(tmp_path)
    assert (len(bundle), {entry.setting for entry in bundle}) == (20, {0, 1})
    assert by_the_rule(tmp_path, "Z")[0] == pytest.approx(row.value)
    assert_close(row, exact)
    assert row.stderr < 0.012


@pytest.fixture
def executed(tmp_path):
    options = {"observables": Z(0), "target": "qasm3", "samples": 500, "seed": 1}
    lindir.run(ir.Rotate(X(0), 0.5), output=tmp_path / "bundle", **options)
    return tmp_path / "bundle", tmp_path / "counts.jsonl"


def test_counts_given_twice_are_noticed_and_do_not_narrow_the_error(executed):
    bundle, counts = executed
    counts.write_text(2 * (bundle / "shots.jsonl").read_text())
    once, twice = lindir.estimate(bundle), lindir.estimate(bundle, counts=counts)
    assert (twice[0].value, twice[0].stderr) == pytest.approx((once[0].value, once[0].stderr))
    assert (once.notes, "appear twice" in twice.notes[0]) == ((), True)


def test_counts_beyond_the_bundle_are_used_and_noticed(executed):
    bundle, counts = executed
    record = json.loads((bundle / "shots.jsonl").read_text())
    record["counts"] = [{"out": "0", "count": 1500}, {"out": "1", "count": 500}]
    counts.write_text(json.dumps(record))
    results = lindir.estimate(bundle, counts=counts)
    assert (results[0].samples, "exceed" in results.notes[0]) == (2000, True)


def test_rows_always_have_the_new_fields(cli):
    row = json.loads(cli("run", ISING, "--samples", 50, "--method", "poisson", "--json")[1])
    (row,) = row["results"]
    assert row["interval"][0] < row["value"] < row["interval"][1]
    assert (row["bias_estimate"], row["noise_estimate"]) == (None, None)
