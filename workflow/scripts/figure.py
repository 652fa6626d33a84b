"""Draw one figure with a function of `pwcore.paper.plots`."""

from importlib import import_module

from pwcore.paper.plots.style import render
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    draw = getattr(import_module(job.settings["modules"][0]), job.settings["function"])
    data = {name: job.load_all(name) for name in job.inputs}
    render(lambda: draw(data, job.settings), job.outputs)
