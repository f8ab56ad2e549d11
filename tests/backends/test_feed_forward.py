"""Scheduled circuits, with coins, branches and reused qubits, on the outside simulators."""

import re

import numpy as np
import pytest
from lattice_graphs import random_circuit, ring
from scipy import stats

from lindir import ir
from lindir.backends.helios import Helios
from lindir.backends.pytket import Pytket
from lindir.backends.qasm3 import Qasm3
from lindir.backends.qiskit import Qiskit
from lindir.backends.quantinuum import Quantinuum
from lindir.backends.quantinuum.formats import FORMATS
from lindir.compiler import Context, run_passes
from lindir.cost import mean_counts
from lindir.estimation.shots import read_outcomes, tally_outcomes
from lindir.execution import Batch, CircuitBackend
from lindir.sampling import Ensemble
from lindir.testing import check_backend

PASSES = "light-cone,draw-inside,schedule"


def finished(root, sites, measured, backend, passes=PASSES, **limits):
    context = Context(
        sites, gates=backend.gates, measured=tuple(1 << q for q in measured), **limits
    )
    program = run_passes(ir.Program(sites, (ir.Case.of(root),)), passes, context)
    return Ensemble(program.cases[0].root, sites, sites, seed=1)


def out_bits(backend, ensemble, shots):
    emitted = backend.emit(ensemble.draw(0) if isinstance(backend, CircuitBackend) else ensemble)
    batch = Batch("file", emitted.data, emitted.registers, ensemble.qubits, shots, seed=1)
    outcomes = backend.execute(batch)
    return read_outcomes(outcomes, 1).out.repeat([count for _, count in outcomes], axis=0)


@pytest.mark.parametrize(
    "backend",
    [Qasm3(), Qiskit(), Pytket(), Quantinuum(), Quantinuum(format="qasm"), Helios()],
    ids=repr,
)
def test_six_sites_on_four_qubits(backend):
    root, measured, shots = random_circuit(6, seed=15), [0, 2, 5], 400
    ensemble = finished(root, 6, measured, backend, max_qubits=4)
    assert ensemble.is_fixed and ensemble.qubits <= 4
    out = out_bits(backend, ensemble, shots)
    assert not out[:, [1, 3, 4]].any()
    state = ir.evaluate(root, np.diag(np.eye(64)[0]))
    exact = state.diagonal().real.reshape((2,) * 6).sum(axis=(1, 3, 4)).ravel()
    seen = np.bincount(out[:, measured] @ [4, 2, 1], minlength=8)
    assert stats.chisquare(seen, shots * exact).pvalue > 1e-3
    assert stats.chisquare(seen, shots * exact.reshape(2, 2, 2).T.ravel()).pvalue < 1e-6


def z_on_a_short_ring(site, steps):
    """Two steps reach two sites each way, and the start repeats every three sites."""
    state = ir.evaluate(ring(6, steps), np.diag(np.eye(64)[0])).diagonal().real
    return state @ (1 - 2 * (np.arange(64) >> 5 - site % 3 & 1))


@pytest.mark.parametrize(
    ("backend", "sites", "passes", "limits"),
    [(Quantinuum(), 72, PASSES, {"max_qubits": 7}), (Qiskit(), 21, "light-cone", {})],
    ids=["reused, in two registers", "without reuse, as a matrix product state"],
)
def test_a_long_ring(backend, sites, passes, limits):
    ensemble = finished(ring(sites, 2), sites, range(sites), backend, passes, **limits)
    z = 1 - 2.0 * out_bits(backend, ensemble, 25).reshape(25, -1, 3).mean(axis=1)
    exact = [z_on_a_short_ring(site, 2) for site in range(3)]
    assert all(abs(z.mean(axis=0) - exact) < 4 * stats.sem(z))


@pytest.mark.parametrize("format", FORMATS)
def test_h2_is_billed_for_every_operation_in_the_file(format):
    backend = Quantinuum(format=format)
    ensemble = finished(random_circuit(6, seed=15), 6, range(6), backend, max_qubits=5)
    written = FORMATS[format].operations(backend.emit(ensemble.draw(0)).data)
    assert written[:4] == mean_counts(ensemble.root, backend.gates, 6)[:4]
    assert written.one_qubit > mean_counts(ensemble.root, Helios.gates, 6).one_qubit


PHASED_X = """
define void @__quantum__qis__phasedx__body(double %tilt, double %axis, ptr %qubit) {
  %back = fneg double %axis
  call void @__quantum__qis__rz__body(double %back, ptr %qubit)
  call void @__quantum__qis__rx__body(double %tilt, ptr %qubit)
  call void @__quantum__qis__rz__body(double %axis, ptr %qubit)
  ret void
}
declare void @__quantum__qis__rx__body(double, ptr)
"""


def test_qir_conforms_on_the_qir_alliances_runner(tmp_path):
    qirrunner = pytest.importorskip("qirrunner")

    def run(self, job):
        """The runner lacks Quantinuum's PhasedX, so the file is given its definition."""
        text = re.sub(r"declare void @__quantum__qis__phasedx__body.*", PHASED_X, job.data.decode())
        (tmp_path / "circuit.ll").write_text(text)
        handler = qirrunner.OutputHandler()
        qirrunner.run(str(tmp_path / "circuit.ll"), None, job.shots, job.seed, handler.handle)
        shots = []
        for shot in handler.get_output().split("START")[1:]:
            values = {name: int(n) for n, name in re.findall(r"OUTPUT\tINT\t(\d+)\t(\w+)", shot)}
            shots.append({name: f"{values[name]:0{n}b}"[::-1] for name, n in job.registers.items()})
        return tally_outcomes(shots)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Quantinuum, "execute", run)
        check_backend(Quantinuum(format="qir"), circuits=2, shots=1000)
