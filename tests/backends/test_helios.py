"""The `helios` target from the outside: values, bundles, noise, plans and refusals."""

import itertools
import json
import math
import re
import shutil
from dataclasses import replace
from importlib.metadata import version

import pytest
import qutip
from oracle import ROOT

import lindir
from lindir import X, Y, Z
from lindir.backends.helios import Helios
from lindir.circuit import Call, Gate
from lindir.errors import InputError, LindirError
from lindir.execution import Batch
from lindir.ir import Compose, Rotate, unitary
from lindir.sampling import Ensemble
from lindir.testing import check_backend

ATOM = "examples/atom.lind"
CURRENT_GUPPY = not version("guppylang").startswith("0.")
EXAMPLES = {
    "ising": {"set": {"n": 4}, "time": 0.3},
    "jaynes_cummings": {"time": 0.3},
    "non_markovian": {"time": 0.5},
}


def atom():
    excited = qutip.fock_dm(2, 0)
    h = -(qutip.sigmaz() + qutip.sigmax()) / 2
    return ATOM, 1.0, qutip.mesolve(h, excited, [0, 1], [qutip.sigmam()], e_ops=[excited]).expect


def complex_pair():
    def model(x, y, z):
        h = 0.7 * x(0) * y(1) - 0.4 * z(0) + 0.3 * y(1)
        return h, [0.5 * x(0) + (0.2 + 0.4j) * y(0) * z(1)], [y(0), x(1), y(0) * x(1)]

    def on_qubit(pauli):
        return lambda qubit: qutip.expand_operator(pauli, [2, 2], qubit)

    h, jumps, observables = model(X, Y, Z)
    problem = lindir.Problem(h, jumps, "+0", dict(zip("abc", observables, strict=True)))
    h, jumps, observables = model(*map(on_qubit, (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz())))
    start = qutip.tensor((qutip.basis(2, 0) + qutip.basis(2, 1)).unit(), qutip.basis(2, 0))
    return problem, 0.5, qutip.mesolve(h, start, [0, 0.5], jumps, e_ops=observables).expect


@pytest.mark.parametrize("method", ["taylor", "poisson"])
@pytest.mark.parametrize("model", [atom, complex_pair])
def test_values_are_right(model, method):
    source, time, exact = model()
    results = lindir.run(source, target="helios", method=method, time=time, samples=4000, seed=1)
    for row, (_, value) in zip(results, exact, strict=True):
        assert abs(row.value - value) < 4 * row.stderr < 0.11


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *itertools.product(["atom"], ["product", "compensated"]),
        *itertools.product(
            EXAMPLES if CURRENT_GUPPY else [], ["product", "poisson", "compensated"]
        ),
    ],
)
def test_the_examples_are_right(name, method):
    options = {"time": 1} if name == "atom" else EXAMPLES[name]
    options |= {"target": "helios", "method": method, "samples": 2000, "seed": 1, "exact": True}
    for row in lindir.run(f"examples/{name}.lind", **options):
        assert abs(row.value - row.exact.real) < 4 * row.stderr + 0.01 < 0.3


@pytest.mark.parametrize("herald", ["zero", "random"])
def test_heralded_shots_run_on_selene(herald, cli):
    options = ["--time", 1, "--method", "product", "--samples", 2000, "--seed", 1, "--exact"]
    code, out, _ = cli("run", ATOM, "--target", "helios", "--herald", herald, "--json", *options)
    (row,) = json.loads(out)["results"]
    assert code == 0 and abs(row["value"] - row["exact"]) < 4 * row["stderr"] < 0.05


def test_a_bundle_of_guppy_0_21_gives_its_estimate_and_runs_or_says_what_to_do(tmp_path):
    stored = shutil.copytree(ROOT / "tests" / "formats" / "helios1", tmp_path / "bundle")
    (row,) = lindir.estimate(stored)
    assert row.value == pytest.approx(0.63)
    assert row.noise_estimate == pytest.approx(0.0285, rel=0.3)
    (stored / "shots.jsonl").unlink()
    if CURRENT_GUPPY:
        with pytest.raises(InputError, match=r"(?s)written with Guppy 0\.21.*on Python 3\.11"):
            lindir.execute(stored)
    else:
        assert lindir.execute(stored) == 400


def test_it_conforms():
    check_backend(Helios(), shots=200)


@pytest.fixture(scope="module")
def lowered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("helios") / "atom"
    lindir.lower(ATOM, folder, target="helios", method="poisson", time=1, samples=4000, seed=1)
    return folder


@pytest.fixture
def bundle(lowered, tmp_path):
    return shutil.copytree(lowered, tmp_path / "bundle")


