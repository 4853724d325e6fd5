"""Whatever befalls a stored file is named, or changes nothing that is read."""

import io
import os
import random
import re
import shutil
import warnings
from pathlib import Path

import pytest

import gridloop
from gridloop import InputError
from gridloop.results.checksums import Checksums
from gridloop.results.sealed import DamageWarning
from gridloop.results.verify import verify_run
from gridloop.runtime import session
from gridloop.runtime.launcher import Options, record
from gridloop.runtime.replay import replay
from gridloop.scenarios.loader import load_scenario
from gridloop.studies.job import do
from gridloop.studies.overlay import write_comparison
from gridloop.studies.rebuild import rebuild
from gridloop.studies.sweep import conduct
from gridloop.studies.sweep.conduct import gather, prepare
from gridloop.studies.sweep.folder import Sweep, verify_sweep
from gridloop.studies.sweep.report import write_sweep_report

SEED = int(os.environ.get("DAMAGE_SEED", 0))
TRIALS = int(os.environ.get("DAMAGE_TRIALS", 100))  # for a run, and as many for a sweep
FIXTURES = Path(__file__).parents[1] / "fixtures"
HERE, WHOLE = Path("here"), Path("whole")
GAINS = {"agents.own.gain": [1, 2, 3]}
pytestmark = pytest.mark.usefixtures("light_pages")


