"""How often written equations give their true parameters, and find the part that is left out.

Usage: python benchmarks/written_fits.py [DRAWS], which writes results/benchmarks/written.csv.
The first few draws of each case are also fitted by SciPy's `least_squares` over `solve_ivp`.
"""

import os
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import numpy as np
import pandas as pd
import written_cases as cases
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from timing import timed

import pwcore
from pwcore.common.streams import stream
from pwcore.common.types import Array
from pwcore.paper.tables.formats import Table

SEED, PEER_DRAWS, PEER_SECONDS = 7, 3, 60
FOLDER = Path("results/benchmarks")
Rates = Callable[[cases.Values, Array, Array], Any]


def _servo(p: cases.Values, x: Array, u: Array) -> list[float]:
    return [x[1], cases.servo_torque(p, x[1], np.sign(x[1]), *u, p["Fc"]) / 0.02]


def _impact(p: cases.Values, x: Array, u: Array) -> list[float]:
    return [x[1], cases.impact_force(p, x, np.sign(x[1]), u[0])]


# For SciPy: each case's rates, and its readings (samples, columns) at states (samples, d).
PEERS: dict[str, tuple[Rates, int, Callable[[Array], Array]]] = {
    "servo": (_servo, 2, lambda x: 2608 * x[:, :1]),
    "diode": (lambda p, x, u: cases.diode_rate(p, x, u[0]), 1, lambda x: x),
    "Bouc-Wen": (lambda p, x, u: cases.bouc_wen_rate(p, x, u[0]), 3, lambda x: x[:, :1]),
    "LuGre": (lambda p, x, u: cases.lugre_rate(p, x, u[0]), 3, lambda x: x[:, :1]),
    "backlash": (lambda p, x, u: cases.backlash_rate(p, x, u[0]), 4, lambda x: x[:, ::2]),
    "impact": (_impact, 2, lambda x: x[:, :1]),
}


def truth_of(case: cases.Case) -> dict[tuple[str, int | None], float]:
    """By name, and by run for a parameter that has one value for each."""
    truth: dict[tuple[str, int | None], float] = {}
    for name, value in case.truth.items():
        runs = dict(enumerate(case.per_run.get(name, ()))) or {None: value}
        truth |= {(name, run): each for run, each in runs.items()}
    return truth


def misses(case: cases.Case, model: Any) -> Array:
    """Of each parameter, in its standard errors. One that is not determined is infinite."""
    found = []
    for (name, run), truth in truth_of(case).items():
        value, error = model.parameters[name] if run is None else model.parameters[name][run]
        found.append(abs(value - truth) / error if np.isfinite(error) else np.inf)
    return np.array(found)


def by_scipy(name: str, data: Mapping[str, Any], starts: cases.Values) -> bool:
    """Whether it comes to the noise in time. It is given the true first state and input shape."""
    (rates, dim, read) = PEERS[name]
    keys = list(truth_of(cases.CASES[name]))
    deadline = time.process_time() + PEER_SECONDS
    spread = np.concatenate(data["x"]).std(axis=0)

    def follow(p: cases.Values, t: Array, u: Array) -> Array:
        def field(now: float, x: Array) -> Any:
            if time.process_time() > deadline:
                raise TimeoutError
            held = u[min(int(now / (t[1] - t[0])), len(t) - 1)]
            return rates(p, x, held if name == "servo" else [np.interp(now, t, u[:, 0])])

        def floor(now: float, x: Array) -> float:
            return float(x[0] + p["wall"])

        floor.terminal, floor.direction = True, -1  # type: ignore[attr-defined]
        path, now, x = np.zeros((len(t), dim)), t[0], np.zeros(dim)
        while now < t[-1]:
            events = floor if name == "impact" else None
            run = solve_ivp(
                field, (now, t[-1]), x, "LSODA", None, True, events, rtol=1e-6, atol=1e-9
            )
            if (passed := (t >= now) & (t <= run.t[-1])).any():
                path[passed] = run.sol(t[passed]).T
            if run.status != 1:
                break
            now = run.t[-1]
            x = np.array([1e-9 - p["wall"], -p["e"] * run.y[1, -1]])
        return path

    def errors(logarithms: Array) -> Array:
        values, parts = dict(zip(keys, np.exp(logarithms), strict=True)), []
        for run, (y, t, u) in enumerate(zip(data["x"], data["t"], data["inputs"], strict=True)):
            p = {key: value for (key, own), value in values.items() if own in (None, run)}
            parts.append((read(follow(p, t, u)) - y) / spread)
        return np.nan_to_num(np.concatenate(parts).ravel(), nan=10).clip(-10, 10)

    try:
        found = least_squares(errors, np.log([starts[key] for key, _ in keys]), diff_step=1e-3)
    except TimeoutError:
        return False
    return bool(np.sqrt(np.mean(found.fun**2)) < 1.1 * cases.NOISE)


def one_draw(name: str, draw: int) -> dict[str, Any]:
    case = cases.CASES[name]
    rng = stream(SEED, "written", name, str(draw))
    data, starts = case.data(rng), case.starts(rng)
    seconds, model = timed(pwcore.fit, **data, equations=case.equations(starts))
    found = misses(case, model)
    row = {"case": name, "draw": draw, "seconds": seconds, "quality": model.quality}
    row |= {"within_3": bool(found.max() < 3), "parameters": len(found)}
    row["covered"] = int(np.sum(found < 1.96))
    seconds, model = timed(pwcore.fit, **data, equations=case.equations(starts, lacking=True))
    row |= {"part_found": case.has_the_part(model), "search_seconds": seconds}
    row["added"] = "; ".join(model.added)
    if draw < PEER_DRAWS:
        row["scipy_seconds"], row["scipy_right"] = timed(by_scipy, name, data, starts)
    return row


def main(draws: int = 20) -> None:
    pwcore.parse("x' = -x").simulate(1, [0, 1])  # which loads the kernel
    rows = []
    for draw in range(draws):
        for name in cases.CASES:
            rows.append(one_draw(name, draw))
            print(rows[-1], flush=True)
        table = pd.DataFrame(rows)
        Table("Each draw.", table).write([FOLDER / "written.csv"])
    sums = dict.fromkeys(["within_3", "covered", "parameters", "part_found", "scipy_right"], "sum")
    medians = dict.fromkeys(["seconds", "search_seconds", "scipy_seconds"], "median")
    print(table.groupby("case", sort=False).agg(sums | medians).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
