"""Make the clean data that scores every model of one system."""

from pwcore import systems
from pwcore.paper.evaluation.reference import reference_set
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    system = systems.build(job.settings["system"])
    job.save(reference_set(system, job.settings["box"], job.settings["sampling"], job.stream()))
