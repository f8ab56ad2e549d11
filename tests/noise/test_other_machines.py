"""What mitigation leaves on a machine that is not the model, against `noise_estimate`."""

import math
from dataclasses import replace

import pytest
from three_levels import Machine

import lindir
from lindir import X, Y, Z
from lindir.backends.helios import Helios
from lindir.noise import PUBLISHED, NoiseModel
from lindir.planning.job import compile_job
from lindir.planning.job_noise import JobNoise
from lindir.planning.options import Options


def hopping(i, j):
    return X(i) * X(j) + Y(i) * Y(j)


PROBLEMS = {
    "neel": lindir.Problem(
        sum(hopping(i, i + 1) + 0.5 * Z(i) * Z(i + 1) for i in range(2)),
        [0.3 * Z(i) for i in range(3)],
        "010",
        {"end": Z(0), "middle": Z(1), "pair": Z(0) * Z(2)},
        0.9,
    ),
    "ising": lindir.Problem(
        Z(0) * Z(1) + 0.8 * Z(1) * Z(2) + sum((0.9 + 0.2 * i) * X(i) for i in range(3)),
        [0.2 * (X(1) + 1j * Y(1))],
        "100",
        {"z": Z(1), "y": Y(0), "xx": X(1) * X(2)},
        1.1,
    ),
}


def like(model, rates, slope, leaks, drifts):
    """The published machine with another angle law, and with its errors so many times as large."""
    gate_leak = model.two_qubit * model.two_qubit_leakage_share
    waiting_leak, coherent = (
        model.memory * share for share in (model.memory_leakage_share, model.memory_coherent_share)
    )
    return Machine(
        one_qubit=rates * 2 * model.one_qubit,
        two_qubit=rates * 4 / 3 * (model.two_qubit - gate_leak),
        gate_leak=leaks * gate_leak / 2,
        slope=slope,
        offset=1 - slope / 2,
        dephasing=rates * 3 / 2 * (model.memory - waiting_leak - coherent),
        waiting_leak=leaks * waiting_leak,
        drifts=tuple(each * math.sqrt(6 * coherent) for each in drifts),
        misread=rates * model.measurement,
    )


MACHINES = {
    "steeper, quieter, opposite drift": (0.9, 1.651, 1.3, (-1, -1, -1, -1)),
    "flatter, louder, uneven drift": (1.1, 1.386, 0.7, (1.0, 0.6, 0.8, 0.4)),
}


def errors(problem, model, mitigate, machines):
    """For each machine and observable: the error that is left, and the plan's estimate of it."""
    options = Options.of({"method": "product", "segments": 3, "mitigate": mitigate})
    job = compile_job(problem.program(), options, Helios(noise_model=model))
    (passes,) = job.experiments.finishing.values()
    estimates = JobNoise.of(job, model).shifts(0)
    for case in job.experiments.circuits():
        context = replace(job.goal.context, measured=case.readout.parities)
        mitigated = passes[-1].run(case, context) if mitigate else case
        terms = job.scheme.settings[case.notes["setting"]].terms
        ideal = Machine().means(case.root, terms)
        for machine in machines:
            for name, mean in machine.means(mitigated.root, terms).items():
                yield abs(mean - ideal[name]), estimates[name].size


@pytest.mark.parametrize("mitigate", [None, "cancel", "extrapolate"])
@pytest.mark.parametrize(
    ("problem", "device"), [("neel", "H2-2"), ("neel", "Helios-1"), ("ising", "Helios-1")]
)
def test_what_is_left_stays_within_the_estimate(problem, device, mitigate):
    model = PUBLISHED[device]
    machines = [like(model, *each) for each in MACHINES.values()]
    ratios = [left / size for left, size in errors(PROBLEMS[problem], model, mitigate, machines)]
    assert 0.1 < max(ratios) <= 1


def test_cancelling_knows_that_small_angles_err_less():
    """Inverting the full rate at every angle overshoots by about as much as it removes."""
    model = NoiseModel(two_qubit=1e-3, two_qubit_slope=1.518, two_qubit_offset=0.241)
    machine = [Machine(two_qubit=4 / 3 * 1e-3, slope=1.518, offset=0.241)]
    plain, cancelled, overshot = (
        max(left for left, _ in errors(PROBLEMS["neel"], assumed, mitigate, machine))
        for assumed, mitigate in ((model, None), (model, "cancel"), (model.flat(), "cancel"))
    )
    assert cancelled < 1e-10 and overshot > plain / 2 > 1e-3
