"""Fit by maximum likelihood. Unless the switches are known, not even their number is given."""

from pwcore.common.hyperplanes import from_rows
from pwcore.common.trajectories import Trajectories
from pwcore.fitting import fit
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    sets = [Trajectories(**data["trajectories"]) for data in job.load_all("data")]
    x = [x for data in sets for x in data.x]
    t = [t for data in sets for t in data.t]
    switches = from_rows(job.load("switch")["planes"]) if "switch" in job.inputs else "auto"
    seed = int(job.stream().integers(2**32))
    model = fit(x, t, switches=switches, seed=seed, progress=print, **job.settings["options"])
    print(model.equations())
    model.save(job.outputs[0])
