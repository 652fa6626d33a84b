"""The claims of Section 5.5 and Appendix C. A run that failed counts against a claim."""

import numpy as np
import pandas as pd

from pwcore.common.types import Array, Settings
from pwcore.paper.evaluation.recovery import recovered_share
from pwcore.paper.evaluation.scenes import best_start, crossings, relative_error, sticking_agreement
from pwcore.paper.tables.claims.evidence import Claims, Evidence, NotRunError, Verdict, listed
from pwcore.paper.tables.metrics import KEYS, RMSES

CLAIMS = Claims()

_DISC = "method == 'disc' and known_frequency"
_FRICTION = f"system in ['friction1', 'friction2'] and {_DISC}"
_PP04 = f"system == 'pp04' and {_DISC}"
_LEARNED = f"{_FRICTION} and not known_switch"
_ROLLOUT, _BAND = RMSES[:1], RMSES[3:]


def _ratios(rows: pd.DataFrame, key: str, top: object, bottom: object, metrics: list[str]) -> Array:
    """Errors (pairs, metrics) at one value of a key over those at another, all else equal."""
    others = [name for name in KEYS if name != key]
    pairs = rows[rows[key] == top].merge(rows[rows[key] == bottom], on=others, suffixes=("", "_"))
    if pairs.empty:
        raise NotRunError
    return pairs[metrics].to_numpy() / pairs[[f"{name}_" for name in metrics]].to_numpy()


def _cells(met: Array, ratios: Array) -> Verdict:
    span = f"{ratios.min():.2g} to {ratios.max():.2g}"
    return met.all(), f"in {met.sum()} of {met.size} cells; error ratios {span}"


def _planes(rows: pd.DataFrame, metric: str) -> Array:
    """Runs of both orders share their plane."""
    return rows.drop_duplicates(["system", "noise"])[metric].to_numpy()


@CLAIMS.add("5.5.1", "Second order always helps", "smaller rollout and final RMSE in every pair")
def second_order_helps(evidence: Evidence) -> Verdict:
    ratios = _ratios(evidence.rows(_FRICTION), "second_order", True, False, RMSES[:2])
    return _cells(ratios < 1, ratios)


@CLAIMS.add("5.5.1", "Friction angles are below 0.30° at σ ≤ 0.01", "every angle")
def small_angles(evidence: Evidence) -> Verdict:
    angles = _planes(evidence.rows(f"{_LEARNED} and noise <= 0.01"), "angle_deg")
    return (angles < 0.3).all(), listed(angles, "{:.2f}°")


@CLAIMS.add("5.5.1", "Friction offsets are below 0.005 at σ ≤ 0.01", "every offset")
def small_offsets(evidence: Evidence) -> Verdict:
    offsets = _planes(evidence.rows(f"{_LEARNED} and noise <= 0.01"), "offset")
    return (offsets < 5e-3).all(), listed(offsets)


@CLAIMS.add("5.5.1", "At σ = 0.05 the angles grow to about 1.3°", "within a factor of 1.5")
def larger_angles(evidence: Evidence) -> Verdict:
    angles = _planes(evidence.rows(f"{_LEARNED} and noise == 0.05"), "angle_deg")
    return ((angles > 1.3 / 1.5) & (angles < 1.3 * 1.5)).all(), listed(angles, "{:.2f}°")


@CLAIMS.add("5.5.1", "There the band errors grow substantially", "to twice those at σ = 0.01")
def band_errors_grow(evidence: Evidence) -> Verdict:
    ratios = _ratios(evidence.rows(_LEARNED), "noise", 0.05, 0.01, _BAND)
    return _cells(ratios >= 2, ratios)


@CLAIMS.add(
    "5.5.1", "The worse plane at σ = 0.05 harms the band", "a larger error than with the true line"
)
def worse_plane_harms_band(evidence: Evidence) -> Verdict:
    rows = evidence.rows(f"{_FRICTION} and noise == 0.05")
    ratios = _ratios(rows, "known_switch", False, True, _BAND)
    return _cells(ratios > 1, ratios)


@CLAIMS.add(
    "5.5.1", "The true line does not uniformly improve rollouts", "a pair in which it does not"
)
def known_not_always_better(evidence: Evidence) -> Verdict:
    ratios = _ratios(evidence.rows(_FRICTION), "known_switch", True, False, _ROLLOUT)
    return (ratios >= 1).any(), f"it improves {(ratios < 1).sum()} of {ratios.size} pairs"


@CLAIMS.add("5.5.2", "PP04's plane is accurate at both noise levels", "the accurate criterion")
def pp04_plane(evidence: Evidence) -> Verdict:
    errors = evidence.rows(f"{_PP04} and not known_switch and noise <= 0.01")
    errors = errors[["angle_deg", "offset"]].to_numpy()
    accurate = recovered_share(errors, evidence.criteria["accurate"]) == 1
    return accurate, f"{listed(errors[:, 0], '{:.2f}°')}; offsets {listed(errors[:, 1])}"


@CLAIMS.add(
    "5.5.2", "All four PP04 models are close", "rollout RMSE below 0.05, for starts in a unit cube"
)
def pp04_close(evidence: Evidence) -> Verdict:
    errors = evidence.rows(f"{_PP04} and noise <= 0.01")["rollout_rmse"]
    return (errors < 0.05).all(), listed(errors)


