"""Every target with and without each option for machines, as users type them.

Each pair of settings meets at least once. A refusal would hide the other options of its command, so
what a target refuses is tried alone.
"""

import itertools
import json

import pytest

import lindir
from lindir.compiler import plugins

# Five sites fit on four qubits only if some are used twice.
CHAIN = """\
qubits 5
hamiltonian 0.9 * X[i] * Y[i + 1] for i in range(4)
hamiltonian 0.3 * Z[i] for i in range(5)
jump destroy[0] rate 0.6
initial |10000>
observe step = (Z[1] - Z[0] + Z[3] + Z[4]) / 4
time 0.3
"""
STEPS = ["--method", "product", "--segments", 1]
OPTIONS = ("noise", "mitigate", "herald", "qubits")
RUNS = [
    ("sim", "--noise --mitigate cancel --qubits 4"),
    ("sim", "--noise"),
    ("sim", "--mitigate extrapolate"),
    ("quantinuum", "--herald random --qubits 5"),
    ("quantinuum", "--noise --mitigate extrapolate --herald zero"),
    ("quantinuum", ""),
    ("helios", "--noise --mitigate cancel --herald zero --qubits 4"),
    ("helios", ""),
    *itertools.product(
        ["qasm3", "qiskit", "pytket", "braket"], ["", "--mitigate extrapolate --qubits 4"]
    ),
]
REFUSALS = [
    ("sim", "--herald zero"),
    *itertools.product(["qasm3", "qiskit", "pytket", "braket"], ["--noise", "--herald zero"]),
]


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    path = tmp_path_factory.mktemp("options") / "chain.lind"
    path.write_text(CHAIN)
    return path


def test_each_pair_meets():
    def pairs(cases):
        settings = ([t, *((o, f"--{o}" in flags) for o in OPTIONS)] for t, flags in cases)
        return {pair for each in settings for pair in itertools.combinations(each, 2)}

    targets = plugins.names("target")
    flags = (" ".join(on) for on in itertools.product(*(("", f"--{o}") for o in OPTIONS)))
    wanted = pairs(itertools.product(targets, flags))
    assert pairs([*RUNS, *REFUSALS]) == wanted
    assert pairs(RUNS) >= {pair for pair in wanted if pair[0] not in targets}


@pytest.mark.parametrize(("target", "flags"), RUNS)
def test_it_gives_the_right_value(cli, chain, target, flags):
    size = ["--samples", 2000] if target in ("sim", "helios") else ["--samples", 8, "--shots", 75]
    arguments = chain, "--target", target, *STEPS, *flags.split(), *size, "--seed", 1, "--json"
    code, out, err = cli("run", *arguments)
    assert code == 0, err
    (row,) = json.loads(out)["results"]
    assert (row["noise_estimate"] is not None) == ("--noise" in flags)
    allowed = 4 * row["stderr"] + (row["noise_estimate"] or 0)
    (expected,) = lindir.check(chain, method="product", segments=1)
    # With so few circuits an error bar allows for rare draws. The shots alone err by under 0.05.
    assert abs(row["value"] - expected.mean) < min(allowed, 0.2) < expected.mean / 3
    if "--qubits" in flags:
        planned = flags.replace("--noise", "").replace("cancel", "extrapolate").split()
        _, out, _ = cli("plan", chain, "--target", target, *STEPS, *planned, "--json")
        (plan,) = json.loads(out)["plans"]
        assert plan["width"] <= int(flags[-1])


@pytest.mark.parametrize(("target", "flags"), REFUSALS)
def test_it_is_refused_by_name(cli, chain, target, flags):
    code, out, err = cli("run", chain, "--target", target, *STEPS, *flags.split())
    assert (code, out) == (2, "")
    assert target in err and flags.split()[0] in err and "Traceback" not in err
