"""Set each published number beside ours, and sum up the agreement."""

import pandas as pd

from pwcore.paper.tables import comparison
from pwcore.paper.tables.metrics import read_runs
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    published, quoted = (
        comparison.read_published(job.settings[k]) for k in ("published", "quoted")
    )
    cells = comparison.published_cells(read_runs(job.inputs.get("runs", [])), published)
    studies = {name: job.load_all(name) for name in ("recovery", "switch", "lines")}
    every = pd.concat([cells, comparison.quoted_cells(studies, quoted)], ignore_index=True)
    tables = {"comparison": comparison.comparison(every), "agreement": comparison.agreement(cells)}
    for name, table in tables.items():
        table.write(path for path in job.outputs if path.stem == name)
