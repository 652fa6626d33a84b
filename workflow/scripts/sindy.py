"""Fit with PySINDy, given a plane. A failed geometry is stored as such."""

from pwcore.common.hyperplanes import from_rows
from pwcore.common.trajectories import Trajectories
from pwcore.comparison.sindy import tuned_sindy
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    switch = job.load("switch")
    if "failure" in switch:
        return job.save({"failure": switch["failure"]})
    sets = [Trajectories(**data["trajectories"]) for data in job.load_all("data")]
    model = tuned_sindy(
        sets, from_rows(switch["planes"]), job.settings["grid"], **job.settings["options"]
    )
    print(model.settings, model.equations(), sep="\n")
    model.save(job.outputs[0])
