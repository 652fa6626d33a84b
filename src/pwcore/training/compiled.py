"""The default backend: losses, gradients and Adam in compiled kernels."""

import numpy as np

from pwcore.hyperplanes import to_rows
from pwcore.kernels.adam import clipped_adam
from pwcore.kernels.objective import Columns, Problem, Scratch, objective
from pwcore.kernels.simd import new_tape
from pwcore.models.network import Network
from pwcore.training.examples import Batch, Examples
from pwcore.training.folding import Folding
from pwcore.types import Array, Settings


class Learner:
    """See `pwcore.training.loop.Learner`."""

    def __init__(self, network: Network, examples: Examples, settings: Settings) -> None:
        architecture = network.architecture
        self._parameters = network.parameters.copy()
        self._gradient = np.zeros_like(self._parameters)
        self._moments = np.zeros((2, len(self._parameters)), np.float32)
        self._decay = float(settings["weight_decay"])
        self._max_norm = float(settings.get("clip", np.inf))
        self._folding = Folding(architecture, self._parameters, self._gradient)

        planes = to_rows(architecture.planes, architecture.dim).astype(np.float32)
        self._problem = Problem(planes, architecture.features, float(examples.step))
        arrays = examples.states, examples.features, examples.velocities, examples.masks
        self._data = Columns(*(np.ascontiguousarray(a.reshape(len(a), -1)) for a in arrays))
        self._tile = Columns(*(new_tape(array.shape[1]) for array in self._data))
        slot, gradient_rows = self._folding.net.slot, self._folding.gradient_rows
        rows = 4 * (examples.steps + 1) * slot, 4 * slot, gradient_rows, architecture.dim, 1, 1
        self._scratch = Scratch(*map(new_tape, rows))

    def loss(self, batch: Batch) -> float:
        return self._run(batch, self._folding.net_gradient[:0])

    def loss_and_gradient(self, batch: Batch) -> tuple[float, Array]:
        loss = self._run(batch, self._folding.net_gradient)
        self._folding.unfold()
        return loss, self._gradient

    def step(self, batch: Batch, count: int, rate: float, momentum: float) -> None:
        gradient = self.loss_and_gradient(batch)[1]
        limits = self._decay, self._max_norm
        clipped_adam(self._parameters, gradient, self._moments, count, rate, momentum, *limits)

    def state(self) -> Array:
        return np.vstack([self._parameters, self._moments])

    def restore(self, state: Array, count: int) -> None:
        self._parameters[:], self._moments[:] = state[0], state[1:]

    def _run(self, batch: Batch, gradient: Array) -> float:
        self._folding.fold()
        return objective(
            self._folding.net,
            self._problem,
            self._data,
            batch.members,
            batch.horizon,
            batch.rollout_weights,
            batch.term_weights,
            self._tile,
            self._scratch,
            gradient,
        )
