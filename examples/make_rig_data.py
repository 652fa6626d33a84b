"""Write rig.csv: a simulated test rig in which a motor shakes a sprung slider with dry friction.

The truth is  x'' = -40 x - 0.8 x' + 5 force - 60 sign(x'),  with x in mm and the force in N.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

import pwcore


def force(t: ArrayLike) -> NDArray:
    return 25 * np.sin(np.multiply(1.7, t)) + 18 * np.sin(np.multiply(4.3, t) + 1)


def field(t: float, x: NDArray, side: NDArray) -> list[float]:
    return [x[1], -40 * x[0] - 0.8 * x[1] + 5 * force(t) - 60 * side[0]]


t = np.arange(3000) / 200
position = pwcore.simulate(field, [pwcore.Hyperplane([0, 1], 0)], [4, 0], t).x[:, 0]
position += 0.01 * np.random.default_rng(0).standard_normal(len(t))
table = np.column_stack([t, position, force(t)])
np.savetxt("rig.csv", table, fmt="%.4f", delimiter=",", header="t_s,x_mm,force_N", comments="")