@CLAIMS.add("5.5.2", "Noise increases PP04's errors", "rollout, final and field RMSE in every pair")
def noise_hurts(evidence: Evidence) -> Verdict:
    ratios = _ratios(evidence.rows(_PP04), "noise", 0.01, 0, RMSES[:3])
    return _cells(ratios > 1, ratios)


@CLAIMS.add("5.5.2", "The true PP04 plane lowers every error", "all four RMSEs in every pair")
def true_plane_helps(evidence: Evidence) -> Verdict:
    ratios = _ratios(evidence.rows(_PP04), "known_switch", True, False, RMSES)
    return _cells(ratios < 1, ratios)


@CLAIMS.add("5.5.2", "It helps most near the switch", "the band RMSE falls by the largest factor")
def helps_most_in_band(evidence: Evidence) -> Verdict:
    gains = _ratios(evidence.rows(_PP04), "known_switch", False, True, RMSES)
    band, rest = gains[:, -1], gains[:, :-1].max(axis=1)
    return (band > rest).all(), f"by factors of {listed(band)}; elsewhere up to {listed(rest)}"


def _traces(evidence: Evidence, which: str) -> tuple[list[Settings], int]:
    """Some of the long PP04 rollouts, and the start that their figure shows."""
    scenes = [*evidence.study("pp04_clean"), *evidence.study("pp04_noisy")]
    return list(evidence.study(which)), best_start(scenes, evidence.criteria["select_until"])


@CLAIMS.add(
    "5.5.2", "Clean long runs are nearly indistinguishable", "RMSE below 5% of the motion's spread"
)
def clean_traces(evidence: Evidence) -> Verdict:
    scenes, start = _traces(evidence, "pp04_clean")
    errors = np.array([relative_error(scene, start) for scene in scenes])
    return (errors < 0.05).all(), listed(errors, "{:.1%}")


@CLAIMS.add(
    "5.5.2",
    "Noisy long runs keep the recurrent structure, with small deviations",
    "as many crossings, give or take one, and RMSE below 25% of the spread",
)
def noisy_traces(evidence: Evidence) -> Verdict:
    scenes, start = _traces(evidence, "pp04_noisy")
    errors = np.array([relative_error(scene, start) for scene in scenes])
    true = crossings(scenes[0], "true", start)
    counts = np.array([crossings(scene, "learned", start) for scene in scenes])
    holds = (errors < 0.25).all() and (np.abs(counts - true) <= 1).all()
    return holds, f"{listed(counts, '{}')} crossings for {true}; {listed(errors, '{:.1%}')}"


@CLAIMS.add("5.5.3", "The discontinuous model beats the NODE", "all four RMSEs in every pair")
def beats_node(evidence: Evidence) -> Verdict:
    ratios = _ratios(evidence.rows("known_frequency"), "method", "disc", "node", RMSES)
    return _cells(ratios < 1, ratios)


@CLAIMS.add("5.5.3", "It is far smaller", "521 and 448 parameters, against 8,705 and 8,899")
def smaller_than_node(evidence: Evidence) -> Verdict:
    evidence.rows("method == 'node'")
    friction = "system in ['friction1', 'friction2'] and second_order and known_frequency"
    counts = sorted(
        set(evidence.runs.query(f"{friction} or system == 'pp04'")["parameters"].dropna())
    )
    return set(counts) <= {448, 521, 8705, 8899}, listed(counts, "{:,.0f}")


@CLAIMS.add(
    "C.1",
    "With the true line, long runs reproduce smooth motion and sliding",
    "RMSE below 10% of the spread, and agreement on sticking 90% of the time",
)
def known_line_traces(evidence: Evidence) -> Verdict:
    scenes = evidence.study("friction_known")
    errors, alike = np.transpose([(relative_error(s, 0), sticking_agreement(s, 0)) for s in scenes])
    holds = (errors < 0.1).all() and (alike >= 0.9).all()
    return holds, f"RMSE {listed(errors, '{:.1%}')}; agreement {listed(alike, '{:.0%}')}"


@CLAIMS.add("C.1", "With the recovered line they remain close", "RMSE below 10% of the spread")
def recovered_line_traces(evidence: Evidence) -> Verdict:
    errors = np.array([relative_error(scene, 0) for scene in evidence.study("friction_recovered")])
    return (errors < 0.1).all(), listed(errors, "{:.1%}")


@CLAIMS.add(
    "C.1",
    "At σ = 0.01 the line's error tells more on the band than on rollouts",
    "learned over known is larger for the band RMSE, in every pair",
)
def band_more_sensitive(evidence: Evidence) -> Verdict:
    rows = evidence.rows(f"{_FRICTION} and noise == 0.01")
    band, rollout = _ratios(rows, "known_switch", False, True, _BAND + _ROLLOUT).T
    figures = f"band {listed(band, '{:.3g}')}; rollout {listed(rollout, '{:.3g}')}"
    return (band > rollout).all(), figures


@CLAIMS.add("C.2", "An unknown frequency hurts", "rollout, final and field RMSE in every pair")
def unknown_frequency_hurts(evidence: Evidence) -> Verdict:
    ratios = _ratios(evidence.rows("method == 'disc'"), "known_frequency", False, True, RMSES[:3])
    return _cells(ratios > 1, ratios)
