"""Adding and dropping parameters on the likelihood's quadratic model, with no refit."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.choose.prices import complexity
from pwcore.fitting.choose.score_test import ScoreTest
from pwcore.fitting.refine.least_squares import inverse
from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import pivot_of
from pwcore.model.field.terms import Coefficient, Parameter, Weight, gate, in_order

_WITHIN_ERROR = 0.003  # of the first gain: the quadratic model cannot be trusted for less


class Move(NamedTuple):
    """What one round of stepwise selection may do."""

    additions: int = 0
    drops_terms: bool = False
    drops_weights: bool = False
    bold: bool = False  # take all that is significant, which may make the model exact


DROPS = Move(drops_terms=True)


class Stepwise:
    """Stepwise regression around a fit, on its score test's information matrix."""

    def __init__(self, fit: Fit) -> None:
        score_test = ScoreTest.of(fit)
        self.problem = fit.segments.problem
        self.present = {*fit.field.free}
        self.wide = wide = score_test.wide
        self.information, self.score = score_test.information, score_test.score
        self.index = {key: index for index, key in enumerate(wide.free)}
        self.families = {key: self.problem.family(key) & self.index.keys() for key in wide.values}
        # A surface or a gate keeps the largest part of its normal, and what that part needs.
        pivots: list[Parameter] = [
            k for k in wide.fixed if isinstance(k, Weight) and k.owner.is_surface
        ]
        pivots += [Weight(gate(label), pivot_of(each)) for label, each in wide.gates.items()]
        pivots += [key for key in wide.known.given if key in wide.values]
        self.needed = set().union(*(self.families[key] for key in pivots))
        self.needed |= {key for key in wide.weights if key.owner.is_wave} - wide.fixed.keys()
        self.needed |= {*self.problem.lag_rates, *(wide.written.bounds if wide.written else ())}

    def make(self, move: Move, each: float) -> PolynomialField:
        """The field after a move, where a parameter has the price `each`."""
        active, floor = set(self.present), 0.0
        for _ in range(move.additions):
            worth, group = self._best_addition(active, each)
            if worth <= floor:
                break
            active |= group
            floor = max(floor, _WITHIN_ERROR * worth)
        while group := self._best_drop(active, move, each):
            active -= group
        return self._field(active)

    def _field(self, active: set[Parameter]) -> PolynomialField:
        values = self.wide.vector + self._solve(active)[2]
        free = {key: float(values[i]) for key, i in self.index.items() if key in active}
        return replace(self.wide, free=free).tidied()

    def _best_addition(self, active: set[Parameter], each: float) -> tuple[float, set[Parameter]]:
        inside, covariance, change = self._solve(active)
        score = self.score - self.information @ change
        cross = self.information[:, inside]
        left = self.information - cross @ covariance @ cross.T
        left += np.diag(1e-11 * self.information.diagonal() + 1e-12)
        groups = [set(self.families[key] - active) for key in self.index if key not in active]
        gains = _quadratic_forms(left, score, list(map(self._places, groups)))
        # The root keeps a large family from winning on the strength of one member.
        worths = [
            (gain - each * complexity(group, self.wide, self.problem)) / len(group) ** 0.5
            for gain, group in zip(gains, groups, strict=True)
        ]
        return max(zip(worths, groups, strict=True), key=lambda pair: pair[0], default=(0, set()))

    def _best_drop(self, active: set[Parameter], move: Move, each: float) -> set[Parameter]:
        savings = [
            ((each * complexity(group, self.wide, self.problem) - loss) / len(group), group)
            for loss, group in self._losses(active, move)
        ]
        saving, group = max(savings, key=lambda pair: pair[0], default=(0, set()))
        return group if saving > 0 else set()

    def gain(self, field: PolynomialField) -> float:
        """The predicted fall in the squared residuals, in units of their variance."""
        change = np.array([field.free.get(key, 0.0) for key in self.index]) - self.wide.vector
        return float(change @ (2 * self.score - self.information @ change))

    def reduced_to(self, field: PolynomialField) -> tuple[float, PolynomialField]:
        """The predicted rise in deviance with only a smaller field's terms, and its best values."""
        kept = {key for key in self.present if isinstance(key, Weight) or key in field.free}
        places = self._places(self.present - kept)
        inside, covariance, change = self._solve(self.present)
        group = [[inside.index(place) for place in places]]
        values = (self.wide.vector + change)[inside]
        loss = _quadratic_forms(covariance, values, group)[0] if places else 0.0
        best = self.wide.vector + self._solve(self.present & field.free.keys())[2]
        return loss, field.with_vector(best[[self.index[key] for key in field.free]])

    def without_weakest(self) -> PolynomialField:
        losses = self._losses(self.present, DROPS)
        costs = [(loss / complexity(g, self.wide, self.problem), g) for loss, g in losses]
        return self._field(self.present - min(costs, key=lambda c: c[0], default=(0, set()))[1])

    def _losses(self, active: set[Parameter], move: Move) -> list[tuple[float, set[Parameter]]]:
        """The rise in deviance without each parameter, and without all that needs it."""
        inside, covariance, change = self._solve(active)
        groups = [
            {other for other in active if key in self.families[other]}
            for key in in_order(active - self.needed)
            if (move.drops_terms if isinstance(key, Coefficient) else move.drops_weights)
        ]
        position = {place: k for k, place in enumerate(inside)}
        places = [[position[place] for place in self._places(group)] for group in groups]
        covariance += np.diag(1e-13 * covariance.diagonal())
        losses = _quadratic_forms(covariance, (self.wide.vector + change)[inside], places)
        return list(zip(losses, groups, strict=True))

    def _places(self, keys: Iterable[Parameter]) -> list[int]:
        return sorted(self.index[key] for key in keys)

    def _solve(self, active: set[Parameter]) -> tuple[list[int], Array, Array]:
        """The active places, their covariance, and the best change with all the others at zero."""
        inside, change = self._places(active), -self.wide.vector
        change[inside] = 0
        covariance = inverse(self.information[inside][:, inside])
        change[inside] = covariance @ (self.score - self.information @ change)[inside]
        return inside, covariance, change


def _quadratic_forms(matrix: Array, vector: Array, groups: list[list[int]]) -> list[float]:
    """``vector[g] @ pinv(matrix[g, g]) @ vector[g]`` for each group g, those of a size at once."""
    scale = np.sqrt(np.abs(matrix.diagonal()) + 1e-300)
    matrix = matrix / scale / scale[:, None]
    vector = vector / scale
    forms = np.empty(len(groups))
    for length in set(map(len, groups)):
        which = [k for k, group in enumerate(groups) if len(group) == length]
        at = np.array([groups[k] for k in which])
        values, axes = np.linalg.eigh(matrix[at[:, :, None], at[:, None]])
        parts = (vector[at][:, None] @ axes)[:, 0] ** 2
        forms[which] = (parts / np.where(values > 1e-14, values, np.inf)).sum(axis=1)
    return forms.tolist()
