"""Render one of the paper's tables."""

from pwcore.paper.tables import paper
from pwcore.paper.tables.metrics import read_runs
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    build = getattr(paper, job.settings["function"])
    build(read_runs(job.inputs["runs"]), job.settings["labels"]).write(job.outputs)
