"""Check what the paper says in words."""

from pwcore.pipeline.job import Job
from pwcore.tables.claims import claims
from pwcore.tables.metrics import read_runs


def main(job: Job) -> None:
    runs = read_runs(job.inputs.get("runs", []))
    studies = {name: job.load_all(name) for name in job.inputs if name != "runs"}
    claims(runs, studies, job.settings["criteria"]).write(job.outputs)
