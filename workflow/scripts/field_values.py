"""Sample a field at uniform points, with noise: the training points, then the validation points."""

import numpy as np

from pwcore import systems
from pwcore.common.hyperplanes import to_rows
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    settings, rng = job.settings, job.stream()
    system = systems.build(settings["system"])
    low, high = np.transpose(settings["box"])
    count = settings["training_points"] + settings["validation_points"]
    x = rng.uniform(low, high, (count, len(low)))
    values = system.velocity(0.0, x) + settings["noise"] * rng.standard_normal(x.shape)
    job.save({"x": x, "values": values, "planes": to_rows(system.switches, len(low))})
