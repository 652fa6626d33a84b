"""Run RANSAC many times on one noisy warm-up set."""

from pwcore import systems
from pwcore.paper.geometry.candidates import candidate_cloud
from pwcore.paper.geometry.studies import repeated_errors
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    settings, rng = job.settings, job.stream()
    system = systems.build(settings["system"])
    warmup = system.sample(settings["box"], settings["sampling"], rng)
    cloud = candidate_cloud(warmup.with_noise(settings["noise"], rng), settings["geometry"])
    rngs = [job.stream("RANSAC", repeat) for repeat in range(settings["repeats"])]
    job.save({"errors": repeated_errors(cloud, system.switches[0], settings["geometry"], rngs)})
