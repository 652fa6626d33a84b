"""Fit many records of a rig with one kind of noise, and note what its intervals and bands hold."""

import numpy as np

from pwcore.comparison.coverage import rig_covered
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    noise, repeats, trials = job.settings["noise"], job.settings["repeats"], []
    for repeat in range(repeats):
        trials.append(rig_covered(noise, job.stream(repeat)))
        print(f"repeat {repeat + 1}/{repeats}: {trials[-1]}")
    hits, bands = (
        {name: np.array([each[name] for each in part]) for name in part[0]}
        for part in zip(*trials, strict=True)
    )
    job.save({"noise": noise, "hits": hits, "bands": bands})
