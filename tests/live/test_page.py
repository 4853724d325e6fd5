"""The live page in real Chromium."""

import math
import tomllib

import pytest
from playwright.sync_api import expect
from support import wait_until

import gridloop

expect.set_options(timeout=60_000)

RECORDER = """
from gridloop import Agent

class Recorder(Agent):
    def step(self, tick):
        tick.record("<img src=x onerror=alert(1)>", 7 * self.bus)
"""


def number(text):
    return float(text.replace("\N{MINUS SIGN}", "-"))


def submit(page, form, button="button", **fields):
    for name, value in fields.items():
        page.fill(f"#{form} [name={name}]", value)
    page.click(f"#{form} {button}")


def place_of(page, bus):
    script = "async bus => (({network: n}) => n.viewport.places[n.scene.buses.indexOf(bus)])(await import('./main.js'))"
    return dict(zip("xy", page.evaluate(script, bus), strict=True))


def colour_of(page, bus):
    """Just above its number."""
    script = "({x, y}) => [...document.querySelector('#network').getContext('2d').getImageData(x, y - 8, 1, 1).data]"
    return page.evaluate(script, place_of(page, bus))[:3]


def test_a_load_step_and_a_delay_are_seen_saved_and_repeated(live_command, page, simulate, tmp_path):
    settings = ["events=[]", "duration=3600", "plant.step=0.1", "agents.alc.period=0.1"]
    process = live_command("alc-step", "--out", "run", "--processes", 1, *(f"--set={one}" for one in settings))
    page.goto(process.url)
    frequency = page.locator("#frequency .keys b").first
    expect(frequency).to_have_text("0.0")
    expect(page.locator("#agents")).to_have_text("39 of 39 agents running")

    page.click("#network", position=place_of(page, 16))
    expect(page.locator("#agent-name")).to_have_text("Bus 16")
    submit(page, "load_step", power="1,5")
    expect(page.locator("#events")).to_contain_text("Load +1.5 pu at bus 16")
    expect(page.locator("#signals")).to_contain_text("demand1.500 pu")
    stepped = number(page.inner_text("#events b").removesuffix(" s"))
    wait_until(
        lambda: page.wait_for_timeout(400) or number(page.inner_text("#clock b")) > stepped + 3, "the dip to pass"
    )
    wait_until(lambda: page.wait_for_timeout(400) or number(frequency.inner_text()) > -6, "the recovery")
    submit(page, "set_links", delay="300")
    expect(page.locator("#link-rates tr", has_text="peer")).to_contain_text("300 ms")
    page.click("#pause")
    expect(page.locator("#status")).to_have_text("paused")

    # The readings follow the pointer, so the dip is seen however slowly this test runs.
    present, red, _, blue = number(frequency.inner_text()), *colour_of(page, 16)
    page.select_option("#window", "120")
    chart, readings = page.locator("#frequency canvas").bounding_box(), []
    for x in range(44, int(chart["width"]), 3):
        page.mouse.move(chart["x"] + x, chart["y"] + 20)
        readings.append(number(frequency.inner_text()))
        if min(readings) < -15:
            break
    assert min(readings) < -15
    assert -8 < present <= 0
    assert red > blue or present == 0

    page.click("#finish")
    expect(page.locator("#status")).to_have_text("completed")
    expect(page.locator("#notice")).to_contain_text("report.html")
    assert process.wait(120) == 0
    run = gridloop.load("run")
    step, delay = tomllib.loads((tmp_path / "run/scenario.toml").read_text())["events"]
    assert (step["kind"], step["time"], step["buses"], step["power"]) == ("load_step", stepped, "16", 1.5)
    assert (delay["kind"], delay["links"], delay["delay"]) == ("set_links", "peer", 0.3)
    assert run.summary["mode"] == "realtime"
    if run.summary["timing"]["missed_deadlines"] == 0:  # test_actions.py checks the digest where nothing can be late
        assert simulate("run/scenario.toml").digest == run.digest


