"""How well noise is foretold and removed: `python benchmarks/noise.py [CASE …]`.

Every error is measured from the ideal mean of the same circuits, so the method's bias is not in it.
"By the model" is the noise model written out by `add-noise` and run on `sim`: exactly where its
density engine can, and otherwise by shots. "Measured" is `lindir` on the emulator itself.
"""

import argparse
import itertools
import math
import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measure import EXAMPLES, ISING

import lindir
from lindir.backends.sim import Sim
from lindir.errors import InputError
from lindir.estimation.strata import terms_of
from lindir.ir import Case, Record, find
from lindir.operators import qubits_of
from lindir.passes.noise.add_noise import AddNoise
from lindir.planning.choice import choose_job
from lindir.planning.options import MITIGATIONS, Options
from lindir.sampling import Ensemble, derive_seed

SPIN_CHAIN = """
qubits 5
let exchange(i, j) = X[i] * X[j] + Y[i] * Y[j] + Z[i] * Z[j]
hamiltonian -pi / 10 * exchange(i, i + 1) for i in range(4)
jump Z[i] rate 0.02 for i in range(5)
initial |10000>
observe z = Z0
time 5
"""
RUNS = {  # the mitigation, and the emulator's rates over the assumed ones
    "none": (None, 1),
    "tenfold": (None, 10),  # a shift that few shots resolve
    "extrapolate": ("extrapolate", 1),
    "bad-day": ("extrapolate", 1.5),
    "cancel": ("cancel", 1),
}


class Trial(NamedTuple):
    problem: lindir.Problem
    target: str
    shots: int

    options: dict
    model_shots: int = 400_000


def trials():
    chain, xxz = lindir.parse(SPIN_CHAIN), lindir.load(EXAMPLES / "xxz.lind", n=6)
    one_site = re.sub(r"observe .*", "observe z = Z48", ISING.read_text("utf-8"))
    return {
        "chain-selene": Trial(chain, "helios", 40_000, {"qubits": 6}),
        "chain-pecos": Trial(chain, "quantinuum", 10_000, {"qubits": 6}),
        "xxz-selene": Trial(xxz, "helios", 500_000, {"qubits": 7}),
        "xxz-pecos": Trial(xxz, "quantinuum", 40_000, {"qubits": 7}),
        "ring-sim": Trial(lindir.load(ISING, n=96), "sim", 2 * 10**6, {"bias": 0.01}, 2 * 10**6),
        # One site's cone fits the density engine, which resolves what mitigation leaves.
        "site-sim": Trial(lindir.parse(one_site, {"n": 96}), "sim", 10**8, {"bias": 0.01}),
    }


def circuits_of(job, case, noise, mitigated):
    """A circuit's strata, each with its coefficient and the noise written into it."""
    context = replace(job.goal.context, measured=case.readout.parities)
    if mitigated:
        passes = job.experiments.finishing[case.time]
        (mitigation,) = (step for step in passes if step.name in MITIGATIONS.values())
        case = mitigation.run(case, context)
    for share, root in terms_of(case.root):
        if noise:
            root = AddNoise().run(Case.of(root), replace(context, noise=noise)).root
        yield case.readout.weight * share, root


def model_means(job, noise, mitigated, shots):
    """Each observable's mean at the last time, without its constant, and the variance of that."""
    totals = {name: np.zeros(2) for name in job.source.observables}
    last = (case for case in job.experiments.circuits() if case.time == job.source.cases[-1].time)
    for number, case in enumerate(last):
        for index, (coefficient, root) in enumerate(circuits_of(job, case, noise, mitigated)):
            seed = derive_seed(index, number, mitigated, noise)
            factors, out, weights, is_exact = outcomes(root, job.source.qubits, seed, shots)
            for name, terms in job.scheme.settings[case.notes["setting"]].terms.items():
                signs = sum(c * parity(out, string.support) for string, c in terms)
                values = coefficient * (factors * signs).real
                mean = weights @ values
                totals[name] += mean, 0 if is_exact else weights @ (values - mean) ** 2 / shots
    return totals


