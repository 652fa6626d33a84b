"""For how long the forecasts hold of a model that never forgets an error.

Chaos, a cycle whose phase wanders, and an unstable or integrating plant are all of this kind. Any
other model has no excuse for a long run that goes wrong.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pwcore.common.records.record import Record
from pwcore.fitting.check.free_runs import free_run, run_from
from pwcore.fitting.check.trials import Judge, Trial, is_useful
from pwcore.fitting.prepare.split import Split

_CLOSE = 0.15  # of the spread: what is asked of the runs of a model whose residuals are noise
_SHORTEST_EXACT, _SHORTEST = 1, 3  # timescales, for such a model and for any other
_KEPT, _CHAOTIC = 0.25, 8  # growths of a small difference; no drift of phase gives the second
_LARGEST_NUDGE = 0.03  # of the spread
_ESCAPED = 10  # spreads from the centre
_TEXT = "The model {}. Its forecasts hold for a time of {}."


class Horizon(NamedTuple):
    """How far ahead a model's forecasts hold."""

    samples: int | None = None  # to which runs must be shortened, if they must
    text: str = ""  # for the verdict


def horizon_of(judge: Judge, split: Split, fitted: Trial, held_out: Trial | None) -> Horizon:
    """From the trials of long runs."""
    if _is_close(fitted, held_out):
        return Horizon()
    pieces = judge.pieces(split.fitted, judge.length)
    if not (cause := _cause([_growth(judge, piece) for piece in pieces])):
        return Horizon()
    is_at_noise = judge.model.residuals_are_noise
    tick = float(judge.model.units.time.spread)
    holds, shortest = (_is_close, _SHORTEST_EXACT) if is_at_noise else (is_useful, _SHORTEST)
    length = max(len(piece.t) for piece in pieces)
    if not holds(fitted, held_out):
        for shorter in _lengths(judge, min(length, judge.length), shortest):
            trial = judge.through_fitted(split, shorter)
            if not (trial and holds(trial, None)):
                continue
            if holds(trial, held_out and judge.through_held_out(split, shorter)):
                time = f"about {_rounded(shorter * tick)}, and the runs here last so long"
                return Horizon(shorter, _TEXT.format(cause, time))
    time = f"at least {_rounded(length * tick)}"
    return Horizon(None, _TEXT.format(cause, time)) if is_useful(fitted, held_out) else Horizon()


def _is_close(fitted: Trial, held_out: Trial | None) -> bool:
    worst = max(each.error - each.noise for each in (fitted, held_out) if each)
    return is_useful(fitted, held_out) and worst < _CLOSE**2


def _lengths(judge: Judge, longest: int, timescales: float) -> Iterator[int]:
    while longest > timescales * judge.timescale + judge.model.opening:
        yield longest
        longest = 2 * longest // 3


def _rounded(time: float) -> str:
    return f"{float(f'{time:.2g}'):g}"


def _cause(growths: list[float]) -> str:
    growth = np.quantile(growths, 0.5, method="lower")
    if growth == np.inf:
        return "is unstable, as a plant may be that was logged under control"
    if growth > _CHAOTIC:
        return "is chaotic or otherwise sensitive"
    if growth > _KEPT:
        return "keeps every error that it makes, as a cycle or an integrator does"
    return ""


def _growth(judge: Judge, piece: Record) -> float:
    """Of a small difference in the start, by the end of a run.

    Only an input can have kept the data from running away, so without one that counts for nothing.
    """
    model, states = judge.model.in_run(piece.run), judge.model.units.states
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
