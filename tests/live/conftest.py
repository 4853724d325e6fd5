import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from queue import SimpleQueue
from urllib.parse import urlsplit

import pytest
from support import GRIDLOOP, wait_until

from gridloop.live.launch import launch_live
from gridloop.runtime.launcher import Options
from gridloop.scenarios.loader import load_scenario


class Client:
    """Talks to a live run as its page does."""

    def __init__(self, url, result):
        self.url, self.result = url, result
        self.address = urlsplit(url)
        self.headers = {"X-Token": self.address.fragment, "Origin": f"http://{self.address.netloc}"}

    def request(self, path, body=None, **headers):
        connection = HTTPConnection(self.address.netloc, timeout=60)
        sent = {name: value for name, value in (self.headers | headers).items() if value is not None}
        connection.request("GET" if body is None else "POST", path, body, sent)
        with connection.getresponse() as response:
            return response.status, json.load(response)

    def state(self, query=""):
        return self.request(f"/state?{query}")[1]

    def act(self, **action):
        return self.request("/action", json.dumps(action))[1]

    def pause_after(self, time):
        self.act(paused=False)
        wait_until(lambda: not (state := self.state("after=1e9"))["paused"] and state["time"] >= time, f"{time} s")
        self.act(paused=True)
        return wait_until(lambda: (state := self.state("after=1e9"))["paused"] and state, "the pause")["time"]

    def finish(self):
        self.act(finish=True)
        wait_until(lambda: self.state("after=1e9")["ending"], "the end")
        return self.result.result()


@pytest.fixture
def live(tmp_path):
    """Start a live run that lasts until it is finished, and give its client with the run paused."""
    clients = []

    def live(scenario, settings=None, mode="inprocess"):
        urls = SimpleQueue()
        loaded = load_scenario(scenario, {"duration": 100_000.0} | (settings or {}))
        options = Options(mode, out=tmp_path / "live", report=False)
        result = pool.submit(launch_live, loaded, options, show=urls.put)
        clients.append(client := Client(urls.get(timeout=60), result))
        wait_until(lambda: "time" in client.state(), "the plant")
        client.pause_after(0)
        return client

    with ThreadPoolExecutor() as pool:
        yield live
        for client in clients:
            if not client.result.done():
                client.finish()


@pytest.fixture
def live_command():
    """Start `gridloop run --live`, and give the process with the page's `url`."""
    processes = []

    def start(*arguments):
        command = [*GRIDLOOP, "run", *map(str, arguments), "--live"]
        processes.append(process := subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        process.url = process.stdout.readline().removeprefix("Live page: ").strip()
        return process

    yield start
    for process in processes:
        process.kill()
        process.communicate()
