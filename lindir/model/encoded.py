"""A system on sites, put on qubits: its encoding, its equation and its start."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lindir.ir import Node
from lindir.operators import PauliSum

from . import cutoff, sampled, starts, states
from .choice import choose_encoding, codes_allowed
from .encoding import Encoding
from .equation import Equation, Evolution
from .parts import State
from .preparation import on_qubits, prepare
from .reach import Motion
from .schedules import ONE
from .sites import SiteOperator
from .starts import Factor, Start
from .varying import Constant, terms_of


@dataclass(frozen=True)
class EncodedSystem:
    """The equation and the start on qubits, and what the check of the cut-off needs on sites."""

    encoding: Encoding
    on_qubits: Equation
    initial: Node
    on_sites: Equation = field(compare=False)
    start: Sequence[Factor] = field(default=(), compare=False)
    modes_at_risk: dict[int, int] = field(default_factory=dict, compare=False)
    remarks: Sequence[str] = field(default=(), compare=False)

    @property
    def constant_hamiltonian(self) -> PauliSum:
        """The part of H that has no schedule."""
        for operator, shape in terms_of(self.on_qubits.hamiltonian):
            if shape == ONE and isinstance(operator, PauliSum):
                return operator.real
        return PauliSum()

    def evolution(self, times: Sequence[float]) -> tuple[Evolution, tuple[str, ...]]:
        """The evolution from 0 to the last of these times, and the remarks that go with it."""
        end, tables = max(times), sampled.Tables(np.array(times))
        on_sites = self.on_sites.tabulated(tables)
        on_sites.check(end)
        remarks = [] if self.encoding.is_trivial else [str(self.encoding)]
        remarks += tables.remarks()
        remarks += self.remarks
        remarks += cutoff.check_cut_off(
            on_sites, self.start, self.encoding, self.modes_at_risk, end
        )
        return self.on_qubits.tabulated(tables).evolution(end), tuple(remarks)


def encode_system(
    equation: Equation,
    kicks: Sequence[Constant],
    whole: Start | str,
    parts: Mapping[tuple[int, ...], Start],
    dims: Sequence[int],
    encoding_name: str,
) -> EncodedSystem:
    """`whole` is the start, or the letter of the sites that `parts` leaves out.

    `kicks` are the operators of a correlation. A system of qubits keeps every qubit in its place.
    """
    codes = codes_allowed(encoding_name)
    letter = whole if isinstance(whole, str) else "0"
    placed = parts if isinstance(whole, str) else {tuple(range(len(dims))): whole}
    if set(dims) == {2}:
        encoding = Encoding.of_qubits(len(dims))
        if not isinstance(whole, State):
            gates = {sites: on_qubits(state, len(sites)) for sites, state in placed.items()}
            whole = states.from_parts(gates, letter, len(dims))
        return EncodedSystem(encoding, equation.map(encoding.encode), whole.node, equation)
    start = starts.factors(placed, letter, dims)
    motion = Motion(
        [SiteOperator.of(part) for part, _ in terms_of(equation.hamiltonian)],
        [[SiteOperator.of(part) for part, _ in terms] for terms in equation.jump_terms],
        [SiteOperator.of(kick) for kick in kicks],
    )
    encoding, encoded = choose_encoding(equation, motion, start, dims, codes)
    at_risk = cutoff.modes_at_risk(motion, start, encoding)
    initial, remarks = prepare(start, encoding), cutoff.possible_modes(motion, encoding)
    return EncodedSystem(encoding, encoded, initial, equation, start, at_risk, remarks)
