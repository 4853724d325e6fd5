"""A C37.118 server over TCP. It answers the plant itself, so that no PDC can hold up a run."""

import asyncio
import time
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from fractions import Fraction
from typing import cast

from gridloop import __version__
from gridloop.broker.device_frames import INVITATION
from gridloop.common.notices import notice
from gridloop.common.platform import clock
from gridloop.gateways.device_end import DeviceEnd, Sample, Setup, State
from gridloop.gateways.pmu import frames
from gridloop.gateways.pmu.frames import Command, CommandReader, Configuration, Kind, Reading
from gridloop.gateways.pmu.stream import Stream
from gridloop.gateways.serving import Endpoint, cannot_listen, drop_if_excessive
from gridloop.gateways.uplink import Uplink

SETTLE_SECONDS = 0.5  # simulated s for which the configuration waits for a device that has sent no setup
START_SECONDS = 1.0  # data frames are kept this long for a PDC that had to wait for the configuration


class PmuServer:
    def __init__(
        self, uplink: Uplink, devices: Sequence[str], idcode: int, rate: int | None, answers: bool = True
    ) -> None:
        self.idcode, self.tally = idcode, uplink.tally
        self.clients: set[_Client] = set()
        self._uplink, self._rate, self._answers = uplink, rate, answers
        self._ends = [uplink.play(name, self) for name in devices]
        self._configuration: Configuration | None = None
        self._changes = 0
        self._flowing = False  # whether reports have gone out since the last halt
        self._forget_run()

    def _forget_run(self) -> None:
        self._setups: dict[str, Setup] = {}
        self._ticks: dict[str, int] = {}
        self._early: list[tuple[str, Sample]] = []  # samples that came before the stream could be set up
        self._stream: Stream | None = None
        self._began: float | None = None  # the wall-clock time of simulated time 0, judged by the first sample
        self._epoch: Fraction | None = None  # the time stamp of simulated time 0

    async def serve(self, listen: Endpoint, ready: Callable[[], None]) -> None:
        """Until cancelled."""
        try:
            server = await asyncio.get_running_loop().create_server(lambda: _Client(self), *listen)
        except OSError as error:
            raise cannot_listen(listen, error) from None
        ready()
        try:
            await self._uplink.serve()
        finally:
            server.close()
            for client in self.clients:
                client.transport.close()

    def tell(self, end: DeviceEnd) -> None:
        sample = end.sample
        if not end.live:
            self._halt()
            if not end.lost:
                self._forget_run()
            return
        if sample.tick < self._ticks.get(end.name, INVITATION):
            self._halt()
            self._forget_run()
        self._ticks[end.name] = sample.tick
        if self._began is None and end.state == State.RUNNING:
            self._began = time.time() - sample.time
        if sample.setup:
            self._setups[end.name] = sample.setup
        if end.name not in self._setups:
            return  # the plant sends the setup again with the next sample, as this one gets no answer
        if self._answers:
            end.answer({})
        if self._stream is None:
            self._gather(end)
        elif end.state == State.RUNNING:
            self._report(self._stream.add(end.name, sample))

    def _gather(self, end: DeviceEnd) -> None:
        """Start the stream once every device has sent its setup. One still missing after a while is not in the run."""
        if end.state == State.RUNNING:
            self._early.append((end.name, end.sample))
        waited = end.sample.time - self._early[0][1].time if self._early else 0.0
        if len(self._setups) < len(self._ends) and waited < SETTLE_SECONDS:
            return
        if missing := [one.name for one in self._ends if one.name not in self._setups]:
            notice(f"The run has no device {', '.join(missing[:10])}{', ...' * (len(missing) > 10)}; it is left out")
        setups = {one.name: self._setups[one.name] for one in self._ends if one.name in self._setups}
        self._stream = Stream(setups, self._rate)
        self._configure(self._stream.configuration, setups.values())
        for name, sample in self._early:
            self._report(self._stream.add(name, sample))

    def _configure(self, configuration: Configuration, setups: Iterable[Setup]) -> None:
        usable = configuration.nominal_frequency in frames.NOMINAL_FREQUENCIES
        if not usable:
            notice(f"C37.118 knows only 50 and 60 Hz, not {configuration.nominal_frequency:g}; nothing is streamed")
        for setup in setups:
            if setup.base_kv is None:
                self.tally.add("per_unit", f"the case gives no kV for bus {setup.bus}, so its voltage is sent in pu")
            if setup.initial_voltage is None:
                self.tally.add("assumed", f"with no power flow, bus {setup.bus} starts from 1 pu at an angle of 0")
        if configuration != self._configuration:
            self._configuration, self._changes = configuration if usable else None, self._changes + 1
            for client in list(self.clients):
                client.reconfigure()

    def _report(self, reports: Iterable[tuple[int, Sequence[Reading | None]]]) -> None:
        for number, readings in reports:
            try:
                self._broadcast(number, frames.data_body(readings))
            except OverflowError:
                self.tally.add("foreign", "a sample does not fit a data frame")
            self._flowing = True

    def _halt(self) -> None:
        """End the stream with a frame that marks the PMUs as failed. It uses a report's stamp, so none comes twice."""
        if self._stream and self._flowing:
            self._report(self._stream.flush())
            self._flowing = False
            self._broadcast(
                self._stream.next, frames.data_body([None] * len(self._stream.configuration.buses), frames.FAILED)
            )
            self._stream.skip()

    def _broadcast(self, number: int, body: bytes) -> None:
        if self._configuration is None or self._began is None:
            return
        rate = self._configuration.rate
        if self._epoch is None:  # as near the wall clock as the standard's even grid of stamps allows
            self._epoch = round(Fraction(self._began) * rate) / rate
            notice(self._origin())
        data = frames.frame(Kind.DATA, self.idcode, self._epoch + number / rate, body)
        for client in list(self.clients):
            client.offer(data)

    def _origin(self) -> str:
        if self._epoch is None:
            return "No run is under way"
        start = datetime.fromtimestamp(float(self._epoch), UTC).isoformat(timespec="microseconds")
        return f"Simulated time 0 has the time stamp {start}"

    def reply(self, command: Command) -> bytes | None:
        """The reply to a request for the header or a configuration, or None while the configuration is not known."""
        if command == Command.HEADER:
            text = f"gridloop {__version__}: simulated buses. {self._origin()}."
            return frames.frame(Kind.HEADER, self.idcode, time.time(), text.encode())
        if self._configuration is None:
            return None
        body = frames.configuration_body(self._configuration, self._changes)
        return frames.frame(Kind[command.name], self.idcode, time.time(), body)


