"""The UDP gateway, through which a peer such as a real-time simulator plays a device. See docs/gateways.md."""

import asyncio
import ipaddress
import socket
from collections.abc import Callable
from typing import Any

from gridloop.common.errors import InputError
from gridloop.gateways.datagrams import Datagrams
from gridloop.gateways.relay import Relay
from gridloop.gateways.serving import Endpoint, cannot_listen, together
from gridloop.gateways.uplink import Uplink

BURST = 64  # datagrams read at a time, so that a flood leaves the broker its turn
LARGEST_DATAGRAM = 65_536


async def serve_udp(
    uplink: Uplink, device: str, form: Datagrams, listen: Endpoint, peer: Endpoint, ready: Callable[[], None]
) -> None:
    """Serve until cancelled. Only the peer's machine is heard, but from any port, as many peers send from another."""
    port, target = _open(listen, peer)

    def send(frame: bytes) -> None:
        try:
            port.sendto(frame, target)
        except OSError as error:
            uplink.tally.add("unsent", f"a datagram for {peer}: {error.strerror}")

    def read() -> None:
        for _ in range(BURST):
            try:
                frame, source = port.recvfrom(LARGEST_DATAGRAM)
            except OSError:  # no datagram is left, or Windows reports that the peer is not there yet
                return
            if source[0] == target[0]:
                relay.take(frame)
            else:
                uplink.tally.add("foreign", f"a datagram from {source[0]}, which is not --peer")

    with port:
        relay, loop = Relay(uplink, device, form, send), asyncio.get_running_loop()
        loop.add_reader(port, read)
        ready()
        try:
            await together(uplink.serve(), relay.remind())
        finally:
            loop.remove_reader(port)


def _open(listen: Endpoint, peer: Endpoint) -> tuple[socket.socket, Any]:
    family, own = _resolve(listen, socket.AF_UNSPEC, "--listen")
    _, target = _resolve(peer, family, "--peer")
    here, there = ipaddress.ip_address(own[0]), ipaddress.ip_address(target[0])
    if there.is_unspecified or there.is_multicast:
        raise InputError(f"--peer: {peer.host} is no single machine; give the peer's own address")
    if here.is_loopback and not there.is_loopback:
        raise InputError(f"--peer: {peer.host} cannot reach {listen}; give this machine's address in --listen")
    if listen.port == peer.port and (here == there or (here.is_unspecified and there.is_loopback)):
        raise InputError("--peer: that is the gateway's own port; give the one on which the peer receives")
    port = socket.socket(family, socket.SOCK_DGRAM)
    try:
        port.bind(own)
    except OSError as error:
        port.close()
        raise cannot_listen(listen, error) from None
    port.setblocking(False)
    return port, target


def _resolve(endpoint: Endpoint, family: int, option: str) -> tuple[int, Any]:
    try:
        found = socket.getaddrinfo(*endpoint, family, socket.SOCK_DGRAM)
    except (OSError, UnicodeError):
        raise InputError(f"{option}: {endpoint.host} has no address that can be used; give its IP address") from None
    family, _, _, _, address = min(found, key=lambda one: one[0] != socket.AF_INET)  # prefer IPv4, as test benches do
    return family, address
