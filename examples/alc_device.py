"""One bus of automatic load control, on paho-mqtt alone: `python alc_device.py alc-16`.

It plays the default form of the law with a quadratic cost, in an area without line limits, and exchanges waves with
its neighbours. The broker, the login and the run's name come from GRIDLOOP_BROKER, GRIDLOOP_USER, GRIDLOOP_PASSWORD,
GRIDLOOP_CA_FILE and GRIDLOOP_RUN. See docs/protocol.md.
"""

import json
import os
import socket
import sys
from urllib.parse import urlsplit

from paho.mqtt.client import CallbackAPIVersion, Client

SMOOTHING = 0.25  # s
PHASE_PER_LOOP = 0.35


class Controller:
    def __init__(self, setup):
        self.bus, self.period, self.constants = str(setup["bus"]), setup["period"], setup["parameters"]
        if (
            "impedance" not in self.constants
            or "reactance" in self.constants
            or self.constants["load"]["exponent"] != 2
        ):
            sys.exit("This example plays only the default form of ALC, with a quadratic cost and no line limits.")
        self.waves = {str(neighbour): 0.0 for neighbour in setup["neighbours"]}
        self.price = self.frequency = self.power = 0.0
        self.steps = 0

    def step(self, sample):
        k, h, frequency = self.constants, self.period, sample["frequency"]
        surplus = k["damping"] * frequency + sum(sample["flows"].values())
        surplus += k["inertia"] * (frequency - self.frequency) / h
        self.frequency = frequency

        lag = h * k["steps_per_command"] + sample["age"]
        share = min(0.5, h / max(lag, SMOOTHING))
        for neighbour, arrived in sample["inbox"].items():
            if self.bus in arrived:
                self.waves[neighbour] += share * (arrived[self.bus] - self.waves[neighbour])
        conductance = k["storage"] * max(1.0, k["rate"] * lag / PHASE_PER_LOOP) / h
        self.price = (conductance * self.price + surplus + sum(self.waves.values())) / (conductance + len(self.waves))
        answer = {"send": {neighbour: 2 * self.price - wave for neighbour, wave in self.waves.items()}}

        load, weight = k["load"], h * k["load_gain"]
        power = (self.power + weight * (frequency + k["impedance"] * self.price)) / (1 + 2 * weight * load["cost"])
        self.power = min(max(power, load["lower"]), load["upper"])
        if self.steps % k["steps_per_command"] == 0:
            answer["load"] = self.power
        self.steps += 1
        return answer


class Device:
    def __init__(self, name):
        self.topic = f"gridloop/{os.environ.get('GRIDLOOP_RUN', 'main')}/device/{name}"
        self.setup = self.controller = None
        self.answer = {"tick": None}

    def on_connect(self, client, userdata, flags, reason, properties):
        if reason.is_failure:
            sys.exit(f"The broker refused the login: {reason}. Check GRIDLOOP_USER and GRIDLOOP_PASSWORD.")
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or an answer can wait 40 ms
        client.subscribe(f"{self.topic}/sample/json")  # here, so that it is renewed after a reconnection

    def on_sample(self, client, userdata, message):
        sample = json.loads(message.payload)
        self.setup = sample.get("setup", self.setup)
        if sample.get("end"):
            client.disconnect()
        elif self.setup:  # without it, stay silent: the next sample then brings it
            if sample["tick"] != self.answer["tick"]:  # a repeated sample gets the same answer again
                if sample.get("start") or self.controller is None:
                    self.controller = Controller(self.setup)
                self.answer = {"version": 1, "tick": sample["tick"], **self.controller.step(sample)}
            client.publish(f"{self.topic}/command", json.dumps(self.answer))


def main(name):
    broker = urlsplit(os.environ.get("GRIDLOOP_BROKER", "mqtt://127.0.0.1:1883"))
    device, client = Device(name), Client(CallbackAPIVersion.VERSION2)
    client.on_connect, client.on_message = device.on_connect, device.on_sample
    if password := os.environ.get("GRIDLOOP_PASSWORD"):
        client.username_pw_set(os.environ.get("GRIDLOOP_USER", "gridloop"), password)
    if broker.scheme == "mqtts":
        client.tls_set(os.environ.get("GRIDLOOP_CA_FILE"))
    client.reconnect_delay_set(1, 1)
    client.connect_async(broker.hostname, broker.port or (8883 if broker.scheme == "mqtts" else 1883), keepalive=10)
    client.loop_forever(retry_first_connection=True)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) == 2 else sys.exit("usage: python alc_device.py GROUP-BUS"))
