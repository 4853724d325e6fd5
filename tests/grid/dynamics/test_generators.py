import numpy as np
import pytest
from model_bench import build

from gridloop.grid.dynamics.signals import Signals

ROUND = "8 0.03 0.4 0.05 6 0 1.8 1.7 0.3 0.55 0.25 0.2"
SALIENT = "8 0.03 0.05 6 0 1.8 1.1 0.3 0.25 0.2"
MACHINES = {"GENROU": ROUND, "GENROE": ROUND, "GENSAL": SALIENT, "GENSAE": SALIENT}


def on_open_circuit(name, voltage, saturation="0.1 0.4"):
    model, signals = build(f"{name} {MACHINES[name]} {saturation}"), Signals(e_q=voltage)
    model.q_axis(1j * voltage, 0j)
    model.start(signals)
    return model, signals


@pytest.mark.parametrize("name", MACHINES)
def test_the_open_circuit_curve_passes_through_both_points(name):
    fields = [on_open_circuit(name, voltage)[1].field for voltage in (1.0, 1.2, 0.6)]
    below = 0.1 * 0.6 ** (np.log(4) / np.log(1.2)) if name.endswith("E") else 0.0
    assert fields == pytest.approx([1.1, 1.2 * 1.4, 0.6 * (1 + below)])


@pytest.mark.parametrize("name", MACHINES)
def test_a_step_of_current_meets_each_reactance_in_turn(name):
    model, signals = on_open_circuit(name, 1.0, "0 0")
    signals.i_d = signals.i_q = 0.1
    states, reactances = [getattr(model, one) for one in model.named("state")], []
    for step in [0.001] * 200 + [0.02] * 5000:
        for phase in (model.outputs, model.sense, model.equations):
            phase(signals)
        reactances.append((0.25 + (1 - signals.e_q) / 0.1, 0.25 + signals.e_d / 0.1))
        for state in states:
            state.value += step * state.rate
    assert reactances[0] == pytest.approx((0.25, 0.25))
    assert reactances[199][0] == pytest.approx(1.8 - 1.5 * np.exp(-0.2 / 8), abs=0.01)  # T''do taken as 0
    assert reactances[-1] == pytest.approx((1.8, model.xq), abs=1e-3)
