"""Compare the methods on the user's data sets."""

from pwcore.common.files import read_json
from pwcore.pipeline.job import Job
from pwcore.uses.measurements.table import compare_methods


def main(job: Job) -> None:
    summaries = [read_json(path) for path in job.inputs.get("summaries", [])]
    compare_methods(job.settings["fits"], summaries).write(job.outputs)
