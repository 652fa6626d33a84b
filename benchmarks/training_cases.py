"""Whole training runs. Ours are run in full; the slow references are extrapolated from a sample."""

import time
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from itertools import pairwise

import numpy as np
import torch
from timing import CONFIG, SYSTEMS, Timing, data_of, timed
from torch import Tensor

from pwcore import systems
from pwcore.common.types import Settings
from pwcore.paper.models.network import Network
from pwcore.paper.training import plain, schedules
from pwcore.paper.training.examples import Examples
from pwcore.paper.training.loop import new_learner, train
from pwcore.paper.training.recipes import architecture_for
from pwcore.pipeline import settings

SAMPLED_EPOCHS, STEPS_EACH = 9, 4


class DiffeqLearner(plain.Learner):
    """The plain backend, with torchdiffeq's fixed-step RK4 for the rollouts."""

    def rollout(self, x: Tensor, features: Tensor, steps: int) -> Tensor:
        from torchdiffeq import odeint

        def field(t: Tensor, state: Tensor) -> Tensor:
            # Its stages are at thirds of a step; the nearest stored feature costs the same.
            return self.module(state, features[:, round(2 * float(t) / self.h)])

        return odeint(field, x, self.h * torch.arange(steps + 1), method="rk4")[1:].transpose(0, 1)


def training() -> Iterator[Timing]:
    peak = matrix_product_rate()
    for method in ("disc", "node"):
        for label, name in SYSTEMS.items():
            variant = method + ("-second_order" if label == "friction" else "")
            network, examples, held_out, options = problem(name, variant)
            rng = np.random.default_rng(0)
            train(network, examples, held_out, options | {"epochs": 1}, rng, report=len)  # compile
            ours = timed(train, network, examples, held_out, options, rng, report=len)[0]
            note = ""
            if method == "node":
                rate = operations(network, examples, held_out, options) / ours
                note = f"{rate / 1e9:.0f} GFLOP/s, {rate / peak:.0%} of large float32 products"
            reference = extrapolate(plain.Learner, network, examples, held_out, options)
            yield Timing(f"{label}_{method}", reference, ours, "plain torch, extrapolated", note)
            if find_spec("torchdiffeq"):
                reference = extrapolate(DiffeqLearner, network, examples, held_out, options)
                yield Timing(
                    f"{label}_{method}_torchdiffeq",
                    reference,
                    ours,
                    "torchdiffeq RK4, extrapolated",
                )


def threads() -> Iterator[Timing]:
    """Wall time of PP04's NODE. Short runs alternate, so that both meet the same machine."""
    network, examples, held_out, options = problem("pp04", "node")
    seconds: dict[int, list[float]] = {1: [], 2: []}
    for count in (1, 2) * 7:
        start, rng = time.perf_counter(), np.random.default_rng(0)
        train(network, examples, held_out, options | {"epochs": 2}, rng, None, len, count)
        seconds[count].append(time.perf_counter() - start)
    one, two = (float(np.median(times[1:])) for times in seconds.values())
    yield Timing("pp04_node_two_threads", one, two, "one thread", "wall time of two epochs")


def problem(name: str, variant: str, times: int = 1) -> tuple[Network, Examples, int, Settings]:
    job = settings.training(CONFIG, system=name, seed="0", noise="0.01", variant=variant)
    data = data_of(name, "main", times=times)
    rng = np.random.default_rng(0)
    planes = systems.build(CONFIG["systems"][name]).switches if variant.startswith("disc") else ()
    architecture = architecture_for(job["network"], data.x.shape[-1], planes, rng)
    examples = Examples.from_trajectories(architecture, data, job["training"])
    return (
        architecture.initialise(rng),
        examples,
        round(job["validation"] * len(data.x)),
        job["training"],
    )


def extrapolate(
    backend: type, network: Network, examples: Examples, held_out: int, options: Settings
) -> float:
    """Seconds for a whole run, from steps at epochs across the curriculum, and a validation."""
    learner = backend(network, examples, options)
    epochs = options["epochs"]
    size = options["batch_size"]
    members = np.arange(len(examples.states))
    learner.step(examples.batch(members[:size], min(examples.steps, 2)), 1, 1e-4, 0.9)  # warm up
    steps = []
    for epoch in np.linspace(0, epochs - 1, SAMPLED_EPOCHS):
        first = options.get("first_horizon", examples.steps)
        batch = examples.batch(
            members[:size], schedules.horizon(int(epoch), epochs, first, examples.steps)
        )
        steps.append(
            np.median([timed(learner.step, batch, 1, 1e-4, 0.9)[0] for _ in range(STEPS_EACH)])
        )
    parts = np.split(members, [-held_out])
    measuring = min(
        sum(timed(learner.loss, examples.monitor(p))[0] for p in parts) for _ in range(2)
    )
    batches = -(-len(parts[0]) // size)
    return float(epochs * (batches * np.mean(steps) + measuring / options["validate_every"]))


@cache
def plain_torch_seconds(name: str, variant: str) -> float:
    return extrapolate(plain.Learner, *problem(name, variant))


def plain_regression_seconds(model: str) -> float:
    job = settings.regression(CONFIG, "0", model)
    rng = np.random.default_rng(0)
    architecture = architecture_for(
        job["network"], 2, systems.build(CONFIG["regression"]).switches, rng
    )
    count = CONFIG["regression"]["training_points"] + job["validation_points"]
    examples = Examples.from_field_values(architecture, *rng.standard_normal((2, count, 2)))
    return extrapolate(
        plain.Learner,
        architecture.initialise(rng),
        examples,
        job["validation_points"],
        job["training"],
    )


def operations(network: Network, examples: Examples, held_out: int, options: Settings) -> float:
    """Floating-point operations in a run's matrix products: three for each weight when learning."""
    each = 2 * sum(a * b for a, b in pairwise(network.architecture.widths)) * 4 * examples.steps
    count = len(examples.states)
    return each * options["epochs"] * (3 * (count - held_out) + count / options["validate_every"])


def matrix_product_rate() -> float:
    """The best of NumPy's and torch's BLAS on large float32 matrices, in operations a second."""
    matrix = np.random.default_rng(0).random((1536, 1536), np.float32)
    pairs = (np.matmul, matrix), (torch.matmul, torch.tensor(matrix))
    return (
        2
        * len(matrix) ** 3
        / min(timed(multiply, m, m)[0] for multiply, m in pairs for _ in range(8))
    )


def training_seconds(name: str, variant: str, times: int) -> float:
    """Ours, for a fifth of the epochs."""
    network, examples, held_out, options = problem(name, variant, times)
    new_learner(network, examples, options).step(examples.batch(np.arange(2), 2), 1, 1e-4, 0.9)
    short = options | {"epochs": options["epochs"] // 5}
    return timed(train, network, examples, held_out, short, np.random.default_rng(0), report=len)[0]
