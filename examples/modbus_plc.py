"""What a PLC does against `gridloop modbus`, in pymodbus: `python modbus_plc.py [PORT [GAIN]]`.

A load that follows frequency, at unit 1. docs/gateways.md has the register map.
"""

import struct
import sys
import time

from pymodbus.client import ModbusTcpClient

INVITED, RUNNING, ENDED = 1, 2, 3  # the run's state, as the gateway reports it


def main(port="5020", gain="10"):
    answered = None  # the tick of the last sample that was answered
    with ModbusTcpClient("127.0.0.1", port=int(port)) as gateway:
        while True:
            # The first input registers hold the map's version, the state, the tick, the time and the frequency.
            words = gateway.read_input_registers(0, count=8, device_id=1).registers
            _, state, tick, _, frequency = struct.unpack(">HHiff", struct.pack(">8H", *words))
            if state == ENDED and answered is not None:
                return
            if state in (INVITED, RUNNING) and tick != answered:
                load = struct.unpack(">2H", struct.pack(">f", float(gain) * frequency))  # one float in two registers
                gateway.write_registers(0, list(load), device_id=1)  # this write answers the sample
                answered = tick
            else:
                time.sleep(0.001)


if __name__ == "__main__":
    main(*sys.argv[1:])
