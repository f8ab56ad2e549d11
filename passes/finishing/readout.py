"""The `readout` pass."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from lindir.compiler import Context, Pass
from lindir.estimation.readouts import bases_of, circuits_of, trace_of
from lindir.ir import Case, Program


@dataclass(frozen=True)
class ReadOut(Pass):
    """Each case becomes whole circuits: the start, the root, and a rotation into a basis.

    There is a circuit for each basis of the observables, and for each term of an extrapolation. Its
    `readout` says which parities are read, and so what the finishing passes have to keep.
    """

    role = "readout"

    @property
    def name(self) -> str:
        return "readout"

    def run_program(self, program: Program, context: Context) -> Iterator[Case]:
        for case in program.cases:
            if case.readout:
                yield case
                continue
            for basis in bases_of(program, trace_of(program, case) is not None).all:
                for circuit in circuits_of(program, case, basis):
                    yield replace(circuit, bias=case.bias, notes=case.notes, remarks=case.remarks)
