"""The one comparison of models, which gives a winner and the reason why each other lost.

Where a model is shown to leave only noise, the likelihood decides, at the price of the parameters.
Otherwise every further term would look significant, and forecasts decide.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from pwcore.fitting.choose.forecasts import Forecasts
from pwcore.fitting.choose.prices import beats, flexibility, gain_over, lack_of_fit, price, size
from pwcore.fitting.refine.likelihood import Fit

_STRONG = 6  # in priced deviance: Kass and Raftery's (1995) bound for strong evidence


@dataclass(frozen=True)
class Comparison:
    """Chooses among fits: by their likelihood if it can, and else by their forecasts."""

    forecasts: Forecasts

    def confirms(self, fit: Fit) -> bool:
        """Whether it stays at the noise in long runs. Jumps blur any run, and are exempt."""
        return not fit.imperfection and (bool(fit.field.jumping) or self.forecasts.confirms(fit))

    def is_in_doubt(self, fit: Fit) -> bool:
        """Slight process noise leaves short segments at the sensor's noise, but not long runs."""
        return bool(fit.imperfection) or (lack_of_fit(fit)[0] > 1 and not self.confirms(fit))

    def best(self, fits: Sequence[Fit]) -> Fit:
        """The first wins if nothing tells them apart."""
        if len(fits) == 1:
            return fits[0]
        sound = [fit for fit in fits if not self.is_in_doubt(fit)]
        sound = [fit for fit in sound if self.confirms(fit)] or sound
        if sound and all(share_segments(fit, sound[0]) for fit in sound):
            # One that is only just in doubt may still be the likelier.
            alike = [*sound, *(f for f in fits if f not in sound and share_segments(f, sound[0]))]
            return reduce(lambda best, fit: fit if is_likelier(fit, best) else best, alike)
        return self.forecasts.for_choosing(fits).choose(sound or fits, flexibility)

    def does_as_well(self, rival: Fit, winner: Fit) -> bool:
        """Whether both leave only noise, and the evidence between them is not strong."""
        if not (self.confirms(rival) and self.confirms(winner) and share_segments(rival, winner)):
            return False
        return abs(lead_over(winner, rival)) < _STRONG * winner.inflation

    def reason(self, rival: Fit, met: Fit, winner: Fit) -> str:
        """Why a rival lost. It `met` the winner, or a form of that on shorter segments."""
        if met is winner and self.does_as_well(rival, winner):
            return "it does as well, and these data cannot tell the two apart"
        if share_segments(rival, met) and not is_likelier(rival, met):
            if size(rival) > size(met) and gain_over(rival, met) > -met.significance:
                return "it is larger, and fits too little better to pay for that"
            return f"its residuals are {_times(float(np.max(rival.noise / met.noise)))}"
        forecasts = self.forecasts.within_reach(winner)
        theirs, ours = (forecasts.error(fit) ** 0.5 for fit in (rival, winner))
        if theirs > ours:
            return f"the errors of its forecasts are {_times(theirs / ours)}"
        if size(rival) > size(winner):
            return "it is larger, and forecasts too little better to pay for that"
        return "it follows the data less closely, and forecasts no clearly better"


def _times(ratio: float) -> str:
    if ratio >= 2:
        return "over 100 times as large" if ratio > 100 else f"{ratio:.1f} times as large"
    return f"{ratio - 1:.1%} larger" if ratio > 1.001 else "only just larger"


def lead_over(fit: Fit, other: Fit) -> float:
    """By how much Schwarz's criterion favours it, on the same segments."""
    return gain_over(fit, other) - (size(fit) - size(other)) * fit.significance


def is_likelier(fit: Fit, other: Fit) -> bool:
    """On the same segments, and at the price of its parameters."""
    # Pieces follow a curve too. A switch must gain more than the lack of fit that terms could mend.
    has_more_switches = len(fit.field.switches) > len(other.field.switches)
    has_more_pieces = has_more_switches and size(fit) > size(other)
    if has_more_pieces and not other.imperfection and gain_over(fit, other) < price(other):
        return False
    return beats(fit, other)


def share_segments(fit: Fit, other: Fit) -> bool:
    return np.array_equal(fit.segments.bounds, other.segments.bounds)
