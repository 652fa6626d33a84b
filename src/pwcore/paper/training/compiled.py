"""The default backend: losses, gradients and Adam in compiled kernels."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pwcore.common.hyperplanes import to_rows
from pwcore.common.kernels.simd import QUAD, new_tape
from pwcore.common.types import Array, Settings
from pwcore.paper.models.network import Network
from pwcore.paper.training import PART
from pwcore.paper.training.examples import Batch, Examples
from pwcore.paper.training.folding import Folding
from pwcore.paper.training.kernels.adam import clipped_adam
from pwcore.paper.training.kernels.objective import Columns, Problem, Scratch, objective


class Learner:
    """See `loop.Learner`. Its results are the same bytes for any `threads`."""

    def __init__(
        self, network: Network, examples: Examples, settings: Settings, threads: int = 1
    ) -> None:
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
        self._benches = [self._new_bench(examples.steps) for _ in range(threads)]
        self._pool = ThreadPoolExecutor(threads)
        self._gradients = self._folding.net_gradient[None][:0]

    def loss(self, batch: Batch) -> float:
        return self._run(batch, self._gradients[:0])

    def loss_and_gradient(self, batch: Batch) -> tuple[float, Array]:
        whole = self._folding.net_gradient
        parts = -(-len(batch.members) // PART)
        if len(self._gradients) < parts:
            self._gradients = np.zeros((parts, *whole.shape), whole.dtype)
        loss = self._run(batch, self._gradients)
        np.add.reduce(self._gradients[:parts], out=whole)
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

    def _new_bench(self, steps: int) -> tuple[Columns, Scratch]:
        """The memory of one thread."""
        net = self._folding.net
        scratch = Scratch(
            tape=new_tape(4 * (steps + 1) * net.slot),
            adjoints=new_tape(4 * net.slot),
            sums=new_tape(self._folding.gradient_rows, QUAD),
            costate=new_tape(net.dim),
            weight=new_tape(1),
            loss=new_tape(1),
        )
        return Columns(*(new_tape(column.shape[1]) for column in self._data)), scratch

    def _run(self, batch: Batch, gradients: Array) -> float:
        self._folding.fold()
        losses = np.empty(-(-len(batch.members) // PART))
        threads = min(len(self._benches), len(losses))

        def work(thread: int) -> None:
            first, stop = (k * len(losses) // threads for k in (thread, thread + 1))
            own = slice(first * PART, stop * PART)
            objective(
                self._folding.net,
                self._problem,
                self._data,
                batch.members[own],
                batch.horizon,
                batch.rollout_weights[own],
                batch.term_weights,
                *self._benches[thread],
                losses[first:stop],
                gradients[first:stop],
            )

        others = [self._pool.submit(work, thread) for thread in range(1, threads)]
        work(0)
        for other in others:
            other.result()
        return float(losses.sum())
