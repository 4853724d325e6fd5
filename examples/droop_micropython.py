"""A load that follows frequency, for MicroPython with umqtt.simple. Copy it to the board as main.py.

It uses the packed form of samples, which needs little memory and no JSON. See docs/devices.md.
"""

import select
import socket
import struct
import time

from umqtt.simple import MQTTClient, MQTTException

WIFI_NAME, WIFI_PASSWORD = "", ""  # leave empty if the network is up already
BROKER, PORT = "192.168.1.10", 1883
USER, PASSWORD = "gridloop", "the broker's password"  # it is sent unencrypted, so use a closed network
RUN, DEVICE = "main", "droop-16"

GAIN = 10.0  # pu/Hz
SAFE_LOAD = 0.0  # pu
PATIENCE = 1500  # ms without a message from the plant, after which the load goes to SAFE_LOAD
KEEPALIVE = 10  # s

SAMPLE, ANSWER = "<BBHi10f", "<BBHi3f"  # the layouts of the packed form, for `struct`
VERSION, END = 1, 2  # END is the bit in a sample's flags that marks the end of the run


def drive(load):
    """Set your real load here, in pu."""


class Device:
    def __init__(self):
        self.topic, self.status_topic = f"gridloop/{RUN}/device/{DEVICE}".encode(), f"gridloop/{RUN}/status".encode()
        self.client = MQTTClient(f"{RUN}-{DEVICE}".encode(), BROKER, PORT, USER, PASSWORD, KEEPALIVE)
        self.client.set_callback(self.on_message)
        self.safe, self.plant_is_live, self.heard = True, False, time.ticks_ms()

    def go_safe(self, why):
        drive(SAFE_LOAD)
        if not self.safe:
            print("Safe:", why)
        self.safe = True

    def on_message(self, topic, payload):
        # umqtt does not say whether a message is a retained one from an earlier run. Such a message comes before
        # the first status, so samples are ignored until then.
        self.heard = time.ticks_ms()
        if topic == self.status_topic:
            self.plant_is_live = True
            if payload != b"running":
                self.go_safe("the plant is gone")
        elif self.plant_is_live and len(payload) >= struct.calcsize(SAMPLE) and payload[0] == VERSION:
            self.on_sample(*struct.unpack_from(SAMPLE, payload))

    def on_sample(self, version, flags, spare, tick, seconds, frequency, *others):
        if flags & END:
            self.go_safe("the run is over")
            return
        load = GAIN * frequency
        self.client.publish(self.topic + b"/command", struct.pack(ANSWER, VERSION, 0, 0, tick, load, 0, 0))
        if tick >= 0:  # the invitation to join the run has tick -1, and holds no measurements
            if self.safe:
                print("Running")
            self.safe = False
            drive(load)

    def serve(self):
        """Connect, and answer samples until the connection is lost."""
        client, self.plant_is_live = self.client, False
        client.connect()
        # umqtt writes an answer in pieces, which TCP holds back unless TCP_NODELAY is set. Some ports of MicroPython
        # lack the names of these constants: 6 is IPPROTO_TCP, and 1 is TCP_NODELAY.
        try:
            client.sock.setsockopt(6, getattr(socket, "TCP_NODELAY", 1), 1)
        except OSError:
            print("This board may hold answers back")
        client.subscribe(self.topic + b"/packed")
        client.subscribe(self.status_topic)
        poll, pinged = select.poll(), time.ticks_ms()
        poll.register(client.sock, select.POLLIN)
        while True:
            if poll.poll(100):
                client.wait_msg()
            if time.ticks_diff(time.ticks_ms(), self.heard) > PATIENCE:
                self.go_safe("the plant is silent")
            if time.ticks_diff(time.ticks_ms(), pinged) > KEEPALIVE * 500:
                pinged = time.ticks_ms()
                client.ping()


def main():
    drive(SAFE_LOAD)
    if WIFI_NAME:
        import network

        wifi = network.WLAN(network.STA_IF)
        wifi.active(True)
        wifi.connect(WIFI_NAME, WIFI_PASSWORD)
    device = Device()
    while True:
        try:
            device.serve()
        except MQTTException as error:
            print("The broker refused with code", error, "(4 and 5 mean the login)")
        except (OSError, IndexError) as error:  # umqtt raises IndexError when a packet is cut short
            print("No broker:", error)
        finally:
            device.go_safe("the broker is gone")
            if device.client.sock:
                device.client.sock.close()
        time.sleep(0.5)


if __name__ == "__main__":
    main()
