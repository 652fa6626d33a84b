"""Follow a network and the true system for a long time, from t = 0."""

import numpy as np

from pwcore import systems
from pwcore.common.hyperplanes import to_rows
from pwcore.paper.evaluation.rollouts import follow
from pwcore.paper.models.network import Network
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    scene, model = job.settings["scene"], job.load("model")
    system = systems.build(job.settings["system"])
    low, high = np.transpose(job.settings["box"])
    starts = scene.get("starts") or job.stream().uniform(low, high, (scene["candidates"], len(low)))
    steps = max(1, round(scene["duration"] / scene["step"]))
    true = system.flow(np.array(starts), np.zeros(len(starts)), scene["step"], steps)
    content = {"t": true.t[0], "true": true.x, "states": system.states}
    content["planes"] = to_rows(system.switches, len(low))
    if "failure" in model:
        content["failure"] = model["failure"]
    else:
        network = Network.from_record(model["network"])
        content["learned"] = follow(network, true, job.settings["solver"])
    job.save(content)
