import pytest
from oracle import ATOM, assert_close

import lindir
from lindir.backends.braket import Braket
from lindir.circuit import Call, Circuit, Gate, Readout
from lindir.errors import LindirWarning
from lindir.execution import Batch, Outcome
from lindir.testing import check_backend

pytest.importorskip("braket.default_simulator")


def test_conformance():
    check_backend(Braket(), circuits=2)


def test_a_job_runs_quietly_from_the_model_to_its_estimate(caplog):
    options = {"time": 0.3, "method": "poisson", "samples": 8, "shots": 30, "seed": 1}
    with pytest.warns(LindirWarning, match="runs only on Braket's local simulator"):
        (found,) = lindir.run(ATOM, target="braket", workers=1, **options)
    assert_close(found, lindir.check(ATOM, time=0.3, method="poisson")[0].mean)
    assert not caplog.records


@pytest.mark.filterwarnings("error::lindir.errors.LindirWarning")
def test_a_closed_model_is_written_as_devices_take_it(tmp_path):
    model = lindir.Problem(lindir.X(0) + lindir.Z(0) * lindir.Y(1), [], "10", lindir.Z(0), 0.5)
    options = {"method": "product", "samples": 2000, "seed": 1, "workers": 1}
    (row,) = lindir.run(model, target="braket", output=tmp_path, exact=True, **options)
    assert abs(row.value - row.exact) < 4 * row.stderr < 0.1
    (file,) = (tmp_path / "circuits").iterdir()
    assert not {"gate", "reset", "if"} & set(file.read_text().split())


@pytest.mark.parametrize("reuses", [False, True])
def test_a_reset_is_written_only_if_its_qubit_is_used_again(reuses):
    flip = Call.of("flip", [Gate("x", (2,)), Gate("cx", (2, 1))])
    emitted = Braket().emit(Circuit(3, 2, [flip, Readout(2, "sign"), *[flip] * reuses]))
    assert (b"reset" in emitted.data) == (b"local simulator" in emitted.data) == reuses
    outcomes = Braket().execute(Batch("a.qasm", emitted.data, emitted.registers, 3, 2, 1))
    assert outcomes == [Outcome({"sign": "1", "out": "00" if reuses else "01"}, 2)]
