"""The classical reference against other simulators, at equal error.

    python -m venv peers && peers/bin/pip install paulistrings-rs bloqade-ppvm mqt.yaqs
    python benchmarks/classical_speed.py --peers peers/bin/python [ring square chain]

Each solver runs in a process of its own, held to one core and then to two (on Linux). Times leave
out imports and compilation.

`lindir` is given the model and the tolerance, and has to find out for itself that it has converged.
The propagators are spared that. They get only the gates inside the light cone, and are timed on a
single answer. `lindir-strings` is lindir's kernel under the same rules. There are two such answers:

- The settled one has the same formula and cut for all, and so about the same error. The cut is the
  third in a row that is within the tolerance, where one can first see that the value has settled.
- The luckiest one is the quickest that a search over formulas, steps and cuts finds, with the true
  value in hand. It must be within the tolerance at the next cut too, but its errors may cancel.

ppvm's `Lindbladian` is left out, since its gates are about ten times quicker on these models.
"""

import argparse
import itertools
import json
import math
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

PATIENCE = 4
"""The seconds after which a solver's search starts no further run."""
CUTS = [3e-3 / 3**level for level in range(12)]
ORDERS = (0, 2, 1), (1, 2, 0), (2, 0, 1)
"""The two layers of H and the decay, from the outside of a symmetric step to its middle."""
TRAJECTORIES = 2
"""So many are run, and the time is scaled to the number that the tolerance needs."""
PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


class Model(NamedTuple):
    """Spins that start in |1⟩ and decay to |0⟩ at the rate 1. The observable is Z on one site."""

    sites: int
    layers: list
    """Lists of terms (letters, sites, coefficient) of H, which commute in a list."""
    site: int
    time: float
    tolerance: float
    truth: float
    steps: tuple
    """The numbers of steps that the search tries."""
    settled: tuple
    """The steps and the cut of the settled answer, which is extrapolated from twice the steps."""


class Result(NamedTuple):
    value: float
    seconds: float
    megabytes: float
    note: str


def ising(sites, bonds):
    return [[("ZZ", bond, -1) for bond in bonds], [("X", (q,), -1) for q in range(sites)]]


def xyz(sites):
    couplings = {"XX": 0.9, "YY": 1.2, "ZZ": 1.0}
    return [
        [(pair, (q, q + 1), j) for q in range(first, sites - 1, 2) for pair, j in couplings.items()]
        for first in (0, 1)
    ]


RING = [(q, (q + 1) % 96) for q in range(96)]
SQUARE = [(q, q + 1) for q in range(49) if q % 7 < 6] + [(q, q + 7) for q in range(42)]
# The true values are extrapolated in the step from much finer runs: the ring's by paulistrings-rs,
# to 3e-6; the square's by lindir's strings at the cut 1e-6, to 5e-4; the chain's by both of
# lindir's forms, which agree to 1e-4.
MODELS = {
    "ring": Model(
        96, ising(96, RING), 48, 1, 1e-4, 0.415304, (3, 4, 6, 8, 12, 24, 48), (4, CUTS[7])
    ),
    "square": Model(49, ising(49, SQUARE), 24, 1, 5e-3, 0.3494, (2, 3, 4, 6, 8), (3, CUTS[5])),
    "chain": Model(50, xyz(50), 25, 2, 5e-3, 0.6899, (4, 6, 8, 12, 16), (6, CUTS[3])),
}


def gates(model, steps, order):
    """A symmetric formula as (letters, sites, angle or time), the last gate first."""
    decay = [("decay", (q,), 1) for q in range(model.sites)]
    layers = [[*model.layers, decay][index] for index in order]
    halves = itertools.groupby([0, 1, 2, 2, 1, 0] * steps)
    reached, found = {model.site}, []
    for index, run in halves:
        duration = len(list(run)) * model.time / steps / 2
        inside = [(a, on, c * duration) for a, on, c in layers[index] if reached.intersection(on)]
        reached.update(q for _, on, _ in inside for q in on)
        found += inside
    return found


def label(model, letters, sites):
    placed = dict(zip(sites, letters, strict=True))
    return "".join(placed.get(q, "I") for q in range(model.sites))


def paulistrings_rs(model, steps, order, cut):
    import paulistrings

    circuit = paulistrings.Circuit(model.sites)
    for letters, sites, angle in reversed(gates(model, steps, order)):
        if letters == "decay":
            circuit.amplitude_damping(-math.expm1(-angle), list(sites))
        else:
            circuit.pauli_rotation(letters, list(sites), 2 * angle)
    start = paulistrings.PauliSum.from_strings(
        {label(model, "Z", [model.site]): 1.0}, num_qubits=model.sites
    )
    policy = paulistrings.truncation.coeff(cut)
    final = start.propagate(circuit, policy, direction="heisenberg", min_buckets=16)
    return final.expectation("1" * model.sites).real


