"""Compare the methods on the user's data sets."""

from pwcore.files import read_json
from pwcore.measurements.table import compare_methods
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    summaries = [read_json(path) for path in job.inputs.get("summaries", [])]
    compare_methods(job.settings["fits"], summaries).write(job.outputs)
