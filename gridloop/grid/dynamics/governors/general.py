"""General Electric's general model, which is mostly used for gas turbines."""

import math

from gridloop.grid.dynamics.blocks import clip, deadband, integrator, lag, lead_lag, servo, washout
from gridloop.grid.dynamics.declarations import (
    derived,
    frequency_deadband,
    lower_limit,
    parameter,
    state,
    switch,
    time_constant,
    upper_limit,
)
from gridloop.grid.dynamics.filters import delay, note_idle_leads
from gridloop.grid.dynamics.model import Governor
from gridloop.grid.dynamics.signals import Signals

ELECTRICAL_POWER, VALVE_STROKE = 1, -1  # values of Rselect
SAMPLE = 0.01  # s; this lag stands for the diagram's time step
UNLIMITED_RATE = 99.0  # how files write a rate without a limit


class GGOV1(Governor):
    """A PID governor, a load limiter and an acceleration limiter, of which the lowest sets the fuel.

    Both integrators track the chosen fuel request, so neither winds up. A lag of 10 ms stands for the diagram's time
    step, Teng is Padé's approximation of the second order, a positive Dm acts on the speed's deviation, and Rup and
    Rdown are ignored. A command moves the load reference and the setpoint of the power controller. Where that would not
    be followed one for one (without droop, without Kigov, or with a deadband), it also moves the valve directly; an
    isochronous governor then takes it back as far as it moves the frequency.
    """

    in_megawatts = ("Trate",)

    Rselect = switch("droop on: 1 electrical power, 0 nothing, -1 valve stroke, -2 requested stroke", 1, 0, -1, -2)
    Flag = switch("whether fuel flow is proportional to speed")
    R = parameter("droop")
    Tpelec = time_constant("power transducer")
    maxerr = upper_limit("greatest speed error")
    minerr = lower_limit("least speed error", below="maxerr")
    Kpgov = parameter("proportional gain")
    Kigov = parameter("integral gain")
    Kdgov = parameter("derivative gain")
    Tdgov = time_constant("derivative")
    Vmax = upper_limit("greatest valve position")
    Vmin = lower_limit("least valve position", below="Vmax")
    Tact = time_constant("actuator")
    Kturb = parameter("turbine gain", positive=True)
    Wfnl = parameter("fuel flow at no load")
    Tb = time_constant("turbine")
    Tc = parameter("turbine lead")
    Teng = time_constant("engine delay")
    Tfload = time_constant("load limiter")
    Kpload = parameter("proportional gain of the load limiter")
    Kiload = parameter("its integral gain")
    Ldref = upper_limit("load limit")
    Dm = parameter("damping; if negative, the power of speed by which the load limit falls")
    Ropen = upper_limit("fastest opening")
    Rclose = lower_limit("fastest closing")
    Kimw = parameter("gain of the power controller")
    Aset = upper_limit("acceleration limit")
    Ka = parameter("gain of the acceleration limiter")
    Ta = time_constant("acceleration limiter")
    Trate = parameter("turbine rating in MW, or 0 for the machine's base")
    db = frequency_deadband("deadband")
    Tsa = parameter("temperature lead")
    Tsb = time_constant("temperature")
    Rup = parameter("fastest rise of the load limit")
    Rdown = parameter("fastest fall of the load limit")
    size = derived()  # the turbine's rating on the machine's base
    scheduled = derived()
    setpoint = derived()
    direct = derived()  # whether commands also move the valve
    measured = state("power transducer")
    reset = state("power controller")
    expected = state("command, as the droop should see it")
    integral = state("governor integral")
    derivative = state("governor derivative")
    temperature = state("temperature lead-lag")
    exhaust = state("load limiter's lag")
    load_integral = state("load limiter's integral")
    acceleration = state("acceleration limiter")
    request = state("requested stroke")
    valve = state("valve stroke")
    engine = state("engine delay")
    engine_slope = state("slope of the engine delay")
    turbine = state("turbine lead-lag")

    def __init__(self, **values: float) -> None:
        super().__init__(**values)
        # Settled here, since a linear model must do the same after it has lost the deadband.
        self.direct = float(bool(self.db) or not (self.Rselect and self.R and self.Kigov))

    def problems(self) -> list[str]:
        gains = ("R", "Kpgov", "Kigov", "Kpload", "Kiload", "Kimw", "Aset", "Ka", "Trate", "db")
        return [
            *super().problems(),
            *(f"{name} must not be negative" for name in gains if getattr(self, name) < 0),
            *([] if self.Rclose <= 0 <= self.Ropen else ["Rclose must not be positive, nor Ropen negative"]),
            *([] if self.minerr <= 0 <= self.maxerr else ["minerr must not be positive, nor maxerr negative"]),
        ]

    def fastest_rate(self) -> float:
        tracking = (ki / kp for ki, kp in ((self.Kigov, self.Kpgov), (self.Kiload, self.Kpload)) if kp)
        return max(super().fastest_rate(), 1 / SAMPLE, *tracking)

    def remove_limits(self) -> None:
        super().remove_limits()
        self.Kpload = self.Kiload = self.Ka = 0.0

    def power_range(self, base: float) -> tuple[float, float]:
        least, most = (self.Kturb * (stroke - self.Wfnl) for stroke in (self.Vmin, self.Vmax))
        if self.Kpload or self.Kiload:
            most = max(least, min(most, self.Kturb * (1 - self.Wfnl), self.Ldref))
        size = self.Trate / base or 1.0
        return size * least, size * most

    def start(self, signals: Signals) -> None:
        self.size = self.Trate / signals.base or 1.0
        self.scheduled, load = signals.power / self.size, signals.torque / self.size
        stroke = load / self.Kturb + self.Wfnl
        self._settle_zeros()
        if self.Kpload or self.Kiload:
            self.admit("load", load, None, "Ldref")
            if self.Vmax > 1:
                self.Vmax = 1.0
                self.assumptions.append("Vmax is taken as 1, the most that its load limiter passes")
        self.admit("valve position", stroke, "Vmin", "Vmax")
        self.setpoint = self.scheduled if self.Rselect == ELECTRICAL_POWER else stroke
        self.valve.value = self.request.value = self.integral.value = stroke
        self.load_integral.value, self.reset.value = stroke if self.Kpload else self.Vmax, 0.0

    def _settle_zeros(self) -> None:
        """Note what each figure of 0 switches off."""
        note_idle_leads(self, Tc="Tb", Tsa="Tsb")
        notes = {
            "Kdgov is ignored, since Tdgov is 0": self.Kdgov and not self.Tdgov,
            f"Tact is 0, and taken as {SAMPLE:g} s": not self.Tact,
            "the delay Teng is Padé's approximation of the second order": self.Teng,
            "the load limiter is off, since its gains are 0": not (self.Kpload or self.Kiload),
            "the acceleration limiter is off, since Ka or Ta is 0": not (self.Ka and self.Ta),
            "Rup and Rdown are ignored": min(self.Rup, -self.Rdown) < UNLIMITED_RATE,
            "it is isochronous": not (self.Rselect and self.R),
            "a limit of 0 on its error or on a rate keeps its valve from moving that way": not (
                self.maxerr and self.minerr and self.Ropen and self.Rclose and (self.Aset or not self.Ka * self.Ta)
            ),
        }
        self.assumptions += [note for note, applies in notes.items() if applies]
        self.Tact = self.Tact or SAMPLE

    def equations(self, signals: Signals) -> None:
        fuel = self.valve.value * (1 + self.Flag * signals.speed)
        burnt = delay(self.engine, self.engine_slope, self.Kturb * (fuel - self.Wfnl), self.Teng)
        power = lead_lag(self.turbine, burnt, self.Tc, self.Tb) - max(self.Dm, 0.0) * signals.speed
        signals.torque = self.size * power

        command = signals.reference / self.size
        error = _speed_error(self, command, signals.power / self.size, signals.speed)
        governed = self.Kpgov * error + self.integral.value + washout(self.derivative, error, self.Kdgov, self.Tdgov)
        governed += self.direct * command / self.Kturb

        heat = fuel * (1 + signals.speed) ** self.Dm if self.Dm < 0 else fuel
        exhaust = lag(self.exhaust, lead_lag(self.temperature, heat, self.Tsa, self.Tsb), self.Tfload)
        margin = self.Ldref / self.Kturb + self.Wfnl - exhaust
        by_load = self.Kpload * margin + self.load_integral.value if self.Kpload or self.Kiload else math.inf

        spare = self.Aset - washout(self.acceleration, signals.speed, 1.0, self.Ta)
        by_acceleration = self.request.value + self.Ka * SAMPLE * spare if self.Ka and self.Ta else math.inf

        request = clip(min(governed, by_load, by_acceleration), self.Vmin, self.Vmax)
        lag(self.request, request, SAMPLE)
        servo(self.valve, request, self.Tact, self.Rclose, self.Ropen, self.Vmin, self.Vmax)

        integrator(self.integral, self.Kigov * (error + (request - governed) / (self.Kpgov or 1.0)))
        if self.Kpload:
            integrator(self.load_integral, self.Kiload * (margin + (request - by_load) / self.Kpload))
        else:
            integrator(self.load_integral, self.Kiload * margin, self.Vmin, self.Vmax)


def _speed_error(self: GGOV1, command: float, power: float, speed: float) -> float:
    measured = lag(self.measured, power, self.Tpelec)
    # What moves the valve directly reaches the droop late, and must not look like an error until then.
    lateness = self.Tact + (self.Teng + self.Tb + self.Tpelec if self.Rselect == ELECTRICAL_POWER else 0.0)
    command = lag(self.expected, command, self.direct * lateness)
    reset = integrator(self.reset, self.Kimw * (self.scheduled + command - measured), -1.1 * self.R, 1.1 * self.R)
    if self.Rselect == ELECTRICAL_POWER:
        shortfall = self.setpoint + command - measured
    elif self.Rselect:
        shortfall = (
            self.setpoint
            + command / self.Kturb
            - (self.valve.value if self.Rselect == VALVE_STROKE else self.request.value)
        )
    else:
        shortfall = 0.0
    return clip(deadband(self.R * shortfall + reset - speed, -self.db, self.db), self.minerr, self.maxerr)