def bloqade_ppvm(model, steps, order, cut):
    import ppvm

    observable = ppvm.PauliSum.new(model.sites, label(model, "Z", [model.site]), min_abs_coeff=cut)
    for letters, sites, angle in gates(model, steps, order):
        if letters == "decay":
            observable.amplitude_damping(*sites, -math.expm1(-angle), truncate=False)
        else:
            getattr(observable, f"r{letters.lower()}")(*sites, theta=2 * angle)
    observable.x(range(model.sites), truncate=False)
    return observable.overlap_with_zero()


def lindir_strings(model, steps, order, cut):
    from lindir.classical import strings
    from lindir.classical.heisenberg.observable import LocalMap, Meter, Sweep
    from lindir.operators import PauliSum

    matrices, maps = {}, []
    for letters, sites, angle in gates(model, steps, order):
        if (letters, angle) not in matrices:
            matrices[letters, angle] = transfer_matrix(letters, angle)
        maps.append(LocalMap(sites, matrices[letters, angle]))
    sweep, start = Sweep(maps), PauliSum.from_labels({label(model, "Z", [model.site]): 1})
    form = strings.truncation([sweep], model.sites)
    observable = form.observable(start, CUTS.index(cut), Meter(math.inf))
    observable.apply(sweep)
    return observable.mean(np.tile([1.0, 0, 0, -1], (model.sites, 1)))


def transfer_matrix(letters, angle):
    if letters == "decay":
        matrix = np.diag(np.exp(-angle * np.array([0, 0.5, 0.5, 1])))
        matrix[0, 3] = -math.expm1(-angle)
        return matrix
    names = list(itertools.product("IXYZ", repeat=len(letters)))
    basis = np.array([np.kron(PAULIS[a[0]], PAULIS[a[1]] if a[1:] else 1) for a in names])
    gate = math.cos(angle) * basis[0] - 1j * math.sin(angle) * basis[names.index(tuple(letters))]
    return np.einsum("aij,bji->ab", basis, gate.conj().T @ basis @ gate).real / len(gate)


def estimate(propagate, model, steps, order, is_extrapolated, cut):
    """The value and the seconds of one run, or of Richardson's extrapolation from two."""
    start = time.perf_counter()
    value = propagate(model, steps, order, cut)
    if is_extrapolated:
        value = (4 * propagate(model, 2 * steps, order, cut) - value) / 3
    return value, time.perf_counter() - start


def search(propagate, model):
    """The seconds of the quickest answer that is within the tolerance at two cuts in a row.

    The formula that has so far been the quickest is always the next to go to a finer cut.
    """
    estimate(propagate, model, 1, ORDERS[0], False, CUTS[0])  # imports it
    formulas = itertools.product(model.steps, ORDERS, (False, True))
    runs = {formula: [] for formula in formulas}
    least, deadline = math.inf, time.perf_counter() + PATIENCE
    while runs and time.perf_counter() < deadline:
        formula = min(runs, key=lambda key: runs[key][-1][1] if runs[key] else 0)
        value, seconds = estimate(propagate, model, *formula, CUTS[len(runs[formula])])
        runs[formula].append((abs(value - model.truth), seconds))
        errors, times = zip(*runs[formula], strict=True)
        is_within = len(errors) > 1 and max(errors[-2:]) <= model.tolerance
        if is_within:
            least = min(least, times[-2])
        is_hopeless = len(errors) > 2 and 2 * np.ptp(errors[-3:]) < errors[-1] - model.tolerance
        if is_within or is_hopeless or seconds > least or len(errors) == len(CUTS):
            del runs[formula]
    return least


def settled(propagate, model):
    steps, cut = model.settled
    estimate(propagate, MODELS["square"], 2, ORDERS[0], False, CUTS[4])  # loads every kernel
    runs = [estimate(propagate, model, steps, ORDERS[0], True, cut)]
    if runs[0][1] < 1:
        runs += [estimate(propagate, model, steps, ORDERS[0], True, cut) for _ in range(2)]
    note = f"{steps} and {2 * steps} steps, cut {cut:.1g}"
    return Result(*min(runs), megabytes(), note)


def program(model):
    import lindir

    lines = [f"qubits {model.sites}", "initial |1>", f"time {model.time}"]
    for letters, sites, coefficient in itertools.chain(*model.layers):
        factors = " * ".join(f"{a}[{q}]" for a, q in zip(letters, sites, strict=True))
        lines.append(f"hamiltonian {coefficient} * {factors}")
    lines += [f"jump |0><1|[i] for i in range({model.sites})", f"observe z = Z[{model.site}]"]
    return lindir.parse("\n".join(lines)).program()


