import ast
import subprocess
import sys
from pathlib import Path

import gridloop

PACKAGE = Path(gridloop.__file__).parent
LAYERS = [
    *(
        "cli",
        "gym",
        "api design loop models testing",
        "studies",
        "live gateways",
        "runtime",
        "core",
        "laws",
        "toolkit",
        "results",
        "scenarios",
    ),
    *("plant agents links broker", "grid", "common"),
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}


def imported_layers(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                top, layer, *_ = f"{prefix}{alias.name}.".split(".")
                if top == "gridloop" and layer in DEPTH:
                    yield layer


def test_imports_point_down():
    upward = [
        f"{file.relative_to(PACKAGE)} imports {other}"
        for layer in DEPTH
        for file in [*(PACKAGE / layer).rglob("*.py"), *PACKAGE.glob(f"{layer}.py")]
        for other in imported_layers(file)
        if other != layer and DEPTH[other] <= DEPTH[layer]
    ]
    assert not upward


def test_every_part_has_its_layer():
    assert {path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", "py."))} == set(DEPTH)


def test_a_host_loads_no_heavy_library():
    script = """
import sys
import gridloop.runtime.child, gridloop.runtime.host_child, gridloop.runtime.host_process
from gridloop.scenarios.loader import builtin_scenarios, load_scenario
from gridloop.scenarios.roster import roster
for name in builtin_scenarios():
    roster(load_scenario(name))
print(*{"numba", "scipy", "pyarrow", "plotly", "pandas", "clarabel"} & sys.modules.keys())
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"
