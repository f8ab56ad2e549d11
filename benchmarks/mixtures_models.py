"""Random small models that mix lindir's features, and a dense solver. Nothing here uses lindir.

Each operator and each function of time is made twice: as text in the model language, and as a
matrix or a Python function.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

SITES = {
    "qubits": [["qubit"], ["qubit"] * 2, ["qubit"] * 3],
    "mode": [["boson(3)"], ["boson(5)"], ["boson(4)", "qubit"], ["qubit", "boson(3)"]],
    "spin": [["spin(1)"], ["spin(1.5)"], ["spin(1)", "qubit"]],
    "levels": [["levels(3)"], ["qubit", "levels(3)"]],
    "fermions": [["fermion"] * 2, ["fermion"] * 3],
    "chain": [["qubit"] * 6],
}
DRIVES = ["none", "none", "none", "carrier", "gaussian", "pulse", "steps", "ramp", "rate", "signed"]
STARTS = ["basis", "product", "entangled", "mixed"]
OBSERVABLES = ["hermitian", "hermitian", "complex", "purity", "state", "correlation"]
TIMES = ["one", "one", "unsorted", "grid"]


@dataclass(frozen=True)
class Operator:
    text: str
    matrix: np.ndarray

    def __mul__(self, other):
        if isinstance(other, Operator):
            return Operator(f"{self.text} * {other.text}", self.matrix @ other.matrix)
        return Operator(f"{other!r} * {self.text}", other * self.matrix)

    def __add__(self, other):
        return Operator(f"({self.text} + {other.text})", self.matrix + other.matrix)

    def plus_adjoint(self):
        return self + Operator(f"dag({self.text})", self.matrix.conj().T)


@dataclass(frozen=True)
class Shape:
    """A real function of time, and the times at which it is not smooth."""

    text: str = "1"
    function: Callable = lambda t: 1.0
    edges: tuple = ()


CONSTANT = Shape()


@dataclass
class Model:
    features: dict
    kinds: list
    dims: list
    times: list
    terms: list = field(default_factory=list)
    """Pairs of a Hermitian operator and its shape."""
    jumps: list = field(default_factory=list)
    """Pairs of an operator and its rate."""
    start: list = field(default_factory=list)
    """Pairs of some sites in a row, and their ket or density matrix."""
    observables: dict = field(default_factory=dict)
    """An operator, or a pair of "purity" or "state" and some sites."""
    kick: tuple | None = None
    """For a correlation: the left operator, the right one, and the time."""

    def on(self, site, name, matrix):
        factors = [matrix if k == site else np.eye(d) for k, d in enumerate(self.dims)]
        if name == "c":
            factors[:site] = [np.diag([1, -1])] * site
        return Operator(f"{name}[{site}]", reduce(np.kron, factors).astype(complex))

    def lowering(self, site):
        kind, levels = self.kinds[site], np.arange(1, self.dims[site])
        if kind.startswith("spin"):
            return self.on(site, "Sm", np.diag(np.sqrt(levels * levels[::-1]), -1))
        if kind.startswith("levels"):
            return self.on(site, "|0><2|", np.eye(3, k=2)) + self.on(site, "|1><2|", _unit(1, 2))
        return self.on(site, "c" if kind == "fermion" else "destroy", np.diag(np.sqrt(levels), 1))

    def raising(self, site):
        lowering = self.lowering(site)
        return Operator(f"dag({lowering.text})", lowering.matrix.conj().T)

    def number(self, site):
        return self.on(site, "num", np.diag(np.arange(self.dims[site])))

    def density(self):
        parts = [np.outer(s, s.conj()) if s.ndim == 1 else s for _, s in self.start]
        return reduce(np.kron, parts).astype(complex)

    def text(self):
        lines = [f"sites {len(self.dims)}"]
        lines += [f"site {k} = {kind}" for k, kind in enumerate(self.kinds) if "(" in kind]
        lines += [f"hamiltonian ({f.text}) * {h.text}" for h, f in self.terms]
        signed = " signed" * (self.features["drive"] == "signed")
        lines += [f"jump {jump.text} rate {rate.text}{signed}" for jump, rate in self.jumps]
        for sites, state in self.start:
            form = "amplitudes" if state.ndim == 1 else "density"
            lines.append(f"initial {form}({state.tolist()}){list(sites)}")
        for name, each in self.observables.items():
            shown = each.text if isinstance(each, Operator) else "{}({})".format(*each)
            lines.append(f"observe {name} = {shown}")
        if self.kick:
            left, right, at = self.kick
            lines.append(f"correlate {left.text} * rho * {right.text} at {at}")
        return "\n".join([*lines, f"time {self.times}", f"encoding {self.features['encoding']}"])


def _unit(row, column):
    return np.outer(np.eye(3)[row], np.eye(3)[column])


def random_model(random):
    """A model with one choice from each list of features."""
    lists = {"sites": [*SITES], "drive": DRIVES, "start": STARTS, "observable": OBSERVABLES}
    lists |= {"times": TIMES, "encoding": ["auto", "auto", "binary", "gray", "one-hot"]}
    features = {name: random.choice(choices) for name, choices in lists.items()}
    kinds = random.choice(SITES[features["sites"]])
    if features["sites"] == "chain":  # its qubits can be reused only if all is local
        features["start"] = random.choice(["basis", "product"])
        features["observable"] = random.choice(["hermitian", "complex"])
    # What follows only keeps a case quick.
    if features["observable"] in ("purity", "state") or (len(kinds) > 1 and "(" in "".join(kinds)):
        features["encoding"] = random.choice(["binary", "gray"])
    if features["drive"] == "signed" and features["sites"] not in ("qubits", "fermions"):
        features["drive"] = "rate"
    if features["times"] == "grid" and (features["drive"] == "signed" or len(kinds) > 3):
        features["times"] = "unsorted"

    end = round(random.uniform(0.3, 1.2), 2)
    times = {
        "one": [end],
        "unsorted": [end, 0.0, round(end * random.random(), 3), end],
        "grid": np.linspace(0, end, random.randint(25, 30)).tolist(),
    }[features["times"]]
    model = Model(features, kinds, [_dimension(kind) for kind in kinds], times)
    for add in (_add_dynamics, _add_drive, _add_start, _add_observables):
        add(model, random)
    return model


def _dimension(kind):
    name, _, size = kind.rstrip(")").partition("(")
    return 2 if not size else round(2 * float(size) + 1) if name == "spin" else int(size)


def _real(random, size=1.0):
    return round(random.uniform(-size, size), 3)


def _complex(random, size=0.5):
    return complex(_real(random, size), _real(random, size))


def _add_dynamics(model, random):
    sites, terms, jumps = range(len(model.dims)), [], []
    frequency = random.choice([0, 0, 0, 12])  # calls for a rotating frame
    for site in sites:
        terms.append(model.number(site) * (frequency + _real(random)))
        if model.kinds[site] != "fermion" and not frequency and random.random() < 0.6:
            terms.append((model.lowering(site) * _complex(random)).plus_adjoint())
        if random.random() < 0.6:
            jumps.append(random.choice([model.lowering, model.raising, model.number])(site))
    for left, right in pairwise(sites):
        hop = model.raising(left) * model.lowering(right) * _complex(random)
        terms.append(hop.plus_adjoint())
        if random.random() < 0.4:
            terms.append(model.number(left) * model.number(right) * _real(random))
        if random.random() < 0.15:
            jumps.append(model.lowering(left) + model.lowering(right) * _complex(random))
    model.terms += [(term, CONSTANT) for term in terms]
    model.jumps += [(jump * _complex(random, 0.45), CONSTANT) for jump in jumps]


def _add_drive(model, random):
    kind, end = model.features["drive"], max(model.times)
    if kind == "none":
        return
    on, off = sorted(round(random.uniform(0, end), 3) for _ in range(2))
    omega = random.choice([2, 5, 12])
    knots, heights = [0.0, *sorted({on + 0.01, off + 0.02})], [_real(random) for _ in range(3)]
    heights = heights[: len(knots)]
    shape = {
        "carrier": Shape(f"cos({omega} * t + 1)", lambda t: math.cos(omega * t + 1)),
        "gaussian": Shape(f"exp(-40 * (t - {on})**2)", lambda t: math.exp(-40 * (t - on) ** 2)),
        "pulse": Shape(f"{on} <= t < {off}", lambda t: float(on <= t < off), (on, off)),
        "steps": Shape(
            f"samples({knots}, {heights}, order=0)",
            lambda t: heights[np.searchsorted(knots, t, "right") - 1],
            tuple(knots),
        ),
        "ramp": Shape(
            f"samples({knots}, {heights}, order=1)",
            lambda t: np.interp(t, knots, heights),
            tuple(knots),
        ),
        "rate": Shape(f"sin({omega} * t)**2", lambda t: math.sin(omega * t) ** 2),
        "signed": Shape(f"0.3 + cos({omega} * t)", lambda t: 0.3 + math.cos(omega * t)),
    }[kind]
    site = random.randrange(len(model.dims))
    if kind in ("rate", "signed"):
        model.jumps.append((model.lowering(site) * 0.4, shape))
    elif model.kinds[site] == "fermion" or random.random() < 0.3:
        model.terms.append((model.number(site) * 1.5, shape))
    else:
        model.terms.append(((model.lowering(site) * _complex(random, 1)).plus_adjoint(), shape))


def _add_start(model, random):
    def ket(size):
        amplitudes = np.array([_complex(random) + 0.01 for _ in range(size)])
        return amplitudes / np.linalg.norm(amplitudes)

    kind = model.features["start"]
    if kind == "entangled":
        model.start.append((range(len(model.dims)), ket(math.prod(model.dims))))
        return
    for site, size in enumerate(model.dims):
        state = np.eye(size)[random.randrange(size)] if kind == "basis" else ket(size)
        if kind == "mixed":
            state = 0.7 * np.outer(state, state.conj()) + 0.3 * np.diag(np.abs(ket(size)) ** 2)
        model.start.append(([site], state))


def _add_observables(model, random):
    kind, sites = model.features["observable"], range(len(model.dims))
    site, other = random.choice(sites), random.choice(sites)
    model.observables["n"] = model.number(site)
    if kind == "hermitian":
        neighbour = model.lowering(min(site + 1, sites[-1]))
        hop = model.raising(site) * neighbour * _complex(random, 1)
        model.observables["x"] = hop.plus_adjoint()
    elif kind in ("complex", "correlation"):
        model.observables["a"] = model.lowering(site)
    else:
        model.observables["s"] = kind, [*{site: 0, other if kind == "state" else site: 0}]
    if kind == "correlation":
        right = random.choice([model.number(site), model.lowering(other)])
        model.kick = model.raising(site), right, random.choice([0.0, 0.2])


def true_values(model):
    """By time and name: a number, or a reduced density matrix."""
    rho, at = model.density(), 0.0
    if model.kick:
        left, right, at = model.kick
        rho = left.matrix @ _evolved(model, rho, 0.0, at) @ right.matrix
    values = {}
    for before, time in pairwise([0.0, *sorted(set(model.times))]):
        rho = _evolved(model, rho, at + before, at + time)
        for name, each in model.observables.items():
            if isinstance(each, Operator):
                values[time, name] = np.trace(each.matrix @ rho)
            else:
                part = _reduced(rho, model.dims, each[1])
                values[time, name] = part if each[0] == "state" else np.trace(part @ part)
    return values


def _reduced(rho, dims, sites):
    order = [*sites, *(site for site in range(len(dims)) if site not in sites)]
    size = math.prod(dims[site] for site in sites)
    tensor = rho.reshape(dims * 2).transpose(order + [len(dims) + site for site in order])
    return np.einsum("ikjk->ij", tensor.reshape(size, -1, size, len(rho) // size))


def _evolved(model, rho, start, stop):
    def slope(time, flat, first, last):
        time, state = min(max(time, first), last), flat.reshape(rho.shape)
        hamiltonian = sum(f.function(time) * h.matrix for h, f in model.terms)
        change = -1j * (hamiltonian @ state - state @ hamiltonian)
        for jump, rate in model.jumps:
            a, adjoint = jump.matrix, jump.matrix.conj().T
            loss = adjoint @ a
            change += rate.function(time) * (
                a @ state @ adjoint - (loss @ state + state @ loss) / 2
            )
        return change.ravel()

    edges = {edge for _, shape in model.terms for edge in shape.edges if start < edge < stop}
    for left, right in pairwise(sorted({start, stop, *edges})):
        inside = left + 1e-13, right - 1e-13  # at an edge, the value on this side counts
        options = {"rtol": 1e-9, "atol": 1e-11, "max_step": 0.1, "args": inside}
        solved = solve_ivp(slope, (left, right), rho.ravel(), "DOP853", **options)
        rho = solved.y[:, -1].reshape(rho.shape)
    return rho
