"""What differs between Linux, macOS and Windows: clocks, signals, child processes, locks and shells."""

import ctypes
import os
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

if sys.platform != "win32":
    import fcntl

REPEAT_SECONDS = 1.0
REPLACE_SECONDS = 2.0
_CREATE_NEW_PROCESS_GROUP = 0x200
_PR_SET_PDEATHSIG = 1

clock = time.perf_counter  # time.monotonic steps by 15.6 ms on Windows before Python 3.13


def is_windows() -> bool:
    return sys.platform == "win32"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class OwnCore:
    """On Linux, keeps the calling thread to one core for as long as that is wanted."""

    def __init__(self, number: int) -> None:
        """`number` counts from 0, among the cores that this process may use."""
        self._all = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
        self._own = set(sorted(self._all)[number : number + 1])
        self._kept = False

    def keep(self, wanted: bool) -> None:
        if self._own and wanted != self._kept:
            self._kept = wanted
            with suppress(OSError):
                os.sched_setaffinity(0, self._own if wanted else self._all)


def wait_for_turns(wanted: bool) -> None:
    """On Linux, let the calling thread wake without interrupting another process. Its children inherit that."""
    if sys.platform == "linux":
        with suppress(OSError):
            if os.sched_getscheduler(0) in (os.SCHED_OTHER, os.SCHED_BATCH):  # any other is the user's own choice
                os.sched_setscheduler(0, os.SCHED_BATCH if wanted else os.SCHED_OTHER, os.sched_param(0))


def has_desktop() -> bool:
    return sys.platform in ("darwin", "win32") or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def apart() -> dict[str, Any]:
    """Arguments of Popen that keep Ctrl-C from a child, so that its parent can end it in order."""
    return {"creationflags": _CREATE_NEW_PROCESS_GROUP} if is_windows() else {"start_new_session": True}


def die_with_parent() -> None:
    """On Linux, have this process killed when its parent ends, even if it is stopped or stuck in compiled code."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def forks_safely() -> bool:
    """Windows cannot fork, and the system libraries that numpy uses on macOS may crash after a fork."""
    return sys.platform == "linux" and not is_windows()


def rename_process(old: str, new: str) -> None:
    """On Linux, change one argument in what `ps` shows of this process. `new` must be no longer than `old`."""
    with suppress(OSError, ValueError):
        shown = Path("/proc/self/cmdline").read_bytes()
        # Fields 48 and 49 say where the arguments lie in memory. Python works with a copy of them.
        start, end = map(int, Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[45:47])
        if start and end - start == len(shown) and len(new) <= len(old):
            before, found, _ = shown.rpartition(old.encode())
            if found:
                ctypes.memmove(start, (before + new.encode()).ljust(len(shown), b"\0"), len(shown))


def kill_group(leader: int) -> None:
    """Kill what a child that was started `apart` has started in turn."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def start_orphan(module: str) -> IO[bytes]:
    """Run a module's `main` outside this process's family, so that it survives their killing. Returns its input."""
    forks, quiet = hasattr(os, "fork"), subprocess.DEVNULL
    code = "import os; os.fork() and os._exit(0); " * forks + f"from {module} import main; main()"
    command = [sys.executable, "-P", "-c", code]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, **apart())
    if forks:
        process.wait()
    assert process.stdin
    return process.stdin


def on_termination(action: Callable[[], None]) -> None:
    """Call `action` on SIGTERM, a closed terminal or Ctrl-Break. A signal that is ignored, as by nohup, stays so."""
    last = -REPEAT_SECONDS

    def handle(number: int, frame: object) -> None:
        nonlocal last
        _leave_closed_terminal()
        # Both the terminal and its shell tell of one closing, and `timeout` signals twice as well.
        repeated, last = clock() - last < REPEAT_SECONDS, clock()
        if not repeated:
            action()

    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handle)
    let_forks_be_terminated()


@cache  # so that it is registered only once
def let_forks_be_terminated() -> None:
    """A pool of `multiprocessing` ends its processes with SIGTERM, so they must not inherit a handler for it."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))


def end_as_on_ctrl_c() -> None:
    """From now on, whatever asks this process to end raises KeyboardInterrupt."""

    def interrupt() -> None:
        raise KeyboardInterrupt

    on_termination(interrupt)


def _leave_closed_terminal() -> None:
    """Discard further output if the terminal was closed, or the next print would raise before the run is stored."""
    for descriptor in (1, 2):
        try:
            os.write(descriptor, b"")
        except OSError:
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def hold(file: IO[bytes]) -> None:
    """Make `is_held` true until the file is closed, or this process dies."""
    if sys.platform != "win32":
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def is_held(path: Path) -> bool:
    try:
        if sys.platform == "win32":
            path.rename(path)  # refused while the file is open
        else:
            with path.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError | PermissionError)
    return False


def replace_file(new: Path, old: Path) -> None:
    """Move `new` over `old`. Windows refuses while anyone reads `old`, so there it is tried for a while."""
    deadline = clock() + REPLACE_SECONDS * is_windows()
    while clock() < deadline:
        with suppress(PermissionError):
            new.replace(old)
            return
        time.sleep(0.02)
    new.replace(old)


def write_environment(file: Path, variables: Mapping[str, str]) -> str:
    """Write `file` for POSIX shells and `file`.ps1 for PowerShell. Returns the command that loads one here."""
    script = file.with_suffix(".ps1")
    posix = "".join(f"export {name}={shlex.quote(value)}\n" for name, value in variables.items())
    powershell = "".join(f"$env:{name} = {_powershell_text(value)}\n" for name, value in variables.items())
    file.write_text(posix, encoding="utf-8", newline="\n")
    script.write_text(powershell, encoding="utf-8-sig")  # without a BOM, Windows PowerShell reads the ANSI code page
    if is_windows():  # by default, Windows refuses to run a script as a file
        return f"Get-Content -Raw {_powershell_text(str(script))} | Invoke-Expression"
    return f"source {shlex.quote(str(file))}"


def _powershell_text(text: str) -> str:
    quotes = "'\u2018\u2019\u201a\u201b"  # PowerShell takes the typographic ones for quotes too
    return "'" + "".join(2 * letter if letter in quotes else letter for letter in text) + "'"
