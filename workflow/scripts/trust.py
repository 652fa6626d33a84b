"""Fit some of the random systems, and set each verdict beside the error on fresh runs."""

from pwcore.comparison.trust import trial
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    trials = []
    for index in job.settings["systems"]:
        trials.append(trial(index, job.stream(index)))
        print(f"system {index}: {trials[-1]}")
    job.save({"trials": trials})
