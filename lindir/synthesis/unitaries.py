"""The gates of exp(−iHt) for the Hamiltonian of a part, with ladders shared between strings."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

from lindir.circuit import Block, Call, Gate, GateSet, pauli_rotation, simplify
from lindir.circuit.one_qubit import euler_gates
from lindir.circuit.two_qubit import two_qubit_block
from lindir.classical.dense.generators import unitary_exponential
from lindir.ir import Evolve
from lindir.operators import PauliString, PauliSum, qubits_of

from .colouring import colour
from .parts import hamiltonian_groups, hop_string
from .shifts import gray_rank


def exponential(hamiltonian: PauliSum, time: float, gates: GateSet) -> Call:
    """exp(−iHt) up to a phase: exact if `is_solvable`, and otherwise one symmetric sweep."""
    local, qubits = hamiltonian.localized()
    return Call(_block(local, time, gates), qubits)


def is_solvable(hamiltonian: PauliSum) -> bool:
    """Whether it lies on two qubits, or falls into groups that commute."""
    return hamiltonian.support.bit_count() <= 2 or len(_classes(hamiltonian.localized()[0])) == 1


def crossing_hops(hops: Sequence[PauliSum], time: float, gates: GateSet) -> list[Gate]:
    """Hops between distinct qubits, one after another, inside one frame of CZ gates.

    A CZ between one end of a hop and a qubit of its string takes that qubit off the string. Where
    two hops cross, one CZ serves both. So the frame is kept from hop to hop, and undone at the end.
    """
    ends = [hop.strings[0].x for hop in hops]
    strings = [hop.support & ~mask for hop, mask in zip(hops, ends, strict=True)]
    owners = {qubit: index for index, mask in enumerate(ends) for qubit in qubits_of(mask)}
    frame: set[Gate] = set()
    result = []
    for index, hop in enumerate(hops):
        for qubit in qubits_of(strings[index]):
            other = owners.get(qubit)
            shared = 0 if other is None else ends[index] & strings[other]
            end = next(qubits_of(shared or ends[index]))
            if other is not None:
                strings[other] ^= 1 << end
            result.append(Gate("cz", (min(end, qubit), max(end, qubit))))
            frame ^= {result[-1]}
        bare = PauliSum((PauliString(s.x, s.z & s.x), value) for s, value in hop)
        result += exponential(bare, time, gates).gates()
    return result + sorted(frame)


@lru_cache(maxsize=4096)
def _block(hamiltonian: PauliSum, time: float, gates: GateSet) -> Block:
    width = hamiltonian.width
    if width == 1:
        return Block("site", 1, tuple(euler_gates(unitary_exponential(hamiltonian, time, 1), 0)[0]))
    if width == 2:
        return two_qubit_block(unitary_exponential(hamiltonian, time, 2), gates.native_zz)
    sweep = _sweep(hamiltonian, time)
    built = {each: _group_gates(*each, gates) for each in sweep}
    return Block("strings", width, tuple(simplify(gate for each in sweep for gate in built[each])))


def _sweep(hamiltonian: PauliSum, time: float) -> list[tuple[PauliSum, float]]:
    *outer, middle = _classes(hamiltonian)
    halves = [(group, time / 2) for groups in outer for group in groups]
    return [*halves, *((group, time) for group in middle), *reversed(halves)]


@lru_cache(maxsize=256)
def _classes(hamiltonian: PauliSum) -> list[list[PauliSum]]:
    classes = colour(map(Evolve, hamiltonian_groups(hamiltonian)))
    return [[part.hamiltonian for part in parts] for parts in classes]


def _group_gates(group: PauliSum, time: float, gates: GateSet) -> list[Gate]:
    if group.support.bit_count() <= 2:
        return exponential(group, time, gates).gates()
    choices = []
    if hop_string(group) is not None:
        choices.append(crossing_hops([group], time, gates))
        if len(group) > 1:
            return choices[0]
    elif group.strings[0].x:
        choices.append(_parity_walk(group, time))
    choices.append(simplify(g for s, c in group for g in pauli_rotation(s, 2 * time * c.real)))
    return min(choices, key=lambda each: gates.count(Call.of("strings", each).block).two_qubit)


def _parity_walk(group: PauliSum, time: float) -> list[Gate]:
    """Commuting strings that flip the same qubits, inside one ladder.

    The ladder gathers the flips on one qubit. Each string is then X or Y there, times Zs on other
    qubits, which CZ gates switch on and off. In Gray-code order few of them change at a time.
    """
    flips = group.strings[0].x
    pivot = flips.bit_length() - 1
    others = ~(1 << pivot)
    ladder = [Gate("cx", (pivot, qubit)) for qubit in qubits_of(flips & others)]
    result, current = list(ladder), 0
    for string, value in sorted(group, key=lambda term: gray_rank(term[0].z & others)):
        result += [Gate("cz", (pivot, q)) for q in qubits_of(current ^ (string.z & others))]
        current = string.z & others
        pairs_of_y, odd = divmod((string.x & string.z).bit_count(), 2)
        result.append(
            Gate("ry" if odd else "rx", (pivot,), (-1) ** pairs_of_y * 2 * time * value.real)
        )
    return [*result, *(Gate("cz", (pivot, qubit)) for qubit in qubits_of(current)), *ladder]
