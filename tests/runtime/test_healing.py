"""A run behind a network that fails: it ends with the clean digest or with a named error, and leaves no process."""

import os
import random
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from faulty_proxy import FaultyProxy
from support import EchoDevice, Mosquitto, wait_until

import gridloop

NAMED = "cannot reach the broker|the broker (at \\S+ (went away|does not answer)|was lost)|did not answer at tick"
OPEN_ENDED = ("--mode", "realtime", "--set", "realtime.open_ended=true", "--out", "out")


def marked(mark):
    """The processes that have inherited this mark, whoever their parents are by now."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            found += [process] * (process.environ().get("FAULT_RUN") == mark)
    return found


def test_seeded_faults_end_in_the_clean_digest_or_a_named_error(small_scenario, simulate, start, mosquitto, request):
    """`--fault-runs 50` for the full count. Every third run has a device, and every fourth is started in parts."""
    clean = simulate(small_scenario).digest

    def attempt(seed):
        harsh = seed % 5 == 4  # stalls and outages can then outlast the timeout
        plan = FaultyProxy.random_plan(seed, messages=1200, faults=8, longest=12 if harsh else 2)
        mark, out, played = f"{os.getpid()}-{seed}", f"out-{seed}", seed % 3 == 2
        settings = ["--set", "timeouts.join=40", "--set", f"timeouts.tick={2 if harsh else 40}"]
        settings += ["--set", "agents.droop.external=16"] * played
        with FaultyProxy(mosquitto.port, plan) as proxy, EchoDevice(proxy.url, "droop-16", f"run-{seed}"):
            common = small_scenario, "--broker", proxy.url, *settings
            environment = {"FAULT_RUN": mark, "GRIDLOOP_RUN": f"run-{seed}"}
            if seed % 4 == 3:
                hosts = "droop/1-2", "droop/3" if played else "droop/3,16"
                parts = [start("gridloop", "plant", *common, "--out", out, **environment)]
                parts += [start("gridloop", "agents", *common, "--only", only, **environment) for only in hosts]
            else:
                parts = [start("gridloop", "run", *common, "--out", out, **environment)]
            statuses = [part.wait(240) for part in parts]
        wait_until(lambda: not marked(mark), "the run's processes to end")
        run = gridloop.load(out)
        print(seed, run.status, statuses, dict(proxy.done), run.summary["message"])
        assert not any("Traceback" in part.output for part in parts), [part.output for part in parts]
        assert proxy.done
        if run.status == "completed":
            assert (run.digest, statuses[0]) == (clean, 0)
        else:
            assert harsh, run.summary["message"]
            assert re.search(NAMED, run.summary["message"])
            assert set(statuses) == {1}

    with ThreadPoolExecutor(5) as pool:
        list(pool.map(attempt, range(request.config.getoption("fault_runs"))))


def test_lockstep_heals_the_loss_of_one_frame_in_thirty(small_scenario, simulate, mosquitto):
    draw = random.Random(1)
    with FaultyProxy(mosquitto.port, loses=lambda packet: draw.random() < 1 / 30) as proxy:
        run = simulate(small_scenario, {"duration": 1.0}, mode="lockstep", broker=proxy.url)
    assert run.digest == simulate(small_scenario, {"duration": 1.0}).digest
    assert 10 < run.summary["transport"]["lost"] <= proxy.done["drop"]


@pytest.mark.parametrize("broker", ["embedded", "mosquitto"])
def test_lockstep_survives_a_restart_of_the_broker(small_scenario, simulate, start, mosquitto, broker):
    """Mosquitto publishes every will as it shuts down, which the device must not take for the end."""
    ours = ("--broker", mosquitto.url, "--set", "agents.droop.external=16") if broker == "mosquitto" else ()
    script = small_scenario.with_name("droop.py")
    waiting = "        while tick.time == 1 and open('here', 'w') and not os.path.exists('go'): time.sleep(0.02)\n"
    script.write_text(f"import os, time\n{script.read_text()}{waiting}")
    with EchoDevice(mosquitto.url, "droop-16"):
        run = start("gridloop", "run", small_scenario, *ours, "--processes", 1, "--out", "out")
        wait_until(lambda: Path("here").exists(), "the middle of the run")
        if ours:
            mosquitto.process.terminate()
            mosquitto.process.wait()
            mosquitto.start()
        else:
            next(one for one in psutil.Process(run.pid).children(recursive=True) if one.name() == "nats-server").kill()
        small_scenario.with_name("go").touch()
        run.await_exit()
    result = gridloop.load("out")
    assert result.digest == simulate(small_scenario).digest
    assert result.summary["transport"]["disconnections"] == 2


def test_in_real_time_a_half_open_connection_is_replaced(small_scenario, start, mosquitto, await_more_signals):
    with FaultyProxy(mosquitto.port) as proxy:
        run = start("gridloop", "run", small_scenario, "--broker", proxy.url, "--processes", 1, *OPEN_ENDED)
        await_more_signals()
        proxy.silence_all()
        run.await_output("Outage over: host-1")
        run.send_signal(signal.SIGINT)
        run.await_exit()
    assert {outage["who"] for outage in gridloop.load("out").summary["outages"] if outage["end"]} == {
        "the broker",
        "host-1",
    }


def test_a_host_that_is_cut_off_for_good_ends_with_the_cause(small_scenario, start, mosquitto, await_more_signals):
    with FaultyProxy(mosquitto.port) as proxy:
        plant = start("gridloop", "plant", small_scenario, "--broker", mosquitto.url, *OPEN_ENDED)
        wait_until(Path("out/spool").exists, "the plant")
        host = start("gridloop", "agents", small_scenario, "--broker", proxy.url, "--set", "timeouts.join=4")
        await_more_signals()
        proxy.refusing = True
        proxy.silence_all()
        host.await_exit(1)
    assert re.search(r"has not heard from the plant for 4 s \(timeouts.join\): the broker at", host.output)
    plant.await_output("Outage: droop-1-3-16")


@pytest.mark.parametrize("limit", ["message_size_limit", "max_packet_size"])
def test_a_frame_that_the_broker_never_passes_is_named_and_counted(small_scenario, simulate, tmp_path, limit):
    script = small_scenario.with_name("droop.py")
    script.write_text(script.read_text() + "        if (tick.time, self.bus) == (0.5, 3): tick.send('x' * 9000)\n")
    with Mosquitto(tmp_path, f"allow_anonymous true\n{limit} 5000") as broker:
        run = simulate(small_scenario, mode="lockstep", broker=broker.url)
    assert run.status == "failed"
    assert re.search(
        f"the broker lost 1 of the frames from host-2 to plant.*9,\\d\\d\\d bytes.*{limit}", run.summary["message"]
    )
    assert run.summary["transport"]["lost"] == 1
