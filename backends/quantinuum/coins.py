"""Put the device's random number generator in the place of a circuit's measured coins.

A qubit in |0⟩ that is turned by θ, measured and reset is a random bit, which is 1 with probability
sin²(θ/2). The generator gives the same bit for nothing, and without errors. Files keep their coins,
since no local emulator has the generator; they are replaced on the way to a device.
"""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from lindir.circuit import Counts

from .. import _tket

Command = dict[str, Any]

_SEED, _NUMBER = "rng_seed", "rng_number"
_SEED_BITS, _NUMBER_BITS = 64, 32  # as pytket requires them
_GENERATOR = ("_r", 0)
_RANGE = 2**31
"""Numbers are drawn below this, so that no reading of their top bit as a sign can matter."""


class Coin(NamedTuple):
    """The places of its commands, the place of its measurement, and the probability of a 1."""

    commands: Sequence[int]
    measurement: int
    chance: float


def without_coins(counts: Counts, coins: float) -> Counts:
    """The operations that are left. Each coin is a PhasedX, a measurement and a reset."""
    return counts._replace(
        one_qubit=counts.one_qubit - coins,
        measurements=counts.measurements - coins,
        resets=counts.resets - coins,
    )


def coins_in(circuit: dict[str, Any]) -> list[Coin]:
    """The coins of a circuit in pytket's JSON, whose outcomes only steer later gates."""
    commands = circuit["commands"]
    on_qubit = defaultdict[int, list[int]](list)
    for place, command in enumerate(commands):
        for register, (index,) in command["args"]:
            if register == "q":
                on_qubit[index].append(place)
    coins = []
    for places in on_qubit.values():
        is_fresh, since_reset = True, list[int]()
        for place in places:
            since_reset.append(place)
            operation, condition = _opened(commands[place])
            if operation["type"] == "Reset":
                coin = _coin(commands, since_reset) if is_fresh else None
                coins += [coin] if coin else []
                is_fresh, since_reset = bool(coin) or condition is None, []
    return coins


def _coin(commands: Sequence[Command], places: list[int]) -> Coin | None:
    """The coin that these commands on one qubit are, if they are one."""
    operations, conditions = zip(*(_opened(commands[place]) for place in places), strict=True)
    gates = [operation for operation in operations if operation["type"] != "Rz"]
    if [gate["type"] for gate in gates] != ["PhasedX", "Measure", "Reset"]:
        return None
    register, _ = commands[places[-2]]["args"][-1]
    if not register.startswith("cond") or any(each != conditions[0] for each in conditions):
        return None
    return Coin(places, places[-2], math.sin(math.pi * float(gates[0]["params"][0]) / 2) ** 2)


def _opened(command: Command) -> tuple[dict[str, Any], object]:
    """A command's operation, and its condition if it has one."""
    if (inner := command["op"].get("conditional")) is None:
        return command["op"], None
    return inner["op"], (command["args"][: inner["width"]], inner["value"])


def with_generator(circuit: dict[str, Any], seed: int) -> dict[str, Any]:
    """The circuit with a random number for each coin. Every shot has its own part of the stream.

    A coin inside a branch is drawn whether or not the branch is taken. Its bit is then unused.
    """
    if not (coins := coins_in(circuit)):
        return circuit
    seeds = [(_SEED, index) for index in range(_SEED_BITS)]
    number = [(_NUMBER, index) for index in range(_NUMBER_BITS)]
    start = [
        _set(seeds, seed),
        _tket.command("RNGSeed", [*seeds, _GENERATOR]),
        _set(number, _RANGE - 1),  # the bound is inclusive
        _tket.command("RNGBound", [*number, _GENERATOR]),
        _tket.command("JobShotNum", number),
        _expression("RegMul", number, len(coins), []),
        _tket.command("RNGIndex", [*number, _GENERATOR]),
    ]
    replaced: dict[int, list[bytes]] = {place: [] for coin in coins for place in coin.commands}
    for coin in coins:
        register, (index,) = circuit["commands"][coin.measurement]["args"][-1]
        replaced[coin.measurement] = [
            _tket.command("RNGNum", [*number, _GENERATOR]),
            _expression("RegLt", number, round(coin.chance * _RANGE), [(register, index)]),
        ]
    commands = _parsed(start)
    for place, command in enumerate(circuit["commands"]):
        commands += _parsed(replaced[place]) if place in replaced else [command]
    bits = [*circuit["bits"], *([name, [index]] for name, index in (*seeds, *number))]
    return circuit | {"bits": bits, "commands": commands, "number_of_rs": 1}


def _set(register: Sequence[_tket.Unit], value: int) -> bytes:
    values = [bool(value >> place & 1) for place in range(len(register))]
    return _tket.command("SetBits", register, classical={"values": values})


def _expression(
    operator: str, register: Sequence[_tket.Unit], constant: int, result: Sequence[_tket.Unit]
) -> bytes:
    """`result` = register ∘ constant. With no `result`, the register takes the value itself."""
    own = list(range(len(register)))
    operands = [
        {"type": "var", "term": {"type": "reg", "var": {"index": 0}}},
        {"type": "int", "term": constant},
    ]
    expression = {
        "expr": {"op": operator, "args": [{"type": "term", "input": each} for each in operands]},
        "bit_posn": [],
        "reg_posn": [[0, own]],
        "output_posn": [len(register)] if result else own,
    }
    return _tket.command("ClExpr", [*register, *result], expr=expression)


def _parsed(commands: Sequence[bytes]) -> list[Command]:
    return [json.loads(command.removeprefix(b",")) for command in commands]
