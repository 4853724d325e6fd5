"""Design an LQR with a Kalman filter on the linear model, and try it over delayed links: python lqr_design.py"""

from pathlib import Path

import numpy as np
from scipy.linalg import solve_continuous_are
from scipy.signal import cont2discrete

import gridloop

SCENARIO, MATRICES, PERIOD = Path(__file__).with_name("lqr.toml"), Path("lqr.npz").resolve(), 0.02
WEIGHT = 100.0  # the LQR weighs a deviation of 1 Hz as much as this many pu of load
NOISE_RATIO = 1000.0  # for the Kalman filter: the noise in demand (pu) over the noise in measured frequency (Hz)

# The plant alone, from the load at bus 16 to the frequency there.
model = gridloop.linearize(SCENARIO, set={"agents": {}}, inputs=["load/16"], outputs=["frequency/16"])
A, B, C = model.A, model.B, model.C
gain = B.T @ solve_continuous_are(A, B, WEIGHT**2 * (C.T @ C), 1)  # the LQR's state feedback
correction = solve_continuous_are(A.T, C.T, NOISE_RATIO**2 * (B @ B.T), 1) @ C.T  # the Kalman gain
controller = A - B @ gain - correction @ C, correction, -gain, np.zeros((1, 1))  # its own A, B, C and D
a, b, c, d, _ = cont2discrete(controller, PERIOD, method="bilinear")
np.savez(MATRICES, a=a, b=b, c=c, d=d)

# The design ignores delay. See how much of it the closed loop can stand.
for delay in (0.0, 0.2, 0.4):
    keys = {"agents.lqr.matrices": str(MATRICES), "links.measurement.delay": delay}
    summary = gridloop.run(SCENARIO, set=keys, mode="inprocess").summary
    print(f"delay {delay} s: stable {summary['stability']['stable']}, dip {summary['frequency']['dip']:.4f} Hz")
