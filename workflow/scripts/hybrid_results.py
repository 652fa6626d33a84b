"""Render the tables and the figure of the target `hybrid`."""

import pandas as pd

from pwcore.comparison.standings import METRICS, errors_by_system, standings
from pwcore.paper.plots.style import render
from pwcore.paper.tables.formats import Table
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    runs = pd.DataFrame([run["row"] for run in job.load_all("runs")], columns=METRICS)
    paths = {
        name: [p for p in job.outputs if p.stem == name] for name in {p.stem for p in job.outputs}
    }
    table = standings(runs, job.settings["suite"])
    Table("Every run.", runs).write(paths["hybrid_metrics"])
    table.write(paths["hybrid"])
    render(lambda: errors_by_system(table.rows), paths["hybrid_errors"])
