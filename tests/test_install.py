"""The wheel, as a user's install unpacks it."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
KINDS_OF_FILE = {".py", ".typed", ".csv", ".toml", ".md", ".html", ".css", ".js"}


def test_the_wheel_holds_exactly_the_packages_files_and_runs_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall("site")
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    files = [file for file in (ROOT / "gridloop").rglob("*") if file.is_file() and "__pycache__" not in file.parts]
    assert packed == {file.relative_to(ROOT).as_posix() for file in files}
    assert {Path(name).suffix for name in packed} <= KINDS_OF_FILE  # so no stray file lies in the package's folder
    assert "gridloop/py.typed" in packed  # without it, users' type checkers ignore our annotations

    script = "import gridloop; print(gridloop.__file__, gridloop.run('alc-step', set={'duration': 1}, out='out'))"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True).stdout
    assert printed == f"{tmp_path / 'site/gridloop/__init__.py'} <Run out: completed>\n"
    assert Path("out/report.html").exists()
