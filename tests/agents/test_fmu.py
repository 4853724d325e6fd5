"""FMUs compiled from pi_fmu.c, against the same law in Python."""

import re
import subprocess
import zipfile
from pathlib import Path

import fmpy
import pytest
from support import program

VARIABLES = [
    *(("frequency", "input"), ("load", "output"), ("kp", "parameter"), ("pi.ki", "parameter")),
    *(("integral", "output"), ("reference", "input"), ("sign", "parameter")),
]
TWIN = """
kp: float = 1.0
def start(self): self.integral = 0.0
def step(self, tick):
    self.integral += self.period * tick.frequency
    tick.set_load(self.kp * tick.frequency + 4.0 * self.integral)
"""
GAINS = "kp = 2.0\nby_bus.kp.3 = 5.0"
RESTART = [
    {"kind": "load_step", "time": 0.01, "buses": [3], "power": 2.0},
    {"kind": "agent_restart", "time": 0.1, "group": "own", "buses": [2]},
]
WIRED = {"agents.own.kind": "pi.fmu", "agents.own.parameters.pi.ki": 4, "agents.own.inputs.reference": 0}


def description(version, interface="CoSimulation"):
    entries = []
    for number, (name, causality) in enumerate(VARIABLES):
        kind = [["Real", "Integer"], ["Float64", "Int32"]][version - 2][name == "sign"]
        common = f'name="{name}" valueReference="{number}" causality="{causality}"'
        common += ' variability="fixed"' * (causality == "parameter")
        entries.append(
            f"<ScalarVariable {common}><{kind}/></ScalarVariable>" if version == 2 else f"<{kind} {common}/>"
        )
    return (
        f'<fmiModelDescription fmiVersion="{version}.0" modelName="pi" guid="1" instantiationToken="1">'
        f'<{interface} modelIdentifier="pi"/><ModelVariables>{"".join(entries)}</ModelVariables><ModelStructure/>'
        "</fmiModelDescription>"
    )


@pytest.fixture
def build(tmp_path, write):
    def build(version=2, platform=None, **options):
        flags = ["-shared", "-fPIC", "-ffp-contract=off", *["-DFMI3"] * (version == 3)]
        # The standard wants every function to be there, used or not.
        header = (Path(fmpy.__file__).parent / f"c-code/fmi{version}Functions.h").read_text()
        names = re.findall(r"#define (fmi\d\w+) +fmi\d_?FullName", header)
        write("rest.c", "".join(f"__attribute__((weak)) int {name}() {{ return 3; }}\n" for name in names))
        sources = Path(__file__).with_name("pi_fmu.c"), "rest.c"
        subprocess.run([program("gcc"), *flags, *sources, "-o", "pi.so"], check=True)
        with zipfile.ZipFile(tmp_path / "pi.fmu", "w") as fmu:
            fmu.writestr("modelDescription.xml", description(version, **options))
            fmu.write("pi.so", platform or f"binaries/{fmpy.platform if version == 2 else fmpy.platform_tuple}/pi.so")

    return build


@pytest.mark.parametrize(("version", "mode"), [(2, "inprocess"), (3, "inprocess"), (2, "lockstep")])
def test_an_fmu_gives_the_digest_of_its_law_in_python(own, build, simulate, version, mode):
    build(version)
    twin = simulate(own(TWIN, GAINS), {"events": RESTART})
    run = simulate(own(TWIN, GAINS), WIRED | {"events": RESTART}, mode=mode)
    assert (run.summary["message"], run.digest) == ("", twin.digest)
    assert run.trace("own", "integral")[3][1][-1] == pytest.approx(0.01 * run["frequency"][3][:-1].sum())


def test_variables_can_be_mapped_and_scaled(own, build, simulate):
    build(3)
    mapping = {
        "agents.own.inputs": {"frequency": {"signal": "frequency", "offset": 60}, "reference": 60},
        "agents.own.outputs": {"load": {"signal": "load", "scale": -0.01}},
        "agents.own.parameters": {"pi.ki": 400},
        "agents.own.kp": 100,
        "agents.own.sign": -1,
    }
    run = simulate(own(TWIN), {"agents.own.kind": "pi.fmu"} | mapping)
    assert run["load"].values == pytest.approx(simulate(own(TWIN))["load"].values, abs=1e-10)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"inputs.frequncy": "frequency"}, "agents.own.inputs.frequncy: pi.fmu has no such input"),
        ({"inputs.reference": "frequncy"}, "did you mean 'frequency'"),
        ({"inputs": {}}, "agents.own.inputs: nothing feeds 'reference'"),
        ({"outputs.laod": "load"}, "did you mean 'load'"),
        ({"parameters.pi.kj": 1}, "did you mean 'pi.ki'"),
        ({"parameters.sign": 0.5}, "parameters.sign: must be a whole number"),
        ({"kq": 1.0}, "agents.own.kq: unknown key"),
    ],
)
def test_a_wrong_mapping_is_refused(own, build, refusal, settings, expected):
    build()
    assert expected in refusal(own(), WIRED | {f"agents.own.{key}": value for key, value in settings.items()})


def test_an_fmu_that_cannot_run_here_is_refused(own, build, write, refusal):
    build(interface="ModelExchange")
    assert "is no co-simulation FMU" in refusal(own(), WIRED)
    build(platform="binaries/win64/pi.dll")
    assert "only win64; export it for this system" in refusal(own(), WIRED)
    write("pi.fmu", "text")
    assert "cannot be read as an FMU" in refusal(own(), WIRED)


def test_an_error_in_the_fmu_fails_the_run(own, build, simulate):
    build()
    message = simulate(own(), WIRED | {"agents.own.kp": -1.0}).summary["message"]
    assert "agent own/1 failed" in message
    assert "fmi2DoStep" in message
