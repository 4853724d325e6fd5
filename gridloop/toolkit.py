"""What a whole control law is written against, besides `Agent` and `Tick`. The built-in laws use nothing else.

docs/python.md describes each name. Importing this loads none of the solvers.
"""

from gridloop.agents.areas import AreaGroup
from gridloop.agents.devices import Column, Devices, Distribution, Drawn, Fleet, read_devices
from gridloop.agents.edges import Edges
from gridloop.agents.events import AgentEvent, DevicesEvent
from gridloop.agents.group import Group, Placement
from gridloop.agents.machines import Machines
from gridloop.agents.merit import MeritOrder, Stock
from gridloop.agents.setting import Setting
from gridloop.agents.tick import COORDINATOR
from gridloop.agents.watch import Watch
from gridloop.common.arrays import Bools, Floats, Ints
from gridloop.common.graphs import components
from gridloop.common.spec import (
    Bus,
    Buses,
    Event,
    InputFile,
    LineName,
    NonNegative,
    Period,
    PlainOrTable,
    Positive,
    Spec,
    bus_list,
    repeats,
)
from gridloop.common.tables import FileOr
from gridloop.common.ticks import is_multiple, seconds, ticks
from gridloop.grid.case import Case
from gridloop.results.allocation import Allocation
from gridloop.results.curves import bundle, held, thin, thinned
from gridloop.results.judge import Finding, Judge, Judgement
from gridloop.results.page import Chart, Series, Table
from gridloop.results.signal import holds_from
from gridloop.results.supplies import Supplies
from gridloop.scenarios.schema import Scenario

__all__ = [
    "COORDINATOR",
    "AgentEvent",
    "Allocation",
    "AreaGroup",
    "Bools",
    "Bus",
    "Buses",
    "Case",
    "Chart",
    "Column",
    "Devices",
    "DevicesEvent",
    "Distribution",
    "Drawn",
    "Edges",
    "Event",
    "FileOr",
    "Finding",
    "Fleet",
    "Floats",
    "Group",
    "InputFile",
    "Ints",
    "Judge",
    "Judgement",
    "LineName",
    "Machines",
    "MeritOrder",
    "NonNegative",
    "Period",
    "Placement",
    "PlainOrTable",
    "Positive",
    "Scenario",
    "Series",
    "Setting",
    "Spec",
    "Stock",
    "Supplies",
    "Table",
    "Watch",
    "bundle",
    "bus_list",
    "components",
    "held",
    "holds_from",
    "is_multiple",
    "read_devices",
    "repeats",
    "seconds",
    "thin",
    "thinned",
    "ticks",
]
