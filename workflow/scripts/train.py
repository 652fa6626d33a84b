"""Train a network on trajectories. A failed geometry or a diverged training is stored as such."""

from pwcore.common.errors import FitFailure
from pwcore.common.hyperplanes import from_rows
from pwcore.common.trajectories import Trajectories
from pwcore.paper.training.recipes import fit_trajectories
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    switch = job.load("switch") if "switch" in job.inputs else {"planes": []}
    if "failure" in switch:
        return job.save({"failure": switch["failure"]})
    data = Trajectories(**job.load("data")["trajectories"])
    planes = from_rows(switch["planes"])
    with job.checkpoint() as checkpoint:
        try:
            network, history = fit_trajectories(
                data, planes, job.settings, job.stream(), checkpoint, threads=job.threads
            )
        except FitFailure as error:
            return job.save({"failure": str(error)})
        job.save({"network": network.to_record(), "history": history})
