"""Systems with states that are not measured, as sensors with 1% noise would record the others."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pwcore import Hyperplane, Transition, simulate
from pwcore.comparison.random_systems import random_drive


class Rig(NamedTuple):
    run: Callable  # from a start, the times and a drive to what the sensors show
    dim: int
    samples: int = 3000
    step: float = 1 / 25
    driven: bool = True
    records: int = 1

    @property
    def t(self):
        return np.arange(self.samples) * self.step

    def record(self, rng):
        drive = random_drive(rng)
        y = self.run(rng.uniform(0.1, 0.9, self.dim), self.t, lambda t: float(drive(np.asarray(t))))
        return y.reshape(self.samples, -1), drive(self.t) if self.driven else None

    def data(self, rng):
        """The arguments of `pwcore.fit`."""
        ys, us = zip(*(self.record(rng) for _ in range(self.records)), strict=True)
        noise = 0.01 * np.concatenate(ys).std(axis=0)
        x = [each + noise * rng.standard_normal(each.shape) for each in ys]
        return {"x": x, "t": self.t, "inputs": list(us) if self.driven else None}

    def error(self, model, rng):
        """Of a free run after its opening, beside a fresh record, relative to its spread."""
        y, u = self.record(rng)
        seen = y + 0.01 * y.std(axis=0) * rng.standard_normal(y.shape)
        misses = (model.predict(seen, self.t, u).x[:, : y.shape[1]] - y)[model.opening :]
        return float(np.sqrt(np.mean((misses / y.std(axis=0)) ** 2)))


def solved(field, switches, start, t, **options):
    return simulate(field, switches, start, t, rtol=1e-8, **options).x


def masses(start, t, u):
    """The first is driven and measured, and the second has friction."""

    def field(t, x, side):
        spring = 2 * (x[2] - x[0])
        return [
            x[1],
            spring - x[0] - 0.4 * x[1] + 2 * u(t),
            x[3],
            -spring - 0.1 * x[3] - 0.5 * side[0],
        ]

    return solved(field, Hyperplane([0, 0, 0, 1], 0), start, t)[:, 0]


def motor(start, t, u):
    """A mass with friction, behind a slow actuator."""

    def field(t, x, side):
        return [x[1], 2 * x[2] - 2 * x[0] - 0.3 * x[1] - 0.4 * side[0], (u(t) - x[2]) / 0.7]

    return solved(field, Hyperplane([0, 1, 0], 0), start, t)[:, 0]


def ice_ages(start, t, u):
    """PP04, without the Antarctic ice."""

    def field(t, x, side):
        (ice, antarctic, carbon), sun = x, 0.467 * np.sin(0.1532 * t)
        release = 0.7 * (side[0] < 0)
        return [
            (0.8 - 1.3 * carbon - 0.5 * sun - ice) / 15,
            (ice - antarctic) / 12,
            (0.15 * sun - 0.5 * ice + release + 0.4 - carbon) / 5,
        ]

    return solved(field, Hyperplane([0.3, -0.7, 0], 0.27), start, t)[:, [0, 2]]


def slow_thermostat(start, t, u):
    """It reads the room through a lag."""
    edges = [Transition(0, 1, lambda t, x: x[1] - 0.6), Transition(1, 0, lambda t, x: 0.4 - x[1])]

    def field(t, x, side, off):
        return [(1 - off - x[0] + 0.3 * u(t)) / 2, (x[0] - x[1]) / 0.8]

    return solved(field, None, start, t, transitions=edges)[:, 0]


def resonator(start, t, u):
    return solved(lambda t, x: [x[1], 2 * u(t) - 2 * x[0] - 0.5 * x[1]], None, start, t)[:, 0]


def drive_train(start, t, u):
    """Of third order, and linear."""

    def field(t, x):
        return [x[1], 4 * (x[2] - x[0]) - 0.8 * x[1], u(t) + 0.3 - x[2]]

    return solved(field, None, start, t)[:, 0]


def cascade(start, t, u):
    """Two tanks. The upper one is not measured, and spills over into the lower when it is high."""

    def field(t, x):
        spill = 3 * max(x[1] - 0.4, 0)
        return [0.8 * x[1] + spill - 0.6 * x[0], u(t) - 0.8 * x[1] - spill]

    return solved(field, None, start, t)[:, 0]


RIGS = {
    "masses": Rig(masses, 4, samples=10_000),
    "motor": Rig(motor, 3),
    "ice_ages": Rig(ice_ages, 3, samples=2000, step=0.25, driven=False, records=4),
    "slow_thermostat": Rig(slow_thermostat, 2),
    "resonator": Rig(resonator, 2),
    "drive_train": Rig(drive_train, 3),
    "cascade": Rig(cascade, 2),
    "clipped": Rig(lambda *given: resonator(*given).clip(-1.5, 1), 2),
    "rectified": Rig(lambda *given: np.abs(drive_train(*given)), 3),
}
