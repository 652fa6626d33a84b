"""The paper's networks as torch modules."""

from collections.abc import Callable
from itertools import pairwise

import torch
from torch import Tensor, nn

from pwcore.common.hyperplanes import to_rows
from pwcore.paper.models.network import Architecture, Network


class JumpReLU(nn.Module):
    """ReLU_J(x) = ReLU(x) + J H(x), with H(0) = 1 and a trainable J."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.jump = nn.Parameter(torch.zeros(width))

    def forward(self, x: Tensor) -> Tensor:
        return (x + self.jump) * (x >= 0)


def _perceptron(widths: tuple[int, ...], activation: Callable[[int], nn.Module]) -> nn.Sequential:
    layers = [(nn.Linear(inputs, units), activation(units)) for inputs, units in pairwise(widths)]
    return nn.Sequential(*[module for layer in layers for module in layer][:-1])


_ACTIVATIONS: dict[str, Callable[[int], nn.Module]] = {
    "disc": lambda _: nn.ReLU(),
    "jump": JumpReLU,
    "node": lambda _: nn.Tanh(),
}


class VectorField(nn.Module):
    """Ψ(x, τ(t), Φ(z(x))), where z is the binary code of the planes' sides.

    The geometry-preserving network can jump through z alone. The unstructured network has no Φ and
    may jump anywhere. The neural ODE has no planes, so its code is empty.
    """

    planes: Tensor

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        rows = to_rows(architecture.planes, architecture.dim)
        self.register_buffer("planes", torch.tensor(rows, dtype=torch.float32))
        self.second_order = architecture.second_order
        code = (len(rows), architecture.code_width, architecture.code_width)
        self.phi = _perceptron(code, JumpReLU) if architecture.kind == "disc" else nn.Identity()
        self.psi = _perceptron(architecture.widths, _ACTIVATIONS[architecture.kind])

    @classmethod
    def from_network(cls, network: Network) -> "VectorField":
        module = cls(network.architecture)
        nn.utils.vector_to_parameters(torch.tensor(network.parameters), module.parameters())
        return module

    def forward(self, x: Tensor, time_features: Tensor) -> Tensor:
        """The field (..., d) at states (..., d) with time features (..., features)."""
        inputs = [x, time_features]
        if len(self.planes):
            code = x.detach() @ self.planes[:, :-1].T >= -self.planes[:, -1]
            inputs.append(self.phi(code.to(x.dtype)))
        output: Tensor = self.psi(torch.cat(inputs, dim=-1))
        if self.second_order:
            return torch.cat([x[..., x.shape[-1] // 2 :], output], dim=-1)
        return output
