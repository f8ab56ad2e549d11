"""The rotating frame of a driven evolution, in which a drive at a carrier becomes slow.

The frame must leave the constant part of H and all jumps as they are. A drive may be anything:
its part that adds the energy λ gains the factor e^{iλt}, which is exact.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lindir.errors import InputError
from lindir.ir.driven import Driven, looks
from lindir.model import checks, frames
from lindir.model.charges import LONGEST_FLIP, Steps, change, ladder_terms
from lindir.model.equation import hermitian_terms
from lindir.model.frames import Frequencies
from lindir.model.schedules import TIME, Schedule
from lindir.operators import PauliString, PauliSum, create, destroy

from .harmonics import addends, harmonics, summed

_NEAR = 0.25  # a carrier this close to a transition, beside its frequency, sets the frame
_WORTH_A_CONSTANT = 3.0  # how much larger a generator may become if it then stops varying


class _Tone(NamedTuple):
    """One part of the drives: envelope(t)·e^{i·frequency·t}·operator."""

    operator: PauliSum
    steps: Steps
    frequency: float
    envelope: Schedule


def driven_frame(driven: Driven) -> tuple[Frequencies, Driven]:
    """The frame and the evolution in it, or no frequencies if a frame gains little."""
    if any(s.x.bit_count() > LONGEST_FLIP for drive, _ in driven.drives for s in drive.strings):
        return {}, driven
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            return _best_frame(driven)
    except InputError:  # the formulas in the frame would pass a limit
        return {}, driven


def _best_frame(driven: Driven) -> tuple[Frequencies, Driven]:
    has_carrier = any(any(harmonics(formula)) for _, formula in driven.drives)
    if not has_carrier and not frames.free_frequencies(driven.hamiltonian):
        return {}, driven
    tones, size = _tones(driven), driven.pauli_norm
    if has_carrier:
        frame = _frame_at_carriers(driven, tones)
        rotated = _rotated(driven, tones, frame)
        if frame and not rotated.drives and rotated.pauli_norm <= _WORTH_A_CONSTANT * size:
            return frame, rotated
    free = _frame_at_carriers(driven, [])
    frame = _frame_at_carriers(driven, [tone for tone in tones if _is_near(tone, free)])
    rotated = _rotated(driven, tones, frame)
    return (frame, rotated) if size >= frames.LEAST_GAIN * rotated.pauli_norm else ({}, driven)


def _tones(driven: Driven) -> list[_Tone]:
    """The drives, split by their steps and their frequencies, strongest first.

    The drives are the Hermitian part of the tones' sum, so a tone stands for its adjoint too.
    """
    amplitudes: dict[tuple[Steps, float, Schedule, int], list[complex]] = defaultdict(list)
    for operator, formula in driven.drives:
        spectrum = harmonics(Schedule(formula).real.formula).items()
        parts = [(nu, *part.scale_and_shape()) for nu, whole in spectrum for part in addends(whole)]
        for steps, z, amplitude in ladder_terms(operator):
            if not steps or steps[0][1] > 0:
                for frequency, scale, shape in parts:
                    amplitudes[steps, frequency, shape, z].append(amplitude * scale)
    terms: dict[tuple[Steps, float, Schedule], list[PauliSum]] = defaultdict(list)
    for (steps, frequency, shape, z), values in amplitudes.items():
        if abs(sum(values)) > checks.CANCELLED * sum(map(abs, values)):
            zs = PauliSum.of(PauliString(z=z), sum(values) * (2 if steps else 1))
            ladders = [create(qubit) if step > 0 else destroy(qubit) for qubit, step in steps]
            terms[steps, frequency, shape].append(math.prod(ladders, start=zs))
    times = looks([], driven.time)[::16]
    peaks = {shape: np.abs(shape(times)).max() for _, _, shape in terms}
    tones = [_Tone(PauliSum.total(products), *key) for key, products in terms.items()]
    return sorted(tones, key=lambda tone: -tone.operator.norm * peaks[tone.envelope])


def _is_near(tone: _Tone, frame: Frequencies) -> bool:
    scale = sum(abs(frame.get(qubit, 0.0)) for qubit, _ in tone.steps)
    return abs(change(tone.steps, frame) + tone.frequency) < _NEAR * scale


def _frame_at_carriers(driven: Driven, tones: list[_Tone]) -> Frequencies:
    """The frame that stops as many of these tones as it can, the first before the later ones."""
    jumps = [[jump] for jump in driven.jumps] + [[a for a, _ in ts] for _, ts in driven.decays]
    allowed = frames.symmetries(driven.hamiltonian, jumps)
    for tone in tones:
        allowed.require(tone.steps, -tone.frequency)
    return frames.closest_frame(driven.hamiltonian, allowed)


def _rotated(driven: Driven, tones: list[_Tone], frame: Frequencies) -> Driven:
    terms = []
    for operator, steps, frequency, envelope in tones:
        phase = Schedule.of(TIME * 1j * summed(frequency, change(steps, frame))).apply("exp")
        terms.append((operator, envelope * phase))
    stopped, drives = hermitian_terms(terms)
    hamiltonian = frames.in_frame(driven.hamiltonian, frame) + stopped
    return replace(driven, hamiltonian=hamiltonian, drives=drives)
