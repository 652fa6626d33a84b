"""Recover the switching plane from warm-up trajectories."""

from pwcore.common.trajectories import Trajectories
from pwcore.paper.geometry.studies import recover_switch
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    warmup = Trajectories(**job.load("warmup")["trajectories"])
    found = recover_switch(warmup, job.settings["geometry"], job.stream())
    print(found.get("failure") or f"normal and offset: {found['planes'][0]}")
    job.save(found)
