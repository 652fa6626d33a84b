"""Between a network's parameters and the padded perceptron that the kernels run.

Φ sees only the region code, so it is evaluated once for each region and folded into Ψ's first
layer, as one bias per region. The kernels select it with a one-hot input.
"""

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.types import Array
from pwcore.paper.models.network import Architecture
from pwcore.paper.training.kernels.layers import JUMP_RELU, RELU, TANH, Perceptron

MAX_PLANES = 8  # the one-hot input has 2**planes entries

_ACTIVATIONS = {"disc": RELU, "jump": JUMP_RELU, "node": TANH}


def _padded(rows: int) -> int:
    return -(-rows // 4) * 4


class Folding:
    """Reads flat `parameters` and writes the flat `gradient`, both in place."""

    def __init__(self, architecture: Architecture, parameters: Array, gradient: Array) -> None:
        planes = len(architecture.planes)
        if planes > MAX_PLANES:
            raise PwcoreError(
                f"The compiled backend takes up to {MAX_PLANES} planes, not {planes}; "
                "use the torch backend."
            )
        self._values = architecture.split(parameters)
        self._slopes = architecture.split(gradient)
        self._codes = (np.arange(2**planes)[:, None] >> np.arange(planes) & 1).astype(np.float32)
        self._direct = architecture.dim + architecture.features  # inputs that bypass Φ
        self._has_phi = architecture.kind == "disc"

        outputs = architecture.widths[1:]
        inputs = (self._direct + 2**planes, *(units + 1 for units in architecture.hidden))
        layout, row, self.gradient_rows = [], 0, 0
        for layer, (columns, units) in enumerate(zip(inputs, outputs, strict=True)):
            kept_twice = layer > 0 and architecture.kind == "jump"
            block = _padded(2 * columns + 2 if kept_twice else columns)
            layout.append((columns, units, row, row + block, self.gradient_rows))
            row += block
            self.gradient_rows += _padded(units) * _padded(columns) // 4
        size = _padded(max(*inputs, *outputs))
        self.net = Perceptron(
            weights=np.zeros((len(layout), size, size), np.float32),
            jumps=np.zeros((len(layout), size), np.float32),
            layout=np.array(layout),
            activation=_ACTIVATIONS[architecture.kind],
            slot=row + _padded(outputs[-1]),
            dim=architecture.dim,
        )
        self.net_gradient = np.zeros_like(self.net.weights)
        self._layers = list(enumerate(zip(inputs, outputs, strict=True)))

    def fold(self) -> None:
        """Bring `net` up to date with the parameters."""
        values, weights, direct = self._values, self.net.weights, self._direct
        self._embedded = self._codes
        if self._has_phi:
            before = self._codes @ values["phi.0.weight"].T + values["phi.0.bias"]
            self._open = before >= 0
            self._hidden = (before + values["phi.1.jump"]) * self._open
            self._embedded = self._hidden @ values["phi.2.weight"].T + values["phi.2.bias"]
        for layer, (columns, units) in self._layers:
            matrix = values[f"psi.{2 * layer}.weight"]
            bias = values[f"psi.{2 * layer}.bias"]
            if layer:
                weights[layer, :units, : columns - 1] = matrix
                weights[layer, :units, columns - 1] = bias
            else:
                weights[0, :units, :direct] = matrix[:, :direct]
                weights[0, :units, direct:columns] = (
                    self._embedded @ matrix[:, direct:].T + bias
                ).T
            if (jump := values.get(f"psi.{2 * layer + 1}.jump")) is not None:
                self.net.jumps[layer, :units] = jump

    def unfold(self) -> None:
        """Carry `net_gradient` back to the parameters. J and the bias before it share a slope."""
        slopes, direct = self._slopes, self._direct
        for layer, (columns, units) in self._layers:
            block = self.net_gradient[layer, :units, :columns]
            matrix = slopes[f"psi.{2 * layer}.weight"]
            bias = slopes[f"psi.{2 * layer}.bias"]
            if layer:
                matrix[:], bias[:] = block[:, :-1], block[:, -1]
            else:
                by_region = block[:, direct:]
                matrix[:, :direct] = block[:, :direct]
                matrix[:, direct:] = by_region @ self._embedded
                bias[:] = by_region.sum(axis=1)
            if (jump := slopes.get(f"psi.{2 * layer + 1}.jump")) is not None:
                jump[:] = bias
        if self._has_phi:
            embedded = by_region.T @ self._values["psi.0.weight"][:, direct:]
            before = (embedded @ self._values["phi.2.weight"]) * self._open
            slopes["phi.2.weight"][:] = embedded.T @ self._hidden
            slopes["phi.2.bias"][:] = embedded.sum(axis=0)
            slopes["phi.0.weight"][:] = before.T @ self._codes
            slopes["phi.0.bias"][:] = slopes["phi.1.jump"][:] = before.sum(axis=0)
