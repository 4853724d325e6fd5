"""The ring as HELICS value federates over ZeroMQ, with msgpack bytes, which are quicker there than typed vectors."""

import multiprocessing
import secrets
import time
from typing import Any

import helics
from msgspec.msgpack import decode, encode

from benchmarks.ring import QUIET, Bundle, Grid, shares


def _federate(number: int, port: int) -> Any:
    info = helics.helicsCreateFederateInfo()
    info.core_type = "zmq"
    info.core_init = (
        f"--federates=1 --broker_address=127.0.0.1 --brokerport={port} --local_interface=127.0.0.1 "
        f"--localport={port + 2 + 2 * number} --maxcosimduration=300s"
    )
    helics.helicsFederateInfoSetTimeProperty(info, helics.HELICS_PROPERTY_TIME_PERIOD, 1.0)
    # Controllers act half a step after the plant.
    helics.helicsFederateInfoSetTimeProperty(info, helics.HELICS_PROPERTY_TIME_OFFSET, 0.5 if number else 0.0)
    helics.helicsFederateInfoSetFlagOption(info, helics.HELICS_FLAG_UNINTERRUPTIBLE, True)
    return helics.helicsCreateValueFederate(f"federate-{number}", info)


def _publication(federate: Any, name: str) -> Any:
    return helics.helicsFederateRegisterGlobalPublication(federate, name, helics.HELICS_DATA_TYPE_RAW, "")


def _read(subscription: Any) -> list[float]:
    values: list[float] = decode(helics.helicsInputGetBytes(subscription))
    return values


def _control(number: int, port: int, bundles: list[range], own: range, steps: int) -> None:
    federate, wired = _federate(number, port), []
    for index in own:
        names = f"measured/{index}", f"said/{(index - 1) % len(bundles)}", f"said/{(index + 1) % len(bundles)}"
        inputs = [helics.helicsFederateRegisterSubscription(federate, name, "") for name in names]
        outputs = [_publication(federate, f"{name}/{index}") for name in ("said", "commands")]
        wired.append((Bundle(len(bundles[index])), *inputs, *outputs))
    helics.helicsFederateEnterExecutingMode(federate)
    for step in range(steps):
        helics.helicsFederateRequestTime(federate, step + 1.5)
        for bundle, measured, before, after, said, commands in wired:
            heard = (_read(before), _read(after)) if step else (QUIET, QUIET)
            helics.helicsPublicationPublishBytes(commands, encode(bundle.step(_read(measured), *heard)))
            helics.helicsPublicationPublishBytes(said, encode(bundle.said))
    helics.helicsFederateRequestTime(federate, steps + 2.5)
    helics.helicsFederateDisconnect(federate)


def steps_per_second(controllers: int, processes: int, steps: int, batched: bool) -> float:
    port = 20_000 + 100 * secrets.randbelow(100)  # HELICS needs a run of ports, and cannot be given free ones
    settings = f"--federates={processes + 1} --local_interface=127.0.0.1 --port={port} --maxcosimduration=300s"
    broker = helics.helicsCreateBroker("zmq", "", settings)
    if not broker.is_connected():
        raise RuntimeError(f"HELICS could not listen on port {port}; run the benchmark again")
    bundles, spawn = shares(controllers, processes if batched else controllers), multiprocessing.get_context("spawn")
    for number, own in enumerate(shares(len(bundles), processes), 1):
        spawn.Process(target=_control, args=(number, port, bundles, own, steps), daemon=True).start()
    federate, grid = _federate(0, port), Grid(controllers)
    outputs = [_publication(federate, f"measured/{index}") for index in range(len(bundles))]
    inputs = [helics.helicsFederateRegisterSubscription(federate, f"commands/{i}", "") for i in range(len(bundles))]
    helics.helicsFederateEnterExecutingMode(federate)
    helics.helicsFederateRequestTime(federate, 1)
    started = time.perf_counter()
    for step in range(steps):
        for bundle, output in zip(bundles, outputs, strict=True):
            helics.helicsPublicationPublishBytes(output, encode(grid.measure(bundle)))
        helics.helicsFederateRequestTime(federate, step + 2)
        for bundle, commands in zip(bundles, inputs, strict=True):
            grid.apply(bundle, _read(commands))
    elapsed = time.perf_counter() - started
    helics.helicsFederateDisconnect(federate)
    helics.helicsBrokerWaitForDisconnect(broker, 5000)
    return steps / elapsed
