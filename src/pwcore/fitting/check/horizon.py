"""For how long the forecasts hold of a model that never forgets an error.

Chaos, a cycle whose phase wanders, and an unstable or integrating plant are all of this kind. Any
other model has no excuse for a long run that goes wrong.
"""

from typing import NamedTuple

import numpy as np

from pwcore.fitting.check.free_runs import free_run, run_from
from pwcore.fitting.check.trials import Judge, Trial
from pwcore.fitting.prepare.parts import Parts
from pwcore.reading.record import Record

_CLOSE = 0.15  # of the spread: what is asked of the runs of a model whose residuals are noise
_SHORTEST = 1, 4  # timescales, for such a model and for any other. Anything holds for a moment
_KEPT, _CHAOTIC = 0.25, 8  # growths of a small difference; no drift of phase gives the second
_LARGEST_NUDGE = 0.03  # of the spread
_ESCAPED = 10  # spreads from the centre


class Horizon(NamedTuple):
    samples: int
    cause: str  # in words, of the model


def horizon_of(judge: Judge, parts: Parts, fitted: Trial, held_out: Trial | None) -> Horizon | None:
    """None if these trials of long runs are good, or if no shorter runs may stand for them."""
    is_at_noise = judge.model.residuals_are_noise

    def holds(fitted: Trial | None, held_out: Trial | None) -> bool:
        if (
            not fitted
            or not fitted.is_useful
            or (held_out and not held_out.is_useful_after(fitted))
        ):
            return False
        worst = max(each.error - each.noise for each in (fitted, held_out) if each)
        return worst < _CLOSE**2 or not is_at_noise

    if holds(fitted, held_out):
        return None
    pieces = judge.pieces(parts.fitted, judge.length)
    if not (cause := _cause([_growth(judge, piece) for piece in pieces])):
        return None
    length = min(judge.length, max(len(piece.t) for piece in pieces))
    while length > _SHORTEST[not is_at_noise] * judge.timescale + judge.model.opening:
        shorter = judge.through_fitted(parts, length)
        if holds(shorter, None) and holds(
            shorter, held_out and judge.through_held_out(parts, length)
        ):
            return Horizon(length, cause)
        length = 2 * length // 3
    return None


def _cause(growths: list[float]) -> str:
    growth = np.quantile(growths, 0.5, method="lower")
    if growth == np.inf:
        return "is unstable, as a plant may be that was logged under control"
    if growth > _CHAOTIC:
        return "is chaotic or otherwise sensitive"
    return "keeps every error that it makes, as a cycle or an integrator does" * int(growth > _KEPT)


def _growth(judge: Judge, piece: Record) -> float:
    """Of a small difference in the start, by the end of a run.

    Only an input can have kept the data from running away, so without one that counts for nothing.
    """
    model, states = judge.model, judge.model.units.states
    escape = np.inf if model.names.inputs else 0.0
    if not (run := free_run(model, piece)):
        return escape
    size = min(float(np.sqrt(np.mean((model.noise / judge.spread) ** 2))), _LARGEST_NUDGE)
    nudge = np.random.default_rng(0).choice([-size, size], run.x.shape[1]) * states.spread
    twin = run_from(model, run.x[0] + nudge, piece.t, piece.u, run.initial_memory)
    if not twin or np.abs(states.inward(twin.x) - states.inward(run.x)).max() > _ESCAPED:
        return escape
    apart = ((twin.x - run.x) / states.spread)[3 * len(piece.t) // 4 :]
    return float(np.sqrt(np.mean(apart**2)) / size)
