"""`lindir solve`, through the command that users type."""

import json
import math

import numpy as np
import pytest

import lindir

DECAY = "param rate = 1\njump destroy[0] rate rate\nhamiltonian 1.5 * num[0]\ninitial |+>\n"
SQUARE = """
hamiltonian Z[i] * Z[i + 1] + Z[i] * Z[i + 6] + 1.3 * X[i] for i in range(30)
jump destroy[i] rate 0.01 for i in range(36)
observe z = Z15
time 3
"""


@pytest.fixture
def model(tmp_path):
    def write(text):
        (path := tmp_path / "model.lind").write_text(text, "utf-8")
        return path

    return write


def solved(cli, *arguments):
    code, out, _ = cli("solve", *arguments, "--json")
    assert code == 0
    return json.loads(out)


def test_real_and_complex_values_with_time_and_set(cli, model):
    path = model(DECAY + "observe n = num[0]\nobserve a = destroy[0]\ntime 9")
    rows = solved(cli, path, "--time", 0.5, "--time", 2, "--set", "rate=0.6")["results"]
    assert [(row["time"], row["observable"]) for row in rows] == [
        (time, name) for time in (0.5, 2) for name in "na"
    ]
    assert list(rows[0]) == ["time", "observable", "value", "error_estimate", "engine"]
    for number, lowering in zip(rows[::2], rows[1::2], strict=True):
        time = number["time"]
        assert abs(number["value"] - math.exp(-0.6 * time) / 2) <= number["error_estimate"] < 1e-6
        expected = np.exp(-(0.3 + 1.5j) * time) / 2
        assert complex(lowering["value"], lowering["imag"]) == pytest.approx(expected)


def test_purity_and_entropies(cli, model):
    lines = "observe p = purity(0)\nobserve r = renyi(2, 0)\nobserve s = entropy(0)\ntime 0.7"
    rows = solved(cli, model("jump destroy[0]\ninitial |1>\n" + lines))["results"]
    levels = np.array([math.exp(-0.7), 1 - math.exp(-0.7)])
    expected = [levels @ levels, -math.log(levels @ levels), -levels @ np.log(levels)]
    assert [row["observable"] for row in rows] == ["p", "r", "s"]
    assert [row["value"] for row in rows] == pytest.approx(expected)
    assert all(row["error_estimate"] < 1e-6 and row["engine"] for row in rows)


def test_a_correlation_and_its_spectrum(cli, model):
    lines = "correlate destroy[0] * rho at 1\nobserve g = create[0]\n"
    data = solved(cli, model(DECAY + lines + "time linspace(0, 12, 61)\nspectrum 1.5, 3"))
    delays = np.linspace(0, 12, 61)
    correlation = math.exp(-1) / 2 * np.exp((1.5j - 0.5) * delays)
    values = [complex(row["value"], row["imag"]) for row in data["results"]]
    assert values == pytest.approx(correlation)
    for point in data["spectrum"]["points"]:
        turned = correlation * np.exp(-1j * point["frequency"] * delays)
        assert point["value"] == pytest.approx(2 * np.trapezoid(turned, delays).real)


def test_many_weak_couplings_on_hundreds_of_qubits(cli, model):
    text = """
    let hop(i, j) = (X[i] * X[j] + Y[i] * Y[j]) / 2
    hamiltonian hop(0, 1)
    hamiltonian 0.01 * hop(1, i) for i in range(2, 102)
    initial |1>[0]
    observe num[0]
    time 3
    """.replace("    ", "")
    (row,) = solved(cli, model(text))["results"]
    assert row["value"] == pytest.approx(((0.01 + math.cos(3 * 1.01**0.5)) / 1.01) ** 2)


def test_a_value_that_does_not_converge_is_marked(cli, model):
    path = model(SQUARE)
    (row,) = solved(cli, path, "--effort", 0.003)["results"]
    assert row["error_estimate"] is None
    code, out, err = cli("solve", path, "--effort", 0.003)
    assert code == 0
    assert "not converged" in out
    assert "z at time 3 did not converge" in err
    assert "--effort 0.012" in err
    assert np.isnan(lindir.solve(path, effort=0.003)["z"]).all()


def test_the_tolerance_is_met_and_progress_is_reported(model):
    text = "hamiltonian Z[i] * Z[i + 1] + X[i] for i in range(40)\nobserve Z20\ntime 0.5\n"
    path, reports = model(text + "jump destroy[i] for i in range(41)"), []
    rough = lindir.solve(path, tolerance=0.03, progress=lambda *report: reports.append(report))
    fine = lindir.solve(path, tolerance=3e-4)
    assert fine[0].error_estimate <= 3e-4 < rough[0].error_estimate <= 0.03
    assert abs(rough[0].value - fine[0].value) <= rough[0].error_estimate
    assert any(total == 100 for _, _, total in reports)


def test_compiled_ir_gives_the_model_and_keeps_its_remarks(cli, model, tmp_path):
    text = "site 0 = boson(3)\nhamiltonian create[0] + destroy[0]\njump destroy[0]\n"
    path = model(text + "observe num[0]\ntime 2")
    stored = tmp_path / "compiled.lir"
    stored.write_text(cli("opt", path, "--method", "product", "--segments", 1)[1], "utf-8")
    direct, again = solved(cli, path), solved(cli, stored)
    assert again["results"][0]["value"] == pytest.approx(direct["results"][0]["value"])
    assert direct["notes"]
    assert again["notes"] == direct["notes"]


@pytest.mark.parametrize("flag", ["--tolerance", "--effort"])
@pytest.mark.parametrize("value", ["0", "-1", "nan", "inf"])
def test_bad_numbers_are_refused(cli, model, flag, value):
    code, _, err = cli("solve", model(DECAY + "observe Z0\ntime 1"), flag, value)
    assert code == 2
    assert f"{flag} must be a number above 0" in err


def test_an_unknown_keyword_is_refused(model):
    with pytest.raises(lindir.InputError, match=r"(?s)no option 'tolerence'.*tolerance"):
        lindir.solve(model(DECAY + "observe Z0\ntime 1"), tolerence=0.1)
