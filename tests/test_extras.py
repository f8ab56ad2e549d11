"""The install commands that errors give must install something."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
REQUIRE = re.compile(r'\brequire\(\s*[^(),]+,\s*"([^"]+)"\s*\)')


def test_every_extra_that_an_error_names_exists():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    folders = [ROOT / name for name in ("lindir", "passes", "backends")]
    sources = [path.read_text("utf-8") for folder in folders for path in folder.rglob("*.py")]
    named = {extra for source in sources for extra in REQUIRE.findall(source)}
    assert {"qiskit", "qutip"} <= named <= project["optional-dependencies"].keys()
