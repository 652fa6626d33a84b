"""Numbers and sums as they are printed."""

import math
from collections.abc import Iterable
from typing import NamedTuple


class Estimate(NamedTuple):
    """A number with its standard error."""

    value: float
    error: float  # one standard error; 0 for a value that was not estimated

    def __str__(self) -> str:
        return self.text()

    @property
    def bare(self) -> str:
        """For a sentence: without brackets."""
        return str(self).strip("()")

    def text(self, tolerance: float = math.inf) -> str:
        """With as many digits as the error allows, or as it takes to be within the tolerance."""

        def digits(unit: float) -> int:
            if not 0 < unit < math.inf:
                return 0
            return (
                1 + math.floor(math.log10(abs(self.value) + 1e-300)) - math.floor(math.log10(unit))
            )

        needed = min(digits(tolerance), 17)
        if not self.error:
            return f"{self.value:.{max(needed, 6)}g}"
        if not math.isfinite(self.error):
            return f"({self.value:.{max(needed, 3)}g} ± ∞)"
        return (
            f"({self.value:.{max(min(digits(self.error) + 1, 10), needed, 2)}g} ± {self.error:.2g})"
        )


def write_sum(parts: Iterable[tuple[str, str]]) -> str:
    """A sum of named parts with their printed factors. The one named ``1`` is the constant."""
    text = ""
    for name, factor in parts:
        negative = factor.lstrip("(").startswith("-")
        size = factor.replace("-", "", 1) if negative else factor
        if size != "0":
            words = [word for word in (size, name) if word != "1"]
            text += (" - " if negative else " + ") + (" ".join(words) or "1")
    if text.startswith(" - "):
        return "-" + text.removeprefix(" - ")
    return text.removeprefix(" + ") or "0"
