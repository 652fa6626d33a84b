"""Check what the paper says in words."""

from pwcore.paper.tables.claims import claims
from pwcore.paper.tables.metrics import read_runs
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    runs = read_runs(job.inputs.get("runs", []))
    studies = {name: job.load_all(name) for name in job.inputs if name != "runs"}
    claims(runs, studies, job.settings["criteria"]).write(job.outputs)
