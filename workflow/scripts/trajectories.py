"""Sample a system's trajectories, and add observation noise."""

from pwcore import systems
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    settings, rng = job.settings, job.stream()
    clean = systems.build(settings["system"]).sample(settings["box"], settings["sampling"], rng)
    job.save({"trajectories": vars(clean.with_noise(settings["noise"], rng))})
