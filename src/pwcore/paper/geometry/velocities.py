"""Linear velocity estimates along evenly sampled trajectories."""

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.types import Array


def central(x: Array, step: float) -> Array:
    """Central differences (..., samples - 2, d) at the interior samples of (..., samples, d)."""
    return (x[..., 2:, :] - x[..., :-2, :]) / (2 * step)


def savitzky_golay_weights(window: int, degree: int, step: float) -> Array:
    """Row j of (window, window) differentiates the fitted polynomial at the window's sample j."""
    if window % 2 == 0 or not 1 <= degree < window:
        raise PwcoreError(
            f"a Savitzky-Golay window must be odd and longer than its degree, which is at least 1; "
            f"got window {window} and degree {degree}"
        )
    powers = np.vander(np.linspace(-1, 1, window), degree + 1, increasing=True)
    slopes = powers[:, :-1] * np.arange(1, degree + 1)
    return slopes @ np.linalg.pinv(powers)[1:] / (window // 2 * step)


def savitzky_golay(x: Array, step: float, window: int, degree: int) -> Array:
    """Velocities shaped like the samples (..., samples, d).

    Near either end the outermost window's polynomial is used, as in SciPy's ``mode="interp"``.
    """
    if window > x.shape[-2]:
        raise PwcoreError(f"a window of {window} is longer than the {x.shape[-2]} samples")
    weights = savitzky_golay_weights(window, degree, step)
    radius = window // 2
    windows = np.lib.stride_tricks.sliding_window_view(x, window, axis=-2)
    head = weights[:radius] @ x[..., :window, :]
    tail = weights[-radius:] @ x[..., -window:, :]
    return np.concatenate([head, windows @ weights[radius], tail], axis=-2)
