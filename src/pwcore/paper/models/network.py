"""A network as plain arrays, so that it can be stored and evaluated without torch."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from pwcore.common.hyperplanes import Hyperplane, from_rows, sides, to_rows
from pwcore.common.types import Array, Settings
from pwcore.paper.models.time_features import TimeFeatures

# Geometry-preserving; unstructured, with ReLU_J throughout; smooth neural ODE.
Kind = Literal["disc", "jump", "node"]


@dataclass(frozen=True, eq=False)
class Architecture:
    """Ψ takes the state, the time features and a code: Φ(z) for "disc", z itself for "jump"."""

    kind: Kind
    dim: int
    hidden: tuple[int, ...]
    planes: tuple[Hyperplane, ...] = ()
    code_width: int = 0  # of Φ's hidden layer and of its output
    second_order: bool = False
    time: TimeFeatures = TimeFeatures()  # noqa: RUF009 (it is immutable)
    inputs: int = 0  # measured signals, which join the time features

    @property
    def features(self) -> int:
        return self.time.size + self.inputs

    @property
    def widths(self) -> tuple[int, ...]:
        """Ψ's layer sizes, from input to output."""
        code = self.code_width if self.kind == "disc" else len(self.planes)
        outputs = self.dim // 2 if self.second_order else self.dim
        return self.dim + self.features + code, *self.hidden, outputs

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The parameters in order, under the names that the torch module gives them."""
        psi = _shapes("psi", self.widths, jumps=self.kind == "jump")
        if self.kind != "disc":
            return psi
        return _shapes("phi", (len(self.planes), self.code_width, self.code_width), True) | psi

    def split(self, parameters: Array) -> dict[str, Array]:
        """Named views into a flat vector of parameters."""
        ends = np.cumsum([np.prod(shape) for shape in self.shapes.values()])
        parts = zip(self.shapes.items(), np.split(parameters, ends[:-1]), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}

    def initialise(self, rng: np.random.Generator) -> "Network":
        """Draw parameters as torch does by default, with every jump at zero.

        Each array has its own stream, and is drawn from its last row up. So a network of second
        order starts as its first-order twin does, less the rows for the positions.
        """
        parts = []
        for (name, shape), own in zip(
            self.shapes.items(), rng.spawn(len(self.shapes)), strict=True
        ):
            if name.endswith("weight"):
                bound = max(shape[1], 1) ** -0.5
            drawn = own.uniform(-bound, bound, shape)[::-1]
            parts.append(np.zeros(shape) if "jump" in name else drawn)
        return Network(self, np.concatenate([part.ravel() for part in parts]).astype(np.float32))


def _shapes(prefix: str, widths: tuple[int, ...], jumps: bool) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {}
    for layer, (inputs, outputs) in enumerate(pairwise(widths)):
        shapes[f"{prefix}.{2 * layer}.weight"] = (outputs, inputs)
        shapes[f"{prefix}.{2 * layer}.bias"] = (outputs,)
        if jumps and layer < len(widths) - 2:
            shapes[f"{prefix}.{2 * layer + 1}.jump"] = (outputs,)
    return shapes


@dataclass(frozen=True, eq=False)
class Network:
    """An architecture, with values for its parameters."""

    architecture: Architecture
    parameters: Array  # flat, float32

    @property
    def switches(self) -> tuple[Hyperplane, ...]:
        return self.architecture.planes

    def field(self, t: Any, x: Array, side: Array, u: Any = ()) -> Array:
        """The branch (..., d) for sides (..., planes), in float64."""
        architecture = self.architecture
        code = (np.asarray(side) > 0).astype(float)
        if architecture.kind == "disc":
            code = self._run("phi", code, 2)
        inputs = np.empty((*x.shape[:-1], architecture.widths[0]))
        first_input = architecture.dim + architecture.time.size
        first_code = architecture.dim + architecture.features
        inputs[..., : architecture.dim] = x
        inputs[..., architecture.dim : first_input] = architecture.time(t)
        inputs[..., first_input:first_code] = u
        inputs[..., first_code:] = code
        output = self._run("psi", inputs, len(architecture.hidden) + 1)
        if architecture.second_order:
            return np.concatenate([x[..., architecture.dim // 2 :], output], axis=-1)
        return output

    def velocity(self, t: Any, x: Array) -> Array:
        """The field (..., d) on the side that each state (..., d) is on."""
        return self.field(t, x, sides(self.switches, x))

    @cached_property
    def _named(self) -> dict[str, Array]:
        return self.architecture.split(self.parameters.astype(float))

    def _run(self, part: str, values: Array, layers: int) -> Array:
        named = self._named
        for index in range(0, 2 * layers, 2):
            if (jump := named.get(f"{part}.{index - 1}.jump")) is not None:
                values = np.where(values < 0, 0, values + jump)
            elif index:
                smooth = self.architecture.kind == "node"
                values = np.tanh(values) if smooth else np.maximum(values, 0)
            values = values @ named[f"{part}.{index}.weight"].T + named[f"{part}.{index}.bias"]
        return values

    def to_record(self) -> dict[str, Any]:
        architecture = self.architecture
        return {
            "kind": architecture.kind,
            "dim": architecture.dim,
            "hidden": architecture.hidden,
            "planes": to_rows(architecture.planes, architecture.dim),
            "code_width": architecture.code_width,
            "second_order": architecture.second_order,
            "time": vars(architecture.time),
            "inputs": architecture.inputs,
            "parameters": self.parameters,
        }

    @classmethod
    def from_record(cls, record: Settings) -> "Network":
        stored = Architecture(**{key: record[key] for key in record if key != "parameters"})
        architecture = replace(
            stored,
            hidden=tuple(record["hidden"]),
            planes=from_rows(record["planes"]),
            time=TimeFeatures(**{name: tuple(value) for name, value in record["time"].items()}),
        )
        return cls(architecture, record["parameters"])
