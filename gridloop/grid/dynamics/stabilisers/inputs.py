"""The signals that a stabiliser can choose from, by PSS/E's codes."""

from gridloop.grid.dynamics.blocks import washout
from gridloop.grid.dynamics.declarations import switch
from gridloop.grid.dynamics.model import Stabiliser
from gridloop.grid.dynamics.signals import Meter, Signals, State

NOTHING, SPEED, FREQUENCY, POWER, ACCELERATING_POWER, VOLTAGE, VOLTAGE_RATE = CODES = range(7)
DIFFERENTIATOR = 0.01  # s


def input_code(which: str) -> float:
    choices = "0 none, 1 speed, 2 bus frequency, 3 electrical power, 4 accelerating power, 5 bus voltage, 6 its rate"
    return switch(f"{which}: {choices}", *CODES)


def chosen(code: float, signals: Signals, bus: Meter, slope: State) -> float:
    """The input with this code. Speed and frequency are deviations."""
    rate = washout(slope, bus.voltage, 1.0, DIFFERENTIATOR if code == VOLTAGE_RATE else 0.0)
    accelerating = signals.torque - signals.electrical_torque
    return (0.0, signals.speed, bus.frequency, signals.power, accelerating, bus.voltage, rate)[int(code)]


def note_inputs(model: Stabiliser, *codes: float) -> None:
    """Call in `start`, with all of the model's input codes."""
    model.reads_bus_frequency = FREQUENCY in codes
    notes = {
        FREQUENCY: "bus frequency is the rotors' speeds, weighted through the network",
        VOLTAGE_RATE: f"the voltage's rate is taken through a lag of {DIFFERENTIATOR:g} s",
    }
    model.assumptions += [note for code, note in notes.items() if code in codes]
    if not any(codes):
        model.assumptions.append("it does nothing, since its input code is 0")
