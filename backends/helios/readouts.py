"""The readouts of `out` as Guppy text: plain ones, and ones that herald leakage.

`ask` and `ask_last` put an unread outcome into the shot, in place of any earlier one for that bit.
`read_out` takes it from there.
"""

from __future__ import annotations

from string import Template

_READOUTS = Template("""\
$routines

@guppy
def read_out(shot: Shot, bit: int) -> bool:
    waiting = shot.out[bit].take()
    if waiting.is_nothing():
        waiting.unwrap_nothing()
        return False
$read


@guppy
def ask(wire: qubit, shot: Shot, bit: int) -> None:
    read_out(shot, bit)
    shot.out[bit].swap(some($measure_and_reset)).unwrap_nothing()


@guppy
def ask_last(wire: qubit @ owned, shot: Shot, bit: int) -> None:
    read_out(shot, bit)
    shot.out[bit].swap(some($measure(wire))).unwrap_nothing()
""")

_PLAIN = {
    "routines": "@guppy\ndef flush() -> None:\n    pass\n",
    "read": "    return waiting.unwrap().read()",
    "measure_and_reset": "lazy_measure_and_reset(wire)",
    "measure": "lazy_measure",
}

_HERALDED = {
    "routines": '''\
@guppy
def flush() -> None:
    """Selene's runtime cannot wait for a heralded outcome, but it can for a later plain one."""
    lazy_measure(qubit()).read()


@guppy
def measure_and_replace(wire: qubit @ owned) -> tuple[MaybeLeaked, qubit]:
    return measure_leaked(wire), qubit()
''',
    "read": """\
    outcome = waiting.unwrap().to_result()
    if outcome.is_some():
        return outcome.unwrap()
""",
    "measure_and_reset": "with_owned(wire, measure_and_replace)",
    "measure": "measure_leaked",
}

_WHEN_LEAKED = {
    "random": "    return uniform(shot) < 0.5",
    "zero": "    shot.flag[0] = True\n    return False",
}


def readouts(herald: str | None) -> str:
    """If heralded, a leaked qubit gives a "random" bit, or its shot counts "zero"."""
    if not herald:
        return _READOUTS.substitute(_PLAIN)
    return _READOUTS.substitute(_HERALDED, read=_HERALDED["read"] + _WHEN_LEAKED[herald])
