"""The training loop that both backends share: curriculum, validation and checkpoints."""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Protocol

import numpy as np

from pwcore.common.errors import FitFailure
from pwcore.common.streams import stream
from pwcore.common.types import Array, Settings
from pwcore.paper.models.network import Network
from pwcore.paper.training import BACKENDS, schedules
from pwcore.paper.training.checkpoints import Checkpoint
from pwcore.paper.training.examples import Batch, Examples

CHECKPOINT_SECONDS = float(os.environ.get("PWCORE_CHECKPOINT_SECONDS", 5))


class Learner(Protocol):
    """A network, its data and the state of Adam, in the hands of one backend."""

    def loss(self, batch: Batch) -> float: ...

    def loss_and_gradient(self, batch: Batch) -> tuple[float, Array]: ...

    def step(self, batch: Batch, count: int, rate: float, momentum: float) -> None:
        """Take optimiser step number `count`, counted from 1."""

    def state(self) -> Array:
        """The parameters and Adam's two moments, as (3, parameters)."""

    def restore(self, state: Array, count: int) -> None: ...


def new_learner(
    network: Network, examples: Examples, settings: Settings, threads: int = 1
) -> Learner:
    module = import_module(BACKENDS[settings.get("backend", "compiled")])
    learner: Learner = module.Learner(network, examples, settings, threads)
    return learner


def train(
    network: Network,
    examples: Examples,
    held_out: int,
    settings: Settings,
    rng: np.random.Generator,
    checkpoint: Checkpoint | None = None,
    report: Callable[[str], None] = print,
    threads: int = 1,
) -> tuple[Network, Array]:
    """Train on all but the last `held_out` examples, and return the best network on those.

    Also returns the history (measurements, 3): epoch, training loss and validation loss.
    A run that finds its own checkpoint goes on from there, to the very same result.
    """
    training, validation = np.split(np.arange(len(examples.states)), [-held_out])
    epochs, size = settings["epochs"], settings["batch_size"]
    batches = -(-len(training) // size)
    first_horizon = settings.get("first_horizon", examples.steps)
    shuffle_seed = int(rng.integers(2**63))
    learner = new_learner(network, examples, settings, threads)

    done, best, history = 0, network.parameters, []
    if checkpoint and (saved := checkpoint.load()):
        done = saved["epoch"]
        best = saved["best"]
        history = saved["history"].tolist()
        learner.restore(saved["state"], done * batches)
        report(f"resuming after epoch {done}")

    saved_at = time.monotonic()
    for epoch in range(done + 1, epochs + 1):
        horizon = schedules.horizon(epoch - 1, epochs, first_horizon, examples.steps)
        order = stream(shuffle_seed, epoch).permutation(training)
        for index in range(batches):
            count = (epoch - 1) * batches + index
            batch = examples.batch(order[index * size : (index + 1) * size], horizon)
            rate, momentum = schedules.rate_and_momentum(count, epochs * batches, settings)
            learner.step(batch, count + 1, float(rate), momentum)
        if epoch % settings["validate_every"] and epoch < epochs:
            continue

        losses = [learner.loss(examples.monitor(part)) for part in (training, validation)]
        report(f"epoch {epoch}/{epochs}: training {losses[0]:.4e}, validation {losses[1]:.4e}")
        if losses[1] < min((row[2] for row in history if np.isfinite(row[2])), default=np.inf):
            best = learner.state()[0]
        history.append([epoch, *losses])
        if checkpoint and time.monotonic() - saved_at >= CHECKPOINT_SECONDS:
            progress = {"epoch": epoch, "best": best, "history": np.array(history)}
            checkpoint.save({"state": learner.state(), **progress})
            saved_at = time.monotonic()

    if not np.isfinite(np.array(history)[:, 2]).any():
        raise FitFailure("training diverged: no validation loss was finite")
    return replace(network, parameters=best), np.array(history)
