"""Fit many small friction data sets, and note which intervals hold the true coefficients."""

import numpy as np

from pwcore import systems
from pwcore.comparison.coverage import covered
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    settings, hits = job.settings, []
    system = systems.build(settings["system"])
    for repeat in range(settings["repeats"]):
        rng = job.stream(repeat)
        data = system.sample(settings["box"], settings["sampling"], rng)
        hits.append(covered(system, data.with_noise(settings["noise"], rng)))
        print(f"repeat {repeat + 1}/{settings['repeats']}: {hits[-1]}")
    job.save({"hits": {name: np.array([each[name] for each in hits]) for name in hits[0]}})
