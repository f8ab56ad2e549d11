from dataclasses import replace

import numpy as np
import pytest
from oracle import ATOM, ISING, MODELS, dense, propagator, random_sum, state_after
from scipy.integrate import solve_ivp

import lindir
from lindir import X, Y, Z, create, destroy, ir, num
from lindir.circuit import Call, Gate
from lindir.classical import Effort
from lindir.classical.exact import exact_curves, exact_values, exact_with_remarks
from lindir.ir.driven import Driven
from lindir.ir.signed import SignedEvolve

CHAIN = """
qubits 40
hamiltonian (X[i] * X[i + 1] + Y[i] * Y[i + 1]) / 2 for i in range(39)
jump num[i] rate 0.5 for i in range(40)
initial |1>[i] for i in range(20)
observe density[i] = num[i] for i in [2, 19, 20, 21, 30]
"""


def closed_equations(time):
    """⟨c†c⟩ of the chain: hopping mixes the entries, and dephasing damps those off the diagonal."""
    hopping = np.eye(40, k=1) + np.eye(40, k=-1)

    def change(_, flat):
        pairs = flat.reshape(40, 40)
        return (1j * (hopping @ pairs - pairs @ hopping) - 0.5 * pairs * (1 - np.eye(40))).ravel()

    start = np.diag(np.arange(40) < 20).astype(complex).ravel()
    end = solve_ivp(change, (0, time), start, rtol=1e-9, atol=1e-11).y[:, -1]
    return end.reshape(40, 40).diagonal().real[[2, 19, 20, 21, 30]]


@pytest.mark.parametrize("times", [[0.7, 0, 0.1, 0.7, 0.3], [900.0, 2.0]])
def test_a_grid_of_times_in_any_order(times):
    qubits, model = MODELS["n3-M3"]
    observable = random_sum(np.random.default_rng(1), qubits, 6) + 0.3
    cases = tuple(ir.Case.of(replace(model, time=time), time) for time in times)
    generator = propagator(replace(model, time=0.1), qubits)
    states = [state_after(np.linalg.matrix_power(generator, round(10 * t))) for t in times]
    expected = [np.trace(dense(observable, qubits) @ state) for state in states]
    found = exact_with_remarks(ir.Program(qubits, cases, {"o": observable}))
    assert found.values == pytest.approx(expected, abs=1e-9)
    assert not found.remarks


def test_a_chain_agrees_with_its_closed_equations():
    values, (remark,) = exact_with_remarks(lindir.parse(CHAIN).with_times([0.15, 0.4]).program())
    stated = float(remark.split("estimated at ")[1].split()[0])
    gaps = np.abs(values - np.concatenate([closed_equations(0.15), closed_equations(0.4)]))
    assert gaps.max() < stated < 1e-3
    assert "seen to converge" in remark


def test_sim_runs_the_whole_chain_on_a_few_qubits():
    """This lies here for the closed equations, which check reuse and the block kernel too."""
    chain = lindir.parse(CHAIN + "observe total = sum(num[i] for i in range(40))")
    options = {"method": "product", "segments": 3, "samples": 4000, "seed": 1}
    *rows, total = lindir.run(chain, time=0.8, **options)
    for row, expected in zip(rows, closed_equations(0.8), strict=True):
        assert abs(row.value - expected) < 4 * row.stderr + 0.01
    assert total.value == pytest.approx(20)


def test_a_value_that_has_not_converged_is_withheld():
    program = lindir.parse(CHAIN).with_times([6]).program()
    values, remarks = exact_with_remarks(program, effort=Effort(1e6))
    assert np.isnan(values).all()
    assert "density[2], density[19], density[20] and 2 more, first at t = 6" in remarks[-1]


def test_weak_couplings_to_everything_all_count():
    hamiltonian = sum(0.01 * Z(i) * Z(j) for i in range(40) for j in range(i))
    plus = ir.unitary(Call.of("plus", [Gate("h", (0,))]))
    program = ir.Program(40, (ir.Case.of(ir.Evolve(hamiltonian), 1),), {"x": X(0)}, plus)
    assert exact_values(program) == pytest.approx([np.cos(2 * 0.39)], abs=1e-3)


def test_an_observable_that_is_not_local_gets_no_value():
    problem = lindir.load(ISING, n=30).with_times(0.1).program()
    observables = {"purity": ir.Moment(2), "z": Z(3) + 2}
    (purity, z), remarks = exact_with_remarks(replace(problem, observables=observables))
    assert np.isnan(purity) and 2.5 < z.real < 3
    assert "no exact value is given for purity," in remarks[-1]


