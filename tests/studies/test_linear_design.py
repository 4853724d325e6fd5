"""The controllers that the manual and the example design on the linear model, tried on the AC plant."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_the_manuals_margin_is_that_of_the_plant(cli, capsys):
    text, names = (ROOT / "docs/design.md").read_text(encoding="utf-8"), {}
    for name in ("lqr.py", "lqr.toml"):
        shutil.copy(ROOT / "examples" / name, name)
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    assert f"# {capsys.readouterr().out}" in text
    command, shown = re.search(r"\$ gridloop (margin .*)\n(.*)", text).groups()
    edges = [float(edge) for edge in re.findall(r"\d\.\d+", shown)]
    # Only the two delays that the manual shows are run. The example's test below covers shorter and longer ones.
    assert shown in cli(*shlex.split(command), "--between", *edges).stdout
    assert edges == pytest.approx([names["margin"]] * 2, abs=0.01)


def test_the_examples_lqr_bears_a_short_delay_and_not_a_long_one(capsys):
    runpy.run_path(ROOT / "examples/lqr_design.py")
    assert re.findall(r"stable (\w+)", capsys.readouterr().out) == ["True", "True", "False"]
