"""Render one of the paper's tables."""

from pwcore.pipeline.job import Job
from pwcore.tables import paper
from pwcore.tables.metrics import read_runs


def main(job: Job) -> None:
    build = getattr(paper, job.settings["function"])
    build(read_runs(job.inputs["runs"]), job.settings["labels"]).write(job.outputs)
