"""Programs written against an earlier release keep working.

Each `formats/names-*.txt` lists what lindir and its subpackages exported then, one name to a line:
the module, the name with its parameters (`=` marks a keyword), and a class's other attributes.
"""

import hashlib
import importlib
import inspect
import re
from dataclasses import dataclass

import pytest
from oracle import ATOM, HUBBARD, ISING, ROOT

import lindir
from lindir import InputError
from lindir.compiler import Context
from lindir.former_names import MOVED_MODULES

LINE = re.compile(r"(\S+) (\w+)(?:\((.*)\))?(?: : (.*))?")
LISTS = sorted((ROOT / "tests" / "formats").glob("names-*.txt"))
RELEASED = [line for path in LISTS for line in path.read_text().splitlines()]


@pytest.mark.parametrize("module", sorted({line.split()[0] for line in RELEASED}))
def test_released_names_keep_their_places_and_parameters(module):
    home = importlib.import_module(module)
    for line in (line for line in RELEASED if line.split()[0] == module):
        _, name, parameters, attributes = LINE.fullmatch(line).groups()
        found = getattr(home, name)
        assert name in getattr(home, "__all__", [name]), line
        assert all(hasattr(found, each) for each in (attributes or "").split()), line
        if parameters is not None and "*args" not in parameters:
            assert_takes(inspect.signature(found), parameters.split(", "), line)


def assert_takes(signature, released, line):
    positional = [name for name in released if name[:1] not in ("", "=", "*")]
    keywords = {name[1:]: None for name in released if name.startswith("=")}
    assert list(signature.parameters)[: len(positional)] == positional, line
    signature.bind(*positional, **keywords)


@pytest.mark.parametrize("old", MOVED_MODULES)
def test_a_moved_module_is_the_same_module(old):
    assert importlib.import_module(old) is importlib.import_module(MOVED_MODULES[old])


def test_a_backend_may_override_the_released_hooks():
    from lindir.execution import Demand, Simulator

    @dataclass(frozen=True)
    class Narrow(Simulator):
        def admit(self, demand: Demand):
            raise InputError(f"no room for {demand.qubits} qubits")

        def appraise(self, demand):
            return {"coins": demand.circuits}

        def sample(self, ensemble, draws, shots):
            raise AssertionError("it was refused")

    with pytest.raises(InputError, match="no room for 5"):
        lindir.run(ATOM, time=1, method="taylor", target=Narrow())
    assert lindir.plan(ATOM, time=1, target=Narrow(), samples=7)[0].details["coins"] == 7


def test_the_options_of_taylor_keep_their_spellings():
    (plan,) = lindir.plan(ATOM, time=1, segments=50, taylor_order=3)
    assert (plan.segments, plan.taylor_order) == (50, 3)
    assert (plan.to_json()["segments"], plan.to_json()["taylor_order"]) == (50, 3)
    assert lindir.plan(ATOM, time=1, method="poisson")[0].to_json()["taylor_order"] is None
    assert Context(1, 0.1, None, 8).options == {"segments": 8}
    assert Context(1, options={"taylor_order": 2}).taylor_order == 2


@pytest.mark.parametrize(
    ("model", "method", "digest"),
    [
        (ATOM, "taylor", "a86519868054"),
        (ISING, "taylor", "b67f5a4c6255"),
        (HUBBARD, "taylor", "0cc713ae5586"),
        (ATOM, "qsvt", "584dd7fb53f0"),
    ],
)
def test_a_seed_draws_the_circuits_that_it_drew_in_release_0_1(model, method, digest, tmp_path):
    """Angles are left out, since their last digits depend on the processor."""
    options = {"time": 0.2, "method": method, "target": "qasm3", "samples": 5, "seed": 11}
    bundle = lindir.lower(model, tmp_path / "bundle", **options)
    text = "".join((bundle.path / entry.file).read_text() for entry in bundle)
    steps = re.sub(r"gate [^}]*\}", "", text)
    assert hashlib.sha256(steps.encode()).hexdigest()[:12] == digest


@pytest.mark.parametrize("name", ["run", "plan", "lower", "check", "execute", "mesolve"])
def test_functions_show_their_keywords(name):
    function = getattr(lindir, name)
    parameters = inspect.signature(function).parameters
    for keyword in ("device", "workers") if name == "execute" else ("stderr", "seed", "segments"):
        assert parameters[keyword].annotation is not inspect.Parameter.empty
        assert keyword in function.__doc__
