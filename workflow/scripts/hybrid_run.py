"""Fit one system of the hybrid benchmark under one protocol, and score it."""

from pwcore.comparison.suite import attempt
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    run = job.settings["run"]
    row = attempt(
        job.settings["entry"], run["protocol"], job.settings["noise"], job.stream(), print
    )
    job.save({"row": run | row})
