"""Recover the switching plane from warm-up trajectories."""

from pwcore.geometry.studies import recover_switch
from pwcore.pipeline.job import Job
from pwcore.trajectories import Trajectories


def main(job: Job) -> None:
    warmup = Trajectories(**job.load("warmup")["trajectories"])
    found = recover_switch(warmup, job.settings["geometry"], job.stream())
    print(found.get("failure") or f"normal and offset: {found['planes'][0]}")
    job.save(found)
