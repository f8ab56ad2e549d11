"""Imports run one way. `docs/architecture.md` shows the floors."""

import ast

import pytest
from oracle import ROOT

FLOORS = [
    ["errors", "former_names", "notes", "version"],
    ["operators", "tables", "plugins"],
    ["circuit"],
    ["ir"],
    ["noise"],
    ["compiler", "model"],
    ["sampling", "cost", "drives"],
    ["classical", "estimation"],
    ["synthesis", "tuning"],
    ["execution"],
    ["planning"],
    ["frontends"],
    ["api", "testing"],
    ["cli"],
    ["__main__"],
]
HEIGHT = {name: height for height, names in enumerate(FLOORS) for name in names}
# Plug-ins stand beside the floor that uses them, and nothing imports them.
PLUGINS = {"passes": HEIGHT["execution"], "backends": HEIGHT["planning"]}


def imported(source, package):
    """The parts of lindir that a module imports, also inside functions."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            names = [".".join([*base, *filter(None, [node.module]), a.name]) for a in node.names]
        else:
            continue
        yield from (name.split(".")[1] for name in names if name.startswith("lindir."))


def offences(source, package, part):
    height = (HEIGHT | PLUGINS)[part]
    others = set(imported(source, package)) - {part}
    return {other for other in others if HEIGHT.get(other, height) >= height}


@pytest.mark.parametrize("folder", ["lindir", "passes", "backends"])
def test_a_floor_imports_only_from_those_below(folder):
    for path in set((ROOT / folder).rglob("*.py")) - {ROOT / "lindir" / "__init__.py"}:
        parts = ["lindir"] * (folder != "lindir") + [*path.relative_to(ROOT).with_suffix("").parts]
        assert not offences(path.read_text("utf-8"), parts[:-1], parts[1]), path


def test_the_check_sees_every_form_of_import():
    source = "import lindir.api\nfrom ..cost import x\ndef f():\n from lindir import passes, errors"
    assert offences(source, ["lindir", "sampling"], "sampling") == {"api", "cost", "passes"}