def flip(path, place=None, bit=0):
    data = bytearray(path.read_bytes())
    data[len(data) // 2 if place is None else place] ^= 1 << bit
    path.write_bytes(data)


def restore():
    for folder in (HERE, "again"):
        shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(WHOLE, HERE)


def attempt(read):
    """What it gives, and all that it says."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result, error = read(), ""
        except InputError as raised:
            result, error = None, str(raised)
    return result, " ".join([error, *(str(one.message) for one in caught)])


def harm_one_by_one(reads, count):
    """Each file in turn loses a bit, or its end, and at first is also removed."""
    HERE.rename(WHOLE)
    restore()
    expected = [attempt(read) for read in reads]
    assert not any(said for _, said in expected)
    files = sorted(path.relative_to(WHOLE) for path in WHOLE.rglob("*") if path.is_file() and path.stat().st_size)
    files = [file for file in files if "__pycache__" not in file.parts]
    chance, named = random.Random(SEED), 0
    for number in range(-len(files), count):
        restore()
        path = HERE / files[number % len(files)]
        place = chance.randrange(path.stat().st_size)
        if number < 0:
            path.unlink()
        elif chance.random() < 0.7:
            flip(path, place, chance.randrange(8))
        else:
            os.truncate(path, place)
        told = False
        for read, (right, _) in zip(reads, expected, strict=True):
            result, said = attempt(read)
            told |= path.name in said
            assert path.name in said or result == right, f"{read.__name__} after harm {number} to {path} at {place}"
        named += told
    assert named > 0.8 * count


def verified():
    if problems := gridloop.load(HERE).verify():
        raise InputError(*problems)


def loaded():
    run = gridloop.load(HERE)
    return run.summary, run.reports("own"), {name: run[name].values.tolist() for name in run.signals}


def exported():
    run, stream = gridloop.load(HERE), io.StringIO()
    for name in ("traces", *["devices"] * bool(run.digest)):
        run.export(name, stream)
    run.export(["frequency", "flow"], stream, units=True)
    return stream.getvalue()


def compared():
    write_comparison([HERE, WHOLE], Path("both.html"))
    return Path("both.html").read_text()


def replayed():
    again = replay(gridloop.load(HERE), Path("again"))
    return again.digest, again.summary["groups"]


def reported():
    return rebuild(HERE).summary, (HERE / "report.html").read_text()


@pytest.mark.usefixtures("with_record")
def test_harm_to_a_run(pair, simulate):
    simulate(pair, out=HERE, report=True)
    assert {"commands.record", "devices.parquet", "report.html"} <= {path.name for path in HERE.iterdir()}
    harm_one_by_one([verified, loaded, exported, compared, replayed, reported], TRIALS)


@pytest.fixture
def killed(pair, with_record, monkeypatch):
    """A run whose process died after its last row, with a mark after each."""
    with monkeypatch.context() as patch:
        patch.setattr(session, "NEWS_SECONDS", 0.0)
        patch.setattr(session.Session, "_close", lambda self, *_: self._surroundings.close())
        return record(load_scenario(pair), Options("inprocess", out=HERE), [], [])


def test_harm_to_a_run_that_was_killed(killed):
    def closed_and_replayed():
        return reported(), replayed()

    harm_one_by_one([verified, loaded, exported, closed_and_replayed], TRIALS // 4)


def test_a_damaged_spool_is_read_up_to_the_damage_and_kept(killed):
    whole = gridloop.load(HERE)["frequency"].values
    flip(HERE / "spool/rows.float64")
    with pytest.warns(DamageWarning, match="rows.float64: is damaged"):
        assert gridloop.load(HERE)["frequency"].values.tolist() == whole[:5].tolist()
        run = rebuild(HERE)
    assert run["frequency"].values.tolist() == whole[:5].tolist()
    assert "rows.float64: is damaged" in run.summary["verdict"][-1]
    assert (HERE / "spool.damaged/rows.float64").exists()


def resume(pair, outcomes):
    """Gives the runs that were to do."""
    sweep, jobs = prepare(pair, GAINS, None, {}, HERE)
    for key in jobs.keys() - outcomes.keys():
        outcomes[key] = do(jobs[key])
    gather(sweep, ((key, outcomes[key]) for key in jobs), lambda: None)
    write_sweep_report(sweep)
    return list(jobs)


def test_harm_to_a_sweep(pair, monkeypatch):
    loaded = {gain: load_scenario(pair, {key: gain}) for key, gains in GAINS.items() for gain in gains}
    monkeypatch.setattr(conduct, "load_scenario", lambda _, keys: loaded[keys["agents.own.gain"]])  # to save time

    def rows():
        return list(gridloop.load(HERE))

    def stored():
        return [(HERE / name).read_text() for name in ("results.csv", "report.html")]

    def redrawn():
        (sweep := Sweep(HERE)).write_results()
        write_sweep_report(sweep)
        return stored()

    def resumed():
        resume(pair, outcomes)
        assert (stored(), verify_sweep(HERE).problems) == (right, [])

    resume(pair, outcomes := {})
    right = stored()
    harm_one_by_one([verified, rows, redrawn, resumed], TRIALS)


def test_a_damaged_outcome_is_named_and_alone_run_again(pair):
    first, *_ = resume(pair, outcomes := {})
    table = (HERE / "results.csv").read_text()
    flip(HERE / "outcomes" / f"{first}.json")
    with pytest.warns(DamageWarning, match=f"{first}.json: is damaged"):
        assert list(gridloop.load(HERE)["agents.own.gain"]) == [2, 3]
        Sweep(HERE).write_results()
        assert (HERE / "results.csv").read_text() == table
        assert resume(pair, outcomes) == [first]


def test_the_rest_of_a_damaged_run_can_be_read(pair, simulate):
    flow = simulate(pair, out=HERE)["flow"].values
    for name in ("signals/load.parquet", "summary.json"):
        flip(HERE / name)
    with pytest.warns(DamageWarning, match="summary.json: is damaged"):
        run = gridloop.load(HERE)
    assert (run["flow"].values == flow).all() and "damaged" in repr(run)
    with pytest.raises(InputError, match=r"load.parquet: is damaged"):
        run["load"]
    with pytest.raises(InputError, match=r"summary.json: is damaged"):
        assert run.status


def test_a_folder_without_its_list_does_not_pass_for_an_old_one_nor_get_a_new_list(pair, simulate):
    (simulate(pair, out=HERE).folder / "checksums.json").unlink()
    with pytest.warns(DamageWarning, match="has lost its checksums.json"):
        assert "has lost its checksums.json" in rebuild(HERE).verify()[0]


def test_an_edited_scenario_still_runs_and_says_so(pair, simulate):
    saved = simulate(pair, out=HERE).folder / "scenario.toml"
    saved.write_text(saved.read_text().replace("duration = 1.0", "duration = 2.0"))
    assert any("may not repeat the stored run" in text for text in simulate(saved).summary["warnings"])


@pytest.mark.parametrize("ending", [b"\n", b"\r\n"])
def test_other_line_ends_are_no_damage(pair, simulate, ending):
    def convert(folder):
        for path in folder.rglob("*"):
            if path.suffix in (".json", ".toml", ".csv", ".py", ".m", ".dyr", ".html"):
                path.write_bytes(re.sub(b"\r?\n", ending, path.read_bytes()))

    digest = simulate(pair, out=Path("run"), report=True).digest
    resume(pair, {})
    convert(Path("run")), convert(HERE)
    with warnings.catch_warnings(action="error", category=DamageWarning):
        for found in (verify_run(Path("run")), verify_sweep(HERE)):
            assert not found.problems and "Line ends were changed" in found.notes[-1]
        assert replay(rebuild(Path("run")), None).digest == digest
        assert resume(pair, {}) == []


def test_text_is_told_from_binary_as_for_a_sweeps_inputs(tmp_path):
    texts = {"wide.csv": ("a\nb\n", "utf-16"), "old.raw": ("\xe9\n", "cp1252"), "report.html": ("\x01\n", "utf-8")}
    Checksums.start(tmp_path)
    for stored, changed in ("\n", "\r\n"), ("\r\n", "\n"):
        for name, (text, encoding) in texts.items():
            (tmp_path / name).write_text(text, encoding, newline=stored)
            Checksums(tmp_path).add([name])
            (tmp_path / name).write_text(text, encoding, newline=changed)
        checksums = Checksums(tmp_path)
        assert (checksums.problems(texts), checksums.other_line_ends) == ([], list(texts))


def test_line_ends_in_a_binary_file_are_named_as_the_cause(pair, simulate):
    path = simulate(pair, {"agents.own.buses": [1]}, out=HERE).folder / "signals/flow.parquet"
    assert b"\n" in path.read_bytes() and b"\r\n" not in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert "copy it again as a binary file" in verify_run(HERE).problems[0]


def test_a_run_of_format_1_stays_so_and_its_digest_is_verified(cli):
    import pyarrow as pa
    import pyarrow.parquet as pq

    shutil.copytree(FIXTURES / "run-format-1", HERE)
    with warnings.catch_warnings(action="error", category=DamageWarning):
        assert rebuild(HERE).summary["format"] == 1 and not (HERE / "checksums.json").exists()
        assert gridloop.load(HERE).verify() == []
    shutil.copytree(HERE, WHOLE)
    table = pq.read_table(path := HERE / "signals/flow.parquet")
    pq.write_table(table.set_column(3, table.column_names[3], pa.array(table[3].to_numpy() + 1e-9)), path)
    done = cli("verify", WHOLE, HERE, FIXTURES / "sweep-format-1")
    assert done.returncode == 1
    whole, changed, sweep = re.split(r"\n(?! )", done.stdout.strip())
    assert "is whole" in whole and "8e6911e7" in whole and "without checksums" in whole
    assert "has problems" in changed and "signals: have the digest" in changed
    assert "is whole" in sweep and "8 of 8 runs" in sweep


def test_a_sweep_of_format_1_stays_so_and_repeats_an_outcome_that_is_cut_off():
    shutil.copytree(FIXTURES / "alc-sweep-of-0.1.0", HERE)
    os.truncate(cut := min(HERE.glob("outcomes/*")), 100)
    with pytest.warns(DamageWarning, match=cut.name):
        sweep, jobs = prepare("alc-step", {"links.peer.delay": [0, 0.2]}, None, {"duration": 4}, HERE)
    gather(sweep, ((key, do(job)) for key, job in jobs.items()), lambda: None)
    assert list(jobs) == [cut.stem] and Sweep(HERE).plan.format == 1 and not (HERE / "checksums.json").exists()
    assert (len(gridloop.load(HERE)), verify_sweep(HERE).problems) == (2, [])