def whole_model(model):
    from lindir.classical import Effort
    from lindir.classical.whole_model import WholeModel

    WholeModel().values(program(MODELS["ring"]._replace(time=0.3)), Effort(tolerances={"z": 0.01}))
    asked, start = program(model), time.perf_counter()
    found = WholeModel().values(asked, Effort(tolerances={"z": model.tolerance}))
    seconds = time.perf_counter() - start
    note = f"{found.engine[0, 0]}, ± {found.uncertainty[0, 0]:.1g}"
    return Result(found.value[0, 0].real, seconds, megabytes(), note)


def yaqs(model):
    """A standard error of the whole tolerance is asked of it, and its bias is not counted.

    It makes at most one jump in a step. So it gets only 12 sites, and a step that suits their rate.
    """
    from mqt import yaqs

    model = model._replace(sites=12)

    def sample(duration, count):
        pairs = [(j, *letters) for letters, on, j in model.layers[0] if on == (0, 1)]
        hamiltonian = yaqs.Hamiltonian.pauli(length=model.sites, two_body=pairs)
        jumps = [{"name": "lowering", "sites": [q], "strength": 1.0} for q in range(model.sites)]
        observables = [yaqs.Observable("z", sites=q) for q in range(model.sites)]
        options = {"num_traj": count, "preset": "fast", "sample_timesteps": False, "random_seed": 1}
        settings = yaqs.AnalogSimParams(observables, duration, 0.025, **options)
        simulator = yaqs.Simulator(parallel=False, show_progress=False)
        state = yaqs.State(model.sites, initial="ones")
        result = simulator.run(state, hamiltonian, settings, yaqs.NoiseModel(jumps))
        return np.array(result.trajectories)[3:-3, :, -1].real

    sample(0.05, 1)
    start = time.perf_counter()
    bulk = sample(model.time, TRAJECTORIES)
    each = (time.perf_counter() - start) / TRAJECTORIES
    # Sites in the bulk are alike, so each is counted as a sample of its own.
    needed = bulk.var() / len(bulk) / model.tolerance**2
    seconds = each * needed
    note = f"scaled to {needed:.0f} trajectories from {TRAJECTORIES}, of mean {bulk.mean():.2f}"
    return Result(math.nan, seconds, megabytes(), note)


def megabytes():
    with Path("/proc/self/status").open() as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


PROPAGATORS = {
    "lindir-strings": lindir_strings,
    "paulistrings-rs": paulistrings_rs,
    "bloqade-ppvm": bloqade_ppvm,
}


def work(solver, name, is_search=False):
    model = MODELS[name]
    if solver in PROPAGATORS:
        return (search if is_search else settled)(PROPAGATORS[solver], model)
    return {"lindir": whole_model, "mqt.yaqs": yaqs}[solver](model)


def in_process(python, cores, *job):
    chosen = sorted(os.sched_getaffinity(0))[-cores:]
    answer = subprocess.check_output(
        [python, __file__, "--job", json.dumps(job)],
        preexec_fn=lambda: os.sched_setaffinity(0, chosen),
        env=os.environ | {"RAYON_NUM_THREADS": str(cores)},
    )
    return json.loads(answer.splitlines()[-1])


def row(solver, name, peers):
    python = sys.executable if solver.startswith("lindir") else peers
    one = Result(*in_process(python, 1, solver, name))
    if solver == "mqt.yaqs":  # trajectories are independent
        two = one._replace(seconds=one.seconds / 2)
    else:
        two = Result(*in_process(python, 2, solver, name))
    luckiest = in_process(python, 1, solver, name, True) if solver in PROPAGATORS else math.nan
    error = "" if math.isnan(one.value) else f"{abs(one.value - MODELS[name].truth):.1e}"
    times = [f"{seconds:.3g} s" for seconds in (one.seconds, two.seconds, luckiest)]
    times[2] = {"nan s": "", "inf s": "none found"}.get(times[2], times[2])
    return [error, *times, f"{max(one.megabytes, two.megabytes):.0f} MB", one.note]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("models", nargs="*", default=list(MODELS), help=", ".join(MODELS))
    parser.add_argument(
        "--peers", help="the Python that has the peers; without it lindir runs alone"
    )
    parser.add_argument("--job", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        print(json.dumps(work(*options.job)))
        return
    if set(options.models) - set(MODELS):
        parser.error(f"the models are: {', '.join(MODELS)}")
    print("| model | solver | error | one core | two | luckiest | memory | how |")
    print("|---" * 8 + "|")
    for name in options.models:
        for solver in ["lindir", *PROPAGATORS, *["mqt.yaqs"] * (name == "chain")]:
            if options.peers or solver.startswith("lindir"):
                cells = (
                    f"{name} to {MODELS[name].tolerance:g}",
                    solver,
                    *row(solver, name, options.peers),
                )
                print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
