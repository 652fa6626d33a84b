"""Draw each method's rollout error against the noise."""

from pwcore.comparison.plots import error_against_noise
from pwcore.paper.plots.style import render
from pwcore.paper.tables.metrics import over_seeds, read_runs
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    rows = over_seeds(read_runs(job.inputs.get("runs", [])))
    render(lambda: error_against_noise(rows, job.settings["labels"]), job.outputs)
