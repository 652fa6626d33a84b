"""Draw each method's rollout error against the noise."""

from pwcore.comparison.plots import error_against_noise
from pwcore.pipeline.job import Job
from pwcore.plots.style import render
from pwcore.tables.metrics import over_seeds, read_runs


def main(job: Job) -> None:
    rows = over_seeds(read_runs(job.inputs.get("runs", [])))
    render(lambda: error_against_noise(rows, job.settings["labels"]), job.outputs)
