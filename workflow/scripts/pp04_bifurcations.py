"""Sweep the forcing's frequency in the true PP04 and in the one that `ml` learned."""

from pwcore.comparison.bifurcations import both_ways, diagrams, events_table, true_pp04
from pwcore.model.loading import load
from pwcore.paper.plots.style import render
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    parameters, (table, *pictures) = job.settings["parameters"], job.outputs
    models = {"True": true_pp04(parameters)}
    if not job.load("model").get("failure"):
        models[f"Learned at noise {job.settings['noise']:g}"] = load(job.inputs["model"][0])
    sweeps = {title: both_ways(model, parameters["omega"]) for title, model in models.items()}
    events_table(sweeps).write([table])
    render(lambda: diagrams(sweeps), pictures)
