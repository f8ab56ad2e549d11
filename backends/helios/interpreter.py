"""The Guppy text that runs a table of instructions. `table` writes the instructions."""

OPERATIONS = {
    "PHASED_X": "phased_x(q[a], angle(x), angle(y))",
    "RZ": "rz(q[a], angle(x))",
    "ZZ_PHASE": "zz_phase(q[a], q[b], angle(x))",
    "SETTLE": "settle(q, shot)",
    "DISCARD": "reset(q[a])",
    "FLAG": "mark(q[a], shot, True)",
    "SIGN": "mark(q[a], shot, False)",
    "OUTPUT": "ask(q[a], shot, b)",
    "REQUEST": "request(q[a], shot, b)",
    "DECIDE": "if not decide(shot, a):\n    following = here + b",
    "JUMP_IF_ZERO": "if not lazy_measure_and_reset(q[a]).read():\n    following = here + b",
    "JUMP": "following = here + b",
    "CALL": "depth += 1\nreturns[depth] = following\nfollowing = a",
    "RETURN": "following = returns[depth]\ndepth -= 1",
    "DRAW": "u = uniform(shot)",
    "JUMP_IF_BELOW": "if u < x:\n    following = here + b",
    "REPEAT": "left[depth] = a",
    "REPEAT_POISSON": "left[depth] = poisson(shot, a, x)",
    "NEXT": "if left[depth] == 0:\n    following = here + b\nleft[depth] -= 1",
    "PAULI": "pauli(shot, a, b >> 2, b & 3)",
    "TESTED": "tested(shot, a, x)",
    "QUARTERS": "shot.quarters[0] += a",
    "TERM": "draw_term(q, shot, a)",
}
"""What each instruction does, with its whole numbers a and b and its real numbers x and y."""

INTERPRETER = '''\
# An operation, two whole numbers and two real numbers. `interpret` shows what they mean.
INSTRUCTIONS = [
$instructions
]
CODES = [$operations.index(row[0]) for row in INSTRUCTIONS]
AS, BS, XS, YS = ([row[column] for row in INSTRUCTIONS] for column in range(1, 5))


@guppy
def interpret(q: array[qubit, $qubits], shot: Shot) -> None:
    """Run the instructions. Each level of calls has a return address and a loop counter."""
    returns = array(0 for _ in range($levels))
    left = array(0 for _ in range($levels))
    depth = 0
    here = $start
    u = 0.0
    while depth >= 0:
        code = comptime(CODES)[here]
        a, b = comptime(AS)[here], comptime(BS)[here]
        x, y = comptime(XS)[here], comptime(YS)[here]
        following = here + 1
$dispatch
        here = following
'''
