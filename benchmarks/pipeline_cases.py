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
from timing import CONFIG, ROOT, Timing
from training_cases import plain_regression_seconds, plain_torch_seconds

from pwcore.pipeline.runs import paper_runs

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
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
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
        idle = run(folder, *SNAKEMAKE)[0]
    reference = sum(map(plain_regression_seconds, CONFIG["regression"]["networks"]))
    for each in paper_runs(CONFIG):  # the plane and the friction case do not change the cost
        variant = each.variant.replace("-known_switch", "")
        reference += plain_torch_seconds(each.system.replace("friction2", "friction1"), variant)
    note = f"CPU time from nothing, with compilation and figures; wall time {wall:.0f} s"
    note += f"; Snakemake's own process {own / cpu:.1%}"
    yield Timing("pipeline", reference, cpu, "plain torch's training alone, extrapolated", note)
    yield Timing("nothing_to_do", np.nan, idle, "", "snakemake after a finished run, wall time")
