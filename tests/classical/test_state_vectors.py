"""The engines that carry a state forwards, against the dense meaning and one-body equations."""

import math

import numpy as np
import pytest
from oracle import dense, random_sum
from scipy.linalg import expm

import lindir
from lindir import X, Y, Z, create, destroy, ir, num
from lindir.circuit import Call, Gate
from lindir.classical.engine import OutOfReach, Question
from lindir.classical.state_vectors import Sector, Trajectories, trajectories
from lindir.ir.driven import Driven, Window
from lindir.ir.signed import SignedEvolve
from lindir.operators import PauliSum

QUBITS = 5
RNG = np.random.default_rng(5)


def gates(*qubits, count=14):
    singles = [Gate(f"r{RNG.choice([*'xyz'])}", (q,), RNG.normal()) for q in qubits]
    pairs = (tuple(RNG.permutation(qubits)[:2].tolist()) for _ in range(count))
    turns = [g for pair in pairs for g in (Gate("cx", pair), Gate("rx", pair[:1], RNG.normal()))]
    return ir.unitary(Call.of("some", singles + turns))


def operator(terms=4, hermitian=False):
    return random_sum(RNG, QUBITS, terms, hermitian)


START = ir.Compose([gates(0, 1, 2), gates(2, 3, 4)])
OBSERVABLES = {"a": operator(6), "b": operator(6, True), "c": Y(1) * Z(4)}
OPEN = ir.Evolve(operator(6, True), [operator(), operator(), 0.6 * destroy(2)], 0.8)
DRIVEN = Driven(
    operator(3, True),
    [operator(2)],
    [(operator(3, True), ("cos", "t"))],
    [(("sin", "t"), [(operator(2), 1.0), (operator(2), ("mul", 1j, "t"))])],
    0.5,
)
SAMPLED = {
    "evolve": OPEN,
    "wide block": ir.Compose([gates(0, 1, 2, 3, 4), ir.Measure(3)]),
    "narrow channel": ir.Channel(gates(1, 3, 5), [5]) ** 3,
    "wide channel": ir.Channel(gates(0, 1, 2, 4, 5, 6), [5, 6], [6]),
    "branch": ir.Branch(gates(0, 1, 2, 3, 5), 5, gates(0, 4), ir.Measure(2, one=gates(1, 3))),
    "signed sum": ir.Compose([1.2 * OPEN - 0.2 * gates(0, 1, 2, 3), gates(0, 4)]),
    "sum at the root": 1.5 * OPEN - 0.5 * gates(1, 2),
    "poisson": ir.Poisson(0.5 * gates(0, 1, 2) + 0.5 * gates(3, 4), 0.9),
    "kraus": ir.Kraus([operator(), operator()]),
    "correlation": ir.Compose([ir.Sandwich(operator(), operator()), OPEN]),
    "narrow correlation": ir.Compose([ir.Sandwich(left=destroy(1)), OPEN]),
    "rotation": ir.Rotate(operator(3, True), 0.7),
    "hadamard test": ir.Interfere(ir.Rotate(operator(3, True), 0.7, "left") ** 2, 5),
    "other leaf": ir.Dissipate(destroy(0) * X(1) * Y(2) + 0.3 * Z(3), 0.4),
}
EXACT = {
    **SAMPLED,
    "closed": ir.Evolve(operator(6, True), [], 3.0),
    "signed": SignedEvolve(operator(3, True), [operator()], [-0.4], 0.6, [(operator(), X(0))]),
    "window": Window(DRIVEN, 0.1, 0.4),
    "closed drive": Driven(operator(3, True), [], [(operator(3, True), ("cos", "t"))], [], 1.0),
}


def program_of(*roots, observables=OBSERVABLES, initial=START, qubits=QUBITS):
    return ir.Program(qubits, tuple(map(ir.Case.of, roots)), observables, initial)


def state_after(root):
    empty = np.zeros((2**QUBITS,) * 2)
    empty[0, 0] = 1
    return ir.evaluate(ir.Compose([START, root]), empty)


def truth(root):
    state = state_after(root)
    return np.array([np.trace(dense(each, QUBITS) @ state) for each in OBSERVABLES.values()])


def run(engine, program, less=None, level=0):
    question = Question(program, less)
    assert engine.forecast(question) < math.inf
    return engine.run(question, level, 1e10)


@pytest.mark.parametrize("name", EXACT)
def test_the_sector_gives_the_meaning_of_every_node(name):
    found = run(Sector(), program_of(EXACT[name]))
    assert found.value[0] == pytest.approx(truth(EXACT[name]), abs=1e-8)
    assert not found.standard_error.any()


def test_times_of_a_grid_go_on_from_each_other_in_any_order():
    cycle = ir.Compose([gates(0, 1, 2, 3), ir.Channel(gates(3, 4, 5), [5])])
    roots = [ir.Evolve(OPEN.hamiltonian, OPEN.jumps, time) for time in (0.2, 0.5, 0.0, 0.3)]
    roots += [cycle**1, cycle**3, cycle**2, Window(DRIVEN, 0, 0.1), Window(DRIVEN, 0, 0.2)]
    found = run(Sector(), program_of(*roots), program_of(*[ir.NOTHING] * len(roots)))
    expected = np.array([truth(root) for root in roots]) - truth(ir.NOTHING)
    assert found.value == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("name", ["closed", "evolve", "sum at the root"])
