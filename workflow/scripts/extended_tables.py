"""Render the tables of the target `extended`."""

from pwcore.comparison.tables import read_trials, side_by_side, targets, verdicts
from pwcore.paper.tables.comparison import read_published
from pwcore.paper.tables.formats import Table
from pwcore.paper.tables.metrics import read_runs
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    runs = read_runs(job.inputs["runs"])
    published = read_published(job.settings["published"])
    coverage = job.load_all("coverage") + job.load_all("noisy")
    trials = read_trials(job.load_all("trust"))
    tables = {
        "extended_metrics": Table("Every run.", runs),
        "extended": side_by_side(runs, published, job.settings["labels"]),
        "extended_targets": targets(runs, published, coverage, job.settings, trials),
        "verdicts": verdicts(trials),
    }
    for name, table in tables.items():
        table.write(path for path in job.outputs if path.stem == name)
