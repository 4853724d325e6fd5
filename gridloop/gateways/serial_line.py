"""The serial gateway, through which a board plays a device. docs/gateways.md has the format.

On Windows pyserial has only blocking calls, so reads and writes go to threads.
"""

import asyncio
import errno
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import serial
from serial.tools.list_ports import comports

from gridloop.common.errors import InputError
from gridloop.common.notices import notice
from gridloop.common.platform import clock
from gridloop.gateways.lines import Lines, LineSplitter
from gridloop.gateways.relay import Relay
from gridloop.gateways.serving import together
from gridloop.gateways.uplink import Uplink

BITS_PER_BYTE = 10  # with the start and the stop bit
REOPEN_SECONDS = 0.25
BLOCK_SECONDS = 0.25
_FIXES = {
    errno.EACCES: "this user may not use it; on Linux, join the group that owns it, usually dialout",
    errno.EBUSY: "another program has it; close any serial monitor",
    errno.EAGAIN: "another program has it; close any serial monitor",
}


class SerialLine:
    def __init__(self, uplink: Uplink, device: str, form: Lines, name: str, baud: int) -> None:
        self._uplink, self._name, self._baud = uplink, name, baud
        self._relay = Relay(uplink, device, form, self._offer)
        self._port: Any = None
        self._unsent = b""
        self._offered = asyncio.Event()

    async def serve(self, ready: Callable[[], None]) -> None:
        """Serve until cancelled."""
        ready()
        try:
            await together(self._uplink.serve(), self._relay.remind(), self._keep_open())
        finally:
            if self._port:
                with suppress(OSError), self._port:
                    self._port.write(self._unsent)  # the last line says that there is no plant any more

    def _offer(self, line: bytes) -> None:
        """Queue a line for the board. Only the newest waits, so that a slow port never delivers stale samples."""
        if self._unsent and self._port:
            hint = "if that goes on, raise --baud or the group's period, or shorten --send"
            self._uplink.tally.add("skipped", f"a line that was overtaken before the port was free; {hint}")
        self._unsent = line
        self._offered.set()

    async def _keep_open(self) -> None:
        told = ""
        while True:
            try:
                self._port = await asyncio.to_thread(self._open)
                notice(told := f"Opened {self._name} at {self._baud} baud")
                await together(self._read(self._port), self._write(self._port))
            except OSError as error:
                news = f"Lost {self._name}" if self._port else f"Cannot open {self._name}: {_cause(error)}"
                if news != told:
                    notice(f"{(told := news)}. Trying again")
                if self._port:
                    with suppress(OSError):
                        self._port.close()
                self._port = None
            await asyncio.sleep(REOPEN_SECONDS)

    def _open(self) -> Any:
        try:
            return serial.Serial(
                self._name, self._baud, timeout=BLOCK_SECONDS, write_timeout=BLOCK_SECONDS, exclusive=True
            )
        except OSError:
            raise
        except ValueError as error:
            raise InputError(f"--baud: {self._name} does not take {self._baud}: {error}") from None
        except Exception as error:  # pyserial lets errors of termios through if the port is unplugged just now
            raise OSError(str(error)) from None

    async def _read(self, port: Any) -> None:
        splitter = LineSplitter()
        while True:
            for line in splitter.feed(await asyncio.to_thread(lambda: port.read(port.in_waiting or 1))):
                self._relay.take(line)

    async def _write(self, port: Any) -> None:
        while await self._offered.wait():
            self._offered.clear()
            line, self._unsent = self._unsent, b""
            free = clock() + len(line) * BITS_PER_BYTE / self._baud
            try:
                await asyncio.to_thread(port.write, line)
            except serial.SerialTimeoutException:
                self._uplink.tally.add("unsent", "a line that the board does not read")
            await asyncio.sleep(free - clock())  # keep to the baud rate, or the system would queue seconds of lines


def _cause(error: OSError) -> str:
    if error.errno in _FIXES:
        return _FIXES[error.errno]
    others = ", ".join(sorted(port.device for port in comports())) or "none"
    return f"{'there is no such port' if error.errno == errno.ENOENT else error} (ports here: {others})"
