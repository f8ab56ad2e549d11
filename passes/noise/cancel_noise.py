"""`cancel-noise`: probabilistic error cancellation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lindir.compiler import Context, Pass
from lindir.errors import InputError
from lindir.ir import NOTHING, Case, Interfere, Node, Sum, evaluate, norm, relabel, support
from lindir.ir.walk import unwind
from lindir.noise import Fault, FaultPlacer
from lindir.noise.explicit import explicit_gates
from lindir.noise.faults import pair_errors, pauli_mixture
from lindir.noise.placement import Timed

from .branches import choose_before_measuring
from .setting import noise_for, read_qubits

_NEGLIGIBLE = 1e-15
_LARGEST_OVERHEAD = 1e6
_SMALLEST_SHRINK = 1 / _LARGEST_OVERHEAD


@dataclass(frozen=True)
class CancelNoise(Pass):
    """Put the inverse of each of the noise model's Pauli channels beside it.

    The inverse of a Pauli channel is a signed mixture of Paulis, so the circuit under that noise
    means exactly the ideal one. The weights allow for the errors of the correcting gates
    themselves. The overhead is about e^{2F}, for F expected faults in a shot. Leakage, drift
    and relaxation have no such inverse, and stay.
    """

    role = "noise"

    device: str | None = None
    """A machine whose published rates replace the context's."""

    def run(self, case: Case, context: Context) -> Case:
        model = noise_for(self.name, self.device, context).pauli_part()
        placer = _Inverted(model, context.gates.native_zz)
        root = placer.circuit(case.root, context.qubits, read_qubits(context))
        root = choose_before_measuring(root, exact=True)
        if not norm(root) <= _LARGEST_OVERHEAD * norm(case.root):
            raise _too_noisy()
        return case.rewritten(root, bias=None)


class _Inverted(FaultPlacer):
    def at_fault(self, fault: Fault) -> Node:
        if fault.shrink < _SMALLEST_SHRINK:
            raise _too_noisy()
        gain = 1 / fault.shrink
        if len(fault.qubits) == 1:
            factors = {"x": (1, gain, gain), "z": (gain, gain, 1), "xyz": (gain, gain, gain)}
            (qubit,) = fault.qubits
            return pauli_mixture(qubit, self._weights(qubit, *factors[fault.letters]))
        # The inverse is gain·1 − (gain − 1)·T, where T scrambles each of the two qubits.
        first, second = (self._weights(qubit, 0, 0, 0) for qubit in fault.qubits)
        errs = 1 - first.pop("i") * second.pop("i")
        weight = (gain - 1) * errs
        errors = pair_errors(fault.qubits, first, second, errs)
        return Sum([(1 + weight, NOTHING), (-weight, errors)])

    def _weights(self, qubit: int, on_x: float, on_y: float, on_z: float) -> dict[str, float]:
        """The mixture of noisy Pauli gates that multiplies X, Y and Z by these factors.

        The gates X and Y are followed by depolarising, which shrinks all three by f. Z is exact.
        """
        f = Fault("xyz", (qubit,), 3 / 2 * self.model.rate("one_qubit", qubit)).shrink
        x_and_y, x_less_y = (1 - on_z) / (1 + f), (on_x - on_y) / (2 * f)
        i_and_z, i_less_z = 1 - x_and_y, (on_x + on_y) / 2
        weights = {
            "i": (i_and_z + i_less_z) / 2,
            "x": (x_and_y + x_less_y) / 2,
            "y": (x_and_y - x_less_y) / 2,
            "z": (i_and_z - i_less_z) / 2,
        }
        return {letter: weight for letter, weight in weights.items() if abs(weight) > _NEGLIGIBLE}

    def at_sign(self, node: Interfere) -> Timed:
        """This test runs on the machine. Its own noise only shrinks the sign, by a known factor."""
        qubit, placer = support(node).bit_length() - 1, FaultPlacer(self.model, self.native_zz)
        noisy, durations = unwind(placer.body(explicit_gates(node, 0)))
        alone = relabel(noisy, {qubit: 0, node.ancilla: 1, max(qubit, node.ancilla) + 1: 2})
        shrink = float(np.trace(evaluate(alone, [[1, 0], [0, 0]])).real)
        return Sum([(1 / shrink, node)]), durations


def _too_noisy() -> InputError:
    return InputError(
        f"cancelling the noise of this circuit would take over {_LARGEST_OVERHEAD**2:.0e} times "
        f"the shots: a shot has more than {math.log(_LARGEST_OVERHEAD) / 2:.0f} faults on average",
        "Use --mitigate extrapolate, a method with shorter circuits, or fewer observables.",
    )
