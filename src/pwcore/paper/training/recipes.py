"""From settings and data to a trained network."""

from collections.abc import Callable

import numpy as np

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.trajectories import Trajectories
from pwcore.common.types import Array, Settings
from pwcore.paper.models.network import Architecture, Network
from pwcore.paper.models.time_features import TimeFeatures
from pwcore.paper.training.checkpoints import Checkpoint
from pwcore.paper.training.examples import Examples
from pwcore.paper.training.loop import train


def architecture_for(
    settings: Settings, dim: int, planes: tuple[Hyperplane, ...], rng: np.random.Generator
) -> Architecture:
    time = TimeFeatures()
    if "fourier" in settings:
        time = TimeFeatures.random(settings["fourier"]["count"], settings["fourier"]["scale"], rng)
    elif settings.get("frequency"):
        time = TimeFeatures.harmonic(settings["frequency"])
    return Architecture(
        kind=settings["kind"],
        dim=dim,
        hidden=tuple(settings["hidden"]),
        planes=planes,
        code_width=settings.get("code_width", 0),
        second_order=settings.get("second_order", False),
        time=time,
        inputs=settings.get("inputs", 0),
    )


def fit_trajectories(
    data: Trajectories,
    planes: tuple[Hyperplane, ...],
    settings: Settings,
    rng: np.random.Generator,
    checkpoint: Checkpoint | None = None,
    report: Callable[[str], None] = print,
    threads: int = 1,
) -> tuple[Network, Array]:
    """Train the settings' `network` on trajectories; the last `validation` share is held.

    Each use of chance has its own stream, so that unlike networks still meet the same batches.
    """
    features, weights, order = rng.spawn(3)
    architecture = architecture_for(settings["network"], data.x.shape[-1], planes, features)
    examples = Examples.from_trajectories(architecture, data, settings["training"])
    held_out = min(max(1, round(settings["validation"] * len(data.x))), len(data.x) - 1)
    network = architecture.initialise(weights)
    return train(
        network, examples, held_out, settings["training"], order, checkpoint, report, threads
    )


def fit_field_values(
    x: Array,
    values: Array,
    planes: tuple[Hyperplane, ...],
    settings: Settings,
    rng: np.random.Generator,
    checkpoint: Checkpoint | None = None,
) -> tuple[Network, Array]:
    """Regress on field values (n, d) at states (n, d); the last `validation_points` are held."""
    features, weights, order = rng.spawn(3)
    architecture = architecture_for(settings["network"], x.shape[-1], planes, features)
    examples = Examples.from_field_values(architecture, x, values)
    network = architecture.initialise(weights)
    held_out = settings["validation_points"]
    return train(network, examples, held_out, settings["training"], order, checkpoint)