def test_moments(name):
    moments = {"part": ir.Moment(3, (0, 1, 2)), "all": ir.Moment(2, entropy=True)}
    state = state_after(EXACT[name])
    part = state.reshape(8, 4, 8, 4).trace(axis1=1, axis2=3)
    expected = [np.trace(part @ part @ part), -np.log(np.trace(state @ state))]
    found = run(Sector(), program_of(EXACT[name], observables=moments))
    assert found.value[0] == pytest.approx(expected, abs=1e-9)


def test_one_excitation_on_seventy_sites_with_loss_follows_the_one_body_equation():
    sites, rng = 70, np.random.default_rng(1)
    bonds = {(i, (i + d) % sites): complex(*rng.normal(size=2)) for i in range(70) for d in (1, 9)}
    drift = np.zeros((sites, sites), complex)
    for (i, j), hop in bonds.items():
        drift[i, j], drift[j, i] = -1j * hop, -1j * hop.conjugate()
    drift[68, 68] = -0.5 * 0.49
    hops = PauliSum.total(hop * create(i) * destroy(j) for (i, j), hop in bonds.items())
    program = program_of(
        ir.Evolve(hops + hops.dag(), [0.7 * destroy(68)], 1.5),
        observables={"n": num(69), "coherence": create(2) * destroy(67)},
        initial=ir.unitary(Call.of("flip", [Gate("x", (66,))])),
        qubits=sites,
    )
    wave = expm(1.5 * drift)[:, 66]
    expected = [abs(wave[69]) ** 2, wave[2].conjugate() * wave[67]]
    assert run(Sector(), program).value[0] == pytest.approx(expected, abs=1e-10)


def test_a_wide_block_that_conserves_particles_stays_in_its_sector():
    def hop(a, b):
        turns = [("h", "h", 0), ("rx", "rx", math.pi / 2)]
        for there, back, angle in turns:
            yield from (Gate(there, (q,), angle) for q in (a, b))
            yield Gate("rzz", (a, b), 0.6)
            yield from (Gate(back, (q,), -angle + 0.0) for q in (a, b))

    block = ir.unitary(Call.of("hops", [gate for a in range(39) for gate in hop(a, a + 1)]))
    flip = ir.unitary(Call.of("flip", [Gate("x", (0,))]))
    program = program_of(block, observables={"n": num(3)}, initial=flip, qubits=40)
    expected = math.sin(0.6) ** 6 * math.cos(0.6) ** 2
    assert run(Sector(), program).value[0, 0] == pytest.approx(expected)


def test_a_model_with_too_many_states_is_refused_and_a_budget_is_kept():
    text = (
        "hamiltonian X[i] + Z[i] * Z[i + 1] for i in range(95)\njump destroy[0]\nobserve Z0\ntime 1"
    )
    wide = Question(lindir.parse(text).program())
    assert Sector().forecast(wide) == Trajectories().forecast(wide) == math.inf
    for engine in (Sector(), Trajectories()):
        first, again = (run(engine, program_of(OPEN)) for _ in range(2))
        assert first.operations == pytest.approx(again.operations)
        with pytest.raises(OutOfReach):
            engine.run(Question(program_of(OPEN)), 0, first.operations / 2)


@pytest.mark.parametrize("name", SAMPLED)
def test_trajectories_agree_within_their_error(name):
    found = run(Trajectories(), program_of(SAMPLED[name]), level=4)
    assert (np.abs(found.value[0] - truth(SAMPLED[name])) < 4 * found.standard_error[0]).all()
    assert found.standard_error.max() < 0.02


def test_a_jump_that_no_trajectory_saw_is_within_the_error():
    flips = ir.Evolve(PauliSum(), [math.sqrt(1e-3) * X(0) * X(1) * X(2) * X(3)], 1.0)
    found = run(Trajectories(), program_of(flips, observables={"z": Z(0)}, initial=ir.NOTHING))
    assert found.value[0, 0] == pytest.approx(1)
    assert found.standard_error[0, 0] > 1 - math.exp(-2e-3)


@pytest.mark.parametrize("jumps", [[], [destroy(4)]])
def test_a_ket_that_cannot_jump_survives_a_threshold_of_one(jumps, monkeypatch):
    def highest(self, kind, jumps, numbers):
        return np.where(jumps == 0, 1.0, 0.5)

    monkeypatch.setattr(trajectories._Simulation, "uniform", highest)
    evolve = ir.Evolve(X(0) * X(1) + 0.7 * Y(1) * Z(2) * X(3), jumps, 9.0)
    program = program_of(ir.Compose([evolve, ir.Measure(4)]), initial=gates(0, 1, 2))
    assert run(Trajectories(), program).value == pytest.approx(
        run(Sector(), program).value, abs=1e-4
    )


def test_shared_thresholds_make_a_difference_sharper_than_a_value():
    model, nearby = (program_of(ir.Evolve(OPEN.hamiltonian, OPEN.jumps, t)) for t in (0.8, 0.81))
    alone, both = (run(Trajectories(), model, less, level=5) for less in (None, nearby))
    assert both.standard_error[0, 2] < alone.standard_error[0, 2] / 1.5
    expected = truth(model.cases[0].root) - truth(nearby.cases[0].root)
    assert (np.abs(both.value[0] - expected) < 4 * both.standard_error[0]).all()
