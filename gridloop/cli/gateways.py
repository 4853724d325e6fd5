"""The gateways: `gridloop modbus`, `udp`, `serial` and `pmu`."""

import re
import sys
from collections.abc import Callable, Coroutine
from importlib.util import find_spec
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridloop.cli.parts import LOCAL_BROKER, BrokerOption, ListenOption, RunOption, host_and_port, serve
from gridloop.cli.shell import app
from gridloop.common.errors import InputError, suggest

if TYPE_CHECKING:
    from gridloop.gateways.serving import Endpoint
    from gridloop.gateways.uplink import Uplink

MAX_UNITS = 247
SENT, RECEIVED = "state,tick,time,frequency", "tick,load"

DeviceArgument = Annotated[
    str, typer.Argument(metavar="DEVICE", help="An agent that is marked external, such as alc/16.")
]
SendOption = Annotated[str, typer.Option(metavar="FIELDS", help="What the peer is sent, in order.")]
ReceiveOption = Annotated[str, typer.Option(metavar="FIELDS", help="What the peer sends, in order.")]


@app.command()
def modbus(
    devices: Annotated[list[str], typer.Argument(metavar="DEVICE...", help="Such as alc/16. Unit ids count from 1.")],
    listen: ListenOption = "127.0.0.1:5020",
    register_map: Annotated[
        int, typer.Option("--map", min=1, max=2, help="1 has 32-bit floats, and 2 scaled 16-bit registers.")
    ] = 1,
    word_order: Annotated[str, typer.Option(metavar="ORDER", help="In map 1: high-first or low-first.")] = "high-first",
    scale: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=COUNTS", help="In map 2: counts for each unit, such as load=100. Repeatable."),
    ] = None,
    broker: BrokerOption = LOCAL_BROKER,
    run: RunOption = None,
) -> None:
    """Serve Modbus TCP until stopped, so that a PLC can take the place of agents that are marked external."""
    _need_extra("pymodbus", "modbus")
    from gridloop.gateways.modbus import serve_modbus
    from gridloop.gateways.registers import FloatMap, ScaledMap

    names, where, uplink = _devices(devices, MAX_UNITS), _endpoint(listen), _uplink(broker, run)
    if word_order not in (orders := ("high-first", "low-first")):
        raise InputError(f"--word-order: there is no order {word_order!r}; {suggest(word_order, orders)}")
    if scale and register_map == 1:
        raise InputError("--scale: only map 2 is scaled; add --map 2")
    if word_order == "low-first" and register_map == 2:
        raise InputError("--word-order: each value of map 2 is one word; leave it out")
    registers = FloatMap(word_order == "low-first") if register_map == 1 else ScaledMap(_scales(scale), uplink.tally)
    units = ", ".join(f"unit {number} is {name}" for number, name in enumerate(names, 1))
    _serve(uplink, serve_modbus(uplink, names, registers, where, _ready(f"Serving Modbus TCP on {where}: {units}")))


@app.command()
def udp(
    device: DeviceArgument,
    peer: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where the peer receives.")] = "127.0.0.1:5031",
    listen: ListenOption = "127.0.0.1:5030",
    send: SendOption = SENT,
    receive: ReceiveOption = RECEIVED,
    number_type: Annotated[str, typer.Option("--type", metavar="TYPE", help="float32 or float64.")] = "float64",
    byte_order: Annotated[str, typer.Option(metavar="ORDER", help="little or big.")] = "little",
    broker: BrokerOption = LOCAL_BROKER,
    run: RunOption = None,
) -> None:
    """Exchange packed numbers over UDP until stopped, so that a real-time simulator can take an agent's place."""
    from gridloop.gateways.datagrams import Datagrams
    from gridloop.gateways.udp import serve_udp

    name, form, uplink = one_device(device), Datagrams(send, receive, number_type, byte_order), _uplink(broker, run)
    here, there = _endpoint(listen), _endpoint(peer, "--peer")
    ready = _ready(
        f"Playing {name} over UDP, in {byte_order}-endian {number_type}\n"
        f"  sending to {there}: {send} ({form.outward.size} bytes)\n"
        f"  receiving on {here}: {receive} ({form.inward.size} bytes)"
    )
    _serve(uplink, serve_udp(uplink, name, form, here, there, ready))


@app.command()
def serial(
    device: DeviceArgument,
    port: Annotated[str, typer.Option("--port", metavar="PORT", help="Such as /dev/ttyACM0 or COM3.")],
    baud: Annotated[int, typer.Option(min=300, max=20_000_000, help="With 8 data bits and no parity.")] = 115_200,
    send: SendOption = SENT,
    receive: ReceiveOption = RECEIVED,
    decimals: Annotated[int, typer.Option(min=1, max=30, help="The most that a number is sent with.")] = 6,
    checksum: Annotated[bool, typer.Option("--checksum", help="End each line with one, and demand one.")] = False,
    broker: BrokerOption = LOCAL_BROKER,
    run: RunOption = None,
) -> None:
    """Exchange lines of text over a serial port until stopped, so that a board can take an agent's place."""
    _need_extra("serial", "serial")
    from gridloop.gateways.lines import Lines
    from gridloop.gateways.serial_line import SerialLine

    name, form, uplink = one_device(device), Lines(send, receive, decimals, checksum), _uplink(broker, run)
    ready = _ready(f"Playing {name} on {port}: sending S,{send} and receiving A,{receive}")
    _serve(uplink, SerialLine(uplink, name, form, port, baud).serve(ready))


