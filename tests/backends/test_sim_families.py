"""The bases of one time, taken together."""

from collections import defaultdict

import numpy as np
import pytest
from shot_oracle import exact_outcomes, mix

import lindir
from lindir import PauliSum, X, Y, Z, ir
from lindir.backends.sim import Sim
from lindir.backends.sim.density import outcomes
from lindir.estimation.counting import tallies_of_counts
from lindir.estimation.readouts import Basis
from lindir.estimation.scheme import Setting
from lindir.estimation.shots import Shots
from lindir.estimation.tallies import Tally, columns_of
from lindir.estimation.tomography import element_observables
from lindir.planning.job import compile_job
from lindir.planning.options import Options
from lindir.sampling import Ensemble, Family

LABELS = ["ZZZZ", "XYZX", "YYYY", "xzZz", "yZzZ", "Zyzz", "yzxz", "ZYZZ"]
PREPARED = ir.Compose([ir.unitary(mix(0, 2)), ir.unitary(mix(3, 2))])
FLAGGED = ir.Channel(ir.unitary(mix(3, 5)), [5], flagged=[5])
STEPS = [
    ir.NOTHING,
    ir.unitary(mix(1, 4)),
    ir.Sum([(0.7, ir.Rotate(X(0) * Y(2), 0.3)), (-0.4, FLAGGED), (0.2j, ir.Rotate(Y(3), 0.9))]),
    ir.Interfere(ir.Rotate(X(0) * Y(1) + Z(3), 0.8, "left"), 5),
]


@pytest.mark.parametrize("step", STEPS)
def test_each_member_has_the_distribution_of_its_own_circuits(step):
    shared = Ensemble(ir.Compose([PREPARED, step]), 5, 4, 1)
    family = Family(
        shared, tuple(Basis(label, {}).rotation for label in LABELS), range(len(LABELS))
    )
    factors, out, probabilities = Sim().distributions(family)
    for member, row in zip(family.members(), probabilities, strict=True):
        found = defaultdict(float)
        for factor, bits, probability in zip(factors, out, row, strict=True):
            if factor:
                found[complex(np.round(factor / shared.weight, 9)), tuple(bits)] += probability
        expected = exact_outcomes(member)
        for outcome in found.keys() | expected.keys():
            assert found[outcome] == pytest.approx(expected.get(outcome, 0), abs=1e-11)
        assert row.sum() == pytest.approx(1)


def test_tallies_from_counts_are_those_of_the_shots():
    random = np.random.default_rng(0)
    projector = (1 + Z(0)) * Z(1) * (0.3 - 0.2j)
    terms = [{"a": projector, "b": Z(0) + 2 * Z(2)}, {"c": PauliSum.from_labels({"ZIZ": 1j})}]
    settings = [Setting(1.0, "ZZZ", each, 3, 1.7) for each in terms]
    factors = 1.7 * random.choice([1, -1, 1j, -1j, 0], 40)
    shots = Shots(factors, random.integers(0, 2, (40, 3)).astype(np.uint8))
    counts = random.integers(0, 5, (2, 40)).astype(float)
    tallies = tallies_of_counts(settings, shots, counts)
    for setting, row, tally in zip(settings, counts, tallies, strict=True):
        expected = Tally.of(np.repeat(columns_of(setting, shots), row.astype(int), axis=0))
        assert tally.count == expected.count
        np.testing.assert_allclose(tally.moments, expected.moments, atol=1e-12)


def state_problem(times):
    state = element_observables("rho", range(3), enumerate(range(8)))
    return lindir.Problem(X(0) * Y(1) + Y(2), [0.5 * (X(0) + 1j * Y(0))], "0", state, times)


def test_each_time_is_evolved_once_and_in_order(monkeypatch):
    roots, final_state = [], outcomes.final_state
    monkeypatch.setattr(outcomes, "final_state", lambda *a: roots.append(a[0]) or final_state(*a))
    lindir.run(state_problem([0.2, 0.5]), method="product", segments=2, seed=1)
    lindir.run(state_problem([0.5, 0.2]), method="product", segments=2, seed=1)
    assert len(set(roots)) == 2
    assert roots[:2] == roots[2:]


def test_other_times_and_the_workers_do_not_change_a_state():
    alone = lindir.run(state_problem(0.5), method="poisson", seed=4, workers=1)
    among = lindir.run(state_problem([0.9, 0.5, 0.1]), method="poisson", seed=4, workers=2)
    np.testing.assert_allclose(among.values[:, 1], alone.values[:, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("read", "times", "families"), [(6, 1, 1), (2, 1, 2), (2, 23, 46), (2, 24, 24)]
)
def test_bases_stay_together_where_a_light_cone_would_gain_little(read, times, families):
    observables = [sum(pauli(q) for q in range(read)) for pauli in (X, Z)]
    problem = lindir.Problem(Y(0) * X(5), [], "0", observables, np.arange(1, times + 1) / 10)
    options = Options.of({"seed": 1, "method": "product", "segments": 1})
    job = compile_job(problem.program(), options, Sim(), emulated=True)
    assert (len(job.experiments.ensembles.families), len(job.experiments.ensembles)) == (
        families,
        2 * times,
    )
