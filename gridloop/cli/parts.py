"""`gridloop broker`, `plant` and `agents`, which start the parts of one run by hand, and `gridloop replay`."""

import os
import re
import sys
import threading
import time
from collections.abc import Coroutine
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

import typer

from gridloop.cli.shell import EXIT_STATUS, LiveOption, OutOption, ScenarioArgument, SetOption, app, conclude, overrides
from gridloop.common.errors import InputError, Interrupted, RunFailed
from gridloop.common.platform import end_as_on_ctrl_c, on_termination

ENDING_SECONDS = 3.0  # after a signal to end, in case an agent's step never returns
LOCAL_BROKER = "mqtt://127.0.0.1:1883"

BrokerOption = Annotated[
    str,
    typer.Option(
        metavar="URL",
        envvar="GRIDLOOP_BROKER",
        help="mqtt://HOST:PORT, or mqtts:// for TLS. The login is in GRIDLOOP_USER and GRIDLOOP_PASSWORD.",
    ),
]
RunOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The run's name in topics; by default GRIDLOOP_RUN, or main.")
]
ListenOption = Annotated[str, typer.Option(metavar="HOST:PORT", help="Where to listen; 0.0.0.0 for every interface.")]


@app.command()
def broker(
    listen: ListenOption = "127.0.0.1:1883",
    cert: Annotated[Path | None, typer.Option(metavar="PEM", help="A certificate, to speak TLS.")] = None,
    key: Annotated[Path | None, typer.Option(metavar="PEM", help="The certificate's private key.")] = None,
) -> None:
    """Serve MQTT until stopped. It asks for GRIDLOOP_PASSWORD if that is set, and beyond loopback it must be."""
    from gridloop.broker.address import BrokerAddress, login
    from gridloop.broker.embedded import EmbeddedBroker

    if bool(cert) != bool(key):
        raise InputError("--cert and --key go together; give both")
    wanted = BrokerAddress(*host_and_port(listen), *login(), tls=bool(cert))
    server = EmbeddedBroker(wanted, (cert, key) if cert and key else None)
    try:
        access = f"for the user {wanted.username}" if wanted.password else "without a password"
        print(f"Listening on {server.address()}, {access}. Ctrl-C stops it.", flush=True)
        while server.running:
            time.sleep(0.2)
        raise RunFailed("the broker has died")
    except KeyboardInterrupt:
        pass
    finally:
        server.stop()


@app.command()
def plant(
    scenario: ScenarioArgument,
    mode: Annotated[str | None, typer.Option(help="lockstep (the default) or realtime.")] = None,
    broker: BrokerOption = LOCAL_BROKER,
    run: RunOption = None,
    settings: SetOption = None,
    out: OutOption = None,
    live: LiveOption = False,
) -> None:
    """Run the plant alone. It waits for hosts and devices, keeps the clock, and writes the run folder."""
    from gridloop.cli._progress import Terminal
    from gridloop.live.launch import launch_live
    from gridloop.runtime.launcher import Options, launch
    from gridloop.scenarios.loader import load_scenario

    options = Options(mode or ("realtime" if live else "lockstep"), broker=broker, out=out, hosts=False, run=run)
    if mode == "inprocess":
        raise InputError("--mode: a plant alone needs a broker; choose lockstep or realtime")
    start = launch_live if live else launch
    conclude(start(load_scenario(scenario, overrides(settings)), options, [Terminal()]))


@app.command()
def agents(
    scenario: ScenarioArgument,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="AGENTS", help="Such as alc, alc/1-20, market/all or market/coordinator. Repeatable."),
    ] = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="The host's name; by default made from its agents.")
    ] = None,
    broker: BrokerOption = LOCAL_BROKER,
    run: RunOption = None,
    settings: SetOption = None,
) -> None:
    """Run one host: all of a scenario's agents, or some of them."""
    from threadpoolctl import threadpool_limits

    from gridloop.broker.address import BrokerAddress, checked_name, run_name
    from gridloop.broker.frames import PLANT
    from gridloop.runtime.host_process import run_host
    from gridloop.scenarios.loader import load_scenario
    from gridloop.scenarios.roster import describe_agents, roster, select_agents

    address, run = BrokerAddress.parse(broker), run_name(run)
    loaded = load_scenario(scenario, overrides(settings))
    seats = select_agents(roster(loaded), only or [], loaded.case.index)
    name = checked_name(name or re.sub(r"[^\w-]+", "-", describe_agents(seats))[:64], "--name")
    if name == PLANT:
        raise InputError("--name: the plant has that name; choose another")
    print(f"{name} runs {describe_agents(seats)}, for the run {run!r} on {address}", file=sys.stderr, flush=True)
    with threadpool_limits(1):  # threads would split sums, and so change their rounding
        serve(run_host(loaded, name, [seat.index for seat in seats], address, run))
    print("The run is complete")


@app.command()
def replay(run: Annotated[Path, typer.Argument(help="A run folder.")], out: OutOption = None) -> None:
    """Reproduce a run from its folder, without its hardware, and check that the signals are the same bit for bit."""
    from gridloop.results.folder import REPORT
    from gridloop.results.run import load
    from gridloop.runtime.replay import replay

    original = load(run)
    again = replay(original, out)
    if again.digest != original.digest:
        raise RunFailed(
            f"The replay in {again.folder} differs from {run}: its digest is {again.digest}, not {original.digest}. "
            "Either the folder was changed, or this is another kind of processor or other versions than in its summary."
        )
    print(f"Replayed {run} bit for bit: digest {again.digest}\nReport: {again.folder / REPORT}")


def host_and_port(listen: str, option: str = "--listen") -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{listen}")
        if parts.hostname and parts.port:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(f"{option}: write the address as HOST:PORT, such as 127.0.0.1:1883, not {listen!r}")


def serve(work: Coroutine[Any, Any, None]) -> None:
    """Run a part until it ends or is asked to."""
    import asyncio

    async def until_terminated() -> None:
        task, loop = asyncio.ensure_future(work), asyncio.get_running_loop()

        def cancel() -> None:
            # An exception raised in the middle of the loop's own code could lose a wake-up, and hang the clean-up.
            loop.call_soon_threadsafe(task.cancel)
            last_resort = threading.Timer(ENDING_SECONDS, os._exit, [EXIT_STATUS[Interrupted.status]])
            last_resort.daemon = True
            last_resort.start()

        on_termination(cancel)
        try:
            await task
        finally:
            end_as_on_ctrl_c()

    try:
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(until_terminated())
    except (KeyboardInterrupt, asyncio.CancelledError):
        raise Interrupted("Stopped by the user") from None
