"""The output of ping, as a table with a row for each packet that was sent."""

import re
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridloop.common.errors import InputError
from gridloop.common.listing import some
from gridloop.common.tables.cells import CellGrid
from gridloop.common.tables.notes import some_rows

MAX_PACKETS = 10_000_000
WRAP = 65_536  # a packet's number starts from 0 again here
_TITLE = re.compile(r"PING6?[ (].{0,400}[bB]ytes")
_NUMBERED = re.compile(r"\b(?:icmp_[sr]eq|seq)[= ](\d{1,9})")
# A delay ends in "ms", or in two letters of another script, which may be garbled.
_DELAY = re.compile(r"[=<] ?(\d+(?:[.,]\d+)?)(?: ?ms|[^\x00-\x7f]{2}(?![^\x00-\x7f]))")
_STAMP = re.compile(r"\[(\d+\.\d+)\]")  # the time stamp that ping -D writes
_SENT = re.compile(r"(\d{1,12}) [^,\d]{1,40}, (\d{1,12}) ([^,]{1,40}),.*%")
_COUNT = re.compile(r" = (\d{1,12})(?!\d| ?ms)")  # in the summary of Windows
_DATED = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|\b20\d\d\b")
# Signs of a message, which a line with only a date lacks: the end of a sentence, another script, or a word for a loss.
_MESSAGE = re.compile(r"[^\s\d]{2} [^\s\d]{3,}\.(?!\S)|[^\x00-\x7f]{4}|time.{0,2}out|lost|fail|unreach", re.IGNORECASE)
_SUMMARY = ("---", "rtt ", "round-trip ", "^C")
_WINDOWS = re.compile(r"\bping.{1,200}:$|[=<]\d+ ?(?:ms *$|.. TTL=\d)", re.IGNORECASE | re.MULTILINE)


class Packet(NamedTuple):
    line: int
    delay: str = "lost"  # in ms
    sent: float | None = None  # s since 1970


class Ping(NamedTuple):
    grid: CellGrid
    warnings: list[str]


def read_ping(path: Path, text: str) -> Ping | None:
    """Read the output of ping. Returns None if the text is something else."""
    start, lines, unused = text[:20_000], list(enumerate(text.split("\n"), 1)), list[int]()
    doubts: list[str] = []
    if _TITLE.search(start) or (_NUMBERED.search(start) and _DELAY.search(start)):
        packets = [packet for run in _runs(lines) for packet in _numbered(path, run, unused, doubts)]
    elif _WINDOWS.search(start) and (_DELAY.search(text) or "%" in text):
        packets = _in_order(path, lines, unused, doubts)
    else:
        return None
    times = _sending_times(packets)
    rows = [[packet.delay, *times[number : number + 1]] for number, packet in enumerate(packets)]
    grid = CellGrid.of_rows([["delay_ms", *["time"] * bool(times)], *rows])
    grid.lines[1:] = [packet.line for packet in packets]
    warnings = [f"not used, as no packet's first reply or loss: {some_rows(unused)}"] if unused else []
    return Ping(grid, warnings + ([f"{some(doubts, 3)}; is the log whole?"] if doubts else []))


def _runs(lines: list[tuple[int, str]]) -> list[list[tuple[int, str]]]:
    """Split the lines by call of ping, as a file may hold the output of several."""
    titles = (number - 1 for number, line in lines if _TITLE.match(line))
    ends = (number for number, line in lines[:-1] if "%" in line and _SENT.search(line))
    starts = sorted({0, *titles, *ends})
    return [lines[start:stop] for start, stop in zip(starts, [*starts[1:], len(lines)], strict=True)]


