"""The plain torch backend: autograd through batched RK4, on any device."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils import clip_grad_norm_, parameters_to_vector

from pwcore.common.errors import PwcoreError
from pwcore.common.types import Array, Settings
from pwcore.paper.models.modules import VectorField
from pwcore.paper.models.network import Network
from pwcore.paper.training.examples import Batch, Examples

_MOMENTS = "exp_avg", "exp_avg_sq"


class Learner:
    """See `pwcore.paper.training.loop.Learner`."""

    def __init__(
        self, network: Network, examples: Examples, settings: Settings, threads: int = 1
    ) -> None:
        """Torch takes its threads from the environment, not from `threads`."""
        self._device = settings.get("device", "cpu")
        try:
            self.module = VectorField.from_network(network).to(self._device)
        except (RuntimeError, AssertionError) as error:
            raise PwcoreError(f"torch cannot use the device '{self._device}': {error}") from None
        self._architecture = network.architecture
        self._parameters = list(self.module.parameters())
        self._adam = torch.optim.Adam(self._parameters, weight_decay=settings["weight_decay"])
        self._max_norm = settings.get("clip")
        self.h = examples.step
        self._states, self._features, self._velocities, self._masks = map(
            self._tensor, (examples.states, examples.features, examples.velocities, examples.masks)
        )

    def loss(self, batch: Batch) -> float:
        with torch.no_grad():
            return self._objective(batch).item()

    def loss_and_gradient(self, batch: Batch) -> tuple[float, Array]:
        loss = self._objective(batch)
        return loss.item(), _flat(list(torch.autograd.grad(loss, self._parameters)))

    def step(self, batch: Batch, count: int, rate: float, momentum: float) -> None:
        self._adam.param_groups[0].update(lr=rate, betas=(momentum, 0.999))
        self._adam.zero_grad()
        self._objective(batch).backward()
        if self._max_norm:
            clip_grad_norm_(self._parameters, self._max_norm)
        self._adam.step()

    def state(self) -> Array:
        moments = [[self._adam.state[p][name] for p in self._parameters] for name in _MOMENTS]
        return np.array([_flat(tensors) for tensors in (self._parameters, *moments)])

    def restore(self, state: Array, count: int) -> None:
        values, *moments = (map(self._tensor, self._architecture.split(r).values()) for r in state)
        for parameter, value, *own in zip(self._parameters, values, *moments, strict=True):
            parameter.data = value
            self._adam.state[parameter] = dict(zip(_MOMENTS, own, strict=True))
            self._adam.state[parameter]["step"] = torch.tensor(float(count))

    def rollout(self, x: Tensor, features: Tensor, steps: int) -> Tensor:
        """States (n, steps, d) after each RK4 step from (n, d), given features at half steps."""
        path, h = [], self.h
        for step in range(steps):
            start, middle, end = features[:, 2 * step : 2 * step + 3].unbind(dim=1)
            k1 = self.module(x, start)
            k2 = self.module(x.add(k1, alpha=h / 2), middle)
            k3 = self.module(x.add(k2, alpha=h / 2), middle)
            k4 = self.module(x.add(k3, alpha=h), end)
            x = x.add((k1 + k4).add(k2 + k3, alpha=2), alpha=h / 6)
            path.append(x)
        return torch.stack(path, dim=1)

    def _objective(self, batch: Batch) -> Tensor:
        members = torch.as_tensor(batch.members, device=self._device)
        states, features = self._states[members], self._features[members]
        loss = states.new_zeros(())
        if batch.horizon:
            path = self.rollout(states[:, 0], features, batch.horizon)
            errors = (path - states[:, 1 : batch.horizon + 1]).square().sum(dim=(1, 2))
            loss = errors @ self._tensor(batch.rollout_weights)
        if len(batch.term_weights):
            weights = self._masks[members] * self._tensor(batch.term_weights)
            field = self.module(states, features[:, ::2])
            error = field - self._velocities[members]
            loss = loss + (weights[..., 0] * error.square().sum(dim=-1)).sum()
            for index, normal in enumerate(self.module.planes[:, :-1]):
                if batch.term_weights[2 * index + 1 : 2 * index + 3].any():
                    opposed = torch.relu(-weights[..., 2 * index + 1] * (field @ normal))
                    tangential = (error - (error @ normal)[..., None] * normal).square().sum(dim=-1)
                    loss = loss + (opposed + weights[..., 2 * index + 2] * tangential).sum()
        return loss

    def _tensor(self, array: Array) -> Tensor:
        return torch.tensor(array, dtype=torch.float32, device=self._device)


def _flat(tensors: list) -> Array:
    return parameters_to_vector([t.contiguous() for t in tensors]).detach().cpu().numpy()
