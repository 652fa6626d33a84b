"""One run of the hybrid benchmark: a fit, and its errors on the test traces."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.types import Settings
from pwcore.comparison.automata import Automaton, errors
from pwcore.fitting import fit


def attempt(
    entry: Settings,
    protocol: str,
    noise: float,
    rng: np.random.Generator,
    report: Callable[[str], None],
) -> dict[str, Any]:
    """The fit is given the observed columns and the inputs of the training traces, and no more."""
    automaton = Automaton(entry)
    trace = automaton.exact if protocol == "noisy" else automaton.sampled
    t, y, u, _ = map(list, zip(*map(trace, entry["training"]), strict=True))
    if protocol == "noisy":
        spread = np.concatenate(y).std(axis=0)
        y = [each + noise * spread * rng.standard_normal(each.shape) for each in y]
    row: dict[str, Any] = {
        "mean_error": math.inf,
        "max_error": math.inf,
        "modes": 0,
        "quality": "poor",
    }
    try:
        began = time.process_time()
        options = {"state_names": entry["observed"], "progress": report}
        model = fit(y, t, inputs=u, hidden="auto", seed=int(rng.integers(2**32)), **options)
        report(f"{model.equations()}\nfitted in {time.process_time() - began:.1f} s")
        row |= {
            "modes": regimes(model),
            "quality": model.quality,
            "states": len(model.names.states),
        }
        misses = [
            errors(model.predict(test.y, test.t, test.u).x[:, : test.y.shape[1]], test.y)
            for test in map(trace, entry["test"])
        ]
    except PwcoreError as error:
        report(f"failed: {error}")
        return row
    return row | {"mean_error": float(np.mean(misses)), "max_error": float(np.max(misses))}


def regimes(model: Any) -> int:
    """The suite counts the two sides of a switch as two modes."""
    return int(model.modes * 2 ** len(model.polynomial.switches))
