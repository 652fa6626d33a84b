"""Six models as an engineer would write them, with experiments on each.

The data come from SciPy and `pwcore.simulate`, so they owe nothing to the kernel under test.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import pwcore
from pwcore.common.types import Array

NOISE, OFF = 0.01, 3  # of each column's spread; and the factor by which a start may be wrong
_N = r"-?[\d.]+"
_ON_I = rf"\(i - clip\(i, {_N}, {_N}\)\)|max\(0, -?\(?i [-+] {_N}\)?\)"
_ON_A_AND_B = r"(clip|max)\([^;v]*a[^;v]*b[^;v]*\)"
Values = Mapping[str, float]
Drive = Callable[[float], float]


class Run(NamedTuple):
    t: Array  # (samples,)
    y: Array  # (samples, columns), with no noise
    u: Array  # (samples, inputs)


class Case(NamedTuple):
    text: str  # with no `param` lines
    truth: Values
    columns: list[str]
    inputs: list[str]
    experiment: Callable[[Values, np.random.Generator], list[Run]]
    # The text with one part left out, and the parameters that go with that part.
    lacking: str
    left_out: tuple[str, ...]
    part: str  # a pattern for all that the search should add, and nothing else
    per_run: Mapping[str, tuple[float, ...]] = {}

    def data(self, rng: np.random.Generator) -> dict[str, Any]:
        """The arguments of `pwcore.fit`, but for the equations."""
        t, y, u = map(list, zip(*self.experiment(self.truth, rng), strict=True))
        noise = NOISE * np.concatenate(y).std(axis=0)
        x = [each + noise * rng.standard_normal(each.shape) for each in y]
        return {
            "x": x,
            "t": t,
            "inputs": u,
            "state_names": self.columns,
            "input_names": self.inputs,
        }

    def has_the_part(self, model: Any) -> bool:
        return bool(re.fullmatch(self.part, "; ".join(model.added)))

    def starts(self, rng: np.random.Generator) -> dict[str, float]:
        return {name: value * OFF ** rng.uniform(-1, 1) for name, value in self.truth.items()}

    def equations(self, starts: Values, lacking: bool = False) -> str:
        lines = [
            f"param {name} = {value!r}" + (" per run" if name in self.per_run else "")
            for name, value in starts.items()
            if not (lacking and name in self.left_out)
        ]
        return "\n".join([*lines, self.lacking if lacking else self.text])


def _sines(rng: np.random.Generator, low: float, high: float, size: float) -> Drive:
    """Five of them, with a standard deviation of `size`."""
    frequencies = rng.uniform(low, high, 5)
    phases = rng.uniform(0, 2 * np.pi, 5)
    return lambda t: size * 0.4**0.5 * float(np.sin(frequencies * t + phases).sum())


def _logged(t: Array, drive: Drive) -> tuple[Array, Drive]:
    """The samples (samples, 1), and the input that is linear between them."""
    samples = np.array([drive(each) for each in t])
    return samples[:, None], lambda now: float(np.interp(now, t, samples))


def _smooth_run(field: Callable[..., Any], x0: list[float], t: Array, method: str) -> Array:
    options = {"rtol": 1e-8, "atol": 1e-11, "max_step": 2 * (t[1] - t[0])}
    return solve_ivp(field, t[[0, -1]], x0, method, t, **options).y.T


def servo_torque(p: Values, w: float, side: float, i: float, load: float, coulomb: float) -> float:
    rub = (coulomb + (p["Fs"] - coulomb) * np.exp(-((w / p["ws"]) ** 2))) * side
    return p["Kt"] * min(max(i, -2), 2) - rub - p["b"] * w - load


def _servo(p: Values, rng: np.random.Generator) -> list[Run]:
    """A PI loop on the speed, at 100 Hz, with its command held between samples."""
    t, runs = np.arange(1000) / 100, []
    for load, coulomb in zip((0.0, 0.1, 0.25), SERVO.per_run["Fc"], strict=True):
        goal, x, total, rows = _sines(rng, 1, 9, 4), np.zeros(2), 0.0, []
        for now in t:
            error = goal(now) - x[1]
            total += error / 100
            i = 0.6 * error + 2 * total
            rows.append([2608 * x[0], i, load])
            x = _servo_step(p, x, i, load, coulomb)
        runs.append(Run(t, *np.split(np.array(rows), [1], axis=1)))
    return runs


def _servo_step(p: Values, x: Array, i: float, load: float, coulomb: float) -> Array:
    def field(t: float, x: Array, side: Array) -> list[float]:
        return [x[1], servo_torque(p, x[1], side[0], i, load, coulomb) / 0.02]

    return pwcore.simulate(field, pwcore.Hyperplane([0, 1], 0), x, [0, 0.01], rtol=1e-8).x[-1]


def diode_rate(p: Values, x: Array, u: float) -> list[float]:
    return [p["g"] * (u - x[0]) - np.exp(min((x[0] - p["v0"]) / p["vt"], 200))]


def _diode(p: Values, rng: np.random.Generator) -> list[Run]:
    t = np.arange(3000) / 50
    u, drive = _logged(t, _sines(rng, 0.3, 3, 1))
    return [Run(t, _smooth_run(lambda now, x: diode_rate(p, x, drive(now)), [0], t, "LSODA"), u)]


def bouc_wen_rate(p: Values, x: Array, u: float) -> list[float]:
    q, v, z = x
    loop = p["A"] * v - p["beta"] * abs(v) * z - p["gamma"] * v * abs(z)
    return [v, (u - p["c"] * v - p["k"] * q - z) / p["m"], loop]


def _bouc_wen(p: Values, rng: np.random.Generator) -> list[Run]:
    t = np.arange(3000) / 50
    u, drive = _logged(t, _sines(rng, 0.5, 4, 3))
    x = _smooth_run(lambda now, x: bouc_wen_rate(p, x, drive(now)), [0, 0, 0], t, "RK45")
    return [Run(t, x[:, :1], u)]


def lugre_rate(p: Values, x: Array, u: float) -> list[float]:
    q, v, z = x
    limit = p["Fc"] + (p["Fs"] - p["Fc"]) * np.exp(-((v / p["vs"]) ** 2))
    creep = v - p["s0"] * abs(v) * z / limit
    return [v, u - p["k"] * q - p["s0"] * z - p["s1"] * creep - p["s2"] * v, creep]


def _lugre(p: Values, rng: np.random.Generator) -> list[Run]:
    t = np.arange(3000) / 50
    u, drive = _logged(t, _sines(rng, 0.3, 3, 2))
    x = _smooth_run(lambda now, x: lugre_rate(p, x, drive(now)), [0, 0, 0], t, "LSODA")
    return [Run(t, x[:, :1], u)]


def backlash_rate(p: Values, x: Array, u: float) -> list[float]:
    a, va, b, vb = x
    force = p["K"] * (a - b - min(max(a - b, -p["gap"]), p["gap"]))
    return [va, p["G"] * u - p["ca"] * va - force, vb, force / p["mb"] - p["cb"] * vb - p["kb"] * b]


def _backlash(p: Values, rng: np.random.Generator) -> list[Run]:
    t = np.arange(3000) / 50
    u, drive = _logged(t, _sines(rng, 0.5, 4, 1))
    x = _smooth_run(lambda now, x: backlash_rate(p, x, drive(now)), [0] * 4, t, "RK45")
    return [Run(t, x[:, ::2], u)]


def impact_force(p: Values, x: Array, side: float, u: float) -> float:
    return p["G"] * u - p["k"] * x[0] - p["c"] * x[1] - p["F"] * side


def _impact(p: Values, rng: np.random.Generator) -> list[Run]:
    t = np.arange(3000) / 50
    u, drive = _logged(t, _sines(rng, 0.3, 3, 1))
    floor = pwcore.Transition(
        0, 0, lambda t, x: -p["wall"] - x[0], lambda t, x: [x[0], -p["e"] * x[1]]
    )
    run = pwcore.simulate(
        lambda now, x, side, mode: [x[1], impact_force(p, x, side[0], drive(now))],
        pwcore.Hyperplane([0, 1], 0),
        [0, 0],
        t,
        transitions=floor,
        rtol=1e-8,
    )
    return [Run(t, run.x[:, :1], u)]


_SERVO = """input i, load
J = 0.02
rub = (Fc + (Fs - Fc) * exp(-(w/ws)^2)) * sign(w)
q' = w
w' = (Kt * clip(i, -2, 2) - rub - b * w - load) / J
read counts = 2608 * q"""
SERVO = Case(
    _SERVO,
    {"Kt": 0.4, "ws": 1.0, "Fc": 0.1, "Fs": 0.2, "b": 0.02},
    ["counts"],
    ["i", "load"],
    _servo,
    _SERVO.replace("clip(i, -2, 2)", "i").replace("/ J", "/ J + ..."),
    (),
    rf"w' gains {_N} \* ({_ON_I})( [-+] {_N} \* ({_ON_I}))?",
    {"Fc": (0.08, 0.1, 0.13)},
)

_DIODE = "input u\nv' = g * (u - v) - exp((v - v0) / vt)"
_BOUC_WEN = """input u
q' = v
v' = (u - c * v - k * q - z) / m
z' = A * v - beta * abs(v) * z - gamma * v * abs(z)"""
_LUGRE = """input u
limit = Fc + (Fs - Fc) * exp(-(v / vs)^2)
q' = v
v' = u - k * q - s0 * z - s1 * z' - s2 * v
z' = v - s0 * abs(v) * z / limit"""
_BACKLASH = """input u
force = K * (a - b - clip(a - b, -gap, gap))
a' = va
va' = G * u - ca * va - force
b' = vb
vb' = force / mb - cb * vb - kb * b"""
_IMPACT = """input u
x' = v
v' = G * u - k * x - c * v - F * sign(v)
when x <= -wall: v := -e * v"""

