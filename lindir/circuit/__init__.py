"""Gates, blocks and drawn circuits, and the synthesis that passes share."""

from .control import controlled
from .counts import Counts, GateSet
from .drawn import Circuit, Readout, Step
from .gates import GATE_WIDTHS, ROTATIONS, Block, Call, Gate, inverse
from .matrices import apply_block, apply_on_axes, block_matrix, gate_matrix
from .multiplexors import diagonal, multiplexed_ry, multiplexed_rz, reflection
from .native import NativeGate, native
from .paulis import multiplexed_rotation, pauli_gates, pauli_rotation, turn_to_z
from .select import arrange, index_width, select
from .states import prepare_magnitudes, prepare_state

__all__ = [
    "GATE_WIDTHS",
    "ROTATIONS",
    "Block",
    "Call",
    "Circuit",
    "Counts",
    "Gate",
    "GateSet",
    "NativeGate",
    "Readout",
    "Step",
    "apply_block",
    "apply_on_axes",
    "arrange",
    "block_matrix",
    "controlled",
    "diagonal",
    "gate_matrix",
    "index_width",
    "inverse",
    "multiplexed_rotation",
    "multiplexed_ry",
    "multiplexed_rz",
    "native",
    "pauli_gates",
    "pauli_rotation",
    "prepare_magnitudes",
    "prepare_state",
    "reflection",
    "select",
    "turn_to_z",
]
