"""The records that models read and write. Compiled code sees each as a numpy record with the same fields."""

import math
from dataclasses import dataclass

FLAT = 1e-6  # pu/s; a slower state is at rest


@dataclass(slots=True)
class State:
    """A state of a model. A block sets its rate and limits, and the plant integrates it."""

    value: float = math.nan  # until `start` or its block gives it one
    rate: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf

    def speed(self) -> float:
        """How fast the value moves, which is 0 if a limit stops it."""
        blocked = self.value >= self.upper if self.rate > 0 else self.value <= self.lower
        return 0.0 if blocked else abs(self.rate)


@dataclass(slots=True)
class Meter:
    """A bus's voltage and frequency, and a flow of power, on the machine's base."""

    voltage: float = 1.0
    frequency: float = 0.0  # deviation
    power: float = 0.0
    reactive: float = 0.0
    active_current: float = 0.0  # of that flow, in phase with that voltage
    reactive_current: float = 0.0  # lagging it


@dataclass(slots=True)
class Signals:
    """What the models of one machine share, per unit on its own base."""

    base: float = 100.0  # MVA
    reference: float = 0.0  # the change in power that agents command

    # At the terminals. A phasor is d + jq.
    voltage: float = 1.0
    power: float = 0.0
    reactive: float = 0.0
    v_d: float = 0.0
    v_q: float = 0.0
    i_d: float = 0.0
    i_q: float = 0.0

    # From the generator.
    speed: float = 0.0  # deviation
    acceleration: float = 0.0
    e_d: float = 0.0  # behind its impedance
    e_q: float = 0.0
    electrical_torque: float = 0.0
    field_current: float = 0.0

    # From a machine's controls.
    field: float = 0.0  # voltage
    torque: float = 0.0
    stabiliser: float = 0.0

    # From an inverter's controls.
    plant_order: float = 0.0  # Pref0
    power_order: float = 0.0  # Pref
    reactive_order: float = 0.0  # Qext
    limited_order: float = 0.0  # Pord
    active_current: float = 0.0  # Ipcmd
    reactive_current: float = 0.0  # Iqcmd
    voltage_dip: float = 0.0  # 1 while it lasts

    # From a wind turbine's models. These speeds are absolute.
    has_drive_train: float = 0.0
    turbine_speed: float = 1.0
    generator_speed: float = 1.0
    speed_order: float = 1.0
    pitch: float = 0.0  # degrees
    wind_power: float = 0.0
