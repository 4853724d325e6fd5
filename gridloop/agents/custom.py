"""A group of the user's own agents."""

import copy
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import ConfigDict, PlainValidator, SerializeAsAny, ValidationInfo

from gridloop.agents.agent import Agent
from gridloop.agents.batch import Batch, check_declarations
from gridloop.agents.by_bus import by_bus_type
from gridloop.agents.graphs import Graph, describe_pieces, neighbours_in
from gridloop.agents.group import DEVICE_KEYS, Group, Kinded, Placement
from gridloop.agents.parameters import Parameter, default_files, given_keys, parameters_of, table_class
from gridloop.agents.setting import Setting
from gridloop.agents.tick import COORDINATOR, Address
from gridloop.common.code import load_class
from gridloop.common.errors import InputError
from gridloop.common.graphs import components
from gridloop.common.spec import Buses, Period, bus_list, context_of


class OwnAgent(Kinded):
    """A table whose further keys are the parameters of an agent."""

    model_config = ConfigDict(arbitrary_types_allowed=True, protected_namespaces=())
    agent_class: ClassVar[type[Agent]]
    agent_parameters: ClassVar[dict[str, Parameter]]
    default_files: ClassVar[dict[str, Path]]  # by parameter, the files that only the agent's defaults name

    @classmethod
    def hint_at(cls, key: str) -> str:
        default = getattr(cls.agent_class, key, None)
        if default is None or callable(default):
            return super().hint_at(key)
        annotated = f"{key}: {type(default).__name__} = ..."
        return f"{cls.agent_class.__name__}.{key} needs an annotation to become one: `{annotated}`"

    def given_parameters(self) -> dict[str, Any]:
        return {name: value for name, value in given_keys(self).items() if name in self.agent_parameters}


class Coordinator(OwnAgent):
    """One more agent, at no bus. It talks with all the others. Its annotated class attributes are further keys."""

    kind: str
    """`file.py:Class` or `package.module:Class`."""
    period: Period | None = None
    """The time between its steps, in s; by default the group's."""


def _coordinator(table: Any, info: ValidationInfo) -> Coordinator:
    if not isinstance(table, dict) or ":" not in str(table.get("kind")):
        raise ValueError('must be a table that names a subclass of gridloop.Agent: { kind = "file.py:Class" }')
    agent = load_class(table["kind"], info, Agent)
    return _model_of(agent, Coordinator, table, info).model_validate(table, context=info.context)


