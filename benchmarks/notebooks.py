"""Replays the solver calls in a folder of QuTiP notebooks with lindir, and compares the answers.

    git clone https://github.com/qutip/qutip-tutorials
    python benchmarks/notebooks.py qutip-tutorials/tutorials-v5

This RUNS THE NOTEBOOKS' CODE, so give it only notebooks that you trust. They may be .ipynb or
Jupytext's .md. Each runs in a process and a scratch folder of its own, without the statements that
no solver call depends on. At each call lindir gets the same arguments and a seed, and the notebook
goes on with QuTiP's result. Only lindir's CPU time counts towards the limit.
"""

import argparse
import ast
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

SOLVERS = [
    "mesolve",
    "sesolve",
    "mcsolve",
    "nm_mcsolve",
    "steadystate",
    "spectrum",
    "correlation_2op_1t",
    "correlation_2op_2t",
    "correlation_3op",
    "correlation_3op_1t",
    "correlation_3op_2t",
    "coherence_function_g1",
    "coherence_function_g2",
]
STANDARD_ERRORS = 5
"""A value may be this far off. A state may be off by three times its `error`."""
INTEGRATION = 1e-4
"""The share of the largest value that is allowed for QuTiP's own error."""


def statements_of(path):
    """The statements of the code cells, without IPython's own commands."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        cells = json.loads(text)["cells"]
        sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    else:  # code within a region is only shown
        text = re.sub(r"<!-- #region.*?#endregion -->", "", text, flags=re.S)
        sources = re.findall(r"^```(?:python|\{code-cell\}).*?\n(.*?)^```", text, re.M | re.S)
    statements = []
    for source in sources:
        with suppress(SyntaxError), warnings.catch_warnings(action="ignore"):
            plain = re.sub(r"^(\s*)%time ", r"\1", source, flags=re.M)
            statements += ast.parse(re.sub(r"^\s*[%!].*", "", plain, flags=re.M)).body
    return statements


def names_read(statement):
    nodes = list(ast.walk(statement))
    plain = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)}
    calls = (ast.unparse(node.func) for node in nodes if isinstance(node, ast.Call))
    solvers = {re.sub(r"^(qutip|qt)\.", "", call) for call in calls} & set(SOLVERS)
    return plain - set(SOLVERS) | solvers


def names_changed(statement):
    """Those that it binds, and those whose entries it sets or whose methods it calls for effect."""
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    changed = set()
    for node in ast.walk(statement):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
            node = getattr(node.value.func, "value", None)
        elif not isinstance(getattr(node, "ctx", None), ast.Store):
            continue
        while isinstance(node, ast.Attribute | ast.Subscript):
            node = node.value
        changed |= {node.id} if isinstance(node, ast.Name) else set()
    return changed


def needed(statements):
    """The statements that solver calls depend on, each with whether it makes such a call."""
    definitions = [s for s in statements if isinstance(s, ast.FunctionDef | ast.ClassDef)]
    imports = (a for s in statements if isinstance(s, ast.Import) for a in s.names)
    modules = {alias.asname or alias.name for alias in imports} - {"qutip", "qt"}
    wanted, kept = set(), []
    for statement in reversed(statements):
        read = names_read(statement)
        while more := {n for d in definitions if d.name in read for n in names_read(d)} - read:
            read |= more
        solves = statement not in definitions and not read.isdisjoint(SOLVERS)
        is_import = isinstance(statement, ast.Import | ast.ImportFrom)
        if solves or is_import or wanted & names_changed(statement) - modules:
            kept.append((statement, solves))
            wanted |= read
    return kept[::-1]


def stated_bias(rows):
    """The largest, where each row counts with the smaller of its bound and its estimate."""
    known = ([b for b in (row.bias_bound, row.bias_estimate) if b is not None] for row in rows)
    return max((min(biases, default=0.0) for biases in known), default=0.0)


def excess_of_values(ours, theirs, stderr, bias):
    """The largest difference, over what is allowed."""
    allowed = STANDARD_ERRORS * np.abs(stderr) + bias + INTEGRATION * np.abs(theirs).max() + 1e-9
    return np.max(np.nan_to_num(np.abs(np.asarray(ours) - theirs) / allowed, nan=np.inf))


def excess_of_state(measured, theirs):
    theirs = theirs.proj().full() if theirs.isket else theirs.full()
    allowed = 3 * measured.error + stated_bias([measured]) + INTEGRATION
    return np.linalg.norm(measured.matrix - theirs / np.trace(theirs)) / allowed


def excesses(ours, theirs):
    """One for each array or state of a call's result."""
    if isinstance(ours, tuple):
        for pair in zip(ours, theirs, strict=True):
            yield from excesses(*pair)
    elif isinstance(ours, np.ndarray):
        bias = stated_bias(row for results in ours.results for row in results)
        yield excess_of_values(ours, theirs, ours.stderr, bias)
    elif hasattr(ours, "convergence"):
        yield excess_of_state(ours.tomography, theirs)
    else:
        for k, (own, other) in enumerate(zip(ours.expect, theirs.expect, strict=True)):
            if isinstance(own, np.ndarray):  # a function in e_ops may return anything
                yield excess_of_values(own, other, ours.stderr[k], stated_bias(ours.results))
        if ours.states:
            yield from map(excess_of_state, ours.tomography, theirs.states)
        elif ours.final_state is not None:
            yield excess_of_state(ours.tomography[-1], theirs.final_state)


