"""The time of a step in a model's C export, beside the kernel's.

Usage: python benchmarks/exported_step.py. It needs `cc`.
"""

import ctypes
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from timing import timed

import pwcore
from pwcore.common.types import Array
from pwcore.model.kernel.rollouts import paths
from pwcore.uses.exporting.formats import exporter

STEPS, STEP, REPEATS = 200_000, 0.02, 5
FRICTION = "x' = v\nv' = u - k * x - 0.2 * v - 0.5 * sign(v)"
# Each system, and whether its equations are given to the fit.
CASES = {
    "friction, found": (FRICTION, False),
    "a relay, found": (
        "memory on\nx' = u + k - 6 * on - x\nwhen x > 1: on := 1\nwhen x < 0: on := 0",
        False,
    ),
    "friction, written": (FRICTION, True),
    "a diode, written": ("x' = k * (u - x) - exp((x - 0.55) / 0.1)", True),
}
DRIVER = """
#include "plant.c"
void run(int steps, double h, const double *u, double *x)
{
    plant_Model m;
    plant_init(&m);
    plant_start(&m, 0, x, u, 0);
    for (int k = 0; k < steps; k++) {
        plant_step(&m, h, u + k, u + k + 1);
        plant_states(&m, u + k + 1, x + (k + 1) * STATES);
    }
}
"""


def drive(t: Array) -> Array:
    return np.sin(1.3 * t) + 0.6 * np.sin(2.9 * t)


def fitted(text: str, is_written: bool) -> Any:
    true = pwcore.parse(text := f"input u\nparam k = 3\n{text}")
    t = STEP * np.arange(2000)
    x = true.simulate(np.zeros(len(true.names.states)), t, drive(t)).x
    x += 0.01 * x.std(axis=0) * np.random.default_rng(0).standard_normal(x.shape)
    return pwcore.fit(x, t, inputs=drive(t), equations=text if is_written else None)


def compare(model: Any, folder: Path) -> str:
    exporter(folder / "plant.c")(model, folder / "plant.c")
    (folder / "run.c").write_text(DRIVER)
    subprocess.run(
        ["cc", "-std=c99", "-O2", "-shared", "-fPIC", "run.c", "-lm", "-o", "run.so"],
        cwd=folder,
        check=True,
    )
    t, units = STEP * np.arange(STEPS + 1), model.units
    u, x = drive(t), np.zeros((STEPS + 1, len(model.names.states)))
    arguments = STEPS, ctypes.c_double(STEP), u.ctypes, x.ctypes
    ours = min(timed(ctypes.CDLL(folder / "run.so").run, *arguments)[0] for _ in range(REPEATS))
    course = model.course(units.time.inward(t), units.inputs.inward(u[:, None]))
    start = np.append(units.states.inward(x[0]), 0)[None]
    runs = [timed(paths, model.scaled_field, course, start) for _ in range(REPEATS)]
    kernel = min(seconds for seconds, _ in runs)
    gap = np.abs(runs[0][1][:, : x.shape[1]] - units.states.inward(x))[:2000].max()
    times = f"C {ours / STEPS * 1e9:.0f} ns, kernel {kernel / STEPS * 1e9:.0f} ns"
    return f"{times}, ratio {ours / kernel:.2f}; the first 2,000 steps differ by {gap:.1g} spreads"


if __name__ == "__main__":
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as scratch:
            print(f"{name}: {compare(fitted(*case), Path(scratch))}")
