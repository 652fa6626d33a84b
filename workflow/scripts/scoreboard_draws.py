"""Fit some random systems with one number of parts, and score each."""

from pwcore.comparison.scoreboard.trials import trial
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    rows = []
    for index in job.settings["draws"]:
        repeated = index in job.settings["repeated"]
        rows.append(trial(job.settings["parts"], index, job.stream(index), repeated))
        print(f"draw {index}: {rows[-1]}")
    job.save({"rows": [{"seed": job.settings["seed"], **row} for row in rows]})