class _Client(asyncio.Protocol):
    """The connection to one PDC."""

    def __init__(self, server: PmuServer) -> None:
        self._streaming = False
        self._server = server
        self._reader = CommandReader(server.idcode, server.tally)
        self._configured = False  # whether the PDC has been sent a configuration
        self._asked: set[Command] = set()  # its requests for a configuration that is not known yet
        self._kept: list[bytes] = []  # data frames that came before the PDC could ask for them
        self._keep_until = 0.0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._server.clients.add(self)
        drop_if_excessive(self.transport, self._server.tally, clients=len(self._server.clients))

    def connection_lost(self, error: Exception | None) -> None:
        self._server.clients.discard(self)

    def eof_received(self) -> None:
        if self._reader.rest:
            self._server.tally.add("short", "a client left in the middle of a frame")

    def data_received(self, data: bytes) -> None:
        if not drop_if_excessive(self.transport, self._server.tally, received=len(data)):
            for command in self._reader.feed(data):
                self._obey(command)

    def _obey(self, command: Command) -> None:
        if command in (Command.START, Command.STOP):
            self._streaming = command == Command.START
            if self._streaming and clock() < self._keep_until:
                self.send(b"".join(self._kept))
            self._kept, self._keep_until = [], 0.0
        elif self.transport.is_closing():
            return
        elif reply := self._server.reply(command):
            self._configured |= command != Command.HEADER
            self.send(reply)
        else:
            self._asked.add(command)

    def reconfigure(self) -> None:
        """The configuration has changed. A PDC that holds the old one is disconnected, so that it asks again."""
        if self._configured:
            self.transport.close()
        asked, self._asked = self._asked, set()
        for command in sorted(asked):
            self._keep_until = clock() + START_SECONDS
            self._obey(command)

    def offer(self, data: bytes) -> None:
        if self._streaming:
            self.send(data)
        elif clock() < self._keep_until:
            self._kept.append(data)
        else:
            self._kept.clear()

    def send(self, data: bytes) -> None:
        if not (self.transport.is_closing() or drop_if_excessive(self.transport, self._server.tally)):
            self.transport.write(data)
