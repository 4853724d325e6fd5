import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall("site")
    files = [file for file in (ROOT / "gridloop").rglob("*") if file.is_file() and "__pycache__" not in file.parts]
    assert [file for file in files if not Path("site", file.relative_to(ROOT)).exists()] == []

    script = "import gridloop; print(gridloop.__file__, gridloop.run('alc-step', set={'duration': 1}, out='out'))"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True).stdout
    assert printed == f"{tmp_path / 'site/gridloop/__init__.py'} <Run out: completed>\n"
    assert Path("out/report.html").exists()
