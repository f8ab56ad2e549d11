"""The rule of trust, the choice among engines, and the extrapolation where none converges."""

import math
import subprocess
import sys
from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from oracle import ISING, dense
from scipy.linalg import expm

import lindir
from lindir import PauliSum, X, Y, Z, destroy, ir, num
from lindir.circuit import Call, Gate
from lindir.classical import Effort, Values, strings, trust, whole_model
from lindir.classical.engine import OutOfReach, Question, Run
from lindir.classical.extrapolation import extrapolated_difference, operator_distance
from lindir.classical.heisenberg.backward import Backward
from lindir.classical.whole_model import WholeModel, approximate_engines

ONE_QUBIT = ir.Program(1, (ir.Case.of(ir.NOTHING),), {"z": Z(0)})


def truncated(values, lost):
    pairs = enumerate(zip(values, lost, strict=True))
    return [Run(np.array([[v + 0j]]), 4.0**k, None, np.array([[d]])) for k, (v, d) in pairs]


def uncertainty(runs):
    return trust.uncertainty(runs, np.ones(1)).item()


@pytest.mark.parametrize("fall", [0.2, 0.5, 0.8])
def test_a_geometric_series_is_trusted_and_its_limit_is_covered(fall):
    errors = [0.05 * fall**level for level in range(4)]
    assert errors[-1] <= uncertainty(truncated(errors, errors)) <= 5 * errors[-1]


@pytest.mark.parametrize(
    ("values", "lost"),
    [
        ([0.0, 0.0, 0.0], [1.0, 0.85, 0.7]),  # cut to nothing
        ([0.3, 0.3, 0.3], [0.1, 0.1, 0.099]),  # a plateau
        ([0.782, 0.789, 0.737], [0.018, 0.011, 0.0043]),  # moving by more than was cut away
        ([0.3], [0.01]),
        ([0.3, 0.3, math.nan], [0.1, 0.03, 0.01]),
    ],
)
def test_what_was_not_seen_to_converge_is_not_trusted(values, lost):
    assert uncertainty(truncated(values, lost)) == math.inf


def test_one_small_change_is_not_taken_at_its_word():
    assert uncertainty(truncated([0.1, 0.2, 0.2], [0.16, 0.08, 0.04])) >= 0.05


def test_the_errors_of_sampling_and_of_the_step_are_counted():
    (exact,) = truncated([0.5], [0.0])
    assert uncertainty([exact]) == 0
    assert uncertainty([exact._replace(step_error=np.array([[0.01]]))]) == 0.01
    assert uncertainty([exact._replace(standard_error=np.array([[0.01]]))]) == 0.03


@dataclass
class Scripted:
    """An engine that gives prepared runs."""

    name: str
    runs: list
    asked: list = field(default_factory=list)

    def forecast(self, question):
        return self.runs[0].operations

    def run(self, question, level, operations):
        self.asked.append(level)
        if level == len(self.runs) or self.runs[level].operations > operations:
            raise OutOfReach("its script has ended")
        return self.runs[level]


def answer(*engines, operations=1e6, tolerance=1e-6):
    reference = WholeModel(lambda: iter(()), lambda effort: iter(engines))
    return reference.values(ONE_QUBIT, Effort(operations, {"z": tolerance}))


@pytest.mark.parametrize(("nearly_free", "levels"), [(0, 4), (1e9, 8)])
def test_work_stops_at_the_tolerance_unless_it_is_nearly_free(nearly_free, levels, monkeypatch):
    monkeypatch.setattr(whole_model, "_NEARLY_FREE", nearly_free)
    errors = [0.1 / 3**level for level in range(9)]
    engine = Scripted("steady", truncated(errors, errors))
    found = answer(engine, tolerance=0.01)
    assert abs(found.value.item()) <= found.uncertainty.item() <= 0.01
    assert (found.source.item(), found.engine.item()) == ("converged", "steady")
    assert engine.asked == list(range(levels))


def test_a_later_run_takes_back_an_earlier_verdict():
    runs = truncated([0.8, 0.8, 0.8, 0.6], [0.04, 0.02, 0.01, 0.005])
    assert uncertainty(runs[:3]) < 0.01
    found = answer(Scripted("fooled", runs))
    assert found.source.item() is None and found.sizes.item() == math.inf
    assert found.value.item() == 0.6 and "with fooled, its script has ended" in found.remarks[0]


