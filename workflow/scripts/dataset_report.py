"""Write the HTML report of one fit."""

from pathlib import Path

from pwcore.common.files import read_json, write_text
from pwcore.fitting import load
from pwcore.pipeline.job import Job
from pwcore.uses.measurements.analysis import dataset_of
from pwcore.uses.measurements.report import failure_page, report_page


def main(job: Job) -> None:
    files = job.inputs.get("files") or list(map(Path, job.settings["files"]))
    data = dataset_of(files, job.settings)
    summary = read_json(job.inputs["summary"][0])
    if "failure" in summary:
        return write_text(job.outputs[0], failure_page(data, summary["failure"]))
    write_text(job.outputs[0], report_page(load(job.inputs["model"][0]), summary, data))
