"""Numbers and sums as they are printed."""

import math
from collections.abc import Iterable
from typing import NamedTuple


class Estimate(NamedTuple):
    value: float
    error: float  # one standard error; 0 for a value that was not estimated

    def __str__(self) -> str:
        """With as many digits as the error allows."""
        if not self.error:
            return f"{self.value:.6g}"
        if not math.isfinite(self.error):
            return f"({self.value:.3g} ± ∞)"
        digits = math.floor(math.log10(abs(self.value) + 1e-300)) - math.floor(
            math.log10(self.error)
        )
        return f"({self.value:.{min(max(digits + 2, 2), 10)}g} ± {self.error:.2g})"


def write_sum(parts: Iterable[tuple[str, Estimate]]) -> str:
    """A sum of named parts, of which the one named ``1`` is the constant."""
    text = ""
    for name, (value, error) in parts:
        if value or error:
            factor = str(Estimate(abs(value), error))
            words = [word for word in (factor, name) if word != "1"]
            text += (" - " if value < 0 else " + ") + (" ".join(words) or "1")
    return text.removeprefix(" + ").replace(" - ", "-", text.startswith(" - ")) or "0"