def test_engines_that_disagree_widen_the_uncertainty():
    lost = [0.04, 0.02, 0.01]
    engines = (Scripted(str(value), truncated([value] * 3, lost)) for value in (0.8, 0.5))
    assert answer(*engines).uncertainty.item() == pytest.approx(0.3)


def test_a_hopeless_engine_is_stopped_early():
    engine = Scripted("lost", truncated([0.0] * 6, [0.99 - 0.01 * k for k in range(6)]))
    found = answer(engine, operations=1500)
    assert engine.asked == [0, 1, 2] and "cuts away too much" in found.remarks[0]


def test_a_small_model_is_solved_without_loading_any_kernel():
    script = f"""
import sys, lindir
from lindir.classical import Effort
from lindir.classical.whole_model import WholeModel
found = WholeModel().values(lindir.load({str(ISING)!r}, n=5).program(), Effort())
assert found.source.item() == "solved" and "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_long_ring_agrees_with_a_short_one_and_reports_progress():
    short, long = (lindir.load(ISING, n=n).program() for n in (8, 96))
    heard = []
    effort = Effort(1e10, {"magnetisation": 1e-4}, lambda *said: heard.append(said))
    found = WholeModel().values(long, effort)
    # What goes round a ring of 8 in this time is far under the tolerance.
    exact = np.trace(ir.evaluate(short.cases[0].root, np.diag([1.0] + [0] * 255)) @ Z(0).matrix(8))
    assert abs(found.value.item() - exact) <= found.uncertainty.item() <= 1e-4
    assert [done for _, done, _ in heard] == sorted(done for _, done, _ in heard)
    assert heard[-1][1:] == (int(found.operations), 10**10)
    assert WholeModel().values(long, effort).operations == found.operations


def test_settled_observables_keep_their_values_while_others_go_on():
    model = lindir.load(ISING, n=40).program()
    model = replace(model, observables={"rough": Z(0), "one": 1 + 0 * Z(0), "fine": X(3)})
    together = WholeModel().values(model, Effort(1e10, {"rough": 0.03, "fine": 3e-4}))
    alone = WholeModel().values(model, Effort(1e10, {"rough": 1e-4, "fine": 1e-4}))
    assert together.value[0, 1] == pytest.approx(1)
    assert together.uncertainty[0, 0] > 3e-4 > together.uncertainty[0, 2]
    assert (abs(together.value - alone.value) <= together.uncertainty + alone.uncertainty).all()


def test_many_small_errors_of_one_sign_do_not_pass_for_convergence():
    spins, time = 12, 0.25
    rates = np.array([m * (spins - m + 1) for m in range(spins + 1)])  # Dicke's ladder
    exact = np.arange(spins + 1) @ expm(time * (np.diag(rates[1:], 1) - np.diag(rates)))[:, -1]
    evolve = ir.Evolve(PauliSum(), [PauliSum.total(map(destroy, range(spins)))], time)
    start = ir.Compose([flip(q) for q in range(spins)])
    model = ir.Program(spins, (ir.Case.of(evolve),), {"n": num(0)}, start)
    engine = Backward("strings", strings.truncation)
    runs = [engine.run(Question(model), level, 1e9) for level in range(6)]
    errors = [abs(run.value.item() - exact / spins) for run in runs]
    assert errors[2] > 10 * runs[2].discarded.item()
    for levels, error in enumerate(errors, 1):
        assert error <= trust.uncertainty(runs[:levels], np.array([0.5])).item()


def flip(qubit):
    return ir.unitary(Call.of("flip", [Gate("x", (qubit,))]))


def walk(steps, step, height, sites=14):
    """A symmetric formula for a particle that meets a barrier, its model, and the true bias."""
    bonds = [(X(i) * X(i + 1) + Y(i) * Y(i + 1)) / 2 for i in range(sites - 1)]
    even, odd = (
        ir.Compose([ir.Evolve(bond, [], time) for bond in bonds[first::2]])
        for first, time in ((0, step / 2), (1, step))
    )
    wall = ir.Evolve(height * num(3), [], step / 2)
    formula = ir.Compose([even, wall, odd, wall, even]) ** steps
    evolve = ir.Evolve(PauliSum.total(bonds) + height * num(3), [], steps * step)

    a, b = (np.diag((np.arange(sites - 1) % 2 == first) * 1.0, 1) for first in (0, 1))
    a, b, v = a + a.T, b + b.T, np.diag(height * np.eye(sites)[3])
    half = expm(-0.5j * step * v) @ expm(-0.5j * step * a)
    stepped = np.linalg.matrix_power(half.T @ expm(-1j * step * b) @ half, steps)
    bias = abs(stepped[-5, 0]) ** 2 - abs(expm(-1j * steps * step * (a + b + v))[-5, 0]) ** 2
    cases = ((ir.Case.of(root),) for root in (formula, evolve))
    return *(ir.Program(sites, case, {"n": num(sites - 5)}, flip(0)) for case in cases), bias


def test_the_bias_at_a_distant_barrier_is_found_by_truncation():
    compiled, model, bias = walk(28, 0.2, 30)
    reference = WholeModel(lambda: iter(()), approximate_engines)
    found = reference.difference(compiled, model, Effort(3e9, {"n": 5e-3}))
    assert bias > 0.1 and abs(found.value.item() - bias) <= found.uncertainty.item() <= 5e-3


def extrapolated(steps, step, height, found=None):
    compiled, model, bias = walk(steps, step, height)

    def shorter(fraction):
        count = max(1, round(min(fraction, 0.1) * steps))
        return *walk(count, step, height)[:2], count / steps

    found = found or Values.unknown(model, "starved")
    return extrapolated_difference(compiled, model, shorter, found, Effort(5e8)), abs(bias)


def test_an_extrapolation_sees_a_barrier_that_the_observable_has_not_reached():
    (walled, bias), (free, _) = extrapolated(28, 0.2, 30), extrapolated(28, 0.2, 0)
    assert walled.source.item() == "extrapolated"
    assert free.sizes.item() < bias / 2 < walled.sizes.item() / 2


def test_an_extrapolation_falls_as_the_steps_grow():
    (coarse, bias), (fine, less_bias) = extrapolated(10, 0.5, 0), extrapolated(80, 0.0625, 0)
    assert bias < coarse.sizes.item() and less_bias < fine.sizes.item() < coarse.sizes.item() / 30


def test_a_number_that_met_its_tolerance_is_not_extrapolated():
    found = Values.solved(np.array([[0.9 + 0j]]), "dense")
    assert extrapolated(10, 0.5, 0, found)[0] is found


def test_the_distance_of_two_operators_is_that_of_their_matrices():
    first, second = (walk(1, 0.7, height, sites=5)[0] for height in (3, 2))
    first, second = (replace(each, observables={"n": num(2)}) for each in (first, second))
    images = [ir.meaning(p.cases[0].root, 5).T @ num(2).matrix(5).ravel() for p in (first, second)]
    distances, _ = operator_distance(first, second, 1e9)
    assert distances.item() == pytest.approx(np.linalg.norm(images[0] - images[1]) / 32**0.5, 0.15)


@pytest.mark.parametrize(("count", "time"), [(24, 1.0), (30, 0.5)])
def test_a_value_that_stands_still_under_collective_coupling_is_not_trusted(count, time):
    spin, m = count / 2, count / 2 - np.arange(count + 1)
    raising = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1)
    x, z = raising + raising.T, np.diag(2 * m)
    ket = expm(-1j * time * (x @ x / (2 * count) + 0.3 * z))[:, 0]
    truth = (ket.conj() @ z @ ket).real / count
    model = lindir.parse(
        f"hamiltonian X[i] * X[j] / {count} for i in range({count}) for j in range(i)\n"
        f"hamiltonian 0.3 * Z[i] for i in range({count})\nobserve z = Z[0]\ntime {time}"
    )
    found = WholeModel().values(model.program(), Effort(5e8, tolerances={"z": 0.003}))
    assert abs(found.value.item() - truth) <= found.uncertainty.item()


@pytest.mark.parametrize("time", [0.2, 0.4])
def test_a_plateau_at_a_short_time_is_not_taken_for_convergence(time):
    """Four rings of 6 with no coupling between them, so that one ring gives the truth."""
    ring = PauliSum.total(0.25 * X(i) * X((i + 1) % 6) + 1.5 * Z(i) for i in range(6))
    energies, states = np.linalg.eigh(dense(ring, 6))
    ket = states @ (np.exp(-1j * time * energies) * states[0].conj())
    truth = np.vdot(ket, dense(Z(0), 6) @ ket).real
    rings = PauliSum.total(ring.moved(range(first, first + 6)) for first in range(0, 24, 6))
    (row,) = lindir.solve(lindir.Problem(rings, [], "0", Z(0), time))
    assert abs(row.value - truth) <= row.error_estimate <= 1e-3