@app.command()
def pmu(
    devices: Annotated[list[str], typer.Argument(metavar="DEVICE...", help="Such as pmu/16, or pmu/1-5,30.")],
    listen: ListenOption = "127.0.0.1:4712",
    idcode: Annotated[int, typer.Option(min=1, max=65_534, help="The stream's ID code, which a PDC must give.")] = 1,
    rate: Annotated[
        int | None, typer.Option(min=1, max=1000, help="Frames for each second; by default one for each sample.")
    ] = None,
    only_listen: Annotated[
        bool, typer.Option("--only-listen", help="Never answer the plant: for a group that is free-running.")
    ] = False,
    broker: BrokerOption = LOCAL_BROKER,
    run: RunOption = None,
) -> None:
    """Stream buses as PMUs, in IEEE C37.118.2 over TCP, until stopped."""
    from gridloop.gateways.pmu.frames import MAX_STATIONS
    from gridloop.gateways.pmu.server import PmuServer

    names, where, uplink = _devices(devices, MAX_STATIONS), _endpoint(listen), _uplink(broker, run)
    if any(name.endswith("coordinator") for name in names):
        raise InputError("a coordinator is at no bus, so it measures nothing; name buses, such as pmu/16")
    ready = _ready(f"Serving C37.118 on {where} with the ID code {idcode}: {', '.join(devices)}")
    _serve(uplink, PmuServer(uplink, names, idcode, rate, not only_listen).serve(where, ready))


def one_device(text: str) -> str:
    return _devices([text], 1)[0]


def _devices(texts: list[str], most: int) -> list[str]:
    """The devices, each as GROUP/BUS. GROUP-BUS, as in topics, is accepted too, and split at its last dash."""
    names: list[str] = []
    for text in texts:
        if single := re.fullmatch(r"([\w-]{1,64})[/-]([0-9]{1,9}|coordinator)", text):
            names.append(f"{single[1]}/{single[2].lstrip('0') or 0}")
        elif several := re.fullmatch(r"([\w-]{1,64})/((?:[0-9]{1,9}(?:-[0-9]{1,9})?(?:,|$))+)", text):
            for first, last in re.findall(r"(\d+)-?(\d*)", several[2]):
                if not (buses := range(int(first), int(last or first) + 1)):
                    raise InputError(f"{text}: {first}-{last} runs backwards; write {last}-{first}")
                names += [f"{several[1]}/{bus}" for bus in buses[: most + 1]]
        else:
            raise InputError(f"{text}: write a device as GROUP/BUS, such as alc/16")
    if len(set(names)) < len(names) or len(names) > most:
        raise InputError(f"name each device once, and at most {most} of them" if most > 1 else "name a single device")
    return names


def _scales(settings: list[str] | None) -> dict[str, float]:
    from gridloop.gateways.registers import SCALES

    scales = {}
    for name, _, text in (setting.partition("=") for setting in settings or ()):
        if name not in SCALES:
            raise InputError(f"--scale: there is no value {name!r}; {suggest(name, SCALES)}")
        if not (re.fullmatch(r"\d+\.?\d*(e\d)?", text) and 0 < float(text) <= 1e9):
            raise InputError(f"--scale: write the counts for each unit as a positive number, such as {name}=100")
        scales[name] = float(text)
    return scales


def _need_extra(module: str, extra: str) -> None:
    if not find_spec(module):
        raise InputError(f"the {extra} gateway is an extra; in gridloop's folder, run: pip install '.[{extra}]'")


def _endpoint(text: str, option: str = "--listen") -> "Endpoint":
    from gridloop.gateways.serving import Endpoint

    return Endpoint(*host_and_port(text, option))


def _uplink(broker: str, run: str | None) -> "Uplink":
    from gridloop.broker.address import BrokerAddress, run_name
    from gridloop.gateways.uplink import Uplink

    return Uplink(BrokerAddress.parse(broker), run_name(run))


def _ready(text: str) -> Callable[[], None]:
    return lambda: print(f"{text}. Ctrl-C stops it.", flush=True)


def _serve(uplink: "Uplink", work: Coroutine[Any, Any, None]) -> None:
    try:
        serve(work)
    finally:
        if uplink.tally.counts:
            print(f"Counted in all: {uplink.tally}", file=sys.stderr)
