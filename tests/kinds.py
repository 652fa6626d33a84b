"""Small systems with each kind of switching, as a sensor with 1% noise would record them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pwcore import Hyperplane, Transition, simulate
from pwcore.comparison.random_systems import random_drive

T = np.arange(2000) / 40


class Kind(NamedTuple):
    run: Callable  # from a start and a drive to the states at T
    dim: int
    measured: int
    driven: bool = True
    records: int = 1

    def record(self, rng):
        drive = random_drive(rng)
        x = self.run(rng.uniform(0.1, 1.5, self.dim), lambda t: float(drive(np.asarray(t))))
        return x[:, : self.measured], drive(T) if self.driven else None

    def data(self, rng):
        """The arguments of `pwcore.fit`."""
        xs, us = zip(*(self.record(rng) for _ in range(self.records)), strict=True)
        noise = 0.01 * np.concatenate(xs).std(axis=0)
        x = [each + noise * rng.standard_normal(each.shape) for each in xs]
        options = {"inputs": list(us) if self.driven else None}
        return {"x": x, "t": T, "second_order": self.measured < self.dim, **options}

    def error(self, model, rng):
        """Of a free run beside a fresh, clean record, relative to its spread."""
        x, u = self.record(rng)
        misses = model.predict(x, T, u).x[:, : self.measured] - x
        return float(np.sqrt(np.mean((misses / x.std(axis=0)) ** 2)))


def solved(field, switches, start, **options):
    return simulate(field, switches, start, T, rtol=1e-8, **options).x


def dahl(start, u):
    return solved(lambda t, f: -8 * u(t) - 4 * abs(u(t)) * f, None, start)


def table(start, u):
    return solved(lambda t, x, s: [x[1], -2 * x[0] - s[0]], lambda t, x: x[1] - u(t), start)


def saturation(start, u):
    return solved(lambda t, x: [x[1], -x[0] - x[1] / 2 + np.clip(2 * u(t), -1, 1)], None, start)


def dead_zone(start, u):
    return solved(lambda t, x: -x + max(0, u(t) - 0.3) + min(0, u(t) + 0.3), None, start)


def dead_band(start, u):
    def field(t, x):
        return [x[1], -4 * (x[0] - np.clip(x[0], -0.4, 0.4)) - x[1] / 2 + u(t)]

    return solved(field, None, start)


def pulses(start, u):
    def phase(t, x):
        return np.cos(2 * np.pi * (t - 0.15)) - np.cos(0.3 * np.pi)

    return solved(lambda t, x, side: 1 - x + side, phase, 2 * start, max_step=0.1)


def stop(start, u):
    bounce = Transition(0, 0, lambda t, x: -x[0], lambda t, x: [x[0], -0.6 * x[1]])
    field = lambda t, x, side, memory: [x[1], -x[0] - 0.1 * x[1] + u(t) - 0.5]  # noqa: E731
    return solved(field, None, start, transitions=bounce)


def stiction(start, u):
    """Mode 0 is stuck, and modes 1 and 2 slip forwards and backwards."""

    def force(t, x):
        return u(t) - 2 * x[0]

    def field(t, x, side, mode):
        return [x[1], force(t, x) - 0.5 * (3 - 2 * mode)] if mode else [0, 0]

    edges = [Transition(0, k, lambda t, x, k=k: (3 - 2 * k) * force(t, x) - 0.8) for k in (1, 2)]
    edges += [Transition(k, 0, lambda t, x, k=k: (2 * k - 3) * x[1]) for k in (1, 2)]
    return solved(field, None, start, transitions=edges, memory=1)


def circle(start, u):
    def field(t, x, side):
        return np.array([-x[1], x[0]]) - 0.5 * x * side[0]

    return solved(field, lambda x: x @ x - 1, (start - 0.8) * 3)


def thermostat(start, u):
    edges = [Transition(0, 1, lambda t, x: x[0] - 25), Transition(1, 0, lambda t, x: 20 - x[0])]
    field = lambda t, x, side, off: -0.5 * x if off else 0.5 * x + 0.5  # noqa: E731
    return solved(field, None, 20 + 3 * start, transitions=edges)


def friction(start, u):
    return solved(
        lambda t, x, s: [x[1], 2 * u(t) - 2 * x[0] - s[0] / 2], Hyperplane([0, 1], 0), start
    )


KINDS = {
    "dahl": Kind(dahl, 1, 1),
    "table": Kind(table, 2, 1),
    "saturation": Kind(saturation, 2, 1),
    "dead_zone": Kind(dead_zone, 1, 1),
    "dead_band": Kind(dead_band, 2, 1),
    "pulses": Kind(pulses, 1, 1, driven=False),
    "stop": Kind(stop, 2, 1),
    "stiction": Kind(stiction, 2, 1),
    "circle": Kind(circle, 2, 2, driven=False, records=6),
    "thermostat": Kind(thermostat, 1, 1, driven=False),
    "friction": Kind(friction, 2, 1),
}
