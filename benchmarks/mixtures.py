"""Runs random mixtures of lindir's features, and compares each value with a dense solver.

    python benchmarks/mixtures.py                  # cases 0 to 999
    python benchmarks/mixtures.py --first 17 --cases 1 --show

A case depends only on its number. It passes if `solve` is right, and if each value of `run` is
within its sampling error and the bias and noise that it states. A refusal passes only if the case
meets a known limit of its method, of `cancel` or of its qubits. The exit status is 1 if any fails.
"""

import argparse
import random
import re
import sys
import time
import traceback
import warnings
from collections import Counter

import numpy as np
from mixtures_models import CONSTANT, Operator, random_model, true_values

import lindir

SAMPLES = 4_000_000
"""The density engine takes no longer for many, and then a bias of a few 1e-3 shows."""
STANDARD_ERRORS = 5.5
"""By chance, one value in 25 million is further off. A thousand cases have some 60,000."""
ROUNDING = 1e-6
"""What the two integrators, and a table in place of a function, may differ by."""
BIAS = 0.004
FEW_PIECES = "none", "pulse", "steps"
ELEMENT = re.compile(r"s\[(\d+),(\d+)\]")


def random_case(number):
    """A model, and the keywords to run it with."""
    chance = random.Random(number)
    model = random_model(chance)
    features = model.features
    features["form"] = chance.choice(["text", "text", "matrices", "mesolve"])
    is_plain = features["observable"] in ("hermitian", "complex")
    if features["form"] == "mesolve" and not is_plain:
        features["form"] = "matrices"
    # Three methods compile each piece of a drive at each time, which can take a minute.
    is_small, is_grid = features["sites"] in ("qubits", "fermions"), features["times"] == "grid"
    is_constant, has_few_pieces = features["drive"] == "none", features["drive"] in FEW_PIECES
    methods = ["auto", "auto", "product", "product", "product"]
    methods += ["poisson"] * 2 * (is_constant if is_grid else is_small or has_few_pieces)
    methods += ["compensated"] * 3 * (is_small and has_few_pieces and not is_grid)
    methods += ["taylor"] * 2 * (is_small and not is_grid)
    features["method"] = chance.choice(methods)
    features["noise"] = features["reuse"] = "none"
    keywords = {"samples": SAMPLES, "seed": number, "bias": BIAS, "progress": False}
    if features["sites"] == "chain":
        features["method"] = "product"
        if features["times"] != "grid":
            features["reuse"] = "on 5 qubits"
            keywords |= {"qubits": 5, "segments": 1, "samples": SAMPLES // 1000}
    can_be_noisy = is_plain and features["times"] != "grid" and features["drive"] != "signed"
    if can_be_noisy and features["method"] == "product" and chance.random() < 0.6:
        features["noise"] = chance.choice(["plain", "extrapolate", "cancel"])
        keywords |= {"noise": True, "bias": 5 * BIAS}
        if features["noise"] != "plain":
            keywords["mitigate"] = features["noise"]
    return model, keywords | {"method": features["method"]}


def problem_of(model):
    if model.features["form"] == "text":
        return lindir.parse(model.text())
    signed = model.features["drive"] == "signed"
    observables = {
        name: each.matrix if isinstance(each, Operator) else getattr(lindir, each[0])(each[1])
        for name, each in model.observables.items()
    }
    kick = model.kick and lindir.Correlation(*(k.matrix for k in model.kick[:2]), model.kick[2])
    return lindir.Problem(
        [[h.matrix, "1 + 0 * t" if f is CONSTANT else f.function] for h, f in model.terms],
        [
            lindir.jump(jump.matrix, 1 if rate is CONSTANT else rate.function, signed=signed)
            for jump, rate in model.jumps
        ],
        {tuple(sites): state for sites, state in model.start},
        observables,
        model.times,
        dims=model.dims,
        encoding=model.features["encoding"],
        correlation=kick,
    )


def by_mesolve(model, keywords):
    """The same through QuTiP's call, on a clock that starts at 4."""
    import qutip

    def qobj(matrix):
        return qutip.Qobj(matrix, dims=[model.dims, model.dims]).to("CSR")

    def later(shape):
        return lambda t: shape.function(t - 4)

    H = [qobj(h.matrix) if f is CONSTANT else [qobj(h.matrix), later(f)] for h, f in model.terms]
    c_ops = [
        qobj(jump.matrix)
        if rate is CONSTANT
        else [qutip.lindblad_dissipator(qobj(jump.matrix)), later(rate)]
        for jump, rate in model.jumps
    ]
    e_ops = {name: qobj(each.matrix) for name, each in model.observables.items()}
    tlist = 4 + np.array([0, *model.times])
    return lindir.mesolve(H, qobj(model.density()), tlist, c_ops, e_ops, **keywords).results


def is_ruled_out(model, refusal):
    """Whether this is one of the known limits."""
    features = model.features
    if features["drive"] == "signed" and features["method"] in ("product", "taylor"):
        return "negative" in refusal
    if features["drive"] != "none" and features["method"] == "compensated":
        return "different generators" in refusal  # in a rotating frame, a pulse is smooth
    if features["noise"] == "cancel" and "follow one measurement" in refusal:
        return True
    return features["reuse"] != "none" and "qubits" in refusal


def faults(model, keywords):
    """A line for each value that is further from the truth than it says."""
    truths, times = true_values(model), np.array([0.0, *model.times])

    def error_of(row):
        moment = times[np.abs(times - row.time).argmin()]
        if moment not in model.times:  # mesolve's start
            return 0j
        if element := ELEMENT.fullmatch(row.observable):
            truth = truths[moment, "s"][int(element[1]), int(element[2])]
        else:
            truth = truths[moment, row.observable]
        return complex(row.value, row.imag or 0) - truth

    if model.features["form"] == "mesolve":
        results = by_mesolve(model, keywords)
    else:
        problem = problem_of(model)
        for row in lindir.solve(problem, progress=False):
            if not abs(error_of(row)) <= (row.error_estimate or 0) + ROUNDING:
                yield f"solve: {row.observable} at {row.time:g} is off by {error_of(row):.3g}"
        results = lindir.run(problem, **keywords)
    measured = {(round(r.time, 9), r.observable.partition("[")[0]) for r in results}
    if missing := {(round(moment, 9), name) for moment, name in truths} - measured:
        yield f"no value for {min(missing)}"
    for row in results:
        bias = min(each for each in (row.bias_bound, row.bias_estimate) if each is not None)
        stated = bias + (row.noise_estimate or 0) + ROUNDING
        spread = STANDARD_ERRORS * np.hypot(row.stderr, row.imag_stderr or 0)
        where = f"{row.observable} at {row.time:g}"
        if not abs(error_of(row)) <= stated + spread:
            yield f"{where} is off by {error_of(row):.3g}, and states {stated:.3g} + {spread:.3g}"
        # Stating a large bias is no way to pass. An encoded observable's 1-norm is under 20 here.
        if model.features["noise"] == model.features["reuse"] == "none" and bias > 20 * BIAS:
            yield f"{where} has the bias {bias:.3g}"


def outcome(number):
    """ "agrees", "ruled out", or what went wrong."""
    model, keywords = random_case(number)
    try:
        with warnings.catch_warnings(action="ignore", category=lindir.LindirWarning):
            return next(faults(model, keywords), "agrees")
    except lindir.InputError as error:
        return "ruled out" if is_ruled_out(model, error.cause) else f"refused: {error}"
    except Exception:
        return traceback.format_exc(limit=-4)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--show", action="store_true", help="print each case's model")
    given = parser.parse_args()
    counts, covered = Counter(), Counter()
    for number in range(given.first, given.first + given.cases):
        (model, keywords), started = random_case(number), time.process_time()
        if given.show:
            print(model.text(), keywords, sep="\n", flush=True)
        found = outcome(number)
        counts[found if found in ("agrees", "ruled out") else "fails"] += 1
        covered.update(model.features.items() if found == "agrees" else ())
        seconds, features = time.process_time() - started, " ".join(model.features.values())
        print(f"{number} ({seconds:.1f} s; {features}): {found}", flush=True)
    print(f"\n{dict(counts)} in {time.process_time():.0f} s of CPU. Those that agree have:")
    for name in model.features:
        own = (f"{value} {n}" for (key, value), n in sorted(covered.items()) if key == name)
        print(f"  {name}: {', '.join(own)}")
    sys.exit(bool(counts["fails"]))


if __name__ == "__main__":
    main()
