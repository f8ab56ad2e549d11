"""The published error rates of Quantinuum's machines. `docs/noise.md` lists each source.

They give one figure for preparation and measurement together. It stands here as the error of the
measurement, averaged over the two states.
"""

from __future__ import annotations

from lindir.errors import InputError, suggest

from .model import NoiseModel

# The angle laws and dephasing rates are the defaults of Quantinuum's emulators, second-hand. Each
# law is 1 at the angle π/2, where the gate is benchmarked. The H series' leakage is the ratio of
# "2Q leakage" to "2Q error" in each machine's last row of CQCL/quantinuum-hardware-specifications.
_H1_OFFSET, _H2_OFFSET = 0.175, 0.241
_H2_COHERENT = 0.32
"""The emulator dephases at 0.0028 a second and drifts at 0.043 Hz. Those make up H2-1's memory
error in 74 ms, and the drift is then this share of it."""

OFFSET_UNCERTAINTY = _H2_OFFSET - _H1_OFFSET
"""The two published laws differ by this part of the full error at the smallest angles."""

PUBLISHED = {
    "H1-1": NoiseModel(
        one_qubit=1.8e-5,
        two_qubit=9.73e-4,
        measurement=2.325e-3,
        memory=2.22e-4,
        crosstalk=4.1e-5,
        two_qubit_slope=1.651,
        two_qubit_offset=_H1_OFFSET,
        two_qubit_leakage_share=0.23,
        memory_coherent_share=1.0,  # its emulator has no linear dephasing
        source="H1-1 on 2025-05-02, from pytket-quantinuum 0.59",
    ),
    "H2-1": NoiseModel(
        one_qubit=1.89e-5,
        two_qubit=1.05e-3,
        measurement=9.95e-4,
        memory=2.03e-4,
        crosstalk=6.65e-6,
        two_qubit_slope=1.518,
        two_qubit_offset=_H2_OFFSET,
        two_qubit_leakage_share=0.24,
        memory_coherent_share=_H2_COHERENT,
        source="H2-1 on 2025-04-30, from pytket-quantinuum 0.59",
    ),
    "H2-2": NoiseModel(
        one_qubit=2.8e-5,
        two_qubit=8.3e-4,
        measurement=9.35e-4,
        memory=1.2e-4,
        crosstalk=2.2e-5,
        two_qubit_slope=1.518,
        two_qubit_offset=_H2_OFFSET,
        two_qubit_leakage_share=0.31,
        memory_coherent_share=_H2_COHERENT,
        source="H2-2 on 2025-08-28, from pytket-quantinuum 0.59",
    ),
    "Helios-1": NoiseModel(
        one_qubit=2.5e-5,
        two_qubit=7.9e-4,
        measurement=4.8e-4,
        memory=5.7e-4,  # 5e-4 that is linear in the layers, and 7e-5 that is quadratic
        crosstalk=5e-5,
        two_qubit_slope=1.518,
        two_qubit_offset=_H2_OFFSET,
        two_qubit_leakage_share=2.4 / 7.9,
        memory_leakage_share=4.0 / 5.7,
        memory_coherent_share=0.7 / 5.7,
        herald_measurement=1.7e-3,
        herald_false_alarm=4.2e-3,
        source="Helios-1, from arXiv:2511.05465; crosstalk and the angle law are second-hand, "
        "from its data sheet 1.2 and its emulator's defaults",
    ),
}


def published_noise(device: str) -> NoiseModel:
    """The rates of a machine, by its name."""
    if device not in PUBLISHED:
        raise InputError(
            f"lindir has no error rates for {device!r:.40}", suggest(device, PUBLISHED)
        )
    return PUBLISHED[device]
