"""Fit many records of a rig whose noise is not white, and note which intervals hold the truth."""

import numpy as np

from pwcore.comparison.coverage import rig_covered
from pwcore.comparison.rig import NOISES
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    noise, repeats, hits = job.settings["noise"], job.settings["repeats"], []
    for repeat in range(repeats):
        hits.append(rig_covered(NOISES[noise](job.stream(repeat))))
        print(f"repeat {repeat + 1}/{repeats}: {hits[-1]}")
    held = {name: np.array([each[name] for each in hits]) for name in hits[0]}
    job.save({"noise": noise, "hits": held})
