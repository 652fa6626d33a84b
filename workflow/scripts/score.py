"""Score a model that has equations against the reference set."""

from pwcore.common.files import write_json
from pwcore.common.trajectories import Trajectories
from pwcore.comparison.free_runs import free_runs
from pwcore.fitting import load
from pwcore.paper.evaluation.metrics import all_errors
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    row = job.settings["run"]
    if failure := job.load("model").get("failure"):
        return write_json(job.outputs[0], row | {"failure": failure})
    model, reference = load(job.inputs["model"][0]), job.load("reference")
    errors = all_errors(
        model, free_runs(model, Trajectories(**reference["trajectories"])), reference
    )
    write_json(job.outputs[0], row | errors | {"parameters": model.parameter_count})
