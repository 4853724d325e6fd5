"""All that a host's agents do in one tick, gathered for the frames that carry it."""

from collections import defaultdict

from gridloop.agents.tick import Actions, Address
from gridloop.broker.frames import Bundle, Message
from gridloop.common.arrays import Floats, Ints
from gridloop.core.mail import Sorter


class Output:
    def __init__(self, sorter: Sorter) -> None:
        self.agents = self.commands = b""  # as in the frame Commands
        self.traces: list[tuple[int, str, float]] = []
        self.messages: dict[str, list[Message]] = defaultdict(list)  # by the receivers' host
        self.bundles: dict[str, list[Bundle]] = defaultdict(list)
        self._sorter, self._broadcast_hosts = sorter, sorter.broadcast_hosts

    def add_commands(self, agents: Ints, commands: Floats) -> None:
        self.agents += agents.tobytes()
        self.commands += commands.tobytes()

    def post(self, sender: int, outbox: list[tuple[Address | None, bytes]]) -> None:
        self._sorter.sort(sender, outbox, self.messages)

    def add_deeds(self, agent: int, actions: Actions, habits: set[str]) -> None:
        """Take what one agent sent and recorded."""
        outbox = actions.outbox
        if len(outbox) == 1 and outbox[0][0] is None and (hosts := self._broadcast_hosts[agent]) is not None:
            message = (agent, None, outbox.pop()[1])  # the usual case: one for each host, in place of one for each link
            for host in hosts:
                self.messages[host].append(message)
            habits.add("broadcasts")
        elif outbox:
            habits.add(self._sorter.sort(agent, outbox, self.messages))
            outbox.clear()
        if actions.traces:
            self.traces += [(agent, name, value) for name, value in actions.traces]
            actions.traces = []
