import shutil
from pathlib import Path

import pytest

from gridloop.common.errors import InputError
from gridloop.grid.builtin import builtin_case
from gridloop.grid.dynamics.model import OUTPUTS
from gridloop.grid.dynamics.vetting import first_mistake
from gridloop.plant.plant import Plant
from gridloop.studies.rebuild import rebuild

EXAMPLES = Path(__file__).parents[2] / "examples"
STEP = {"kind": "load_step", "buses": [120], "power": 0.3}
OWN = ["diesel.py:DIESEL"]


@pytest.fixture
def diesel(edit, tmp_path):
    """In place of a TGOV1 without a reheater, which has the same equations."""
    shutil.copy(EXAMPLES / "diesel.py", tmp_path)
    old = next(line for line in Path("small.dyr").read_text().splitlines() if line.startswith("20 'TGOV1' 2"))
    edit("small.dyr", old, "20 'Diesel' 2 0.04 0 0.5 0.3 1 /")


@pytest.mark.parametrize("model", ["ac", "linear", "sine"])
def test_it_runs_like_the_built_in_model_with_the_same_equations(diesel, plant_scenario, edit, trace, model):
    own = trace(plant_scenario(STEP, model=model, models=OWN), generation={20: 0.05})
    edit("small.dyr", "'Diesel' 2 0.04 0 0.5 0.3 1", "'TGOV1' 2 0.04 0.5 1 0 0 0.3 0")
    assert own.frequency == pytest.approx(
        trace(plant_scenario(STEP, model=model), generation={20: 0.05}).frequency, abs=1e-8
    )


def test_a_record_of_a_user_written_model_is_read(diesel, plant_scenario, edit):
    plain = plant_scenario(models=OWN).case.machines[2].governor.values
    edit("small.dyr", "'Diesel' 2", "'USRMDL' 2 'DIESEL' 5 0 0 5 2 0")
    assert plant_scenario(models=OWN).case.machines[2].governor.values == plain


def test_the_example_keeps_its_droop_beyond_the_deadband(simulate):
    run = simulate(EXAMPLES / "diesel.toml")
    beyond = -run["machine_frequency"]["30_1"][-1] / 60 - 0.0002
    assert run["generation"][30][-1] == pytest.approx(10 * beyond / 0.04, rel=1e-2)


def test_it_travels_with_the_run_and_is_not_run_to_report_it(simulate, tmp_path):
    keys = {"duration": 3.0, "agents.agc": {"kind": "agc", "period": 0.5}}
    here = simulate(EXAMPLES / "diesel.toml", keys, out=tmp_path / "here")
    assert simulate(here.folder / "scenario.toml", mode="lockstep").digest == here.digest
    (here.folder / "inputs" / "diesel.py").write_text("raise SystemExit('this was run')")
    again = rebuild(here.folder).summary
    assert [again[key] for key in ("verdict", "frequency", "groups")] == [
        here.summary[key] for key in ("verdict", "frequency", "groups")
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(Governor)", "", "has no 'DIESEL' that is a Governor"),
        ("def equations", "def rates", "does nothing; give it a method `equations"),
        ("= signals.torque\n", "= signals.torque / 2\n", "DIESEL of machine 20_2|machine 20_2 does not start at rest"),
        ("self.TE)", "self.TX)", r'(?s)DIESEL of machine 20_2 failed to start.*diesel.py", line \d+.*TX'),
        (
            "self.setpoint = signals.torque",
            "self.setpoint = self.rack = signals.torque",
            "failed to start|replaced its state",
        ),
        ("    engine =", "    spare = state('spare')\n    engine =", "its state spare has no value"),
        (
            "order = self.setpoint",
            "order = self.power_range(1)[0] + self.setpoint",
            r"diesel.py: the model DIESEL cannot be compiled: .power_range. is not a declared",
        ),
        ("order = self.setpoint", "order = len([1]) * 0 + self.setpoint", "the model DIESEL cannot be compiled"),
    ],
)
def test_a_mistake_in_it_is_named(diesel, plant_scenario, edit, old, new, message):
    edit("diesel.py", old, new)
    with pytest.raises(InputError, match=message):
        loaded = plant_scenario(model="ac", models=OWN)
        Plant(loaded.case, loaded.plant)


@pytest.mark.parametrize("model", ["ac", "linear"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("order = self.setpoint", "self.setpoint -= signals.speed; order = self.setpoint", "a memory in setpoint"),
        ("order = self.setpoint", "self.PMAX *= signals.speed > -0.02; order = self.setpoint", "a memory in PMAX"),
        ("order = self.setpoint", "self.rack.value -= signals.speed; order = self.setpoint", "a memory in rack.value"),
        ("signals.torque = lag", "torque = lag", "gives no `torque`"),
        ("signals.torque = lag", "signals.voltage = signals.torque = lag", "sets signals.voltage, which it may only"),
        ("self.TA, 0.0, self.PMAX)", "self.TA, 0.0, lag(self.rack, 1.0, 0.1))", "its state rack to two lags"),
        ("self.TA, 0.0, self.PMAX)", "self.TA, 0.99, self.PMAX)", "does not start at rest"),
        ("/ self.R", "/ self.DB", "divides by zero"),
    ],
)
def test_a_mistake_that_would_run_is_refused(diesel, plant_scenario, edit, old, new, message, model):
    edit("diesel.py", old, new)
    with pytest.raises(InputError, match=f"DIESEL of machine 20_2 .*{message}"):
        plant_scenario(model=model, models=OWN)


@pytest.mark.parametrize("name", ["ieee39", "npcc140"])
def test_no_built_in_model_would_be_refused_as_a_users(name):
    records = [record for one in builtin_case(name).machines for record in one.records if record.kind.role in OUTPUTS]
    assert {first_mistake(record.build(), 0.6, 100.0, must_rest=True) for record in records} == {None}


def test_a_governor_that_is_deaf_to_commands_is_named(diesel, plant_scenario, edit):
    assert not plant_scenario(models=OWN).case.warnings
    edit("diesel.py", "+ signals.reference", "")
    assert "by 0 times what an agent commands" in plant_scenario(models=OWN).case.warnings[0]


def test_a_full_table_gives_it_to_every_machine(diesel, plant_scenario):
    figures = {"R": 0.04, "DB": 0, "TA": 0.1, "TE": 0.2, "PMAX": 1}
    case = plant_scenario(case="ieee39", models=OWN, parameters={"DIESEL": figures}).case
    assert [machine.governor.model for machine in case.machines if machine.governor] == ["DIESEL"] * 9
    with pytest.raises(InputError, match="give all its figures to replace every governor"):
        plant_scenario(case="ieee39", models=OWN, parameters={"DIESEL": {"R": 0.04}})


def test_without_its_file_the_model_is_unsupported_and_unused_it_is_named(diesel, plant_scenario):
    with pytest.raises(InputError, match="model Diesel is not supported"):
        plant_scenario()
    assert "No machine has the model diesel.py:DIESEL" in plant_scenario(case="ieee39", models=OWN).case.warnings


@pytest.mark.parametrize("mode", ["inprocess", "lockstep"])
def test_a_model_that_cannot_be_compiled_fails_the_run_by_its_own_file(diesel, plant_scenario, edit, simulate, mode):
    edit("diesel.py", "order = self.setpoint", "order = self.power_range(1)[0] + self.setpoint")
    run = simulate(plant_scenario(model="ac", models=OWN).origin.path, mode=mode, report=True)
    assert run.status == "failed" and run.summary["message"].startswith(f"{Path('diesel.py').resolve()}: the model")
