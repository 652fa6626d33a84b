"""The claims of Section 5.4 and Appendix E. The criteria for a plane are the paper's own."""

import numpy as np

from pwcore.common.types import Array
from pwcore.paper.evaluation.recovery import errors_by_noise, line_errors, recovered_share
from pwcore.paper.tables.claims.evidence import Claims, Evidence, NotRunError, Verdict, listed

CLAIMS = Claims()
_RELIABLE = 0.9


def _estimators(evidence: Evidence, noise: float, expected: tuple[bool, bool]) -> Verdict:
    """RANSAC and TLS each work, by the accurate criterion, or fail, by even the relaxed one."""
    errors = errors_by_noise(evidence.study("recovery"), evidence.study("switch")[0])
    if noise not in errors:
        raise NotRunError
    holds = all(
        recovered_share(own, evidence.criteria["accurate" if works else "relaxed"]) == works
        for own, works in zip(errors[noise], expected, strict=True)
    )
    return holds, "RANSAC is {:.3g}° off, TLS {:.3g}°".format(*errors[noise][:, 0])


@CLAIMS.add("5.4", "TLS and RANSAC both work on clean data", "both meet the accurate criterion")
def both_work(evidence: Evidence) -> Verdict:
    return _estimators(evidence, 0, (True, True))


@CLAIMS.add(
    "5.4",
    "RANSAC survives σ = 0.01 where TLS fails",
    "RANSAC meets the accurate criterion, and TLS misses the relaxed one",
)
def ransac_survives(evidence: Evidence) -> Verdict:
    return _estimators(evidence, 0.01, (True, False))


@CLAIMS.add("5.4", "Both fail at σ = 0.05", "both miss the relaxed criterion")
def both_fail(evidence: Evidence) -> Verdict:
    return _estimators(evidence, 0.05, (False, False))


def _shares(evidence: Evidence, criterion: str) -> Array:
    """Of the seeds that recover the plane, by growing γ."""
    sweep = evidence.study("sweep")
    return np.array([recovered_share(at["errors"], evidence.criteria[criterion]) for at in sweep])


def _reliable(evidence: Evidence, criterion: str) -> Verdict:
    shares = _shares(evidence, criterion)
    return shares[0] < _RELIABLE <= shares[-1], f"by γ: {listed(shares, '{:.0%}')}"


_READING = f"from below {_RELIABLE:.0%} of the seeds at the least γ to at least that at the largest"


@CLAIMS.add("5.4", "Recovery becomes reliable as the jump grows: relaxed criterion", _READING)
def reliably_near(evidence: Evidence) -> Verdict:
    return _reliable(evidence, "relaxed")


@CLAIMS.add("5.4", "Recovery becomes reliable as the jump grows: accurate criterion", _READING)
def reliably_accurate(evidence: Evidence) -> Verdict:
    return _reliable(evidence, "accurate")


@CLAIMS.add("5.4", "The transition is not strictly monotone", "some share falls as γ grows")
def not_monotone(evidence: Evidence) -> Verdict:
    falls = [np.sum(np.diff(_shares(evidence, name)) < 0) for name in ("accurate", "relaxed")]
    return any(falls), "the accurate share falls {} times, the relaxed one {}".format(*falls)


@CLAIMS.add("E", "Three passes recover the three lines", "each meets the accurate criterion")
def lines_found(evidence: Evidence) -> Verdict:
    (study,) = evidence.study("lines")
    matched, errors = line_errors(study)
    each_once = sorted(matched) == list(range(len(study["true"])))
    accurate = recovered_share(errors, evidence.criteria["accurate"]) == 1
    return each_once and accurate, f"{len(set(matched))} lines, {listed(errors[:, 0])}° off"


@CLAIMS.add("E", "The inlier counts give the number of lines", "support falls most after the last")
def lines_counted(evidence: Evidence) -> Verdict:
    (study,) = evidence.study("lines")
    return study["count"] == len(study["true"]), f"supports {listed(study['supports'], '{}')}"
