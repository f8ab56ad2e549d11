import shutil
import subprocess
import sys
import zipfile

from oracle import ROOT


def test_the_wheel_holds_every_source_and_nothing_else(tmp_path):
    expected = set()
    for folder in ("lindir", "passes", "backends"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=lambda *_: ["__pycache__"])
        files = (p.relative_to(tmp_path) for p in (tmp_path / folder).rglob("*") if p.is_file())
        expected |= {"lindir/" * (folder != "lindir") + path.as_posix() for path in files}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    command = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--skip-dependency-check",
    ]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    assert {n for n in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in n} == expected
    assert {"lindir/py.typed", "lindir/ir/lir.lark"} <= expected
