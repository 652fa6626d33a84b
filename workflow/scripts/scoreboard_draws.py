"""Fit some random systems with one number of parts, and score each."""

from pwcore.comparison.scoreboard.trials import trial
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    rows, settings = [], job.settings
    for index, experiment in zip(settings["draws"], settings["experiments"], strict=True):
        repeated = index in settings["repeated"]
        rows.append(trial(settings["parts"], index, job.stream(index), repeated, experiment))
        print(f"draw {index}: {rows[-1]}")
    job.save({"rows": [{"seed": settings["seed"], **row} for row in rows]})
