"""Excitation systems in which a controlled rectifier feeds the field."""

import math
from typing import ClassVar

from gridloop.grid.dynamics.blocks import clip, lead_lag, limited_lag, washout
from gridloop.grid.dynamics.declarations import (
    derived,
    lower_limit,
    parameter,
    state,
    switch,
    time_constant,
    upper_limit,
)
from gridloop.grid.dynamics.exciters.parts import (
    FIELD_RESPONSE,
    Regulated,
    amplifier,
    at_once,
    looped_washout,
    voltage_error,
)
from gridloop.grid.dynamics.signals import Signals


class SEXS(Regulated):
    """The simplified excitation system."""

    TATB = parameter("lead over lag")
    TB = time_constant("lag")
    K = parameter("gain", positive=True)
    TE = time_constant("exciter")
    EMIN = lower_limit("least field voltage", below="EMAX")
    EMAX = upper_limit("greatest field voltage")
    shaping = state("lead-lag")
    field = state("field voltage")

    def settle(self, signals: Signals) -> float:
        return self._settle_at("field voltage", signals.field)

    def _settle_at(self, what: str, output: float) -> float:
        self.admit(what, output, "EMIN", "EMAX")
        self.shaping.value, self.field.value = output / self.K, output
        return output / self.K

    def equations(self, signals: Signals) -> None:
        signals.field = _simplified(self, signals)


def _simplified(self: SEXS, signals: Signals) -> float:
    error = self.setpoint - signals.voltage + signals.stabiliser
    shaped = lead_lag(self.shaping, error, self.TATB * self.TB, self.TB)
    return limited_lag(self.field, self.K * shaped, self.TE, self.EMIN, self.EMAX)


class SCRX(SEXS):
    """A bridge that is fed from the terminals or from a firm source: as SEXS, with its output multiplied by the
    terminal voltage if CSWITCH is 0. Unless RCRFD is 0, a negative field current flows through a crowbar resistor.
    ANDES reads it as SEXS."""

    CSWITCH = switch("0 if fed from the terminals, 1 if from a firm source")
    RCRFD = parameter("crowbar's resistance over the field's")
    IFDMIN = derived()

    def fastest_rate(self) -> float:
        return max(super().fastest_rate(), FIELD_RESPONSE * self.RCRFD)

    def settle(self, signals: Signals) -> float:
        if self.RCRFD and signals.field_current < 0:
            self.admit("field current", signals.field_current, "IFDMIN", None)
            self.RCRFD = 0.0
        if self.CSWITCH:
            return super().settle(signals)
        return self._settle_at("field voltage over terminal voltage", signals.field / signals.voltage)

    def equations(self, signals: Signals) -> None:
        bridge = _simplified(self, signals) * (1.0 if self.CSWITCH else signals.voltage)
        signals.field = -self.RCRFD * signals.field_current if self.RCRFD and signals.field_current < 0 else bridge


class EXST1(Regulated):
    """The IEEE type ST1 excitation system of 1981: a bridge fed from the terminals, whose limits are VT VRMAX - KC IFD
    and VT VRMIN - KC IFD. Its regulator winds up behind them. In ANDES those limits do not act."""

    TR = time_constant("transducer")
    VIMAX = upper_limit("greatest error")
    VIMIN = lower_limit("least error", below="VIMAX")
    TC = parameter("lead")
    TB = time_constant("lag")
    KA = parameter("regulator gain", positive=True)
    TA = time_constant("regulator")
    VRMAX = upper_limit("greatest regulator output")
    VRMIN = lower_limit("least regulator output", below="VRMAX")
    KC = parameter("rectifier loading")
    KF = parameter("rate feedback gain")
    TF = time_constant("rate feedback")
    sensed = state("sensed voltage")
    shaping = state("lead-lag")
    regulator = state("regulator output")
    feedback = state("rate feedback")

    def settle(self, signals: Signals) -> float:
        unloaded = (signals.field + self.KC * signals.field_current) / signals.voltage
        self.admit("regulator output over terminal voltage", unloaded, "VRMIN", "VRMAX")
        self.admit("voltage error", signals.field / self.KA, "VIMIN", "VIMAX")
        return signals.field / self.KA

    def equations(self, signals: Signals) -> None:
        error = voltage_error(self, signals, 0.0)
        direct = self.KA * at_once(self.TC, self.TB) * at_once(0.0, self.TA)
        feedback = looped_washout(self.feedback, amplifier(self, error, -math.inf, math.inf), direct, self.KF, self.TF)
        regulator = amplifier(self, clip(error - feedback, self.VIMIN, self.VIMAX), -math.inf, math.inf)
        washout(self.feedback, regulator, self.KF, self.TF)
        drop = self.KC * signals.field_current
        signals.field = clip(regulator, signals.voltage * self.VRMIN - drop, signals.voltage * self.VRMAX - drop)


