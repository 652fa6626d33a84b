"""Whole fits, each in a process of its own: against release 181e00b, and of a million rows."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from timing import CONFIG, ROOT, SYSTEMS, Timing, data_of

import pwcore

RELEASE = "181e00b"
_MEAN_OF = "frame_450g", "pickplace_100hz", "emps", "friction", "pp04"

_FIT = """
import json, sys, time
import numpy as np, pwcore
with np.load(sys.argv[1]) as data:
    x, t, u = (np.split(data[name], data["ends"]) for name in "xtu")
if sys.argv[3] == "warm":
    pwcore.fit(np.cos(np.arange(50.0) / 9), 1, switches=0)
start = time.process_time()
model = pwcore.fit(x, t, inputs=u, **json.loads(sys.argv[2]))
print(json.dumps([time.process_time() - start, len(model.switches), model.holdout_nrmse]))
"""

# From a small process, since a child's peak memory starts at its parent's.
_MEASURE = """
import json, pathlib, resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
pathlib.Path("usage.json").write_text(json.dumps([used.ru_utime + used.ru_stime, used.ru_maxrss]))
"""

Case = tuple[list[np.ndarray], list[np.ndarray], list[np.ndarray], dict[str, Any]]


def against_release() -> Iterator[Timing]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "src"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)

        def measure(case: Case, library: Path, state: str = "warm") -> tuple[float, str]:
            arrays = dict(zip("xtu", map(np.concatenate, case[:3]), strict=True))
            np.savez(folder / "data", **arrays, ends=np.cumsum(list(map(len, case[1])))[:-1])
            command = [sys.executable, "-c", _FIT, folder / "data.npz", json.dumps(case[3]), state]
            own = {"PYTHONPATH": str(library / "src"), "PWCORE_CACHE": str(folder / "cache")}
            seconds, switches, error = json.loads(
                subprocess.check_output(command, env=os.environ | own)
            )
            return seconds, f"{switches} found" + (f", {error:.1%} off" if error else "")

        def both(name: str, case: Case, state: str = "warm") -> Timing:
            (theirs, then), (ours, now) = (measure(case, root, state) for root in (folder, ROOT))
            return Timing(f"fit_{name}", theirs, ours, RELEASE, f"switches: {now}; was {then}")

        t = np.arange(200) / 20
        yield both(
            "cold", ([np.cos(t)[:, None]], [t], [np.empty((200, 0))], {"switches": 0}), "cold"
        )
        cases, timings = dict(_cases()), []
        for name in filter(cases.__contains__, _MEAN_OF):
            timings.append(both(name, cases[name]))
            yield timings[-1]
        means = np.exp(np.log([(each.reference_s, each.pwcore_s) for each in timings]).mean(axis=0))
        yield Timing("fit_mean", *means, RELEASE, f"geometric mean of {len(timings)} cases")
        seconds, note = measure(_resets(), ROOT)  # the release takes many minutes to fail
        yield Timing("fit_resets", np.nan, seconds, "", f"switches: {note}")
        if "pickplace_4khz" in cases:
            (thinned, _), (whole, note) = (
                measure(cases[f"pickplace_{rate}"], ROOT) for rate in ("400hz", "4khz")
            )
            yield Timing(
                "fit_pickplace_4khz", thinned, whole, "every 10th row", f"switches: {note}"
            )


def million_rows() -> Iterator[Timing]:
    """`pwcore fit` on a CSV file of the first tutorial's slider, from reading to the report."""
    slider = pwcore.parse("input u\nx' = v\nv' = 5 * u - 40 * x - 0.8 * v - 60 * sign(v)")
    t = np.arange(10**6) / 200
    u = 25 * np.sin(1.7 * t) + 18 * np.sin(4.3 * t + 1) + 10 * np.sin(2**0.5 * t)
    x = slider.simulate([4, 0], t, u).x[:, 0] + np.random.default_rng(0).normal(0, 0.01, len(t))
    command = [Path(sys.executable).with_name("pwcore"), "fit", "rig.csv", "-o", "fit"]
    command += ["--inputs", "u", "--second-order"]
    with tempfile.TemporaryDirectory() as folder:
        for rows in (10**4, len(t)):
            table = np.c_[t, x, u][:rows]
            np.savetxt(Path(folder, "rig.csv"), table, "%.4f", ",", header="t,x,u", comments="")
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            subprocess.run(
                [sys.executable, "-c", _MEASURE, *command], cwd=folder, check=True, **quiet
            )
            seconds, kilobytes = json.loads(Path(folder, "usage.json").read_text())
            summary = json.loads(Path(folder, "fit/summary.json").read_text())
            note = f"{summary['quality']}, {summary['structure']}; {kilobytes / 1024:.0f} MB"
            yield Timing(f"command_{rows}_rows", np.nan, seconds, "", note)


def _cases() -> Iterator[tuple[str, Case]]:
    for label, name in SYSTEMS.items():
        sets = [data_of(name, part) for part in ("main", "warmup")]
        x = [x for data in sets for x in data.x]
        t = [t for data in sets for t in data.t]
        omega = CONFIG["systems"][name]["parameters"]["omega"]
        options = {"second_order": name != "pp04", "forcing_frequency": omega}
        yield label, (x, t, [np.empty((len(each), 0)) for each in t], options)
    if not (folder := os.environ.get("PWCORE_DATA")):
        print("PWCORE_DATA is not set, so the measured records are left out.")
        return
    rates = {"100hz": 40, "400hz": 10, "4khz": 1}
    records = {f"pickplace_{rate}": ("pickplace", every, 0.2) for rate, every in rates.items()}
    records |= {"frame_450g": ("frame_450g", 1, 0.4), "emps": ("emps", 1, 0.2)}
    for name, (file, every, holdout) in records.items():
        table = np.loadtxt(Path(folder) / f"{file}.csv", delimiter=",", skiprows=1)[::every]
        options = {"second_order": True, "holdout": holdout}
        yield name, ([table[:, 1:2]], [table[:, 0]], [table[:, 2:3]], options)


def _resets() -> Case:
    """A neuron that fires and adapts: both states jump at each spike."""
    x, v, w = np.empty((4000, 2)), 0.0, 0.0
    for sample in range(len(x)):
        x[sample] = v, w
        for _ in range(20):
            v, w = v + 0.0025 * (2 - v - w), w - 0.0025 * 0.3 * w
            v, w = (0.0, w + 0.2) if v >= 1 else (v, w)
    x += 0.01 * x.std(axis=0) * np.random.default_rng(0).standard_normal(x.shape)
    return [x], [0.05 * np.arange(len(x))], [np.empty((len(x), 0))], {"holdout": 0.2}
