"""A terminal that types the manual's commands, with every address moved to a free port of this machine."""

import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

from manual.commands import gridloop
from support import GRIDLOOP, free_port, program, wait_until

PROGRAMS = {"gridloop": GRIDLOOP, "python": [sys.executable], "dask": [sys.executable, "-m", "dask"]}
SYSTEM_PROGRAMS = {"bash", "openssl", "sh"}
SERVER = re.compile(r"gridloop (broker|modbus|pmu|serial|udp) ")
ADDRESS = re.compile(r"(?<![\w.-])(?!rsa:)([\w.-]+):(\d{4,5})\b")


class Terminal:
    def __init__(self, page, monkeypatch):
        self._ports = {port: str(free_port()) for _, port in ADDRESS.findall(page)}
        self._monkeypatch = monkeypatch
        self._jobs = {}
        self._serial_ends = os.openpty()
        for name in [name for name in os.environ if name.startswith("GRIDLOOP_")]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("GRIDLOOP_BROKER", f"mqtt://127.0.0.1:{free_port()}")  # never the machine's own broker

    def local(self, text):
        """The text, with the test's own addresses and serial port in place of the manual's."""
        text = re.sub(r"\b(0\.0\.0\.0|10\.0\.0\.\d+)\b", "127.0.0.1", text).replace("lab-1", "localhost")
        text = re.sub(r"\b\d{4,5}\b", lambda number: self._ports.get(number[0], number[0]), text)
        return text.replace("/dev/ttyACM0", os.ttyname(self._serial_ends[1]))

    def type(self, command):
        """Run one command, which must succeed, and return what it printed."""
        command = self.local(command)
        assert {host for host, _ in ADDRESS.findall(command)} <= {"127.0.0.1", "localhost"}, command
        match shlex.split(command):
            case ["export", *variables]:
                for variable in variables:
                    self._monkeypatch.setenv(*variable.split("=", 1))
            case [*words, "&"]:
                self._start(words, command)
            case ["gridloop", *arguments, ">", file]:
                Path(file).write_text(gridloop(*arguments), encoding="utf-8")
            case ["gridloop", *arguments]:
                assert not SERVER.match(command), f"end a server's command with &: {command}"
                return gridloop(*arguments)
            case words:
                done = subprocess.run(_program(words), capture_output=True, text=True, timeout=240)
                assert done.returncode == 0, f"{command}\n{done.stderr}"
                return done.stdout
        return ""

    def _start(self, words, command):
        if server := SERVER.match(command):
            needed = {"serial": {"--port"}, "udp": {"--listen", "--peer"}}.get(server[1], {"--listen"})
            assert needed <= set(words), f"give {needed}, so that the test need not use a default port: {command}"
        log = Path(f"job-{len(self._jobs)}.log").absolute()
        with log.open("w") as output:
            job = subprocess.Popen(_program(words), stdout=output, stderr=output, start_new_session=True)
        self._jobs[job] = log
        if server:
            wait_until(lambda: "Ctrl-C stops it" in log.read_text() or job.poll() is not None, command)

    def close(self):
        """Stop the background jobs. None of them may have failed."""
        failures = [f"{job.args}\n{log.read_text()}" for job, log in self._jobs.items() if job.poll()]
        for job in reversed(self._jobs):
            if job.poll() is None:
                os.killpg(job.pid, signal.SIGTERM)
                try:
                    job.wait(10)
                except subprocess.TimeoutExpired:  # how programs end is for other tests to judge
                    os.killpg(job.pid, signal.SIGKILL)
                    job.wait()
        for end in self._serial_ends:
            os.close(end)
        assert not failures


def _program(words):
    name, *arguments = words
    assert name in PROGRAMS.keys() | SYSTEM_PROGRAMS, f"the test does not know how to run {name}"
    return [*(PROGRAMS.get(name) or [program(name)]), *arguments]
