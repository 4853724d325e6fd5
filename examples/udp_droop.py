"""What a simulator does against `gridloop udp` with its defaults: `python udp_droop.py [OWN_PORT [GATEWAY_PORT]]`.

A load that follows frequency, for one run. See docs/gateways.md.
"""

import socket
import struct
import sys

GAIN = 10.0  # pu/Hz
SILENCE = 2.0  # s without a datagram, after which the load goes to its safe value
NO_PLANT, INVITED, RUNNING, ENDED = range(4)  # the run's state, as the gateway reports it


def main(own_port="5031", gateway_port="5030"):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as port:
        port.bind(("127.0.0.1", int(own_port)))
        port.settimeout(SILENCE)
        joined = False
        while True:
            try:
                state, tick, _, frequency = struct.unpack("<4d", port.recv(1024))  # the third is the time
            except (TimeoutError, ConnectionResetError):  # the gateway has stopped
                state = NO_PLANT
            load = GAIN * frequency if state == RUNNING else 0.0  # drive your load with this; 0 is its safe value
            if state in (INVITED, RUNNING):
                port.sendto(struct.pack("<2d", tick, load), ("127.0.0.1", int(gateway_port)))
                joined = True
            elif state == ENDED and joined:
                return


if __name__ == "__main__":
    main(*sys.argv[1:])
