"""Every block of Python, shell, model and IR text in the docs runs, page by page, in order."""

import ast
import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from oracle import ROOT

import lindir
from lindir import ir

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NAMES = ROOT / "docs" / "names.md"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# Installing and the test suite itself cannot run from inside it; `.ci/run` runs those for real.
PRELUDE = f"""set -euo pipefail
make() {{ command make -n -C '{ROOT}' "$@" > /dev/null; }}
pip() {{ test -f '{ROOT}'/"${{@: -1}}"/pyproject.toml || [[ "${{@: -1}}" == .\\[*\\] ]]; }}
"""


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_blocks_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    namespace = {"__name__": __name__}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(text, page.name, "exec", dont_inherit=True), namespace)
        elif language == "sh":
            done = subprocess.run(["bash", "-c", PRELUDE + text], capture_output=True, text=True)
            assert done.returncode == 0, text + done.stderr
        elif language == "lind":
            lindir.parse(text)
        elif language == "lir":
            ir.parse_ir(text)
        else:
            assert language in ("text", "toml", "json"), f"a block of {language!r} is not checked"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text("utf-8"))
    for link in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", text):
        assert (page.parent / link).exists(), link
    folders = "lindir|passes|backends|tests|examples|benchmarks|docs"
    for path, test in re.findall(rf"`((?:{folders})/[\w./-]+)(?:::(\w+))?`", text):
        assert (ROOT / path).exists(), path
        assert not test or f"def {test}(" in (ROOT / path).read_text("utf-8"), test


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def public_names():
    rows = re.findall(r"^\| `([\w.]+)` \|.*\|(.*)\|$", NAMES.read_text("utf-8"), re.MULTILINE)
    return {(module, name) for module, names in rows for name in re.findall(r"`(\w+)`", names)}


def test_the_listed_names_are_exported_and_the_top_level_is_listed_whole():
    listed = public_names()
    assert [(m, name) for m, name in listed if name not in import_module(m).__all__] == []
    assert {name for module, name in listed if module == "lindir"} >= set(lindir.__all__)


def test_the_example_plugin_needs_only_listed_names():
    sources = (ROOT / "examples" / "plugin" / "lindir_trotter").glob("*.py")
    nodes = (node for path in sources for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    imports = [n for n in nodes if isinstance(n, ast.ImportFrom) and "lindir" in (n.module or "")]
    needed = {(node.module, alias.name) for node in imports for alias in node.names}
    assert needed and needed - public_names() == set()
