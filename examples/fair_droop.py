"""A whole law, with its own keys, design, checks and verdict: loads that give droop response at least cost.

Run it with `gridloop run fair_droop.toml`. See docs/laws.md.
"""

from gridloop import Agent, InputError, Run, Tick
from gridloop.toolkit import Buses, Finding, Group, Judge, Judgement, Placement, Positive, Setting, Table


class Droop(Agent):
    """The agent at each bus."""

    gain: float  # pu/Hz; FairDroop works it out

    def step(self, tick: Tick) -> None:
        tick.set_load(self.gain * tick.frequency)


class FairDroop(Group):
    """The law itself. Its annotated attributes are the keys of its table in a scenario."""

    buses: Buses
    stiffness: Positive = 1.0  # the loads' total gain, as a share of the grid's own droop and damping

    def gains(self, setting: Setting) -> dict[int, float]:
        """Shedding p of a load L costs p**2 / (2 L), so the gains are in proportion to the loads."""
        if empty := [bus for bus in self.buses if setting.load[bus] <= 0]:
            raise InputError(f"buses: bus {empty[0]} has no load; leave it out")
        response = sum(setting.droop.values()) + sum(setting.damping.values())
        total = sum(setting.load[bus] for bus in self.buses)
        return {bus: self.stiffness * response * setting.load[bus] / total for bus in self.buses}

    def place(self, setting: Setting) -> list[Placement]:
        """One agent at each bus, without neighbours, and with its own gain."""
        return [Placement(bus, [], Droop, {"gain": gain}) for bus, gain in self.gains(setting).items()]

    def judge_class(self) -> type[Judge]:
        return FairDroopJudge


class FairDroopJudge(Judge[FairDroop]):
    """What gridloop tells the user about this law: `check` before a run, and `judge` after it."""

    def check(self) -> list[Finding]:
        return [Finding(f"the loads answer with {sum(self.group.gains(self.setting).values()):.1f} pu/Hz")]

    def judge(self, run: Run) -> Judgement:
        loads = {bus: self.setting.load[bus] for bus in self.group.buses}
        shed = {bus: -run["load"][bus][-1] for bus in loads}  # at the end of the run
        cost = sum(shed[bus] ** 2 / load / 2 for bus, load in loads.items())
        least = sum(shed.values()) ** 2 / sum(loads.values()) / 2
        return Judgement(
            metrics={"cost": cost, "optimal_cost": least},
            verdict=[f"cost {cost:.4g}, where the least for this relief is {least:.4g}"],
            parts=[Table(["bus", "load (pu)", "shed (pu)"], [[bus, loads[bus], shed[bus]] for bus in loads])],
        )
