"""Noise models: the published rates, the file, and the part that each emulator runs."""

import json
import math

import pytest

from lindir.backends.helios import Helios
from lindir.backends.quantinuum import Quantinuum
from lindir.backends.quantinuum.devices import DEVICES
from lindir.circuit import Call, Gate
from lindir.errors import InputError
from lindir.execution import Batch
from lindir.ir import unitary
from lindir.noise import PUBLISHED, NoiseModel, parse_noise_model
from lindir.sampling import Ensemble


def test_the_h_series_has_the_rates_in_quantinuums_client():
    from pytket.extensions.quantinuum.backends.api_wrappers import OFFLINE_MACHINE_LIST

    listed = {m["name"]: m["noise_specs"] for m in OFFLINE_MACHINE_LIST if "noise_specs" in m}
    for name in ("H1-1", "H2-1", "H2-2"):
        specs = listed[name]
        assert PUBLISHED[name].rates == pytest.approx(
            {
                "one_qubit": specs["1q_gate_error"]["p1"],
                "two_qubit": specs["2q_gate_error"]["p2"],
                "preparation": 0,
                "measurement": sum(specs["spam_error"][f"p_meas_{bit}"] for bit in "01") / 2,
                "memory": specs["memory_error"]["memory_error"],
                "crosstalk": specs["crosstalk_error"]["p_crosstalk_meas"],
            }
        )
        assert specs["date"] in PUBLISHED[name].source


def test_every_device_has_a_model():
    assert {device.hardware for device in DEVICES.values()} == PUBLISHED.keys()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_replaces_some_rates_of_its_base(tmp_path, encoding):
    path = tmp_path / "today.json"
    path.write_text('{"base": "H2-1",\r\n "two_qubit": 2e-3, "memory": 0}', encoding)
    found = Helios(noise_model=path).device_noise
    assert found.rates == PUBLISHED["H2-1"].rates | {"two_qubit": 2e-3, "memory": 0}
    assert found.source == str(path)


def test_a_model_survives_its_file():
    model = PUBLISHED["Helios-1"].scaled(1.5)
    again = parse_noise_model(json.dumps(model.to_json()))
    assert (again, again.source) == (model, model.source)
    assert (again.memory, again.memory_leakage_share) == pytest.approx((1.5 * 5.7e-4, 4 / 5.7))
    uneven = NoiseModel(two_qubit=0.01, local=[("two_qubit", (4, 3), 0.02)]).scaled(2)
    again = parse_noise_model(json.dumps(uneven.to_json()))
    assert (again, again.rate("two_qubit", 3, 4), again.rate("two_qubit", 3, 5)) == (
        uneven,
        0.04,
        0.02,
    )


@pytest.mark.parametrize("model", PUBLISHED.values(), ids=PUBLISHED)
def test_a_gate_has_its_published_error_at_the_full_angle_and_less_below(model):
    assert model.gate_error(-math.pi / 2) == pytest.approx(model.two_qubit, rel=1e-3)
    assert 0.25 < model.gate_error(0.2) / model.two_qubit < 0.35


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"base": "H2-2",\n "two_qbit": 1e-3}', r"(?s)f.json:2:2: .*Did you mean 'two_qubit'"),
        ('{"base": "H2-2", "two_qubit": 0.999}', r"(?s)1:18: .*from 0 to 0.25.*infidelity"),
        ('{"base": "H2-2", "memory": -1e-4}', "from 0 to"),
        ('{"base": "H2-2", "memory": NaN}', "from 0 to"),
        ('{"base": "H2-2", "memory": ' + "9" * 5000 + "}", "from 0 to"),
        ('{"base": "H2-2", "memory": "0.1%"}', "must be a number"),
        ('{"base": "H2-2", "memory": true}', "must be a number"),
        ('{"base": "H2-2", "memory": 0, "memory": 0.1}', "1:31: 'memory' is given twice"),
        ('{"base": "H2_2"}', "Did you mean 'H2-2'"),
        ('{"base": ["H2-2"]}', "must be text"),
        ('{"two_qubit": 1e-3}', "gives no rate for one_qubit, preparation"),
        ('{"format_version": 3, "leakage": 0}', "reads versions 1 to 2"),
        ('{"format_version": [2]}', "reads versions 1 to 2"),
        ('{"format_version": 1, "base": "H2-2", "relaxation": 0}', "needs format_version 2"),
        ('{"base": "H2-2", "two_qubit_slope": 0}', "1:18: .*both or neither"),
        ('{"base": "H2-2", "memory_leakage_share": 0.9}', "1:18: .*more than 1"),
        ('{"base": "H2-2", "two_qubit_leakage_share": 30}', "from 0 to 1,"),
        ('{"base": "H2-2", "local": {"memory": 0}}', "1:18: local must be a list"),
        ('{"base": "H2-2", "local": [["memory", 3, 0.1]]}', "no rate's name, qubits and value"),
        ('{"base": "H2-2", "local": [["two_qubit", [3, 3], 0.1]]}', "two different qubits"),
        ('{"base": "H2-2", "local": [["memory", [3], 0.9]]}', "from 0 to 0.25"),
        ('{"base": "H2-2", "memory": 0,001}', "1:30: .*written in JSON"),
        ("", "written in JSON"),
        ("[" * 100_000, "one JSON object"),
    ],
    ids=range(24),
)
def test_a_bad_file_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_noise_model(text, "f.json")


def test_each_machine_runs_its_own_part():
    whole = PUBLISHED["H2-2"]
    assert Quantinuum().running_noise is None
    assert Quantinuum().device_noise == Quantinuum(device="H2-2").running_noise == whole
    assert Quantinuum(device="H2-2E", noise=True).running_noise == whole
    local = Quantinuum(noise=True).running_noise
    assert local == NoiseModel(**whole.rates | {"memory": 0, "crosstalk": 0})


def test_shots_under_other_rates_come_from_another_machine():
    rates = [None, PUBLISHED["H2-1"], PUBLISHED["H2-2"]]
    machines = [Helios(noise=True, noise_model=model).machine for model in rates]
    assert machines[0] == "Selene with noise"
    assert len(set(machines)) == 3


@pytest.mark.parametrize("kind", [Quantinuum, Helios])
def test_an_emulator_runs_each_rate_as_the_model_means_it(kind):
    gates = [Gate("rx", (0,), math.pi), Gate("rzz", (1, 2), 0.3), Gate("rz", (3,), 0.3)]
    ensemble = Ensemble(unitary(Call.of("each", gates)), 4, 4, seed=1)
    emitted = kind().emit(ensemble if kind is Helios else ensemble.draw(0))
    batch = Batch("file", emitted.data, emitted.registers, 4, 2000, seed=1)
    for name, expected in {
        "one_qubit": [0.2, 0, 0, 0],  # two of three faults flip the bit, and Rz has none
        "two_qubit": [0, 0.4 / 3, 0.4 / 3, 0],  # eight of fifteen
        "preparation": [0.2] * 4,
        "measurement": [0.2] * 4,
    }.items():
        outcomes = kind(noise=True, noise_model=NoiseModel(**{name: 0.2})).execute(batch)
        wrong = [sum(n for bits, n in outcomes if bits["out"][q] != "1000"[q]) for q in range(4)]
        assert [count / 2000 for count in wrong] == pytest.approx(expected, rel=0.2), name