class ESST1A(Regulated):
    """The IEEE 421.5 type ST1A excitation system: a bridge fed from the terminals, whose limits are VT VRMAX - KC IFD
    and VT VRMIN, with a limiter on the field current that may act from the start. UEL has no effect, since no
    under-excitation limiter is simulated. ANDES adds the stabiliser's signal to the error whatever VOS says."""

    UEL = switch("where an under-excitation limiter enters", 0, 1, 2, 3)
    VOS = switch("where the stabiliser enters: 2 after the amplifier, otherwise at the error", 0, 1, 2)
    TR = time_constant("transducer")
    VIMAX = upper_limit("greatest error")
    VIMIN = lower_limit("least error", below="VIMAX")
    TC = parameter("first lead")
    TB = time_constant("first lag")
    TC1 = parameter("second lead")
    TB1 = time_constant("second lag")
    KA = parameter("amplifier gain", positive=True)
    TA = time_constant("amplifier")
    VAMAX = upper_limit("greatest amplifier output")
    VAMIN = lower_limit("least amplifier output", below="VAMAX")
    VRMAX = upper_limit("greatest regulator output")
    VRMIN = lower_limit("least regulator output", below="VRMAX")
    KC = parameter("rectifier loading")
    KF = parameter("rate feedback gain")
    TF = time_constant("rate feedback")
    KLR = parameter("limiter gain")
    ILR = upper_limit("field current at which the limiter sets in")
    sensed = state("sensed voltage")
    shaping = state("first lead-lag")
    reshaping = state("second lead-lag")
    regulator = state("amplifier output")
    feedback = state("rate feedback")

    needs_lag: ClassVar[dict[str, str]] = Regulated.needs_lag | {"TC1": "TB1"}

    def fastest_rate(self) -> float:
        return max(super().fastest_rate(), FIELD_RESPONSE * self.KLR)

    def settle(self, signals: Signals) -> float:
        what, amplified = "regulator output over terminal voltage", signals.field + _limiter(self, signals)
        self.admit(what, (signals.field + self.KC * signals.field_current) / signals.voltage, None, "VRMAX")
        self.admit(what, signals.field / signals.voltage, "VRMIN", None)
        if self.KLR:
            self.note_binding(signals.field_current, "ILR")
        self.admit("amplifier output", amplified, "VAMIN", "VAMAX")
        self.admit("voltage error", amplified / self.KA, "VIMIN", "VIMAX")
        return amplified / self.KA

    def equations(self, signals: Signals) -> None:
        late = signals.stabiliser if self.VOS == 2 else 0.0
        error, added = voltage_error(self, signals, late), late - _limiter(self, signals)
        free = _amplified(self, error, -math.inf, math.inf) + added
        direct = self.KA * at_once(self.TC, self.TB) * at_once(self.TC1, self.TB1) * at_once(0.0, self.TA)
        feedback = looped_washout(self.feedback, free, direct, self.KF, self.TF)
        regulator = _amplified(self, clip(error - feedback, self.VIMIN, self.VIMAX), self.VAMIN, self.VAMAX) + added
        feedback = washout(self.feedback, regulator, self.KF, self.TF)
        _amplified(self, clip(error - feedback, self.VIMIN, self.VIMAX), self.VAMIN, self.VAMAX)
        ceiling = signals.voltage * self.VRMAX - self.KC * signals.field_current
        signals.field = clip(regulator, signals.voltage * self.VRMIN, ceiling)


def _amplified(self: ESST1A, error: float, lower: float, upper: float) -> float:
    return amplifier(self, lead_lag(self.reshaping, error, self.TC1, self.TB1), lower, upper)


def _limiter(self: ESST1A, signals: Signals) -> float:
    return max(self.KLR * (signals.field_current - self.ILR), 0.0)
