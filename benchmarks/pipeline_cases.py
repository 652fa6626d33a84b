"""The workflow as a whole, in a scratch folder."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import schedule
from timing import CONFIG, ROOT, Timing, timed
from training_cases import plain_regression_seconds, plain_torch_seconds, threads

from pwcore.fitting.reading.dataset import Dataset, read_dataset
from pwcore.fitting.reading.sheet import Columns
from pwcore.pipeline.runs import paper_runs
from pwcore.pipeline.session import usable_cores
from pwcore.uses.measurements.analysis import analyse
from pwcore.uses.measurements.report import report_page

# Snakemake, which on leaving notes the CPU time of its own process.
_NOTING = """import atexit, pathlib, time
atexit.register(lambda: pathlib.Path("own_seconds").write_text(str(time.process_time())))
from snakemake.cli import main
main()"""
SNAKEMAKE = (
    sys.executable,
    "-c",
    _NOTING,
    "--cores",
    "8",
    "--snakefile",
    str(ROOT / "Snakefile"),
)


def run(folder: str, *command: str) -> tuple[float, float]:
    """Wall and CPU seconds of a command, with a kernel cache of the folder's own."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    start = time.perf_counter()
    environment = os.environ | {"PWCORE_CACHE": f"{folder}/cache"}
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - start, sum(after[:2]) - sum(before[:2])


def latency() -> Iterator[Timing]:
    with tempfile.TemporaryDirectory() as folder:
        helping = min(
            run(folder, str(Path(sys.executable).with_name("pwcore")), "--help")[0]
            for _ in range(3)
        )
        planning = run(folder, *SNAKEMAKE, "--dry-run", "--config", f"seeds={list(range(50))}")[0]
    yield Timing("help", np.nan, helping, "", "pwcore --help, wall time")
    yield Timing("plan_50_seeds", np.nan, planning, "", "a dry run, wall time")


def pipeline() -> Iterator[Timing]:
    """The reference counts the training alone, so it flatters plain torch."""
    with tempfile.TemporaryDirectory() as folder:
        wall, cpu = run(folder, *SNAKEMAKE)
        own = float((Path(folder) / "own_seconds").read_text())
        jobs = schedule.jobs_of(Path(folder))
        idle = run(folder, *SNAKEMAKE)[0]
    reference = sum(map(plain_regression_seconds, CONFIG["regression"]["networks"]))
    for each in paper_runs(CONFIG):  # the plane and the friction case do not change the cost
        variant = each.variant.replace("-known_switch", "")
        reference += plain_torch_seconds(each.system.replace("friction2", "friction1"), variant)
    note = f"CPU time from nothing, with compilation and figures; wall time {wall:.0f} s"
    note += f"; Snakemake's own process {own / cpu:.1%}"
    yield Timing("pipeline", reference, cpu, "plain torch's training alone, extrapolated", note)
    yield Timing("nothing_to_do", np.nan, idle, "", "snakemake after a finished run, wall time")
    yield _on_eight_cores(jobs, wall, idle)


def _on_eight_cores(jobs: list[schedule.Job], wall: float, planning: float) -> Timing:
    """An estimate. While one job compiles, all the others are taken to wait."""
    (two,) = threads()
    on_two, cores = two.pwcore_s / two.reference_s, min(usable_cores(), 8)
    replayed = planning + schedule.replay(jobs, cores, on_two, 0)
    between = max(wall - replayed, 0) * cores / len(jobs)
    compiling = _compiling_seconds()
    estimate = planning + compiling + schedule.replay(jobs, 8, on_two, between)
    note = f"replayed, with {compiling:.0f} s of compiling; four threads are taken to gain "
    note += f"{1 / schedule.threads_time(4, on_two):.1f}×, from {1 / on_two:.2f}× on two; "
    note += f"the replay of the measured run gives {replayed:.0f} s"
    return Timing("pipeline_eight_cores", wall, estimate, f"measured on {cores} cores", note)


def _compiling_seconds() -> float:
    """Of the kernels for the data, the switch and the training."""
    target = "results/runs/friction1/seed7/noise0/disc/model.h5"
    with tempfile.TemporaryDirectory() as folder:
        cold, warm = (run(folder, *SNAKEMAKE, target, "--forceall")[1] for _ in range(2))
    return cold - warm


def report() -> Iterator[Timing]:
    """The report of a fit to a driven oscillator, with more and more rows."""
    t = np.arange(10**6) / 20
    u = np.sin(0.7 * t) + np.sin(2.3 * t)
    x = np.sin(0.7 * t) / (1 - 0.7**2) + np.sin(2.3 * t) / (1 - 2.3**2)
    x += np.random.default_rng(0).normal(0, 0.01, len(t))
    with tempfile.TemporaryDirectory() as folder:

        def first(rows: int) -> Dataset:
            pd.DataFrame({"t": t, "x": x, "u": u})[:rows].to_parquet(
                path := Path(folder, "a.parquet")
            )
            return read_dataset([path], Columns("t", ["x"], ["u"]))

        model, summary = analyse(first(3000), {"second_order": True, "holdout": 0.2}, len)
        for rows in (25_000, len(t)):
            seconds = timed(report_page, model, summary, first(rows))[0]
            yield Timing(f"report_{rows}_rows", np.nan, seconds, "")
