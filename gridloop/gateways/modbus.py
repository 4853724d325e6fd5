"""A Modbus TCP server that plays devices on behalf of PLCs."""

import asyncio
import logging
import struct
from collections.abc import Callable, Sequence
from typing import Any, cast

from pymodbus.constants import ExcCodes
from pymodbus.pdu import ModbusPDU
from pymodbus.server import ModbusTcpServer
from pymodbus.server.requesthandler import ServerRequestHandler
from pymodbus.simulator import DataType, SimData, SimDevice
from pymodbus.simulator.simcore import SimCore

from gridloop.common.quantities import COMMANDS, LARGEST
from gridloop.gateways.device_end import BLANK, DeviceEnd, State
from gridloop.gateways.registers import RegisterMap
from gridloop.gateways.serving import Endpoint, cannot_listen, drop_if_excessive
from gridloop.gateways.tally import Tally
from gridloop.gateways.uplink import Uplink

_READ_INPUTS, _ON_HOLDING = 4, (3, 6, 16, 22, 23)  # function codes
_ANY_UNIT = 0, 255  # the unit ids that a client sends when the IP address alone names the server
_HEADER = struct.Struct(">2xHH")  # the protocol, which is 0, and the length of the rest
_LENGTHS = range(2, 255)


class Unit:
    """One device as a Modbus unit.

    A write to the holding registers answers the newest sample, or the next one if the newest has its answer. A write
    before a run only joins that run: the registers keep their values, but only a write during the run sends them.
    """

    def __init__(self, uplink: Uplink, name: str, registers: RegisterMap) -> None:
        self._end, self._tally, self._map = uplink.play(name, self), uplink.tally, registers
        self.inputs = registers.inputs(State.NO_PLANT, BLANK)
        self._holding = [0] * len(COMMANDS) * registers.width
        self._unsent: dict[str, float] | None = None  # commands that wait for the next sample
        # Whether the PLC has joined a run that has not begun. If another plant invites meanwhile, the PLC sees no new
        # tick, so the gateway joins for it.
        self._joined = False

    def tell(self, end: DeviceEnd) -> None:
        try:
            self.inputs = self._map.inputs(end.state, BLANK if end.state == State.NO_PLANT else end.sample)
        except (struct.error, OverflowError):
            self._tally.add("foreign", f"a sample for {end.name} does not fit the registers")
        if end.begins or not end.live or (self._unsent and end.answer(self._unsent)):
            self._unsent = None
        if end.state == State.INVITED and self._joined:
            end.answer({})
        elif end.live:
            self._joined = end.state == State.INVITED and not end.owes_answer

    async def access(
        self, function: int, first: int, address: int, count: int, registers: list[int], written: Any
    ) -> ExcCodes | None:
        """pymodbus calls this for each request, with the `registers` that it will reply from."""
        if function == _READ_INPUTS:
            registers[: len(self.inputs)] = self.inputs
        elif function in _ON_HOLDING:
            registers[: len(self._holding)] = self._holding
            if written:
                return self._write(address, written)
        return None

    def _write(self, address: int, words: Sequence[int]) -> ExcCodes | None:
        end, holding = self._end, [*self._holding[:address], *words, *self._holding[address + len(words) :]]
        # A write of half a number would make a wild command.
        if address % self._map.width or len(words) % self._map.width or len(holding) > len(self._holding):
            return ExcCodes.ILLEGAL_ADDRESS
        commands = dict(zip(COMMANDS, self._map.commands(holding), strict=True))
        if not all(abs(value) <= LARGEST for value in commands.values()):
            return ExcCodes.ILLEGAL_VALUE
        answered = end.answer(commands)  # an answer that is owed is taken even while the plant is lost
        if end.lost and not answered:
            return ExcCodes.GATEWAY_NO_RESPONSE
        self._holding = holding
        self._unsent = commands if end.state == State.RUNNING and not answered else None
        self._joined |= end.state != State.RUNNING and not end.lost
        return None

    def device(self, number: int) -> SimDevice:
        bits = [SimData(0, values=False, datatype=DataType.BITS, readonly=True)]  # pymodbus wants coils and contacts
        holding = [SimData(0, count=len(self._holding), datatype=DataType.REGISTERS)]
        inputs = [SimData(0, count=len(self.inputs), datatype=DataType.REGISTERS)]
        return SimDevice(number, (bits, bits, holding, inputs), action=self.access)


async def serve_modbus(
    uplink: Uplink, devices: Sequence[str], registers: RegisterMap, listen: Endpoint, ready: Callable[[], None]
) -> None:
    """Serve until cancelled. The devices get the unit ids 1, 2 and so on."""
    units = [Unit(uplink, name, registers).device(number) for number, name in enumerate(devices, 1)]
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it would print a page for each bad request
    server = _Server(units, listen, uplink.tally)
    try:
        await server.serve_forever(background=True)
    except RuntimeError:
        raise cannot_listen(listen) from None
    ready()
    try:
        await uplink.serve()
    finally:
        server.close()


class _OnlyUnit(SimCore):
    """Lets a lone unit also answer to the ids 0 and 255. pymodbus's own way would accept mistyped ids too."""

    async def async_getValues(self, device_id: int, *request: Any, **named: Any) -> Any:
        return await super().async_getValues(1 if device_id in _ANY_UNIT else device_id, *request, **named)

    async def async_setValues(self, device_id: int, *request: Any, **named: Any) -> Any:
        return await super().async_setValues(1 if device_id in _ANY_UNIT else device_id, *request, **named)


class _Server(ModbusTcpServer):
    def __init__(self, units: list[SimDevice], listen: Endpoint, tally: Tally) -> None:
        super().__init__(units, address=listen, trace_pdu=self._count_exceptions)
        self.tally = tally
        if len(units) == 1:
            self.context = _OnlyUnit(units)

    def callback_new_connection(self) -> ServerRequestHandler:
        return _Client(self, None, self.trace_pdu, None)  # type: ignore[no-untyped-call]

    def _count_exceptions(self, sending: bool, pdu: ModbusPDU) -> ModbusPDU:
        if sending and pdu.isError():
            request = f"a request to unit {pdu.dev_id} with function {pdu.function_code & 0x7F}"
            self.tally.add("refused", f"{request}, which got exception {pdu.exception_code}")
        return pdu


class _Client(ServerRequestHandler):
    """One TCP client, with limits. pymodbus counts no faults, and keeps every reply for a client that does not read."""

    def data_received(self, data: bytes) -> None:
        transport, tally = cast(asyncio.Transport, self.transport), self.server.tally
        if drop_if_excessive(transport, tally, received=len(data)):
            return
        pending, start = self.recv_buffer + data, 0
        while start + _HEADER.size <= len(pending):
            protocol, length = _HEADER.unpack_from(pending, start)
            if protocol or length not in _LENGTHS:
                tally.add("malformed", f"{pending[start : start + 16]!r} is no Modbus TCP; its client was disconnected")
                transport.abort()
                return
            start += _HEADER.size + length
        super().data_received(data)

    def callback_connected(self) -> None:
        super().callback_connected()
        drop_if_excessive(
            cast(asyncio.Transport, self.transport), self.server.tally, clients=len(self.server.active_connections)
        )

    def eof_received(self) -> None:
        if self.recv_buffer:
            self.server.tally.add("short", "a client left in the middle of a request")
