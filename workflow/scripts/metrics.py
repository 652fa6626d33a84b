"""Gather the runs into one CSV file."""

from pwcore.pipeline.job import Job
from pwcore.tables.formats import Table
from pwcore.tables.metrics import read_runs


def main(job: Job) -> None:
    Table("Every run.", read_runs(job.inputs.get("runs", []))).write(job.outputs)
