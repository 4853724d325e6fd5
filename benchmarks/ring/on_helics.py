"""The ring as HELICS value federates. The values are msgpack bytes, since pyhelics reads typed vectors more slowly."""

import secrets
import time
from typing import Any, NamedTuple

import helics
from msgspec.msgpack import decode, encode

from benchmarks.ring import LOOPBACK, SILENCE, Bundle, Plant, Ring
from benchmarks.ring.workers import workers

# Its warnings at the end of a run, about time grants for federates that have left, are harmless.
COMMON_OPTIONS = "--maxcosimduration=300s --loglevel=error"


class Settings(NamedTuple):
    core: str
    timing: str  # "distributed" among the federates, or "global" in the broker

    def __str__(self) -> str:
        return f"{self.core} core, {self.timing} timing"


# The core tcp_ss is left out: it was no faster than tcp, and with global timing it did not connect.
ALL_SETTINGS = [
    Settings(core, timing) for core in ("zmq", "zmq_ss", "tcp", "ipc") for timing in ("distributed", "global")
]


def _network_options(settings: Settings, port: int, number: int | None) -> str:
    """The options of a federate's core, or without a number those of the broker."""
    if settings.core == "ipc":  # shared memory, whose queues have names
        return f"--{'local_interface' if number is None else 'broker_address'}=ring_{port}"
    if number is None:
        return f"--local_interface={LOOPBACK} --port={port}"
    own_port = "" if settings.core.endswith("_ss") else f"--localport={port + 2 + 2 * number}"
    return f"--local_interface={LOOPBACK} --broker_address={LOOPBACK} --brokerport={port} {own_port}"


def _federate(settings: Settings, port: int, number: int) -> Any:
    """Number 0 is the plant. It acts at whole times, and the controllers half a step later."""
    info = helics.helicsCreateFederateInfo()
    helics.helicsFederateInfoSetCoreTypeFromString(info, settings.core)
    options = f"--federates=1 {_network_options(settings, port, number)} {COMMON_OPTIONS}"
    helics.helicsFederateInfoSetCoreInitString(info, options)
    helics.helicsFederateInfoSetTimeProperty(info, helics.HELICS_PROPERTY_TIME_PERIOD, 1.0)
    helics.helicsFederateInfoSetTimeProperty(info, helics.HELICS_PROPERTY_TIME_OFFSET, 0.5 if number else 0.0)
    for flag in ("UNINTERRUPTIBLE", "TERMINATE_ON_ERROR", "SINGLE_THREAD_FEDERATE"):
        helics.helicsFederateInfoSetFlagOption(info, getattr(helics, f"HELICS_FLAG_{flag}"), True)
    return helics.helicsCreateValueFederate(f"federate-{number}", info)


def _publication(federate: Any, name: str) -> Any:
    return helics.helicsFederateRegisterGlobalPublication(federate, name, helics.HELICS_DATA_TYPE_RAW, "")


def _subscription(federate: Any, name: str) -> Any:
    return helics.helicsFederateRegisterSubscription(federate, name, "")


def _read(subscription: Any) -> list[float]:
    return decode(helics.helicsInputGetBytes(subscription))


class _WiredBundle:
    """A bundle with its subscriptions and publications."""

    def __init__(self, federate: Any, ring: Ring, index: int) -> None:
        self._bundle = Bundle(len(ring.bundles()[index]))
        self._measured = _subscription(federate, f"measured/{index}")
        self._before, self._after = (_subscription(federate, f"said/{other}") for other in ring.neighbours(index))
        self._said, self._commands = (_publication(federate, f"{name}/{index}") for name in ("said", "commands"))

    def step(self, first: bool) -> None:
        heard = (SILENCE, SILENCE) if first else (_read(self._before), _read(self._after))
        helics.helicsPublicationPublishBytes(self._commands, encode(self._bundle.step(_read(self._measured), *heard)))
        helics.helicsPublicationPublishBytes(self._said, encode(self._bundle.said))


def _control(ring: Ring, process: int, settings: Settings, port: int) -> None:
    federate = _federate(settings, port, process + 1)
    bundles = [_WiredBundle(federate, ring, index) for index in ring.bundles_of(process)]
    helics.helicsFederateEnterExecutingMode(federate)
    for step in range(ring.steps):
        helics.helicsFederateRequestTime(federate, step + 1.5)
        for bundle in bundles:
            bundle.step(first=not step)
    helics.helicsFederateRequestTime(federate, ring.steps + 2.5)  # stay until the plant has stopped its clock
    helics.helicsFederateDisconnect(federate)


def _broker(ring: Ring, settings: Settings) -> tuple[Any, int]:
    """A broker and its port. HELICS needs a run of ports and cannot be given free ones, so several are tried."""
    options = f"--federates={ring.processes + 1} --timing={settings.timing} {COMMON_OPTIONS}"
    for _ in range(5):
        port = 20_000 + 20 * secrets.randbelow(500)
        broker = helics.helicsCreateBroker(settings.core, "", f"{options} {_network_options(settings, port, None)}")
        if broker.is_connected():
            return broker, port
    raise RuntimeError(f"HELICS could not listen on port {port}, nor on four others")


def steps_per_second(ring: Ring, settings: Settings) -> float:
    broker, port = _broker(ring, settings)
    with workers(_control, ring, settings, port):
        federate, plant, bundles = _federate(settings, port, 0), Plant(ring.controllers), ring.bundles()
        outputs = [_publication(federate, f"measured/{index}") for index in range(len(bundles))]
        inputs = [_subscription(federate, f"commands/{index}") for index in range(len(bundles))]
        helics.helicsFederateEnterExecutingMode(federate)
        helics.helicsFederateRequestTime(federate, 1)
        started = time.perf_counter()
        for step in range(ring.steps):
            for bundle, output in zip(bundles, outputs, strict=True):
                helics.helicsPublicationPublishBytes(output, encode(plant.measure(bundle, step)))
            helics.helicsFederateRequestTime(federate, step + 2)
            for bundle, commands in zip(bundles, inputs, strict=True):
                plant.apply(bundle, _read(commands))
        seconds = time.perf_counter() - started
        helics.helicsFederateDisconnect(federate)
        helics.helicsBrokerWaitForDisconnect(broker, 5000)
    ring.check(plant, f"HELICS with {settings}")
    return ring.steps / seconds
