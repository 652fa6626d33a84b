"""How a network sees time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pwcore.common.types import Array


@dataclass(frozen=True)
class TimeFeatures:
    """The pairs cos(ωt + θ), sin(ωt + θ). With no frequency, the network is autonomous."""

    frequencies: tuple[float, ...] = ()
    phases: tuple[float, ...] = ()

    @classmethod
    def harmonic(cls, frequency: float) -> "TimeFeatures":
        return cls((frequency,), (0.0,))

    @classmethod
    def random(cls, count: int, scale: float, rng: np.random.Generator) -> "TimeFeatures":
        """Random Fourier features: half-normal frequencies and uniform phases."""
        frequencies = scale * np.abs(rng.standard_normal(count))
        return cls(tuple(frequencies.tolist()), tuple(rng.uniform(0, 2 * np.pi, count).tolist()))

    @property
    def size(self) -> int:
        return 2 * len(self.frequencies)

    def __call__(self, t: Any) -> Array:
        """Features (..., size) at times (...)."""
        angles = np.multiply.outer(t, self.frequencies) + self.phases
        features = np.empty((*np.shape(t), self.size))
        features[..., 0::2], features[..., 1::2] = np.cos(angles), np.sin(angles)
        return features
