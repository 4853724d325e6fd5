"""One bus of automatic load control, on paho-mqtt alone: `python alc_device.py alc-16`.

It plays the default form of the law with a quadratic cost, in an area without line limits, and exchanges waves with
its neighbours. The broker, the login and the run's name come from GRIDLOOP_BROKER, GRIDLOOP_USER, GRIDLOOP_PASSWORD,
GRIDLOOP_CA_FILE and GRIDLOOP_RUN. See docs/protocol.md.
"""

import json
import os
import re
import signal
import socket
import ssl
import sys
import time

from paho.mqtt.client import CallbackAPIVersion, Client, error_string

SAFE_LOAD = 0.0  # pu; the load when no plant is in control
PATIENCE = 1.5  # s without a message from the plant, after which the load goes to SAFE_LOAD
SMOOTHING = 0.25  # s; the shortest time constant of the filter on arriving waves
PHASE_PER_LOOP = 0.35  # rad; the most phase that the delay of a measurement may cost the price's loop


class Controller:
    """The control law at one bus. The plant sends its constants in the `setup` of the first sample."""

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
        """Return the answer to one sample: a wave for each neighbour and, when it is due, a load command."""
        k, h, frequency = self.constants, self.period, sample["frequency"]
        # Estimate the bus's surplus of power from its swing equation.
        surplus = k["damping"] * frequency + sum(sample["flows"].values())
        surplus += k["inertia"] * (frequency - self.frequency) / h
        self.frequency = frequency

        # Filter the waves that came from the neighbours. The older the measurements, the slower the filter.
        lag = h * k["steps_per_command"] + sample["age"]
        share = min(0.5, h / max(lag, SMOOTHING))
        for neighbour, arrived in sample["inbox"].items():
            if self.bus in arrived:
                self.waves[neighbour] += share * (arrived[self.bus] - self.waves[neighbour])
        # The price is like the voltage of a capacitor, which the surplus charges and the neighbours' waves draw on.
        conductance = k["storage"] * max(1.0, k["rate"] * lag / PHASE_PER_LOOP) / h
        self.price = (conductance * self.price + surplus + sum(self.waves.values())) / (conductance + len(self.waves))
        answer = {"send": {neighbour: 2 * self.price - wave for neighbour, wave in self.waves.items()}}

        # Move the load towards the point where its marginal cost meets frequency and price, within its limits.
        load, weight = k["load"], h * k["load_gain"]
        power = (self.power + weight * (frequency + k["impedance"] * self.price)) / (1 + 2 * weight * load["cost"])
        self.power = min(max(power, load["lower"]), load["upper"])
        if self.steps % k["steps_per_command"] == 0:
            answer["load"] = self.power
        self.steps += 1
        return answer


class Device:
    """The device's side of the protocol. It steps the controller, and keeps the load safe without a plant."""

    def __init__(self, name):
        run = os.environ.get("GRIDLOOP_RUN") or "main"
        self.topic, self.status_topic = f"gridloop/{run}/device/{name}", f"gridloop/{run}/status"
        self.setup = self.controller = None
        self.answer = {"tick": None}
        self.safe, self.over, self.heard = True, False, time.monotonic()
        self.trouble = None

    def drive(self, load):
        """Set your real load here, in pu."""

    def go_safe(self, why):
        """Put the load at its safe value. The controller keeps its state, so that it can go on where it left off."""
        self.drive(SAFE_LOAD)
        if not self.safe:
            print(f"Safe: {why}", flush=True)
        self.safe = True

    def on_connect(self, client, userdata, flags, reason, properties):
        if reason in ("Bad user name or password", "Not authorized"):
            sys.exit(f"The broker refused the login: {reason}. Check GRIDLOOP_USER and GRIDLOOP_PASSWORD.")
        if reason.is_failure:
            raise ConnectionError(reason)
        self.trouble = None
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # otherwise an answer can wait 40 ms
        client.subscribe([(f"{self.topic}/sample/json", 0), (self.status_topic, 0)])  # again after each reconnection

    def on_subscribe(self, client, userdata, number, reasons, properties):
        if any(reason.is_failure for reason in reasons):
            sys.exit(f"The broker refused the subscription to {self.topic} or {self.status_topic}.")

    def on_message(self, client, userdata, message):
        if message.retain:  # a retained message is left over from an earlier run
            return
        self.heard = time.monotonic()
        if message.topic != self.status_topic:
            self.on_sample(client, json.loads(message.payload))
        elif message.payload != b"running":
            self.go_safe("the plant is gone")

    def on_sample(self, client, sample):
        self.setup = sample.get("setup", self.setup)
        if sample.get("end"):
            self.over = True
            self.go_safe("the run is over")
        elif self.setup:  # until the setup has come, stay silent; the plant then sends it with the next sample
            if sample["tick"] != self.answer["tick"]:  # a repeated sample gets the same answer again
                if sample.get("start") or self.controller is None:
                    self.controller = Controller(self.setup)
                self.answer = {"version": 1, "tick": sample["tick"], **self.controller.step(sample)}
            client.publish(f"{self.topic}/command", json.dumps(self.answer))
            if sample["tick"] >= 0:  # the invitation to join the run has tick -1, and holds no measurements
                if self.safe:
                    print("Running", flush=True)
                self.safe = False
                self.drive(self.controller.power)

    def serve(self, client, host, port):
        """Connect, and answer samples until the run is over or the connection is lost."""
        try:
            client.connect(host, port, keepalive=5)
            while not self.over:
                if failure := client.loop(0.1):
                    raise ConnectionError(error_string(failure))
                if time.monotonic() - self.heard > PATIENCE:
                    self.go_safe("the plant is silent")
            client.disconnect()
        except ssl.SSLCertVerificationError as error:
            sys.exit(f"Check GRIDLOOP_CA_FILE. The broker's certificate is refused: {error.verify_message}")
        except OSError as error:
            self.go_safe("the broker is gone")
            if str(error) != self.trouble:
                print(f"No broker: {error}. Trying again.", file=sys.stderr, flush=True)
            self.trouble = str(error)
            time.sleep(0.2)


def main(name):
    address = os.environ.get("GRIDLOOP_BROKER") or "mqtt://127.0.0.1:1883"
    if not (broker := re.fullmatch(r"mqtt(s?)://([\w.-]+|\[[\da-fA-F:]+\])(?::(\d{1,5}))?/?", address)):
        sys.exit("Write GRIDLOOP_BROKER as mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS.")
    tls, host, port = broker.groups()
    device, client = Device(name), Client(CallbackAPIVersion.VERSION2)
    client.on_connect, client.on_subscribe = device.on_connect, device.on_subscribe
    client.on_message = device.on_message
    if password := os.environ.get("GRIDLOOP_PASSWORD"):
        client.username_pw_set(os.environ.get("GRIDLOOP_USER") or "gridloop", password)
    if tls:
        try:
            client.tls_set(os.environ.get("GRIDLOOP_CA_FILE") or None)
        except OSError as error:
            sys.exit(f"GRIDLOOP_CA_FILE cannot be used: {error}")
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda number, frame: sys.exit(128 + number))
    try:
        while not device.over:
            device.serve(client, host.strip("[]"), int(port or (8883 if tls else 1883)))
    finally:
        device.go_safe("this program is ending")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) == 2 else sys.exit("usage: python alc_device.py GROUP-BUS"))