def mean_of_trajectories(name, H, state, tlist, *given, e_ops=None, args=None, **keywords):
    """What infinitely many trajectories would give."""
    from qutip import QobjEvo, coefficient, lindblad_dissipator
    from qutip.solver.mesolve import mesolve

    jumps = given[0] if given else keywords.get("c_ops", keywords.get("ops_and_rates", []))
    if name == "nm_mcsolve":
        rates = (r if np.isreal(r) is True else coefficient(r, args=args) for _, r in jumps)
        pairs = zip(jumps, rates, strict=True)
        jumps = [QobjEvo(lindblad_dissipator(jump)) * rate for (jump, _), rate in pairs]
    options = {k: v for k, v in (keywords.get("options") or {}).items() if k.startswith("store")}
    return mesolve(H, state, tlist, jumps, e_ops=e_ops, args=args, options=options)


class Replay:
    """Stands in for QuTiP's solvers in one notebook. The first fault ends the process."""

    def __init__(self, limit):
        self.limit, self.seconds, self.calls, self.output = limit, 0.0, 0, sys.stdout

    def end(self, outcome, detail=""):
        record = {"outcome": outcome, "detail": detail, "seconds": self.seconds}
        print("\n" + json.dumps(record | {"calls": self.calls}), file=self.output, flush=True)
        os._exit(0)

    def call(self, name, original, *arguments, **keywords):
        import lindir

        self.calls += 1
        started = time.process_time()

        def too_slow(*_):
            self.seconds += time.process_time() - started
            self.end("too slow", name)

        signal.signal(signal.SIGPROF, too_slow)
        signal.setitimer(signal.ITIMER_PROF, max(self.limit - self.seconds, 1e-3))
        try:
            ours = getattr(lindir, name)(*arguments, **keywords, seed=self.calls, progress=False)
        except lindir.LindirError as error:
            self.end("refused", f"{name}: {getattr(error, 'cause', error)}")
        except Exception as error:
            self.end("crashed", f"{name}: {error!r}")
        signal.setitimer(signal.ITIMER_PROF, 0)
        self.seconds += time.process_time() - started

        if name.endswith("mcsolve"):
            truth = mean_of_trajectories(name, *arguments, **keywords)
            theirs = original(*arguments, **keywords | {"ntraj": 2})  # for the notebook to plot
        else:
            truth = theirs = original(*arguments, **keywords)
        if (worst := max(excesses(ours, truth), default=0)) > 1:
            self.end("differs", f"{name}, by {worst:.3g} times what is allowed")
        return theirs

    def run(self, path):
        import qutip

        for name in SOLVERS:
            setattr(qutip, name, partial(self.call, name, getattr(qutip, name)))
        warnings.simplefilter("ignore")
        scope, first_error = {"__name__": "__main__"}, None
        for statement, solves in needed(statements_of(path)):
            try:
                exec(compile(ast.Module([statement], []), path.name, "exec"), scope)
            except Exception as error:  # often a package that only the plots need
                first_error = first_error or error
                if solves:
                    self.end("not run", f"{error!r}; the first error was {first_error!r}")
        self.end("agrees" if self.calls else "not run")


def replayed(path, limit):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, Path(__file__).resolve(), path.resolve(), "--inside"]
        done = subprocess.run(
            [*command, f"--seconds={limit}"],
            cwd=folder,
            env=os.environ | {"MPLBACKEND": "agg"},
            capture_output=True,
            text=True,
        )
    try:
        return json.loads(done.stdout.splitlines()[-1])
    except (IndexError, ValueError):
        return {"outcome": "crashed", "detail": done.stderr[-200:], "seconds": 0, "calls": 0}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("paths", type=Path, nargs="+", help="notebooks, or folders of them")
    parser.add_argument("--seconds", type=float, default=60, help="the limit for each notebook")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.inside:
        Replay(given.seconds).run(given.paths[0])
    if missing := [path for path in given.paths if not path.exists()]:
        parser.error(f"there is no {missing[0]}")
    files = [f for p in given.paths for f in (sorted(p.rglob("*")) if p.is_dir() else [p])]
    counts = Counter()
    for path in (f for f in files if f.suffix in (".md", ".ipynb") and f.stem != "template"):
        if any(solves for _, solves in needed(statements_of(path))):
            found = replayed(path, given.seconds)
            counts[found["outcome"]] += 1
            line = "{outcome:9} {seconds:5.1f} s {calls:5} calls  {0}  {detail:.200}"
            print(line.format(path.stem, **found), flush=True)
    print(f"\n{counts.total()} notebooks call a solver:", dict(counts))


if __name__ == "__main__":
    main()
