"""Write servo.csv: a motor under position control, of which only the encoder is recorded."""

import numpy as np
import pandas as pd

import pwcore

motor = pwcore.parse("""
input i held
q' = w
w' = (0.4 * clip(i, -2, 2) - 0.01 * w - 0.1 * sign(w)) / 0.02
""")


def controller(t: float, x: np.ndarray) -> float:
    target = np.sin(2 * t) + np.sign(np.sin(1.3 * t))
    return 3 * (target - x[0]) - 0.3 * x[1]


run = motor.simulate([0, 0], np.arange(3000) / 200, controller=controller, period=0.005)
counts = np.round(2608 * run.x[:, 0] + np.random.default_rng(0).standard_normal(len(run.t)))
pd.DataFrame({"t": run.t, "i": run.inputs[:, 0], "counts": counts}).to_csv("servo.csv", index=False)