def test_names_stay_text_and_bad_actions_get_a_message(live, page, write):
    write("recorder.py", RECORDER)
    scenario = write(
        "<b>bold & 'co'.toml",
        '[plant]\ncase = "ieee39"\n[agents.own]\nkind = "recorder.py:Recorder"\nbuses = "3-4"\nperiod = 0.1',
    )
    client = live(scenario)
    now = client.pause_after(0.5)
    page.goto(client.url)
    expect(page.locator("h1")).to_have_text("<b>bold & 'co'")
    expect(page.locator("#signals button").last).to_have_text("own: <img src=x onerror=alert(1)>21")

    for form, fields, message in [
        ("load_step", {"buses": "<i>x"}, "'<i>x' names no bus"),
        ("load_step", {"buses": "3", "power": "much"}, '"much" is not a number'),
        ("load_step", {"power": "1,000"}, "unclear"),
        ("set_links", {}, "Give a delay, a loss or both"),
        ("set_links", {"loss": "101"}, "at most 100"),
    ]:
        submit(page, form, **fields)
        expect(page.locator("#refusal")).to_contain_text(message)
    assert page.locator("img, h1 b, #refusal i").count() == 0

    submit(page, "agent_event", "[value=agent_stop]", buses="4")
    expect(page.locator("#refusal")).to_be_hidden()
    submit(page, "set_noise", noise="2")
    expect(page.locator("#events")).to_contain_text("Noise on frequency 2 mHz")
    client.pause_after(now + 0.1)
    expect(page.locator("#agents")).to_have_text("1 of 2 agents running")
    page.select_option("#address", "4")
    expect(page.locator("#agent-health")).to_have_text("own: stopped")
    stop, noise = client.state()["events"]
    assert (stop["kind"], noise["noise"]) == ("agent_stop", pytest.approx(0.002))


def test_a_generator_trips_and_is_found_again_much_later(live, page, write):
    write("recorder.py", RECORDER)
    scenario = write(
        "long.toml",
        'plant = { case = "ieee39", step = 0.5, damping = 1.0 }\n'
        'agents.own = { kind = "recorder.py:Recorder", buses = "3-5", period = 0.5 }',
    )
    client = live(scenario)
    page.goto(client.url)
    page.select_option("#address", "30")
    submit(page, "generator_trip")
    expect(page.locator("#events")).to_contain_text("Machine 30_1 trips")
    submit(page, "generator_trip")
    expect(page.locator("#refusal")).to_contain_text("machine 30_1 is already out")
    submit(page, "line_trip", line="6-31")
    expect(page.locator("#events")).to_contain_text("Line 6-31 trips")
    submit(page, "generator_trip", machine="31_1")
    expect(page.locator("#refusal")).to_contain_text("the island of bus 31 has no machine")
    submit(page, "line_trip", "[value=line_close]")
    expect(page.locator("#events")).to_contain_text("Line 6-31 closes")

    tripped = client.state()["events"][0]["time"]
    now = client.pause_after(tripped + 300)
    expect(page.locator("#clock b")).to_have_text(f"{now:.1f}")
    page.hover("#network", position=place_of(page, 30))
    expect(page.locator("#tip")).to_contain_text("machine 30_1, GENROU: tripped")
    page.select_option("#group-figure", "own: <img src=x onerror=alert(1)>")
    expect(page.locator("#groups .keys b")).to_have_text(["28", "21 to 35"])

    generation = page.locator("#power .keys b").last
    expect(generation).not_to_have_text("0.00")
    page.select_option("#window", "Infinity")
    chart = page.locator("#power canvas").bounding_box()
    page.mouse.move(math.ceil(chart["x"]) + 44, chart["y"] + 20)
    expect(generation).to_have_text("0.00")
    page.select_option("#window", "10")
    page.locator("#back").press("Home")
    page.mouse.move(math.ceil(chart["x"]) + 44, chart["y"] + 21)
    expect(generation).to_have_text("0.00")
    page.click("#now")
    expect(generation).not_to_have_text("0.00")
    expect(page.locator("#rocof .keys b").first).to_have_text("0.000")
