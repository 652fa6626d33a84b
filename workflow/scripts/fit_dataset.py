"""Fit one data set with one method. If the paper's method finds no plane, that is the result."""

from pathlib import Path

from pwcore.common.errors import FitFailure
from pwcore.common.files import write_json
from pwcore.pipeline.job import Job
from pwcore.uses.measurements.analysis import analyse, dataset_of


def main(job: Job) -> None:
    files = job.inputs.get("files") or list(map(Path, job.settings["files"]))
    data = dataset_of(files, job.settings)
    try:
        model, summary = analyse(data, job.settings["options"], print)
        model.save(job.outputs[0])
    except FitFailure as error:
        summary = {"failure": str(error)}
        job.save(summary)
    write_json(job.outputs[1], summary)
