"""Train a network on field values."""

from pwcore.hyperplanes import from_rows
from pwcore.pipeline.job import Job
from pwcore.training.recipes import fit_field_values


def main(job: Job) -> None:
    data = job.load("data")
    examples = data["x"], data["values"], from_rows(data["planes"])
    with job.checkpoint() as checkpoint:
        network, history = fit_field_values(*examples, job.settings, job.stream(), checkpoint)
        job.save({"network": network.to_record(), "history": history})
