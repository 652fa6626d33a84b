"""Train a network on field values."""

from pwcore.common.hyperplanes import from_rows
from pwcore.paper.training.recipes import fit_field_values
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    data = job.load("data")
    examples = data["x"], data["values"], from_rows(data["planes"])
    with job.checkpoint() as checkpoint:
        network, history = fit_field_values(*examples, job.settings, job.stream(), checkpoint)
        job.save({"network": network.to_record(), "history": history})
