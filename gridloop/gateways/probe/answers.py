"""Checking one answer from the user's device."""

from typing import Any, NamedTuple

from gridloop.broker.device_frames import ENCODINGS, VERSION, Answer, Dropped, as_text, read_answer
from gridloop.broker.endpoint import UNREADABLE
from gridloop.broker.packed_frames import PACKED, is_packed, read_packed_answer
from gridloop.common.errors import suggest
from gridloop.common.quantities import COMMANDS
from gridloop.core.device import Device
from gridloop.gateways.probe.client import Heard
from gridloop.gateways.probe.findings import Findings
from gridloop.gateways.probe.script import Script

MAX_UNKNOWN_SHOWN = 5
ROUNDING = 1e-6  # relative; a command at its limit may be off by the rounding of a float32


class Reply(NamedTuple):
    form: str
    tick: int | None
    answer: Answer | None  # None if the plant would drop it
    at: float  # when it came


def examine(heard: Heard, device: Device, findings: Findings) -> Reply:
    """Read an answer as the plant would, and report why the plant would drop it.

    The plant's reader stops at the first fault, so the commonest faults are also looked for one by one.
    """
    data = heard.data
    form = PACKED if is_packed(data) else "json" if as_text(data).lstrip().startswith(b"{") else "msgpack"
    try:
        answer = read_packed_answer(data) if form == PACKED else read_answer(data)[0]
        device.messages(answer)
    except Dropped as dropped:
        fields = _fields(data, form)
        if fields is None or not _name_faults(fields, findings):
            findings.problem(dropped.reason, f"the plant would drop {data[:80]!r} as {dropped.reason}: {dropped}")
        tick = (fields or {}).get("tick")
        return Reply(form, tick if isinstance(tick, int) else None, None, heard.at)
    return Reply(form, answer.tick, answer, heard.at)


def warn_of_large_commands(answer: Answer, script: Script, findings: Findings) -> None:
    """Warn of commands that the plant would take, but that can hardly be meant."""
    size, grid = script.grid_size
    for channel in COMMANDS:
        if (command := getattr(answer, channel)) is None:
            continue
        lowest, highest = script.limits.get(channel, (command, command))
        if not lowest - ROUNDING * abs(lowest) <= command <= highest + ROUNDING * abs(highest):
            cause = f"beyond its limits of {lowest:g} to {highest:g}, to which the plant would clamp it"
        elif abs(command) > size:
            cause = f"too much for {grid}"
        else:
            continue
        fix = "commands are changes in pu on 100 MVA, so check the device's unit and gain"
        fix += ", or `scale` and `offset` in from_device" * bool(getattr(script.device, "readers", None))
        findings.warning(f"large {channel}", f"a {channel} command of {command:g} pu is {cause}; {fix}")


def _fields(data: bytes, form: str) -> dict[str, Any] | None:
    if form == PACKED:
        return None
    try:
        fields: dict[str, Any] = ENCODINGS[form].decode(as_text(data) if form == "json" else data, type=dict[str, Any])
    except (*UNREADABLE, ValueError):
        return None
    return fields


def _name_faults(fields: dict[str, Any], findings: Findings) -> bool:
    """Report missing and unknown fields. Returns whether there were any."""
    known = Answer.__struct_fields__
    unknown = [name for name in fields if name not in known][:MAX_UNKNOWN_SHOWN]
    if "version" not in fields:
        findings.problem("no version", f'an answer has no version; add "version":{VERSION}')
    if "tick" not in fields:
        findings.problem("no tick", "an answer has no tick; copy the sample's, or let the group run with free_running")
    if unknown:
        each = "; ".join(f"{name[:40]!r}: {suggest(name[:40], known)}" for name in unknown)
        findings.problem("unknown field", f"the plant drops an answer with a field that it does not know. {each}")
    return bool(unknown) or not fields.keys() >= {"version", "tick"}
