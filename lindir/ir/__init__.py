"""The graph of superoperators: nodes, norms, dense meaning, verifier and text form."""

from .abstract import Amplified, Dissipate, Evolve, Kraus, dissipation_norm
from .dense import Axes, act_as_matrix
from .export import to_networkx
from .feedback import Branch, Measure
from .layers import Layer, Split
from .leaf import Leaf, OperatorLeaf, Places
from .leaves import Record, Rotate, Sandwich, unitary
from .meaning import evaluate, meaning
from .mirror import hermitian_nodes, mirror
from .nodes import NOTHING, Channel, Compose, Interfere, Node, Poisson, Repeat, Sum, in_turn
from .norms import error_if, norm, norm_if, power
from .parser import is_ir, parse_ir
from .printer import describe, format_ir
from .program import Case, FinalReadout, Moment, Observable, Program
from .qubits import borrowed, relabel, spare_qubits, support
from .traits import (
    has_records,
    is_pauli,
    is_plain,
    is_runnable,
    needs_test,
    plain_calls,
    trace_factor,
)
from .verify import verify, verify_drawable
from .walk import along_a_draw, find, fold, folded, postorder, rewrite, substitute

__all__ = [
    "NOTHING",
    "Amplified",
    "Axes",
    "Branch",
    "Case",
    "Channel",
    "Compose",
    "Dissipate",
    "Evolve",
    "FinalReadout",
    "Interfere",
    "Kraus",
    "Layer",
    "Leaf",
    "Measure",
    "Moment",
    "Node",
    "Observable",
    "OperatorLeaf",
    "Places",
    "Poisson",
    "Program",
    "Record",
    "Repeat",
    "Rotate",
    "Sandwich",
    "Split",
    "Sum",
    "act_as_matrix",
    "along_a_draw",
    "borrowed",
    "describe",
    "dissipation_norm",
    "error_if",
    "evaluate",
    "find",
    "fold",
    "folded",
    "format_ir",
    "has_records",
    "hermitian_nodes",
    "in_turn",
    "is_ir",
    "is_pauli",
    "is_plain",
    "is_runnable",
    "meaning",
    "mirror",
    "needs_test",
    "norm",
    "norm_if",
    "parse_ir",
    "plain_calls",
    "postorder",
    "power",
    "relabel",
    "rewrite",
    "spare_qubits",
    "substitute",
    "support",
    "to_networkx",
    "trace_factor",
    "unitary",
    "verify",
    "verify_drawable",
]
