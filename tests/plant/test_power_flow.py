"""Reactive limits and remote regulation, against brute force and closed forms."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, root

from gridloop.common.errors import InputError
from gridloop.grid.builtin import builtin_case
from gridloop.grid.case import Case
from gridloop.grid.equipment import Bus, Line, Regulation
from gridloop.plant.powerflow import power_flow
from gridloop.plant.powerflow.describe import describe_power_flow, power_flow_notes
from gridloop.plant.powerflow.sharing import Sharing

FREE = (-math.inf, math.inf)


def machine(bus, voltage=1.0, limits=FREE, power=0.0, base=100.0, label=1, reactive=0.0, **regulation):
    figures = {"name": f"{bus}_{label}", "bus": bus, "base": base, "power": power, "reactive": reactive}
    template = builtin_case("ieee39").machines[0]
    return replace(template, **figures, voltage=voltage, regulation=Regulation(limits, **regulation))


def grid(loads, lines, machines):
    """Bus 1 is the slack. A line is its buses and its reactance."""
    kinds = {one.bus: "pv" for one in machines} | {1: "slack"}
    buses = (Bus(at, 1, 230.0, kinds.get(at, "pq"), 1.0, 0.0, load, 0j) for at, load in enumerate(loads, 1))
    lines = (Line(f"{start}-{end}", start, end, 0.0, x, 0.0, 1.0, 0.0, 0.0) for start, end, x in lines)
    return Case("made", 60.0, tuple(buses), tuple(lines), tuple(machines))


def random_grid(seed):
    """A meshed ring of buses 1 to 6. Machines at 2 and 3 hold those; 7 and 8 hold the ring from behind a step-up."""
    rng = np.random.default_rng(seed)
    ends = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 1), (2, 5), (7, 4), (8, 6)]
    machines = [machine(1)]
    for bus, held in {2: None, 3: None, 7: 4, 8: 6}.items():
        limits = -rng.uniform(0, 0.4), rng.uniform(0, 0.6)
        machines.append(machine(bus, rng.uniform(0.97, 1.04), limits, rng.uniform(0, 0.5), held_bus=held))
    loads = [*(rng.uniform(0, 0.6, 6) + 1j * rng.uniform(-0.1, 0.3, 6)), 0j, 0j]
    return grid(loads, [(*pair, rng.uniform(0.02, 0.2)) for pair in ends], machines)


def by_brute_force(case):
    """The voltages of every choice of limits that is consistent, in rectangular form and by another solver."""
    count, others = len(case.buses), case.machines[1:]
    admittance = np.zeros((count, count), dtype=complex)
    for line in case.lines:
        ends = [line.start - 1, line.end - 1]
        admittance[np.ix_(ends, ends)] += np.array([[1, -1], [-1, 1]]) / (1j * line.x)
    loads, at = np.array([bus.load for bus in case.buses]), [one.bus - 1 for one in others]
    held = [(one.regulation.held_bus or one.bus) - 1 for one in others]
    least, most = np.array([one.regulation.reactive_range for one in others]).T

    def state(x):
        voltage = np.append(1, x[: count - 1] + 1j * x[count - 1 :])
        given = voltage * np.conj(admittance @ voltage) + loads
        return voltage, given, np.abs(voltage[held]) - [one.voltage for one in others]

    def errors(x, sides):
        _, given, off = state(x)
        given[at] -= [one.power for one in others] + 1j * np.where(sides > 0, most, least)
        given.imag[at] = np.where(sides, given.imag[at], off)
        return np.append(given.real[1:], given.imag[1:])

    for sides in map(np.array, itertools.product((-1, 0, 1), repeat=len(others))):
        found = root(errors, np.repeat([1.0, 0.0], count - 1), (sides,), tol=1e-12)
        voltage, given, off = state(found.x)
        within = np.abs(given.imag[at].clip(least, most) - given.imag[at]).max() < 1e-8
        if np.abs(found.fun).max() < 1e-9 and within and (sides * off < 1e-8).all() and np.abs(voltage).min() > 0.7:
            yield voltage


@pytest.mark.parametrize("seed", range(12))
def test_the_limits_reached_are_those_that_brute_force_finds(seed):
    (only,) = by_brute_force(case := random_grid(seed))
    assert power_flow(case).voltage == pytest.approx(only, abs=1e-8)


def test_a_machine_leaves_its_limit_once_its_rival_has_reached_one():
    """Holding both set-points would take 5 pu each way, so at first both are beyond a limit."""
    rivals = [machine(2, 1.05, (-0.1, 0.1)), machine(3, 1.0, (-1.0, 1.0))]
    solved = power_flow(grid([0, 0, 0], [(1, 3, 0.1), (2, 3, 0.01)], [machine(1), *rivals]))
    assert abs(solved.voltage[2]) == pytest.approx(1.0) and solved.power[1].imag == pytest.approx(0.1)
    assert abs(solved.voltage[1]) == pytest.approx((1 + math.sqrt(1 + 4 * 0.1 * 0.01)) / 2)


@given(st.lists(st.tuples(*[st.floats(0.1, 2)] * 3, st.floats(-3, 3)), min_size=1, max_size=6), st.floats(0.01, 0.99))
def test_a_total_is_shared_as_a_common_level_would(members, share):
    weight, below, most, start = np.array(members).T
    total = -below.sum() + share * (most + below).sum()
    level = brentq(lambda level: (start + level * weight).clip(-below, most).sum() - total, -100, 100, xtol=1e-13)
    values, _ = Sharing(np.zeros(len(weight), dtype=int), weight, -below, most).share(np.array([total]), start)
    assert values == pytest.approx((start + level * weight).clip(-below, most), abs=1e-9)


def test_machines_at_one_bus_share_by_rating_within_their_own_limits():
    three = [machine(2, limits=(0, 0.1), base=500), machine(2, base=100, label=2), machine(2, base=200, label=3)]
    solved = power_flow(grid([0, 1j], [(1, 2, 0.1)], [machine(1), *three]))
    assert solved.power.imag == pytest.approx([0, 0.1, 0.3, 0.6])


def test_the_slack_holds_its_voltage_beyond_its_limits_and_says_so():
    pair = [machine(1, limits=(0, 0.1), base=300), machine(1, limits=(0, 0.5), label=2)]
    assert power_flow(case := grid([0.4j, 0], [(1, 2, 0.1)], pair)).power.imag == pytest.approx([0.1, 0.3])
    assert power_flow_notes(case) == []
    assert power_flow(case := grid([1j, 0], [(1, 2, 0.1)], pair)).power.imag == pytest.approx([0.4, 0.6])
    assert power_flow_notes(case) == [
        "Machines beyond a reactive limit (2): 1_1 at 40.0 of 10.0 Mvar, 1_2 at 60.0 of 50.0 Mvar"
    ]


def two_plants(most):
    plants = [machine(3, held_bus=2, contribution=75, limits=(-1, most)), machine(4, held_bus=2, contribution=25)]
    return grid([0, 0.8j, 0, 0], [(1, 2, 0.1), (2, 3, 0.05), (2, 4, 0.2)], [machine(1), *plants])


@pytest.mark.parametrize("most", [9, 0.2])
def test_plants_that_hold_one_bus_share_by_their_contributions(most):
    solved = power_flow(two_plants(most))
    _, first, second = solved.power.imag
    arriving = [(math.sqrt(1 + 4 * x * sent) - 1) / (2 * x) for x, sent in ((0.05, first), (0.2, second))]
    assert abs(solved.voltage[1]) == pytest.approx(1) and sum(arriving) == pytest.approx(0.8)
    assert first == pytest.approx(min(most, 3 * second))


@pytest.mark.parametrize("case", [two_plants(9), two_plants(0.2), random_grid(0), random_grid(1)])
def test_the_parts_of_a_machine_give_the_power_flow_of_the_whole(case):
    def part(one, share):
        sizes = {name: share * getattr(one, name) for name in ("base", "power", "reactive")}
        return replace(one, **sizes, regulation=one.regulation.scaled(share))

    whole = power_flow(case)
    split = power_flow(replace(case, machines=tuple(part(one, x) for one in case.machines for x in (0.3, 0.7))))
    assert split.voltage == pytest.approx(whole.voltage, abs=1e-10)
    assert split.power == pytest.approx(np.outer(whole.power, [0.3, 0.7]).ravel(), abs=1e-10)


@pytest.mark.parametrize(("set_point", "reactive"), [(1.05, 0.3), (0.99, 0.3), (0.9, -0.2)])
def test_a_machine_without_a_hold_on_its_remote_bus_ends_at_a_limit(set_point, reactive):
    """Another machine holds the bus between them, which leaves bus 4 at 0.95 pu."""
    machines = [machine(1), machine(2), machine(3, set_point, (-0.2, 0.3), held_bus=4)]
    solved = power_flow(grid([0, 0, 0, 0.475j], [(1, 2, 0.1), (2, 3, 0.1), (2, 4, 0.1)], machines))
    assert abs(solved.voltage[3]) == pytest.approx(0.95) and solved.power[2].imag == pytest.approx(reactive)


def test_a_machine_that_would_circle_stays_at_its_limit_and_is_named():
    """Behind a series capacitor, more reactive power lowers the voltage."""
    case = grid([0, 0], [(1, 2, -0.1)], [machine(1), machine(2, 1.05, (-0.1, 0.1))])
    assert abs(power_flow(case).power[1].imag) == pytest.approx(0.1)
    assert "no hold on their voltage (1): 2_1" in power_flow_notes(case)[0]


def test_a_load_beyond_the_limits_is_refused_with_their_key():
    def carrying(most):
        return grid([0, 4 + 2j], [(1, 2, 0.2)], [machine(1), machine(2, limits=(0, most))])

    assert power_flow(carrying(5)).power[1].imag == pytest.approx(2 + (1 - 0.6) / 0.2)
    with pytest.raises(InputError, match=r"within the reactive limits.* bus 2.*reactive_limits = false"):
        power_flow(carrying(1))
    assert power_flow_notes(carrying(1)) == []


def test_the_distance_from_the_stored_solution_is_told():
    """Half a pu over 0.2 pu, between two buses at 1 pu."""
    case, angle = grid([0, 0.5], [(1, 2, 0.2)], [machine(1, power=0.5), machine(2)]), math.degrees(math.asin(0.1))

    def stored(voltage, turn):
        first, second = case.buses
        return replace(case, buses=(replace(first, angle=30), replace(second, voltage=voltage, angle=30 - turn)))

    assert "no solved voltages" in describe_power_flow(case)[1]
    assert "near" in describe_power_flow(stored(1, angle))[1] and power_flow_notes(stored(1, angle)) == []
    assert "0.02000 pu (bus 2) and 0.000 degrees" in power_flow_notes(stored(0.98, angle))[0]
    assert "2.000 degrees (bus 2); slack bus 1 gives 50.0 MW" in power_flow_notes(stored(1, angle + 2))[0]


@pytest.mark.parametrize("name", ["ieee39", "npcc140"])
def test_a_built_in_case_has_no_warning(name):
    assert power_flow_notes(builtin_case(name)) == []
