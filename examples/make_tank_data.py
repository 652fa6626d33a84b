"""Write tank.csv: a simulated tank with a leak, a tap, and a pump that a float switches.

The truth is  level' = 3 pump - 0.8 sqrt(level) - tap,  in decimetres and minutes.
The pump starts when the level falls to 0.5, and stops when it rises to 3. It is not recorded.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

import pwcore


def tap(t: ArrayLike) -> NDArray:
    return 0.4 + 0.25 * np.sin(np.multiply(0.5, t)) + 0.15 * np.sin(np.multiply(1.3, t))


def field(t: float, x: NDArray, side: NDArray, pump: int) -> NDArray:
    return 3 * pump - 0.8 * np.sqrt(np.abs(x)) - tap(t)


start = pwcore.Transition(0, 1, lambda t, x: 0.5 - x[0])
stop = pwcore.Transition(1, 0, lambda t, x: x[0] - 3)
t = np.arange(2000) / 50
level = pwcore.simulate(field, None, [2], t, transitions=[start, stop]).x[:, 0]
level += 0.02 * np.random.default_rng(0).standard_normal(len(t))
table = np.column_stack([t, level, tap(t)])
np.savetxt("tank.csv", table, fmt="%.4f", delimiter=",", header="minutes,level,tap", comments="")