CASES = {
    "servo": SERVO,
    "diode": Case(
        _DIODE,
        {"g": 2.0, "v0": 0.55, "vt": 0.05},
        ["v"],
        ["u"],
        _diode,
        _DIODE.replace("(u - v)", "u") + " + ...",
        (),
        rf"v' gains {_N} \* v",
    ),
    "Bouc-Wen": Case(
        _BOUC_WEN,
        {"m": 1.0, "c": 0.3, "k": 2.0, "A": 5.0, "beta": 2.0, "gamma": 1.0},
        ["q"],
        ["u"],
        _bouc_wen,
        _BOUC_WEN.replace(" - c * v", "").replace("/ m", "/ m + ..."),
        ("c",),
        rf"v' gains {_N} \* v",
    ),
    "LuGre": Case(
        _LUGRE,
        {"k": 2.0, "s0": 100.0, "s1": 5.0, "s2": 0.4, "Fc": 0.6, "Fs": 1.0, "vs": 0.3},
        ["q"],
        ["u"],
        _lugre,
        _LUGRE.replace(" - s2 * v", " + ..."),
        ("s2",),
        rf"v' gains {_N} \* v",
    ),
    "backlash": Case(
        _BACKLASH,
        {"G": 3.0, "ca": 1.0, "K": 30.0, "gap": 0.1, "mb": 2.0, "cb": 0.5, "kb": 2.0},
        ["a", "b"],
        ["u"],
        _backlash,
        _BACKLASH.replace(" - clip(a - b, -gap, gap)", "")
        .replace("- force", "- force + ...")
        .replace("kb * b", "kb * b + ..."),
        ("gap",),
        rf"va' gains {_N} \* {_ON_A_AND_B}; vb' gains {_N} \* {_ON_A_AND_B}",
    ),
    "impact": Case(
        _IMPACT,
        {"G": 3.0, "k": 3.0, "c": 0.5, "F": 0.5, "wall": 0.4, "e": 0.65},
        ["x"],
        ["u"],
        _impact,
        _IMPACT.replace("- F * sign(v)", "+ ..."),
        ("F",),
        rf"v' gains {_N} \* sign\(v\)",
    ),
}
