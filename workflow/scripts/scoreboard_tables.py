"""Render the tables of the target `scoreboard`."""

import pandas as pd

from pwcore.comparison.scoreboard.tables import standings
from pwcore.paper.tables.formats import Table
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    draws = pd.DataFrame([row for batch in job.load_all("draws") for row in batch["rows"]])
    Table("Every draw.", draws, version=2).write(job.outputs[:1])
    standings(draws).write(job.outputs[1:])
