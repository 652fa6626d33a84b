"""How far a model can be trusted, from its free runs beside trivial forecasts."""

from typing import NamedTuple

import numpy as np

from pwcore.fitting.check.horizon import horizon_of
from pwcore.fitting.check.trials import Judge, Trial, is_useful
from pwcore.fitting.prepare.split import Split

_EXACT_MARGIN = 0.01  # of the spread: what the errors of right coefficients may add to the noise


class Verdict(NamedTuple):
    """A model's quality, and the evidence for it."""

    quality: str
    reasons: str  # for a poor model, the caller adds what to try
    held_out: Trial | None = None
    horizon: int | None = None  # in samples


def verdict_on(judge: Judge, split: Split) -> Verdict:
    fitted = judge.through_fitted(split)
    held_out = judge.through_held_out(split)
    if fitted is None:
        return Verdict("poor", "The trajectories are too short to check a free run.", held_out)

    samples, text = horizon_of(judge, split, fitted, held_out)
    if samples:
        fitted = judge.through_fitted(split, samples) or fitted
        held_out = judge.through_held_out(split, samples)
    notes = [text] if text else []
    notes.append(f"Free runs through the fitted data {fitted.text()}.")
    if held_out:
        notes.append(f"Through the held-out data they {held_out.text()}.")
        if held_out.barely_moves(fitted):
            notes.append("The held-out part barely moves, so it says little about the model.")

    if not is_useful(fitted, held_out):
        quality, opening = "poor", "Do not use this model."
    else:
        length = samples or judge.length
        quality, opening = _of_a_useful_model(judge, split, fitted, held_out, length)
    return Verdict(quality, " ".join([opening, *notes]), held_out, samples)


def _of_a_useful_model(
    judge: Judge, split: Split, fitted: Trial, held_out: Trial | None, length: int
) -> tuple[str, str]:
    model = judge.model
    leaves_noise = model.residuals_are_noise and all(
        _is_noise(trial) or _is_noise(judge.trial(judge.pieces(records, length), hindsight=True))
        for trial, records in ((fitted, split.fitted), (held_out, split.held_out))
    )
    if not leaves_noise:
        reason = "its residuals are more than sensor noise"
    elif model.doubt:
        reason = model.doubt
    elif not judge.survives_more(fitted):
        reason = "it blows up in motions a little larger than those recorded"
    elif min(model.jumping, default=np.inf) < len(model.noise):
        return "approximate", (
            "The residuals are noise, so the coefficients can be quoted. But a measured state "
            "jumps, and a run whose event is a sample late is far off for that moment."
        )
    else:
        return "exact", "The residuals are noise."
    return "approximate", (
        f"It forecasts usefully, but {reason}. Take the coefficients as effective values."
    )


def _is_noise(trial: Trial | None) -> bool:
    return not trial or trial.error**0.5 < 1.5 * trial.noise**0.5 + _EXACT_MARGIN
