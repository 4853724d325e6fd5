"""An agent whose law is an FMU, as `kind = "controller.fmu"` gives it."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, ValidationInfo

from gridloop.agents.agent import Agent
from gridloop.agents.custom import CustomGroup
from gridloop.agents.fmu_instance import FmuFile, FmuInstance
from gridloop.agents.setting import Setting
from gridloop.agents.tick import COORDINATOR, Tick
from gridloop.common.code import Code
from gridloop.common.errors import InputError, suggest
from gridloop.common.quantities import COMMANDS, MEASUREMENTS
from gridloop.common.spec import Spec, context_of, input_file

SIGNALS = (*MEASUREMENTS, "time", "age")
_WANTED = {float: "a number", int: "a whole number", bool: "true or false"}


class Scaled(Spec):
    scale: float = 1.0
    offset: float = 0.0

    def of(self, value: float) -> float:
        return self.scale * value + self.offset


class Input(Scaled):
    """The FMU gets scale * signal + offset. Without a signal, it gets the offset."""

    signal: Literal[SIGNALS] | None = None  # type: ignore[valid-type]


class Output(Scaled):
    """The command is scale * output + offset."""

    signal: Literal[COMMANDS]  # type: ignore[valid-type]


def _undotted(table: Any) -> Any:
    """TOML reads a name such as pi.gain as a table within a table."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for name, value in table.items():
        nested = isinstance(value, dict) and value.keys().isdisjoint(Input.model_fields)
        flat |= {f"{name}.{key}": one for key, one in _undotted(value).items()} if nested else {name: value}
    return flat


def _short_form(value: Any) -> Any:
    return {"signal": value} if isinstance(value, str) else {"offset": value} if type(value) in (int, float) else value


class FmuAgent(Agent):
    """At each step it sets the inputs, advances the FMU by one period, and commands what the outputs then are."""

    fmu_file: ClassVar[FmuFile]
    inputs: Annotated[dict[str, Annotated[Input, BeforeValidator(_short_form)]], BeforeValidator(_undotted)] = {}
    outputs: Annotated[dict[str, Annotated[Output, BeforeValidator(_short_form)]], BeforeValidator(_undotted)] = {}
    parameters: Annotated[dict[str, Any], BeforeValidator(_undotted)] = {}

    @classmethod
    def design_group(cls, agents: Mapping[Any, Any], setting: Setting) -> dict[Any, dict[str, Any]]:
        return {address: agent._wiring() for address, agent in agents.items() if address != COORDINATOR}

    def _wiring(self) -> dict[str, Any]:
        """The checked inputs, outputs and parameters. A variable named as a measurement or command is wired to it."""
        file = self.fmu_file
        known = {
            "inputs": file.numbers("input"),
            "outputs": file.numbers("output", "local"),
            "parameters": file.numbers("parameter"),
        }
        inputs = {name: Input(signal=name.lower()) for name in known["inputs"] if name.lower() in SIGNALS} | self.inputs
        taken = {output.signal for output in self.outputs.values()}
        named = [name for name in file.numbers("output") if name.lower() in set(COMMANDS) - taken]
        outputs = {name: Output(signal=name.lower()) for name in named} | self.outputs
        parameters = self.parameters | {name: vars(self)[name] for name in _keys(file) if name in vars(self)}
        given: dict[str, Mapping[str, Any]] = {"inputs": inputs, "outputs": outputs, "parameters": parameters}
        problems = [
            f"{key}.{name}: {file.path.name} has no such {key[:-1]} of one number; {suggest(name, known[key])}"
            for key, names in given.items()
            for name in names
            if name not in known[key]
        ]
        problems += [
            f"parameters.{name}: must be {_WANTED[kind]}, not {value!r}"
            for name, value in parameters.items()
            if (kind := known["parameters"].get(name))
            and type(value) is not kind
            and (kind, type(value)) != (float, int)
        ]
        problems += [
            f'inputs: nothing feeds {name!r}; write inputs = {{ "{name}" = "frequency" }}, or give it a number'
            for name in known["inputs"]
            if name not in inputs
        ]
        problems += [
            f"inputs: {name!r} is an array or text, which cannot be fed; export the FMU with single numbers as inputs"
            for name, variable in file.variables.items()
            if variable.causality == "input" and name not in known["inputs"]
        ]
        if not outputs:
            example = next(iter(known["outputs"]), "y")
            problems.append(f'outputs: none gives a command; write outputs = {{ "{example}" = "load" }}')
        if problems:
            raise InputError(*problems)
        return given

    def start(self) -> None:
        self._fmu, self._began, self._steps = FmuInstance(self.fmu_file), -1.0, 0
        self._traced = [name for name in self.fmu_file.numbers("output") if name not in self.outputs]
        self._fmu.set(self.parameters)

    def step(self, tick: Tick) -> None:
        inputs = {name: one.of(getattr(tick, one.signal) if one.signal else 0.0) for name, one in self.inputs.items()}
        if not self._steps:
            self._began = tick.time
            self._fmu.initialise(tick.time, inputs)
        self._fmu.set(inputs)
        while self._steps <= round((tick.time - self._began) / self.period):  # in real time, a sample may be skipped
            self._fmu.advance(self._began + self._steps * self.period, self.period)
            self._steps += 1
        commands = dict.fromkeys(COMMANDS, 0.0)
        for name, output in self.outputs.items():
            commands[output.signal] += output.of(self._fmu.get(name))
        tick.set_load(commands["load"], commands["reactive"])
        tick.set_generation(commands["generation"])
        for name in self._traced:
            tick.record(name, self._fmu.get(name))

    def report(self) -> dict[str, Any]:
        self._fmu.close(initialised=bool(self._steps))
        return {}


def _keys(file: FmuFile) -> dict[str, type]:
    """The parameters whose names can be keys of the group. The others are set in its table `parameters`."""
    taken = {*CustomGroup.model_fields, *dir(CustomGroup), *dir(FmuAgent), *Agent.__annotations__}
    return {
        name: kind
        for name, kind in file.numbers("parameter").items()
        if name.isidentifier() and not name.startswith("_") and name not in taken
    }


def fmu_agent(kind: str, info: ValidationInfo) -> type[Agent]:
    path = input_file(kind, info)
    try:
        file = FmuFile(path)
    except InputError as error:
        raise ValueError(str(error)) from None
    context_of(info).code.setdefault(kind, Code(path, files=[path]))
    keys = _keys(file)
    return type(path.stem, (FmuAgent,), {"fmu_file": file, "__annotations__": keys, **dict.fromkeys(keys)})
