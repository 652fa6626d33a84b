"""Set each published number beside ours, and sum up the agreement."""

from pwcore.pipeline.job import Job
from pwcore.tables.comparison import agreement, comparison, published_cells, read_published
from pwcore.tables.metrics import read_runs


def main(job: Job) -> None:
    runs = read_runs(job.inputs.get("runs", []))
    cells = published_cells(runs, read_published(job.settings["published"]))
    for name, build in {"comparison": comparison, "agreement": agreement}.items():
        build(cells).write(path for path in job.outputs if path.stem == name)
