"""Gather the runs into one CSV file."""

from pwcore.paper.tables.formats import Table
from pwcore.paper.tables.metrics import read_runs
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    Table("Every run.", read_runs(job.inputs.get("runs", []))).write(job.outputs)
