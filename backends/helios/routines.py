"""The fixed parts of a generated program, as Guppy text. `$name` is filled in by `source`.

A program has its own generator, SplitMix64. The device's gives floats of 32 bits, which would
misplace the rare branches of a long run; and this way a draw is the same on every machine.
"""

SHOT = '''\
"""One ensemble of circuits, written by lindir. Every shot draws a circuit of its own.

Angles are in half-turns. `main` is at the end.
"""

from guppylang import guppy
from guppylang.std.angles import angle
from guppylang.std.builtins import array, comptime, nat, owned
from guppylang.std.mem import with_owned
from guppylang.std.option import Option, nothing, some
from guppylang.std.qsystem.utils import get_current_shot
from guppylang.std.quantum import discard, qubit
from hugr.std.int import IntVal

try:
    from guppylang.std.builtins import output
    from guppylang.std.qsystem import helios as machine
    from guppylang.std.quantum import Measurement
except ImportError:  # Guppy 0.21
    from guppylang.std import qsystem as machine
    from guppylang.std.builtins import result as output
    from guppylang.std.qsystem import Measurement

phased_x, rz, zz_phase, reset = machine.phased_x, machine.rz, machine.zz_phase, machine.reset
lazy_measure, lazy_measure_and_reset = machine.lazy_measure, machine.lazy_measure_and_reset
measure_leaked, MaybeLeaked = machine.measure_leaked, machine.MaybeLeaked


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
    letters: array[int, $qubits]  # that pair: on each qubit, 4 * left letter + right letter
    phase: array[float, 1]  # its phase
    ancilla: array[int, 1]  # and the ancilla of its Hadamard test
    # Outcomes that nothing has needed yet. Reading one waits for every gate before it.
    steering: array[Option[Measurement], $qubits]  # those that choose a branch
    marks: array[Option[Measurement], $marks]  # the latest flags and signs, in a ring
    is_flag: array[bool, $marks]
    place: array[int, 1]  # of the oldest in that ring
    out: array[Option[$reading], $outputs]


@guppy
def seed() -> int:
    return $seed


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
    return Shot(
        array(start),
        array(False),
        array(0),
        array(False),
        array(0 for _ in range($qubits)),
        array(0.0),
        array(0),
        array(nothing[Measurement]() for _ in range($qubits)),
        array(nothing[Measurement]() for _ in range($marks)),
        array(False for _ in range($marks)),
        array(0),
        array(nothing[$reading]() for _ in range($outputs)),
    )


@guppy
def uniform(shot: Shot) -> float:
    """A number in [0, 1), with 53 random bits."""
    step: nat = 0x9E3779B97F4A7C15
    shot.random[0] += step
    return float(mix(shot.random[0]) >> nat(11)) / 9007199254740992.0
'''

MARKS = 32
"""So many flags and signs may be unread. Helios runs 16 qubits at a time, so this fills batches."""

MEASUREMENTS = '''\
@guppy
def request(wire: qubit, shot: Shot, slot: int) -> None:
    shot.steering[slot].swap(some(lazy_measure_and_reset(wire))).unwrap_nothing()


@guppy
def decide(shot: Shot, slot: int) -> bool:
    return shot.steering[slot].take().unwrap().read()


@guppy
def count_mark(shot: Shot, place: int) -> None:
    """Read a flag or a sign, if one waits at this place."""
    waiting = shot.marks[place].take()
    if waiting.is_nothing():
        waiting.unwrap_nothing()
    elif waiting.unwrap().read():
        if shot.is_flag[place]:
            shot.flag[0] = True
        else:
            shot.quarters[0] += 2


@guppy
def mark(wire: qubit, shot: Shot, is_flag: bool) -> None:
    """Measure a flag or a sign."""
    place = shot.place[0]
    count_mark(shot, place)
    shot.marks[place].swap(some(lazy_measure_and_reset(wire))).unwrap_nothing()
    shot.is_flag[place] = is_flag
    shot.place[0] = (place + 1) % $marks
'''

POISSON = '''\
@guppy
def poisson(shot: Shot, pieces: int, limit: float) -> int:
    """A Poisson number of mean -pieces * ln(limit). In pieces, the product cannot underflow."""
    count = 0
    for _ in range(pieces):
        product = uniform(shot)
        while product > limit:
            product *= uniform(shot)
            count += 1
    return count
'''

FRAME = '''\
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
def settle(q: array[qubit, $qubits], shot: Shot) -> None:
    """Apply the waiting pair."""
    if shot.waiting[0]:
        ancilla = shot.ancilla[0]
        for wire in range($qubits):
            letters = shot.letters[wire]
            shot.letters[wire] = 0
$cases
        if shot.phase[0] != 0.0:
            rz(q[ancilla], angle(-shot.phase[0]))
        shot.phase[0] = 0.0
        shot.waiting[0] = False
'''

MAIN = """\
BITS = $bits  # where in `out` each qubit is measured at the end, or -1


@guppy
def main() -> None:
    q = array(qubit() for _ in range($qubits))
    shot = begin()
    output("shot", get_current_shot())
$draw
    index = 0
    for wire in q:
        bit = comptime(BITS)[index]
        if bit >= 0:
            ask_last(wire, shot, bit)
        else:
            discard(wire)
        index += 1
    flush()
    for place in range($marks):
        count_mark(shot, place)
    out = array(False for _ in range($outputs))
    for bit in range($outputs):
        out[bit] = read_out(shot, bit)
    output("flag", shot.flag[0])
    output("sign", (shot.quarters[0] & 2) != 0)
$imag    output("out", out)
    for slot in shot.steering:
        slot.unwrap_nothing()
    for slot in shot.marks:
        slot.unwrap_nothing()
    for reading in shot.out:
        reading.unwrap_nothing()
"""

IMAG = '    output("imag", (shot.quarters[0] & 1) != 0)\n'
