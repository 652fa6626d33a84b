"""What can be recovered, and at what cost (Section 4.1 and Appendix A)."""

import math
from dataclasses import dataclass

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.types import Array


def ransac_iterations(points: int, inliers: int, dim: int, confidence: float) -> int:
    """Proposals needed for one to hold only inliers, with a given probability."""
    if not (0 < confidence < 1 and dim <= inliers <= points):
        raise PwcoreError("the bound needs 0 < confidence < 1 and dim <= inliers <= points")
    clean = math.comb(inliers, dim) / math.comb(points, dim)
    return 1 if clean == 1 else math.ceil(math.log1p(-confidence) / math.log1p(-clean))


def noise_floor(sigma: float, radius: int, step: float) -> float:
    """The least standard deviation of any consistent linear velocity estimate on 2r + 1 samples."""
    return sigma / (step * math.sqrt(radius * (radius + 1) * (2 * radius + 1) / 3))


@dataclass(frozen=True)
class Detectability:
    """Bounds on the expected size of an estimated velocity jump (Proposition 4.1)."""

    at_crossing: float  # from below
    when_smooth: float  # from above

    @property
    def detectable(self) -> bool:
        return self.at_crossing > self.when_smooth


def detectability(
    weights: Array,
    step: float,
    *,
    jump: float,
    crossing: float,
    curvature: float,
    sigma: float,
    dim: int,
) -> Detectability:
    """Bounds for an estimator's weights (2r + 1,), with the crossing at ``t_j + crossing``.

    `jump` is the paper's κ, and `curvature` its bound M on the second derivative.
    """
    stencil = -np.diff(weights, prepend=0, append=0)
    times = step * (np.arange(len(stencil)) - len(weights) // 2)
    after = np.maximum(times - crossing, 0)
    alpha = curvature * np.abs(stencil) @ after**2
    beta = curvature / 2 * np.abs(stencil) @ times**2
    noise = sigma * np.linalg.norm(stencil) * math.sqrt(dim)
    return Detectability(jump * abs(stencil @ after) - alpha - beta, beta + noise)
