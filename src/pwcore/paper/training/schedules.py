"""How the horizon, the learning rate and the momentum change during training."""

import math

from pwcore.common.types import Settings

# The defaults of torch's OneCycleLR and Adam.
_RISING_SHARE, _FINAL_DIVISOR = 0.3, 1e4
_CYCLED_BETA1, _FIXED_BETA1 = (0.95, 0.85), 0.9


def horizon(epoch: int, epochs: int, first: int, last: int) -> int:
    """Rollout steps in an epoch counted from 0: linear from `first` to `last`."""
    return last if epochs == 1 else round(first + (last - first) * epoch / (epochs - 1))


def rate_and_momentum(step: int, steps: int, settings: Settings) -> tuple[float, float]:
    """One cycle from `initial_rate` to `learning_rate` and down; fixed if there is no former."""
    peak = settings["learning_rate"]
    if "initial_rate" not in settings:
        return peak, _FIXED_BETA1
    low, (loose, tight) = settings["initial_rate"], _CYCLED_BETA1
    top = _RISING_SHARE * steps - 1
    if step < top:
        away = 1 - step / top
    else:
        away, low = (step - top) / (steps - 1 - top), low / _FINAL_DIVISOR
    share = (1 - math.cos(math.pi * away)) / 2
    return peak + (low - peak) * share, tight + (loose - tight) * share
