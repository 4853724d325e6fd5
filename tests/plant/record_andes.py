"""Records samples/andes*.json with the `andes` package: `python -m tests.plant.record_andes`."""

import json
import re
import tempfile
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks.against_andes import ZIP
from benchmarks.andes_exciters import RECORDS
from benchmarks.andes_peer import for_andes, run_andes, shipped
from gridloop.scenarios.loader import load_scenario

SAMPLES = Path(__file__).parents[1] / "samples"
STEP = {"kind": "load_step", "buses": [120], "power": 1.0, "reactive": 0.6}
TRIALS = {
    "step": (STEP, {}),
    "zip": (STEP, {"loads": ZIP}),
    "line": ({"kind": "line_trip", "line": "110-130"}, {}),
    "machine": ({"kind": "generator_trip", "machine": "20_2"}, {}),
    "npcc": ({"kind": "load_step", "buses": [2, 8, 9, 16, 17], "power": 3.0}, {"case": "npcc140"}),
}
# Three at a time, in the places of the sample's own exciters.
EXCITERS = [("IEEET1", "ESAC1A", "ESST1A"), ("ESDC2A", "EXAC2", "ESST3A"), ("EXAC1", "EXST1", "ESST4B")]


def with_exciters(models):
    records = ({record.split("'")[1]: record.split(" 1 ", 1)[1] for record in RECORDS}[model] for model in models)
    text = (SAMPLES / "small.dyr").read_text()
    for own, model, record in zip(("SEXS", "EXDC2", "IEEEX1"), models, records, strict=True):
        text = re.sub(rf"'{own}' (\d) [^/]*", rf"'{model}' \1 {record} ", text)
    return text


def on_100_mva(text):
    """ANDES reads a line's figures as if on 100 MVA, whatever the file's base."""
    lines = text.replace("0, 200.0, 33", "0, 100.0, 33").replace("'1',1,1,1,0,0,2", "'1',1,2,1,0,0,2").split("\n")
    for at in range(23, 28):
        fields = lines[at].split(",")
        fields[3:6] = (str(float(field) * scale) for field, scale in zip(fields[3:6], (0.5, 0.5, 2), strict=True))
        lines[at] = ",".join(fields)
    return "\n".join(lines)


def record(event, plant, folder, dynamics=None):
    raw, dyr = folder / "theirs.raw", folder / "theirs.dyr"
    raw.write_text(on_100_mva((SAMPLES / "small.raw").read_text()))
    (folder / "ours.dyr").write_text(text := dynamics or (SAMPLES / "small.dyr").read_text())
    dyr.write_text(for_andes(text))
    files = {"case": str(raw), "dynamics": "ours.dyr"}
    if "case" in plant:
        files, raw, dyr = {}, shipped("npcc/npcc.raw"), shipped("npcc/npcc_full.dyr")
    data = {"duration": 5.0, "plant": files | plant, "events": [event | {"time": 1.0}]}
    (folder / "trial.toml").write_text(tomli_w.dumps(data))
    trace = run_andes(load_scenario(folder / "trial.toml"), raw, dyr, 0.002, tolerance=1e-8)
    time = np.linspace(1.2, 5.0, 20).round(1)
    found = {name: np.interp(time, trace.time, hz).round(6).tolist() for name, hz in trace.frequency.items()}
    return {"event": event, "plant": plant, "time": time.tolist(), "frequency": found}


def save(name, trials):
    rows = [f'"{trial}": {json.dumps(found)}' for trial, found in trials.items()]
    (SAMPLES / name).write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        folder, texts = Path(temporary), {", ".join(models): with_exciters(models) for models in EXCITERS}
        found = {name: record(STEP, {}, folder, text) | {"dynamics": text} for name, text in texts.items()}
        save("andes_exciters.json", found)
        save("andes.json", {name: record(*trial, folder) for name, trial in TRIALS.items()})
