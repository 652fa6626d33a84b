"""Random systems, with fixed planes alone or with other behaviour, as a rig would record them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pwcore.common.types import Array

STEP, SAMPLES = 0.025, 1200
_TICKS = 50  # of the midpoint rule in each sample

# From a state, the input and the system's memory to the rates. It may change state and memory.
Rates = Callable[[list[float], float, list[float]], list[float]]
Uniform = Callable[[float, float], float]


class System(NamedTuple):
    """A random system for the study of the verdict."""

    kind: str
    rates: Rates
    dim: int
    measured: int
    second_order: bool
    switches: int | None  # None outside the family of polynomials with fixed planes

    def run(self, start: Array, drive: Callable[[Array], Array]) -> Array:
        """States (samples, dim). A slide is followed by chatter, in steps too short to show."""
        h, x, memory, path = STEP / _TICKS, start.tolist(), [1.0], []
        times = STEP * np.arange(SAMPLES)[:, None] + h * (np.arange(_TICKS) + 0.5)
        for inputs in drive(times).tolist():
            path.append(list(x))
            for u in inputs:
                first = self.rates(x, u, memory)
                half = [a + h / 2 * b for a, b in zip(x, first, strict=True)]
                # A jump between the two stages would leave the state hanging short of its plane.
                second = self.rates(half, u, list(memory))
                jumped = abs(second[-1] - first[-1]) > 50 * h * (1 + abs(first[-1]))
                x = [a + h * b for a, b in zip(x, first if jumped else second, strict=True)]
        return np.array(path)


def random_drive(rng: np.random.Generator) -> Callable[[Array], Array]:
    """Five sinusoids, of unit size together."""
    frequencies = np.geomspace(0.3, 4, 5) * rng.uniform(0.8, 1.25, 5)
    phases = 7 * rng.random(5)
    return lambda t: 0.63 * np.sin(t[..., None] * frequencies + phases).sum(axis=-1)


def _sign(value: float) -> float:
    return 1.0 if value > 0 else -1.0


def _mass(kind: str, draw: Uniform, force: Callable[..., float], switches: int | None) -> System:
    """A driven mass with damping, whose position is measured, and perhaps its velocity too."""
    damping, gain = draw(0.3, 0.9), draw(1.5, 3)

    def rates(x: list[float], u: float, memory: list[float]) -> list[float]:
        return [x[1], gain * u - damping * x[1] + force(x, u, memory)]

    return System(kind, rates, 2, 1 if draw(0, 1) < 0.6 else 2, True, switches)


def _inside(draw: Uniform) -> list[System]:
    k = draw(2, 6)
    mu = draw(0.3, 0.9)
    cubic = draw(0.3, 1.5)
    edge = draw(-0.4, 0.4)
    a, b, tilt = draw(0.5, 1.5), draw(1, 2), draw(-1, 1)

    def plane(x: list[float], u: float, memory: list[float]) -> list[float]:
        side = _sign(x[1] + tilt * x[0] - edge)
        return [-a * x[0] + b * x[1], -b * x[0] - 0.5 * x[1] + 2 * u - mu * side]

    def tank(x: list[float], u: float, memory: list[float]) -> list[float]:
        return [-a * x[0] + b * u - mu * _sign(x[0] - edge)]

    return [
        _mass("linear", draw, lambda x, *_: -k * x[0], 0),
        _mass("cubic spring", draw, lambda x, *_: -k * x[0] - cubic * x[0] ** 3, 0),
        _mass("friction", draw, lambda x, *_: -k * x[0] - mu * _sign(x[1]), 1),
        _mass("preload", draw, lambda x, *_: -k * x[0] - mu * _sign(x[0] - edge), 1),
        _mass("pendulum", draw, lambda x, *_: -(k + 5) * np.sin(x[0]) - mu * _sign(x[1]), 1),
        System("tilted plane", plane, 2, 2, False, 1),
        System("first order", tank, 1, 1, False, 1),
    ]


def _outside(draw: Uniform) -> list[System]:
    k = draw(2, 6)
    mu = draw(0.4, 0.9)
    band = draw(0.2, 0.5)
    coupling = draw(1, 4)

    def relay(x: list[float], u: float, memory: list[float]) -> list[float]:
        memory[0] = -_sign(x[0]) if abs(x[0]) > band else memory[0]
        return [-x[0] + 0.3 * u + 2 * memory[0]]

    def stop(x: list[float], u: float, memory: list[float]) -> float:
        if x[0] < -band and x[1] < 0:
            x[0], x[1] = -band, -mu * x[1]
        return -k * x[0]

    def neuron(x: list[float], u: float, memory: list[float]) -> list[float]:
        x[0] = -band if x[0] > 1 else x[0]
        return [2 + mu - x[0] + 0.5 * u]

    def two_masses(x: list[float], u: float, memory: list[float]) -> list[float]:
        pull = coupling * (x[2] - x[0])
        return [x[1], -k * x[0] - 0.4 * x[1] + pull + 2 * u, x[3], -pull - 0.2 * x[3]]

    def weakening(x: list[float], *_: object) -> float:
        return float(-k * x[0] - mu * _sign(x[1]) * (0.5 + np.exp(-3 * abs(x[1]))))

    return [
        System("relay", relay, 1, 1, False, None),
        System("reset", neuron, 1, 1, False, None),
        System("hidden mass", two_masses, 4, 1, True, None),
        _mass("impacts", draw, stop, None),
        _mass("weakening friction", draw, weakening, None),
        _mass("saturated input", draw, lambda x, u, _: -k * x[0] - max(u - band, 0), None),
        _mass("moving belt", draw, lambda x, u, _: -k * x[0] - mu * _sign(x[1] - u), None),
    ]


def random_system(index: int, rng: np.random.Generator) -> System:
    """The kinds take turns, and an even index is inside the family."""
    kinds = (_outside if index % 2 else _inside)(lambda low, high: float(rng.uniform(low, high)))
    return kinds[index // 2 % len(kinds)]
