"""Measure a regressed network's errors, orbits and persistent jumps."""

from pwcore import systems
from pwcore.paper.evaluation.regression import diagnose
from pwcore.paper.models.network import Network
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    network = Network.from_record(job.load("model")["network"])
    job.save(diagnose(network, systems.build(job.settings["system"]), job.settings, job.stream()))
