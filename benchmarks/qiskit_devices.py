"""The examples on an imitation of an IBM machine: its rules, the routed gates, and the noise.

    python benchmarks/qiskit_devices.py [FakeKingston]

The shift is that of the submitted circuits under the noise model that Aer makes of the backend:
exact, and so only up to 8 qubits. Nothing is sent to IBM.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from qiskit.primitives import BackendSamplerV2
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime import fake_provider

import lindir
from lindir.backends._qiskit_compiling import compiled
from lindir.backends.qiskit import Qiskit
from lindir.execution import Batch
from lindir.planning.options import Options
from lindir.planning.recipe import bundle_noise

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from ibm_rules import broken_rules, two_qubit_gates  # noqa: E402
from noisy_chip import values  # noqa: E402

CASES = [
    ("atom", {"time": 1}),
    ("atom", {"time": 3}),
    ("driven_qubit", {"time": 2}),
    ("fluorescence", {"time": 2}),
    ("non_markovian", {"time": 1}),
    ("jaynes_cummings", {"time": 2.5}),
    ("ising", {}),
    ("ising", {"segments": 4}),
    ("xxz", {}),
    ("hubbard", {}),
    ("transport", {}),
]


def main() -> None:
    backend = getattr(fake_provider, sys.argv[1] if sys.argv[1:] else "FakeKingston")()
    sampler, noise = BackendSamplerV2(backend=backend), NoiseModel.from_backend(backend)
    for name, options in CASES:
        with tempfile.TemporaryDirectory() as folder:
            options = {"method": "product", "samples": 40, "seed": 1, "progress": False, **options}
            model = ROOT / "examples" / f"{name}.lind"
            bundle = lindir.lower(model, folder, target="qiskit", device=sampler, **options)
            batches = [
                Batch(e.file, bundle.read(e.file, e.sha256), e.registers, 1, 1, 1) for e in bundle
            ]
            circuits, (plan,) = compiled(sampler, "", batches), bundle.manifest["plan"]["plans"]
            gates = np.average([*map(two_qubit_gates, circuits)], weights=[e.shots for e in bundle])
            broken = set().union(*(broken_rules([each], backend.target) for each in circuits))
            print(
                f"{name} at t = {plan['time']:g}: {plan['width']} qubits, "
                f"{plan['two_qubit_gates']:.0f} gates planned, {gates:.0f} submitted, "
                f"broken rules: {', '.join(broken) or 'none'}",
                flush=True,
            )
            if plan["width"] <= 8:
                ideal, noisy = values(bundle, circuits), values(bundle, circuits, noise)
                forecast, _ = bundle_noise(bundle, Qiskit(sampler).running_noise, Options())
                for observable, (estimate, _) in forecast.shifts(0).items():
                    shift = abs(noisy[observable] - ideal[observable])
                    print(
                        f"    {observable}: shift {shift:.5f}, estimate {estimate:.5f}, "
                        f"ratio {shift / estimate:.2f}"
                    )


if __name__ == "__main__":
    main()
