"""One ensemble of circuits, written by lindir. Every shot draws a circuit of its own.

Angles are in half-turns. `main` is at the end.
"""

from guppylang import guppy
from guppylang.std.angles import angle
from guppylang.std.builtins import array, comptime, nat, owned, result
from guppylang.std.qsystem import measure, measure_and_reset, phased_x, reset, rz, zz_phase
from guppylang.std.qsystem.utils import get_current_shot
from guppylang.std.quantum import discard, qubit
from hugr.std.int import IntVal


def constant(name, value):
    return guppy.constant(name, "int", IntVal(value, width=6))


I, X, Y, Z = map(constant, "IXYZ", range(4))
LEFT, BOTH, RIGHT = map(constant, ("LEFT", "BOTH", "RIGHT"), (1, 0, -1))


@guppy.struct
class Shot:
    """The classical state of a shot. Only an array can be changed in place."""

    random: array[nat, 1]
    flag: array[bool, 1]
    quarters: array[int, 1]  # the shot counts i to this power
    waiting: array[bool, 1]  # whether a pair of Pauli strings has yet to be applied
    letters: array[int, 3]  # that pair: on each qubit, 4 * left letter + right letter
    phase: array[float, 1]  # its phase
    ancilla: array[int, 1]  # and the ancilla of its Hadamard test
    out: array[bool, 2]


@guppy
def seed() -> int:
    return 4542054218167992399


@guppy
def mix(bits: nat) -> nat:
    """The finaliser of SplitMix64."""
    first: nat = 0xBF58476D1CE4E5B9
    second: nat = 0x94D049BB133111EB
    bits = (bits ^ bits >> nat(30)) * first
    bits = (bits ^ bits >> nat(27)) * second
    return bits ^ bits >> nat(31)


@guppy
def begin() -> Shot:
    """Each seed and shot number starts at an unrelated place in the generator's cycle."""
    start = mix(mix(nat(seed())) ^ mix(nat(get_current_shot())))
    letters = array(0 for _ in range(3))
    out = array(False for _ in range(2))
    return Shot(
        array(start), array(False), array(0), array(False), letters, array(0.0), array(0), out
    )


@guppy
def uniform(shot: Shot) -> float:
    """A number in [0, 1), with 53 random bits."""
    step: nat = 0x9E3779B97F4A7C15
    shot.random[0] += step
    return float(mix(shot.random[0]) >> nat(11)) / 9007199254740992.0


@guppy
def read_out(wire: qubit, shot: Shot) -> bool:
    return measure_and_reset(wire)


@guppy
def read_last(wire: qubit @ owned, shot: Shot) -> bool:
    return measure(wire)


@guppy
def twist(later: int, earlier: int) -> float:
    """The phase of a product of two Pauli letters."""
    if later == I or earlier == I or later == earlier:
        return 0.0
    return 0.5 if later % 3 + 1 == earlier else -0.5


@guppy
def pauli(shot: Shot, wire: int, left: int, right: int) -> None:
    """Multiply two letters into the waiting pair. Neighbouring pairs so cost the gates of one."""
    old = shot.letters[wire]
    shot.phase[0] += twist(left, old >> 2) - twist(right, old & 3)
    shot.letters[wire] = old ^ (4 * left + right)
    shot.waiting[0] = True


@guppy
def tested(shot: Shot, ancilla: int, phase: float) -> None:
    """Give the waiting pair a phase, and the ancilla that tells its two sides apart."""
    shot.phase[0] += phase
    shot.ancilla[0] = ancilla
    shot.waiting[0] = True


@guppy
def settle(q: array[qubit, 3], shot: Shot) -> None:
    """Apply the waiting pair."""
    if shot.waiting[0]:
        ancilla = shot.ancilla[0]
        for wire in range(3):
            letters = shot.letters[wire]
            shot.letters[wire] = 0
            pass
        if shot.phase[0] != 0.0:
            rz(q[ancilla], angle(-shot.phase[0]))
        shot.phase[0] = 0.0
        shot.waiting[0] = False


@guppy
def choice_0(q: array[qubit, 3], shot: Shot) -> None:
    u = uniform(shot)
    if u < 0.03246144041096798:
        settle(q, shot)
        reset(q[0])


@guppy
def pair_1(w0: qubit, w1: qubit) -> None:
    phased_x(w0, angle(0.5), angle(-0.58125559611289))
    phased_x(w1, angle(0.5), angle(0.5))
    zz_phase(w0, w1, angle(-0.157460445884146))
    phased_x(w0, angle(0.5), angle(0.41874440388711))
    rz(w0, angle(0.16251119222578))
    phased_x(w1, angle(0.5), angle(-0.5))


@guppy
def weak_measurement_2(w0: qubit, w1: qubit) -> None:
    phased_x(w1, angle(0.5), angle(0.0))
    zz_phase(w0, w1, angle(-0.0916105613055701))
    phased_x(w1, angle(0.5), angle(0.90838943869443))
    rz(w1, angle(0.09161056130557))


@guppy
def site_3(w0: qubit) -> None:
    phased_x(w0, angle(1.0), angle(0.0))


@guppy
def row_4(q: array[qubit, 3], shot: Shot) -> None:
    settle(q, shot)
    pair_1(q[0], q[1])
    weak_measurement_2(q[0], q[2])
    if measure_and_reset(q[2]):
        site_3(q[0])
    pair_1(q[0], q[1])
    choice_0(q, shot)


BITS = [0, 1, -1]  # where in `out` each qubit is measured at the end, or -1


@guppy
def main() -> None:
    q = array(qubit() for _ in range(3))
    shot = begin()
    result("shot", get_current_shot())
    row_4(q, shot)
    settle(q, shot)
    index = 0
    for wire in q:
        bit = comptime(BITS)[index]
        if bit >= 0:
            outcome = read_last(wire, shot)
            shot.out[bit] = outcome
        else:
            discard(wire)
        index += 1
    result("flag", shot.flag[0])
    result("sign", (shot.quarters[0] & 2) != 0)
    result("out", shot.out)
