import numpy as np
import pytest
from oracle import MODELS, random_sum

from lindir import X, Y, Z, ir
from lindir.circuit import Counts, GateSet, Readout
from lindir.compiler import Context, plugins, run_passes
from lindir.cost import mean_counts
from lindir.sampling import Ensemble

rng = np.random.default_rng(3)
WIDE = random_sum(rng, 6, 30, hermitian=True)


def compiled(method, **options):
    program = ir.Program(3, (ir.Case.of(MODELS["n3-M3"][1]),))
    pipeline = plugins.load("method", method).pipeline
    return run_passes(program, pipeline, Context(3, **options)).cases[0].root


GRAPHS = {
    "taylor": compiled("taylor"),
    "cut": compiled("taylor", cut_wire=True),
    "poisson": compiled("poisson"),
    "rotations": ir.Interfere(ir.Rotate(WIDE, 0.2, "right") @ ir.Rotate(WIDE, 0.1), 6),
    "fused": ir.Interfere(
        ir.Poisson(0.6 * ir.Sandwich(X(0) + Y(1), Z(1)) + 0.6 * ir.Rotate(WIDE, np.pi / 2), 0.8)
        @ ir.Sandwich(X(0) * X(5), 0.3 * Y(2) + X(0)) ** 2,
        6,
    ),
}


def counted(circuit, gates):
    total = np.zeros(len(Counts._fields))
    for step in circuit.steps:
        readout = isinstance(step, Readout)
        total += Counts(0, 0, step.role != "discard", 1) if readout else gates.count(step.block)
    return total


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("gates", [GateSet(), GateSet(native_zz=False)], ids=["native", "cx"])
def test_the_fold_gives_the_mean_of_drawn_circuits(name, gates):
    draws = Ensemble(GRAPHS[name], 6, 6, seed=1)
    counts = np.array([counted(draws.draw(index), gates) for index in range(3000)])
    folded = mean_counts(draws.root, gates)
    # The fold leaves out the ancilla's phase gate, which is free among native gates.
    for field in ("two_qubit", "measurements", "resets", *["one_qubit"] * gates.native_zz):
        column = counts[:, Counts._fields.index(field)]
        assert abs(column.mean() - getattr(folded, field)) <= 4 * column.std() / 3000**0.5 + 1e-9