def test_a_bundle_holds_one_program_and_its_source(bundle):
    (entry,) = lindir.Bundle(bundle)
    assert (entry.file, *entry.companions) == ("circuits/000.hugr", "circuits/000.py")
    assert (entry.registers, entry.shots) == ({"flag": 1, "sign": 1, "out": 1}, 4000)


def test_a_stopped_run_resumes_to_the_same_shots(bundle, tmp_path):
    def stop(label, done, total):
        if done:
            raise KeyboardInterrupt

    whole = shutil.copytree(bundle, tmp_path / "whole")
    assert lindir.execute(whole) == 4000
    with pytest.raises(KeyboardInterrupt):
        lindir.execute(bundle, progress=stop)
    assert not lindir.estimate(bundle).complete
    assert lindir.execute(bundle) == 4000 - Helios.job_shots
    assert (bundle / "shots.jsonl").read_bytes() == (whole / "shots.jsonl").read_bytes()


def test_noisy_shots_are_not_mixed_with_ideal_ones(bundle):
    lindir.execute(bundle, noise=True)
    with pytest.raises(InputError, match="from Selene with noise, not from Selene"):
        lindir.execute(bundle)


def test_noise_has_the_published_rates_and_spares_rz():
    step = Call.of("step", [Gate("rzz", (0, 1), 0.3), Gate("rz", (2,), 0.1)])
    emitted = Helios().emit(Ensemble(unitary(step) ** 400, 3, 3, seed=1))
    job = Batch("a.hugr", emitted.data, emitted.registers, 3, 2000, seed=1)

    def share_flipped(backend, qubit):
        return sum(n for bits, n in backend.execute(job) if bits["out"][qubit] == "1") / job.shots

    assert share_flipped(Helios(), 0) == 0
    # Of the 15 faults of a two-qubit gate, 8 flip a given qubit.
    expected = (1 - (1 - 2 * 8 / 15 * 5 / 4 * 7.9e-4) ** 400) / 2
    spread = math.sqrt(expected * (1 - expected) / job.shots)
    assert share_flipped(Helios(noise=True), 0) == pytest.approx(expected, abs=4 * spread)
    assert share_flipped(Helios(noise=True), 2) < 0.003


def test_the_plan_prices_programs_and_not_circuits():
    options = {"target": "helios", "time": 1, "samples": 3000, "shots": 5}
    (plan,) = lindir.plan(ATOM, **options).to_json()["plans"]
    spam = 1 + plan["ancillas"] + plan["measurements"] + plan["resets"]
    each_shot = (plan["one_qubit_gates"] + 10 * plan["two_qubit_gates"] + 5 * spam) / 5000
    assert plan["hqc"] == pytest.approx(2 * 5 + 15_000 * each_shot)
    assert plan["fidelity"] < (1 - 7.9e-4) ** plan["two_qubit_gates"]
    assert json.loads(json.dumps(plan))["device"] == "Helios-1"


def test_more_qubits_than_helios_has_are_refused():
    with pytest.raises(InputError, match=r"need 1\d\d qubits.* limit is 98"):
        lindir.plan("examples/ising.lind", target="helios", method="taylor", set={"n": 100})


def test_only_execution_here_needs_a_state_vector():
    assert lindir.plan("examples/ising.lind", target="helios", set={"n": 60}).qubits == 60
    with pytest.raises(InputError, match=r"needs 60 qubits.*a state vector"):
        Helios().execute(Batch("a.hugr", b"", {}, 60, 1, 1))


def test_a_failure_of_selene_names_the_file(bundle):
    (entry,) = lindir.Bundle(bundle)
    job = Batch(entry.file, (bundle / entry.file).read_bytes(), entry.registers, 1, 1, 1)
    for broken in (job, replace(job, data=b"no HUGR")):
        with pytest.raises(LindirError, match=r"Selene failed on circuits/000\.hugr"):
            Helios().execute(broken)


def test_a_phase_that_no_bit_can_hold_is_refused():
    root = 0.5 * Compose() + (0.3 + 0.4j) * Rotate(X(0), 0.3)
    with pytest.raises(InputError, match=re.escape("has the phase 0.6+0.8j")):
        Helios().emit(Ensemble(root, 1, 1, seed=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "H2-2"}, "does not run files for helios"),
        ({"device": "Helios-1", "noise": True}, "--noise is for emulators"),
        ({"max_cost": 10}, "are for Nexus"),
    ],
)
def test_options_that_would_do_nothing_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        lindir.plan(ATOM, target="helios", **options)
