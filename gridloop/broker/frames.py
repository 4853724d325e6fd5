"""What the plant and the hosts say to each other.

A run goes: Hello, Welcome, and a Ping once the host's agents have started; then on each tick when an agent is due a
Sample to its host, Posts from there to other hosts, and Commands back; then Stop, answered by Reports; then Done.
In lockstep, small Posts are relayed: they ride in the Commands and the next Sample, so that a tick takes two frames for
each host, however many hosts talk to each other. Arrays travel as little-endian bytes.
"""

from typing import Any

import msgspec

PLANT = "plant"


class _Frame(msgspec.Struct, array_like=True, tag=str.lower, gc=False):
    pass


class Aside(_Frame):
    """A frame outside the numbering, which no lost frame can hold up. Its sender repeats it as long as it matters."""


class Greeting(Aside):
    """A frame that is accepted from anyone, since its sender may not have the run's token yet."""

    nonce: int  # drawn at random by the process that says Hello, so that it can recognise the answer


class Hello(Greeting):
    fingerprint: dict[str, str]  # of each part of the scenario
    agents: list[int]


class Welcome(Greeting):
    token: int  # of this run; all later frames carry it
    life: int  # 1, and one more with each process that takes over the host's name
    directory: dict[str, list[int]]  # every host's agents
    backlog: int | None  # in real time, how many ticks a host may fall behind before it skips Samples


class Refusal(Greeting):
    reason: str


class Ping(Aside):
    """Sent when there has been nothing else to say, and in lockstep to ask for lost frames."""

    again: bool = False  # send again all that is not confirmed
    # The sender's own oldest frame that is not confirmed:
    oldest: int = 0
    size: int = 0
    tries: int = 0


class Sample(_Frame):
    tick: int
    values: bytes  # float64: the measurements that each of the host's agents now holds
    taken: bytes  # int64: the tick when each agent's were taken
    posts: int  # how many Posts the host has been sent before this tick
    events: dict[int, dict[str, Any]] = {}  # by number, those added during the run, until the host confirms them
    relayed: list[bytes] = []  # packed Posts from other hosts


# The sending agent; the receiving agents, or None for all its neighbours; the packed payload.
Message = tuple[int, list[int] | None, bytes]


class Bundle(msgspec.Struct, array_like=True, gc=False):
    """Messages among the agents of one batch class."""

    batch: int  # the first of those agents
    addresses: bytes  # int64: the link of the receiver of each message
    records: bytes  # the messages, with their fields in the order that the class declares


class Post(_Frame):
    tick: int
    messages: list[Message]
    bundles: list[Bundle] = []


class Commands(_Frame):
    tick: int
    agents: bytes  # int64
    values: bytes  # float64: load, reactive load and generation of each of them
    posted: list[str]  # the hosts that were sent a Post
    traces: list[tuple[int, str, float]]
    events: int  # how many of the run's events the host knows
    counts: dict[str, dict[str, int]] | None = None  # now and then, the totals of the host's links
    relayed: list[tuple[str, bytes]] = []  # packed Posts, each with the host that the plant is to pass it on to


class Fault(Aside):
    """The run cannot go on, says a host to the plant, or the plant to every host."""

    diverged: bool
    message: str
    transport: dict[str, int] = {}  # a host's counts, which would have gone in its Report


class Stop(_Frame):
    tick: int
    posts: int
    relayed: list[bytes] = []


class Report(_Frame):
    """A host's final report, in parts that fit a frame."""

    part: bytes
    last: bool


class Done(Aside):
    """The plant needs nothing more."""


Frame = Hello | Welcome | Refusal | Ping | Sample | Post | Commands | Fault | Stop | Report | Done
Publication = tuple[str, bytes]  # a topic and a payload
Outgoing = list[tuple[str, Frame]]  # each with its destination