def _numbered(path: Path, lines: list[tuple[int, str]], unused: list[int], doubts: list[str]) -> list[Packet]:
    """The packets of one call on Linux or macOS. These number their packets, and may not mention a lost one.

    Lines that are passed over are added to `unused`, and signs that the log is not whole to `doubts`.
    """
    replies: dict[int, Packet] = {}
    seen: list[int] = []
    first, summary, sent, received = None, 0, 0, 0
    for place, line in lines:
        if match := _NUMBERED.search(line):
            number = int(match[1])
            if seen and seen[-1] - number > WRAP // 2:
                number += WRAP * round((seen[-1] - number) / WRAP)
            seen.append(number)
            if (delay := _DELAY.search(line)) and number in replies:
                unused.append(place)
            elif delay:
                milliseconds, stamp = delay[1].replace(",", "."), _STAMP.match(line)
                replies[number] = Packet(place, milliseconds, stamp and float(stamp[1]) - float(milliseconds) / 1e3)
        elif _TITLE.match(line):
            first = 0 if re.search(r"\): \d+ data bytes|^PING6", line) else 1  # BSD counts from 0
        elif match := _SENT.search(line):
            summary, sent, received = place, int(match[1]), int(match[2])
            first = int("packets" not in match[3]) if first is None else first  # BSD says "packets received"
        elif line.strip() and not line.startswith(_SUMMARY):
            unused.append(place)
    if received > len(replies):  # only a part of the log, so the packets before and after it are unknown
        first, sent = None, 0
    first = min([*seen, *([] if first is None else [first])], default=0)
    count = max(sent, max(seen, default=first - 1) - first + 1)
    if count > MAX_PACKETS:
        raise InputError(f"{path}: {count:,} packets are over the limit of {MAX_PACKETS:,}")
    if summary and received != len(replies):
        read = f"{len(replies):,} are read, with {count - len(replies):,} lost"
        doubts.append(f"row {summary} counts {received:,} replies, but {read}")
    lost = Packet(lines[0][0])
    return [replies.get(number, lost) for number in range(first, first + count)]


def _in_order(path: Path, lines: list[tuple[int, str]], unused: list[int], doubts: list[str]) -> list[Packet]:
    """The packets of ping on Windows, which gives each one line. Lines are told by their signs, in any language."""
    listing = not any(line.endswith(":") for _, line in takewhile(lambda one: not _DELAY.search(one[1]), lines))
    packets, counted = list[Packet](), 0
    for place, line in lines:
        delays = _DELAY.findall(line)
        if line.rstrip().endswith(":"):  # a title
            listing = True
        elif "%" in line.partition("(")[2] or line.count(" = ") > 1:  # the summary
            listing = False
            if len(counts := list(map(int, _COUNT.findall(line)))) == 3 and counts[0] == sum(counts[1:]) > 0:
                if counts[0] != len(packets) - counted:
                    doubts.append(f"row {place} counts {counts[0]:,} packets, but {len(packets) - counted:,} are read")
                counted = len(packets)
        elif len(delays) == 1:
            listing = True
            packets.append(Packet(place, delays[0].replace(",", ".")))
        elif "TTL=" in line:
            raise InputError(f"{path}: row {place}: the time in this reply cannot be read; save the file as UTF-8")
        elif listing and _tells_of_a_loss(line):
            packets.append(Packet(place))
        elif line.strip():
            unused.append(place)
    return packets


def _tells_of_a_loss(line: str) -> bool:
    """Whether a line without a delay reports a lost packet. Prompts, rules and dates between the replies do not."""
    if re.search(r"^\S*>|\\.*>|\^C|-C$", line) or not re.search(r"[^\W\d_]", line):
        return False
    return bool(_MESSAGE.search(line) or not _DATED.search(line))


def _sending_times(packets: list[Packet]) -> list[str]:
    """When each packet was sent, if the replies have time stamps. Lost packets are taken to keep the others' pace."""
    known = {number: packet.sent for number, packet in enumerate(packets) if packet.sent is not None}
    if len(known) < 2:
        return []
    numbers, times, every = np.array(list(known)), np.array(list(known.values())), np.arange(len(packets))
    pace = np.median(np.diff(times) / np.diff(numbers))
    seconds = np.interp(every, numbers, times - times[0]) + pace * (every - every.clip(numbers[0], numbers[-1]))
    return [f"{second:.6f}" for second in seconds - seconds[0]]
