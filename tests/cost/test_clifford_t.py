"""The T count of `plan`, against a real Clifford+T synthesis of drawn circuits."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import lindir
from lindir.circuit import Call
from lindir.planning.job import compile_job
from lindir.planning.options import Options

synthesis = pytest.importorskip("qiskit.synthesis")
if not hasattr(synthesis, "gridsynth_rz"):
    pytest.skip("this Qiskit has no gridsynth", allow_module_level=True)

EXAMPLES = Path(__file__).parents[2] / "examples"


def synthesised_t_gates(circuits, precision):
    """Every rotation is an Rz between Cliffords. gridsynth gets them all, exact ones included."""
    calls = Counter(s.block for c in circuits for s in c.steps if isinstance(s, Call))
    angles = Counter()
    for block, times in calls.items():
        for gate in block.gates:
            angles[abs(gate.angle)] += times * gate.name.startswith("r")
    total = 0
    for angle, times in (+angles).items():
        used = synthesis.gridsynth_rz(angle, precision).count_ops()
        total += times * (used.get("t", 0) + used.get("tdg", 0))
    return total / len(circuits)


@pytest.mark.parametrize(
    ("model", "time", "method", "bias", "draws"),
    [
        ("atom", 2, "taylor", 1e-3, 20),
        ("ising", 0.5, "taylor", 1e-6, 10),
        ("hubbard", 0.5, "taylor", 1e-2, 10),
        ("atom", 5, "poisson", 1e-3, 100),
        ("ising", 1, "poisson", 1e-6, 50),
        ("hubbard", 0.5, "poisson", 1e-2, 100),
    ],
)
def test_plan_agrees_with_gridsynth(model, time, method, bias, draws):
    problem = lindir.load(EXAMPLES / f"{model}.lind").with_times(time)
    (plan,) = lindir.plan(problem, target="sim", method=method, bias=bias)
    options = Options(method=method, bias=bias, seed=1)
    (ensemble,) = compile_job(
        problem.program(), options, options.backend("sim")
    ).experiments.ensembles
    real = synthesised_t_gates([ensemble.draw(i) for i in range(draws)], plan.t_precision)
    print(f"{model}, t = {time}, {method}, bias {bias}: plan {plan.t_gates:.0f}, real {real:.0f}")
    assert plan.t_gates == pytest.approx(real, rel=0.15)


def test_the_precision_is_a_diamond_distance_that_adds_up_to_the_bias():
    from qiskit.quantum_info import Operator

    (plan,) = lindir.plan(EXAMPLES / "atom.lind", target="sim", time=1, bias=0.01)
    assert plan.rotations * plan.t_precision == pytest.approx(0.01)
    for angle in (0.03, 0.7, 2.1):
        made = Operator(synthesis.gridsynth_rz(angle, plan.t_precision)).data
        first, second = np.linalg.eigvals(made @ np.diag(np.exp([0.5j * angle, -0.5j * angle])))
        # For unitaries, the diamond distance is the chord between the error's eigenvalues.
        assert abs(first - second) <= plan.t_precision