class CustomGroup(OwnAgent, Group):
    """Your own agent. Its annotated class attributes are further keys.

    One that is named `graph`, `by_bus`, `coordinator`, `files`, `free_running`, `from_device`, `to_device` or
    `bare_values` takes the place of that key.
    """

    buses: Buses
    """One agent runs at each."""
    graph: Graph | None = None
    """Who talks to whom; by default `"grid"`, those one line apart. A chain joins each of its buses to the next."""
    by_bus: dict[str, dict[int, Any]] | Path | None = None
    """For each parameter, the buses at which it differs, with their values. Or a CSV file with a column `bus`."""
    coordinator: SerializeAsAny[Annotated[Coordinator, PlainValidator(_coordinator)]] | None = None
    """One more agent, which hears the whole group."""

    def wiring(self, key: str) -> Any:
        """`graph`, `by_bus` or `coordinator`, unless the agent has a parameter of that name."""
        return None if key in self.agent_parameters else getattr(self, key)

    def place(self, setting: Setting) -> list[Placement]:
        placements = self._as_given(setting)
        self._design(placements, setting)
        self._check_complete(placements)
        return placements

    def _as_given(self, setting: Setting) -> list[Placement]:
        neighbours = neighbours_in(
            "grid" if (graph := self.wiring("graph")) is None else graph, self.buses, setting.case
        )
        centre, common = self.wiring("coordinator"), self.given_parameters()
        placements, by_bus = [], self._by_bus()
        for bus in self.buses:
            own = common | {name: values[bus] for name, values in by_bus.items() if bus in values}
            placements.append(
                Placement(bus, neighbours[bus], self.agent_class, copy.deepcopy(own), coordinated=bool(centre))
            )
        if centre:
            own = centre.given_parameters()
            placements.append(Placement(COORDINATOR, self.buses, centre.agent_class, own, centre.period))
        return placements

    def warnings(self, setting: Setting) -> list[str]:
        found, members = [], set(self.buses)
        graph = None if self.wiring("coordinator") else self.wiring("graph")  # a coordinator joins a split graph
        if (
            graph not in (None, "none")
            and len(pieces := components(neighbours_in(graph, self.buses, setting.case))) > 1
        ):
            found.append(f'graph: is in {describe_pieces(pieces)}; join them, or choose "ring"')
        for name, values in self._by_bus().items():
            if idle := sorted(values.keys() - members):
                found.append(f"by_bus.{name}: has no effect at bus {bus_list(idle)}, which is not in `buses`")
        for name in sorted(self._design(self._as_given(setting), setting)):
            found.append(f"{name}: is replaced by design_group; remove it, or give the design's result another name")
        return found

    def _by_bus(self) -> dict[str, dict[int, Any]]:
        return given_keys(table) if (table := self.wiring("by_bus")) else {}

    def _design(self, placements: list[Placement], setting: Setting) -> set[str]:
        """Let each class work out constants centrally, which become parameters. Gives the keys that they replace."""
        given, replaced = {placement.address: set(placement.parameters) for placement in placements}, set()
        by_address = {placement.address: placement for placement in placements}
        for designer in filter(_designs, dict.fromkeys(placement.agent for placement in placements)):
            agents = {
                address: one.blank_agent(one.period or self.period, setting) for address, one in by_address.items()
            }
            constants: Any = designer.design_group(agents, setting)
            if not isinstance(constants, dict) or not all(isinstance(own, dict) for own in constants.values()):
                example = f"{{{self.buses[0]}: {{'gain': 2.0}}}}"
                raise InputError(f"kind: design_group must return a dict of constants for each bus, such as {example}")
            for address, own in constants.items():
                if address not in by_address:
                    raise InputError(
                        f"kind: design_group gives constants for {address!r}, where the group has no agent"
                    )
                by_address[address].parameters.update(own)  # type: ignore[attr-defined]
                table = "coordinator." if address == COORDINATOR else ""
                replaced |= {table + name for name in given[address] & own.keys()}
        return replaced

    def _check_complete(self, placements: list[Placement]) -> None:
        lacking: dict[str, list[Address]] = {}
        for placement in placements:
            table = self.wiring("coordinator") if placement.address == COORDINATOR else self
            for name, parameter in table.agent_parameters.items():
                if parameter.required and name not in placement.parameters:
                    lacking.setdefault(name if table is self else f"coordinator.{name}", []).append(placement.address)
        if lacking:
            raise InputError(
                *(
                    f"{key}: is missing{'' if COORDINATOR in where else f' at bus {bus_list(map(int, where))}'}; add it"
                    for key, where in lacking.items()
                )
            )


def custom_group(agent: type[Agent], table: dict[str, Any], info: ValidationInfo) -> type[CustomGroup]:
    """The class that validates the table of a group with this agent."""
    group = _model_of(agent, CustomGroup, table, info)
    group.takes_device_events = agent.notify is not Agent.notify
    return group


def _designs(agent: type[Agent]) -> bool:
    return getattr(agent.design_group, "__func__", None) is not Agent.design_group.__func__  # type: ignore[attr-defined]


_Table = TypeVar("_Table", bound=OwnAgent)
# An agent's own parameter of one of these names takes the place of the group's key.
_REPLACEABLE_KEYS = {"graph", "by_bus", "coordinator", "files", *DEVICE_KEYS}


def _model_of(agent: type[Agent], base: type[_Table], table: dict[str, Any], info: ValidationInfo) -> type[_Table]:
    if agent.step is Agent.step:
        raise ValueError(f"{table['kind']} needs a method step(self, tick)")
    if issubclass(agent, Batch):
        check_declarations(agent)
    context, parameters = context_of(info), parameters_of(agent, base.model_fields.keys() - _REPLACEABLE_KEYS)
    code = context.code[table["kind"]]
    files = default_files(agent, parameters, [Path(), context.folder, *([code.file.parent] if code.file else [])])
    # If `by_bus` or a design may yet supply a required value, it is checked later, once the agents are placed.
    later = base is Coordinator or _designs(agent) or not table.keys().isdisjoint({"by_bus", "coordinator"})
    # Defaults stay in the agent's class, so they need not be valid TOML. None marks a key that was not given.
    fields: dict[str, Any] = {
        name: (one.type, ... if one.required and not later else None) for name, one in parameters.items()
    }
    fields |= {name: (parameters[name].type, file) for name, file in files.items()}
    if base is CustomGroup and "by_bus" not in parameters:
        fields["by_bus"] = by_bus_type(parameters), None
    model = table_class(agent.__name__, base, fields)
    model.agent_class, model.agent_parameters = agent, parameters
    model.default_files = {name: file for name, file in files.items() if name not in table}
    return model
