"""Random mechanisms and plants, each with some nonsmooth parts that all matter."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pwcore.common.types import Array
from pwcore.comparison.scoreboard.experiments import Experiment, Run
from pwcore.comparison.scoreboard.laws import Law, Shape

FAMILIES = "one mass", "plant", "one mass", "two masses"  # which take turns
_MATTERS = 0.05  # of the spread: how far a run must move without a part
_TURNS = 4
_RIVALS = 0.25  # the share of the systems with parts that have a smooth curve too
_EXCLUSIVE = {"friction", "stiction"}, {"impact", "gap"}

Uniform = Callable[[float, float], float]
Parts = dict[str, list[Law]]  # by their names


class System(NamedTuple):
    """A smooth background, and the parts that were drawn for it."""

    family: str
    background: list[Law]
    parts: Parts
    curve: str  # the name of the smooth law in the background that is not linear, if there is one
    dim: int
    measured: int  # the first states; any others are their velocities

    @property
    def laws(self) -> list[Law]:
        return [*self.background, *(law for laws in self.parts.values() for law in laws)]


def _band(row: int, gain: float, axis: Array, width: float) -> list[Law]:
    """The gain times what is beyond ±width."""
    return [Law(Shape.RAMP, row, way * gain, way * axis, -width) for way in (1, -1)]


def _on_the_input(row: int, gain: float, u: Array, draw: Uniform) -> Parts:
    return {
        "saturation": _band(row, -gain, u, draw(0.6, 1.1)),
        "dead zone": [Law(Shape.LINEAR, row, -gain, u), *_band(row, gain, u, draw(0.2, 0.45))],
    }


def _one_mass(draw: Uniform) -> tuple[list[Law], Parts, Parts]:
    x, v, u = np.eye(3)
    forces = -draw(1.5, 6) * x - draw(0.4, 1) * v + 3 * u
    background = [Law(Shape.LINEAR, 0, 1, v), Law(Shape.LINEAR, 1, 1, forces)]
    parts = _on_the_input(1, 3, u, draw) | {
        "friction": [Law(Shape.SIGN, 1, -draw(0.3, 0.7), v)],
        "stiction": [Law(Shape.STICTION, 1, -draw(0.3, 0.7), v, detail=draw(1.4, 1.8))],
        "soft stop": [Law(Shape.RAMP, 1, -draw(8, 20), x, -draw(0.2, 0.5))],
        "gap": _band(1, -draw(4, 9), x, draw(0.15, 0.35)),
        "one-way damper": [Law(Shape.RAMP, 1, -draw(0.8, 2), v)],
        "relay": [Law(Shape.RELAY, 1, -draw(0.6, 1.2), x, detail=draw(0.15, 0.3))],
        "impact": [Law(Shape.IMPACT, 1, 0, -x, -draw(0.3, 0.6), draw(0.5, 0.8))],
    }
    curves = {
        "cubic": [Law(Shape.CUBE, 1, -draw(0.3, 1.5), x)],
        "sine": [Law(Shape.SINE, 1, -draw(1, 3), draw(1.5, 2.5) * x)],
    }
    return background, parts, curves


def _two_masses(draw: Uniform) -> tuple[list[Law], Parts, Parts]:
    a, b, va, vb, u = np.eye(5)
    spring, ratio = draw(1, 3) * (a - b), draw(0.6, 1.5)
    first = -draw(1.5, 4) * a - draw(0.5, 1) * va - spring + 3 * u
    second = -draw(0.5, 2) * b - draw(0.5, 1) * vb + ratio * spring
    rates = va, vb, first, second
    background = [Law(Shape.LINEAR, row, 1, each) for row, each in enumerate(rates)]
    stiffness, play = draw(6, 15), draw(0.1, 0.25)
    parts = _on_the_input(2, 3, u, draw) | {
        "backlash": _band(2, -stiffness, a - b, play) + _band(3, ratio * stiffness, a - b, play),
        "friction": [Law(Shape.SIGN, 2, -draw(0.3, 0.6), va)],
        "friction on the load": [Law(Shape.SIGN, 3, -draw(0.15, 0.35), vb)],
        "soft stop": [Law(Shape.RAMP, 3, -draw(8, 20), b, -draw(0.2, 0.5))],
    }
    return background, parts, {"cubic": [Law(Shape.CUBE, 2, -draw(0.3, 1.5), a)]}


def _plant(draw: Uniform) -> tuple[list[Law], Parts, Parts]:
    """A chain of one to three lags."""
    *x, u = np.eye(1 + (dim := int(draw(1, 4))))
    gain, last = draw(1, 2), dim - 1
    feeds = [gain * u, *(draw(1, 2) * each for each in x[:-1])]
    background = [Law(Shape.LINEAR, i, 1, feeds[i] - draw(0.6, 1.5) * x[i]) for i in range(dim)]
    parts = _on_the_input(0, gain, u, draw) | {
        "overflow": [Law(Shape.RAMP, last, -draw(2, 5), x[last], -draw(0.1, 0.5))],
        "relay": [Law(Shape.RELAY, 0, -draw(0.5, 1), x[last], detail=draw(0.15, 0.3))],
        "reset": [Law(Shape.RESET, 0, 0, x[0], -draw(0.5, 0.8), -draw(0, 0.4))],
    }
    if dim > 1:
        flow, across = draw(1.5, 4), x[0] - x[1]
        ellipse = (x[0] + draw(0.6, 1.5) * x[1])[:-1]
        parts |= {
            "check valve": [Law(Shape.RAMP, 0, -flow, across), Law(Shape.RAMP, 1, flow, across)],
            "oblique switch": [
                Law(Shape.SIGN, 1, -draw(0.2, 0.5), x[0] + draw(-1, 1) * x[1], draw(-0.3, 0.3))
            ],
            "curved switch": [
                Law(Shape.SIGN, 0, draw(0.2, 0.5), 0 * u, -draw(0.4, 0.9), squares=ellipse)
            ],
        }
    curves = {
        "cubic": [Law(Shape.CUBE, last, -draw(0.2, 0.8), x[last])],
        "rational": [Law(Shape.RATIONAL, 0, -draw(2, 4), x[0], 4, draw(0.5, 1.5))],
    }
    return background, parts, curves


_BUILDERS = {"one mass": _one_mass, "two masses": _two_masses, "plant": _plant}


def draw_system(
    family: str, count: int, rng: np.random.Generator, experiment: str = Experiment.SINUSOIDS
) -> tuple[System, list[Run]]:
    """With so many parts, and the two runs to be fitted. Each part matters in the first."""
    while True:
        background, parts, curves = _BUILDERS[family](lambda *ends: float(rng.uniform(*ends)))
        names = sorted(rng.choice(sorted(parts), count, replace=False).tolist())
        curve = (
            str(rng.choice(sorted(curves))) if rng.random() < (_RIVALS if count else 0.75) else ""
        )
        dim = len(background)
        chosen = {name: parts[name] for name in names}
        measured = dim if family == "plant" else dim // 2
        system = System(family, background + curves.get(curve, []), chosen, curve, dim, measured)
        runs = [Run.drawn(dim, rng, experiment) for _ in range(2)]
        if not any(pair <= {*names} for pair in _EXCLUSIVE) and _all_matter(system, runs[0]):
            return system, runs


def _all_matter(system: System, run: Run) -> bool:
    whole = run.of(system.laws)
    if "relay" in system.parts and np.count_nonzero(np.diff(whole.relay)) < _TURNS:
        return False  # it is only a constant
    x = whole.x[:, : system.measured]
    for name in system.parts:
        others = {other: laws for other, laws in system.parts.items() if other != name}
        without = run.of(system._replace(parts=others).laws).x[:, : system.measured]
        if not np.sqrt(np.mean(((without - x) / x.std(axis=0)) ** 2)) > _MATTERS:
            return False
    return bool(np.abs(x).max() < 100)
