"""Recover several lines, one after another."""

from pwcore.paper.geometry.studies import several_lines
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    job.save(several_lines(job.settings["study"], job.stream()))
