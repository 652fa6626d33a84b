"""Set each published number beside ours, and sum up the agreement."""

import pandas as pd

from pwcore.pipeline.job import Job
from pwcore.tables import comparison
from pwcore.tables.metrics import read_runs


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
