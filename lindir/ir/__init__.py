"""The graph of superoperators: nodes, norms, dense meaning, verifier and text form."""

from .export import to_networkx
from .leaves import Amplified, Dissipate, Evolve, Kraus, Rotate, Sandwich, unitary
from .meaning import evaluate, meaning
from .mirror import hermitian_nodes, mirror
from .nodes import NOTHING, Channel, Compose, Interfere, Node, Poisson, Repeat, Sum
from .norms import dissipation_norm, error_if, norm, norm_if, power
from .parser import is_ir, parse_ir
from .printer import describe, format_ir
from .program import Case, Moment, Observable, Program
from .qubits import borrowed, relabel, spare_qubits, support
from .traits import is_pauli, is_runnable, needs_test, plain_calls, trace_factor
from .verify import verify, verify_drawable
from .walk import along_a_draw, find, fold, folded, postorder, rewrite, substitute

__all__ = [
    "NOTHING",
    "Amplified",
    "Case",
    "Channel",
    "Compose",
    "Dissipate",
    "Evolve",
    "Interfere",
    "Kraus",
    "Moment",
    "Node",
    "Observable",
    "Poisson",
    "Program",
    "Repeat",
    "Rotate",
    "Sandwich",
    "Sum",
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
    "hermitian_nodes",
    "is_ir",
    "is_pauli",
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
