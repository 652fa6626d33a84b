"""Score one network against the reference set."""

from pwcore.common.files import write_json
from pwcore.common.trajectories import Trajectories
from pwcore.paper.evaluation.metrics import all_errors
from pwcore.paper.evaluation.rollouts import follow
from pwcore.paper.models.network import Network
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    row, model = job.settings["run"], job.load("model")
    if "failure" in model:
        return write_json(job.outputs[0], row | {"failure": model["failure"]})
    network = Network.from_record(model["network"])
    reference = job.load("reference")
    rollouts = follow(network, Trajectories(**reference["trajectories"]), job.settings["solver"])
    errors = all_errors(network, rollouts, reference)
    write_json(job.outputs[0], row | errors | {"parameters": len(network.parameters)})