def outcomes(root, qubits, seed, shots):
    ensemble = Ensemble(root, qubits, qubits, seed)
    if exact := Sim().distribution(ensemble, 10**9 if len(find(root, Record)) < 12 else shots, 1):
        return *exact, True
    factors, out = Sim().sample(ensemble, range(shots), 1)
    return factors[:, 0], out[:, 0], np.full(shots, 1 / shots), False


def parity(out, mask):
    return 1 - 2 * (out[:, list(qubits_of(mask))].sum(axis=1, dtype=int) % 2)


def measured(trial, options, noise):
    """The results of circuits that were made for the published rates, and run under `noise`."""
    if trial.target == "sim":
        return lindir.run(trial.problem, **options)
    with tempfile.TemporaryDirectory() as folder:
        bundle = Path(folder) / "bundle"
        lindir.lower(trial.problem, bundle, **options)
        lindir.execute(bundle, noise=True, noise_model=noise, progress=False)
        return lindir.estimate(bundle)


def text(error, variance):
    return f"{error:+.4f}" + (f" ± {math.sqrt(variance):.4f}" if variance else "")


def rows(trial, mitigate, scale, shots):
    options = {"method": "auto", "target": trial.target, "noise": True, "mitigate": mitigate}
    options |= {"samples": shots or trial.shots, "seed": 1, "progress": False}
    options |= trial.options
    if mitigate == "cancel" and trial.target == "quantinuum":
        options |= {"samples": 200, "shots": 20}  # each draw is a file
    chosen = Options.of(options)
    job = choose_job(trial.problem.program(), chosen, chosen.job_backend("sim"))
    noise = job.goal.context.noise.scaled(scale)
    ideal = model_means(job, None, False, trial.model_shots)
    noisy = model_means(job, noise, False, trial.model_shots)
    left = model_means(job, noise, True, trial.model_shots) if mitigate else noisy
    # On `sim` the model is the machine, so a bad day needs no second run.
    is_run = shots and (trial.target != "sim" or scale == 1)
    results = measured(trial, options, noise) if is_run else ()
    for name, (truth, doubt) in ideal.items():
        shift, rest = noisy[name][0] - truth, left[name][0] - truth
        cells = [name, job.compiled.method, mitigate or "none", f"{scale:g}", f"{truth:.4f}"]
        cells += [text(shift, noisy[name][1] + doubt), text(rest, left[name][1] + doubt)]
        row = next((row for row in results if row.observable == name), None)
        cells.append(text(row.value - truth, row.stderr**2 + doubt) if row else "-")
        cells.append(f"{row.noise_estimate:.4f}" if row and row.noise_estimate else "-")
        if mitigate:
            size, variance, against = rest, left[name][1] + doubt, shift
            title, least, most = "left/shift", 0, 1 / 4 if scale == 1 else 1 / 3
        elif row and row.noise_estimate:
            size, variance, against = row.value - truth, row.stderr**2 + doubt, row.noise_estimate
            title, least, most = "measured/estimate", 1 / 3, 1.5
        else:
            continue
        ratio, spread = abs(size / against), math.sqrt(variance) / abs(against)
        verdict = f"{title} {ratio:.2f} ± {spread:.2f}, in [{least:.2f}, {most:.2f}]"
        if spread > (most - least) / 2:
            verdict += ", TOO FEW SHOTS TO TELL"
        elif not least <= ratio <= most:
            verdict += ", MISSED"
        yield [*cells, verdict]


def main():
    known = trials()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(known)}")
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=RUNS)
    parser.add_argument("--shots", type=int, help="in place of each case's own; 0 for none")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(known):
        parser.error(f"there is no case {unknown.pop()}")
    print(
        "| case | observable | method | mitigation | rates × | ideal | shift, by the model "
        "| left, by the model | left, measured | noise_estimate | target |\n" + "|---" * 11 + "|"
    )
    for name, run in itertools.product(arguments.cases or known, arguments.runs):
        shots = known[name].shots if arguments.shots is None else arguments.shots
        try:
            for cells in rows(known[name], *RUNS[run], shots):
                print("| " + " | ".join([name, *cells]) + " |", flush=True)
        except InputError as refusal:
            print(f"| {name} | | | {run} | refused: {refusal.cause} |", flush=True)


if __name__ == "__main__":
    main()