def trio(kind, places):
    """The start and the evolution of three coupled qubits at each of these places."""
    hamiltonian, jumps, couplings, drives, decays, gates = 0, [], [], [], [], []
    for a, b, c in places:
        hamiltonian += 0.4 * X(a) + 0.7 * Z(a) * Y(b) + 0.5 * X(b) * X(c) - 0.3 * Y(c)
        jumps += [0.5 * destroy(a) + 0.2j * num(a), 0.4 * destroy(c)]
        couplings.append((0.2 * destroy(a), 0.3j * destroy(b)))
        drives.append((Z(b) * X(c), 0.3))
        decays.append((2.0, [(destroy(b), 0.5), (create(c), 0.3j)]))
        gates += [Gate("ry", (a,), 0.4), Gate("rx", (b,), 1.3), Gate("ry", (c,), -2.0)]
    pulse, plain = ir.unitary(Call.of("pulse", gates)), ir.Evolve(hamiltonian, jumps, 0.5)
    return pulse, {
        "signed": SignedEvolve(hamiltonian, jumps, [1, -0.2] * len(places), 0.8, couplings),
        "driven": Driven(hamiltonian, jumps, drives, decays, 0.8),
        "pulsed": plain @ pulse @ plain,
    }[kind]


@pytest.mark.parametrize("kind", ["signed", "driven", "pulsed"])
def test_three_qubits_that_nothing_else_touches(kind):
    def values(qubits, places):
        (_, b, c), (start, source) = places[0], trio(kind, places)
        observables = {"a": create(b) + 0.5, "entropy": ir.Moment(2, (c,), entropy=True)}
        return exact_values(ir.Program(qubits, (ir.Case.of(source),), observables, start))

    many = values(12, [(9, 2, 5), (0, 1, 3), (4, 6, 7), (8, 10, 11)])
    assert many == pytest.approx(values(3, [(0, 1, 2)]), abs=1e-3)


def test_gates_between_distant_qubits_are_followed():
    link = ir.unitary(Call.of("link", [Gate("h", (3,)), Gate("cx", (3, 15))]))
    program = ir.Program(20, (ir.Case.of(ir.Evolve(X(3)) @ link),), {"zz": Z(3) * Z(15)})
    assert exact_values(program) == pytest.approx([np.cos(2)])


def test_curves():
    problem = lindir.load(ATOM)
    times, curves = exact_curves(problem.program())
    generator = propagator(ir.Evolve(problem.hamiltonian, problem.jumps, times[7]), 1)
    assert times[0] == 0 and times[-1] == 5
    assert curves["population"][7] == pytest.approx(state_after(generator)[0, 0])


def test_a_check_says_how_sure_its_exact_values_are():
    sites, time = 24, 0.8
    hop = "create[i] * destroy[i + 1] + create[i + 1] * destroy[i]"
    chain = lindir.parse(
        f"hamiltonian {hop} for i in range({sites - 1})\ninitial |{'10' * (sites // 2)}>\n"
        f"observe n = num[4]\ntime {time}"
    )
    energies, modes = np.linalg.eigh(np.eye(sites, k=1) + np.eye(sites, k=-1))
    truth = np.sum(np.abs((modes * np.exp(-1j * time * energies)) @ modes.T)[4, ::2] ** 2)
    found = lindir.check(chain, method="product", segments=2, effort=0.05).to_json()
    (note,) = (note for note in found["notes"] if note.startswith("exact values come from"))
    assert abs(found["results"][0]["exact"] - truth) <= float(note.split()[-3])


def test_an_unknown_complex_value_has_no_imaginary_part_either():
    chain = lindir.parse(
        "hamiltonian X[i] * Y[i + 1] + Z[i] for i in range(11)\n"
        "jump destroy[i] for i in range(12)\nobserve destroy[5]\ntime 0.5"
    )
    job = {"method": "product", "segments": 1, "effort": 1e-6}
    solved = lindir.solve(chain, effort=1e-6).to_json()["results"][0]
    checked = lindir.check(chain, **job).to_json()["results"][0]
    run = lindir.run(chain, exact=True, samples=10, seed=1, **job).to_json()["results"][0]
    parts = solved["imag"], checked["mean_imag"], checked["exact_imag"], run["exact_imag"]
    assert parts == (None,) * 4
