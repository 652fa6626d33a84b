"""What a fit could gain from the parameters that it lacks, by the likelihood's quadratic model."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.choose.further_terms import further_parameters
from pwcore.fitting.refine.least_squares import Linearised, beyond
from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import Coefficient

_CANDIDATES = 60, 320  # tried at once: the fewer, the more samples there are
_CANDIDATE_SAMPLES = 4e7
_PROBES = 20  # in each equation: enough for their mean to be known to a third
_KNOWN: "WeakKeyDictionary[Fit, ScoreTest]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class ScoreTest:
    """Rao's test of the parameters that a fit lacks."""

    wide: PolynomialField  # the fit's own parameters, then the candidates at zero
    present: int
    information: Array
    score: Array

    @classmethod
    def of(cls, fit: Fit) -> "ScoreTest":
        if fit not in _KNOWN:
            limit = int(np.clip(_CANDIDATE_SAMPLES / fit.segments.sizes.sum(), *_CANDIDATES))
            wide = fit.field.freeing(further_parameters(fit.field, fit.segments.problem, limit))
            _KNOWN[fit] = cls(wide, len(fit.field.free), *Linearised.of(fit, wide).reduced())
        return _KNOWN[fit]

    @property
    def own_information(self) -> Array:
        """Fisher's matrix (parameters, parameters) for the fit's own."""
        return self.information[: self.present, : self.present]

    @cached_property
    def probes(self) -> list[tuple[float, int]]:
        """For each equation, the joint gain of the simplest terms that it lacks, and their rank."""
        rows: dict[int, list[tuple[int, int]]] = {}
        for place, key in enumerate(self.wide.free):
            if place >= self.present and isinstance(key, Coefficient):
                rows.setdefault(key.row, []).append((len(key.term), place))
        left, score = beyond(slice(self.present), self.information, self.score)
        scale = np.sqrt(np.abs(self.information.diagonal()) + 1e-12)
        gains = []
        for lacking in rows.values():
            at = [place for _, place in sorted(lacking)[:_PROBES]]
            values, axes = np.linalg.eigh(left[np.ix_(at, at)] / np.outer(scale[at], scale[at]))
            if (seen := values > 1e-9).any():
                parts = (score[at] / scale[at] @ axes)[seen] ** 2 / values[seen]
                gains.append((float(parts.sum()), len(parts)))
        return gains
