"""Sets of parts that explain a weak form, by greedy selection with exchanges from one dictionary.

Every part is scored at once against those that are chosen. After each addition, each part in turn
gives way to whatever is then best, which frees a true part from its imitators.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import orth

from pwcore.common.types import Array
from pwcore.fitting.propose.axes import axes_of
from pwcore.fitting.propose.parts import KINDS, Part, Relay, modes_of_relay
from pwcore.fitting.propose.weak_form import WeakForm
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import height, product
from pwcore.model.field.terms import Coefficient, Variable

MOST_PARTS = 6
_NUDGES, _MOST_NUDGES = (0.8, 0.1), 25  # the first and the least, in steps of the grid
_PRICE = 12.0  # of a number, in deviance. The likelihood has the last word, so this is generous
_OUTLIER = 3.0  # times the median residual, at which a window counts half
_REWEIGHTINGS = 3
_POLISHED, _CONTENDING = 4, 0.6  # so many, of those that gain this share of what the best does

Chosen = dict[Part, list[int]]  # with the places, among the problem's rows, in which each acts


class Dictionary:
    """A column for every part that might be there, and the choice of a few of them."""

    def __init__(self, weak: WeakForm, affine: PolynomialField) -> None:
        """`affine` has the terms that every equation keeps, and may have parts already."""
        self.weak, self.affine = weak, affine
        variables = weak.variables(affine)
        self.background = [_background(weak, affine, variables, row) for row in weak.problem.rows]
        axes = list(axes_of(weak, affine))
        kinds = [kind for kind in KINDS if kind.suits(affine)]
        offered = (part for axis in axes for kind in kinds for part in kind.along(axis))
        self.parts = [part for part in offered if part.is_sound]
        self.columns = self._columns(self.parts)
        self.sizes = np.array([part.size for part in self.parts])
        self.known = dict(zip(self.parts, self.columns.T, strict=True))
        families = defaultdict(list)
        for place, part in enumerate(self.parts):
            families[part.family].append(place)
        self.families = [*map(np.array, families.values())]
        self.weights = weak.holds.astype(float)
        self.solved: dict[tuple[int, tuple[Part, ...]], tuple[Array, Array]] = {}

    def forget_curves(self) -> None:
        self.families = [f for f in self.families if not self.parts[f[0]].is_curve]

    def best_set(self) -> Chosen:
        chosen: Chosen = {}
        for _ in range(_REWEIGHTINGS):
            self._reweight(chosen)
            chosen = self._exchanged(chosen)
            while len(chosen) < MOST_PARTS and (found := self._best_addition(chosen)):
                before, chosen = len(chosen), self._exchanged(chosen | found)
                if len(chosen) <= before:  # two parts could otherwise oust each other for ever
                    break
        return chosen

    def twins(self, chosen: Chosen) -> Iterator[Chosen]:
        """With a part on another axis, where that explains about as much."""
        for part in (each for each in chosen if each.places):
            others = {other: places for other, places in chosen.items() if other is not part}
            family = [at for at, other in enumerate(self.parts) if _may_be_twins(part, other)]
            if not family:
                continue
            totals = self._worths(others, self.columns[:, family], self.lengths[:, family])
            twin = self._polished(self.parts[family[totals.clip(0).sum(axis=0).argmax()]], others)
            columns = np.transpose([self.known[part], self.known[twin]])
            worths = self._worths(others, columns, self.weights**2 @ columns**2).clip(0)
            if worths[:, 1].any() and worths[:, 1].sum() > worths[:, 0].sum() - _PRICE:
                yield others | {twin: np.flatnonzero(worths[:, 1]).tolist()}

    def field_of(self, chosen: Chosen) -> tuple[PolynomialField, Array]:
        """With its coefficients fitted, and the mode (samples,) of each sample."""
        field, problem = self.affine, self.weak.problem
        for part, places in chosen.items():
            field, terms = part.added_to(field)
            keys = [Coefficient(problem.rows[k], term) for k in places for term in terms]
            field = field.freeing(problem.families(keys))
            if isinstance(part, Relay):
                records = problem.records
                points = field.variables(records.t, problem.guess, records.u)
                firsts = np.diff(records.owner, prepend=-1) != 0
                modes = modes_of_relay(height(part.axis.surface, points), firsts, *part.places)
                problem = replace(problem, modes=modes if part.upper else 1 - modes)
        variables = replace(self.weak, problem=problem).variables(field)
        for row, target, weights in zip(problem.rows, self.weak.targets, self.weights, strict=True):
            keys = _keys(field, row)
            design = np.array([self.weak.means(product(key.term, variables)) for key in keys])
            values = np.linalg.lstsq((weights * design).T, weights * target, rcond=1e-9)[0]
            field = field.setting(dict(zip(keys, values.tolist(), strict=True)))
        return field, problem.modes

    def _columns(self, parts: Sequence[Part]) -> Array:
        """(windows, parts)."""
        return np.transpose([self.weak.means(part.column()) for part in parts])

    def _residuals(self, chosen: Chosen, place: int) -> tuple[Array, Array]:
        """Of one equation, weighted (windows,); and a basis (windows, columns) of its columns."""
        own = tuple(part for part, places in chosen.items() if place in places)
        if (place, own) not in self.solved:
            weights = self.weights[place]
            design = np.column_stack([self.background[place], *(self.known[part] for part in own)])
            basis = np.linalg.qr(weights[:, None] * design)[0]
            target = weights * self.weak.targets[place]
            self.solved[place, own] = target - basis @ (basis.T @ target), basis
        return self.solved[place, own]

    def _reweight(self, chosen: Chosen) -> None:
        """A window that slides, or that has a misplaced event, follows no equation of ours."""
        for place, holds in enumerate(self.weak.holds):
            if chosen:
                sizes = np.abs(
                    self._residuals(chosen, place)[0][holds] / self.weights[place, holds]
                )
                ratios = sizes / (_OUTLIER * np.median(sizes) + 1e-300)
                self.weights[place, holds] = (1 + ratios**2) ** -0.5
        self.lengths = self.weights**2 @ self.columns**2
        self.solved.clear()

    def _worths(self, chosen: Chosen, columns: Array, lengths: Array) -> Array:
        """The fall in deviance (rows, parts) that columns bring, less a coefficient's price."""
        parts = [self._residuals(chosen, place) for place in range(len(self.weights))]
        probes = [
            w * np.vstack([left, basis.T])
            for w, (left, basis) in zip(self.weights, parts, strict=True)
        ]
        # In one product, since the columns are too many to be read more than once.
        overlaps = np.split(np.vstack(probes) @ columns, np.cumsum([*map(len, probes)]))
        worths = []
        for place, ((left, _), length) in enumerate(zip(parts, lengths, strict=True)):
            pull, *shared = overlaps[place]
            unexplained = length - np.sum(np.square(shared), axis=0)
            shares = pull**2 / (unexplained + 1e-9 * length + 1e-300) / (left @ left)
            count = self.weak.independent * self.weak.holds[place].sum()
            worths.append(-count * np.log1p(-shares.clip(0, 1 - 1e-12)) - _PRICE)
        return np.array(worths)

    def _best_addition(self, chosen: Chosen) -> Chosen:
        """Empty if no part pays. The grid is coarse, so the best of a few families are polished."""
        totals = self._worths(chosen, self.columns, self.lengths).clip(0).sum(axis=0)
        totals -= _PRICE * self.sizes
        taken = {type(part) for part in chosen if part.is_unique}
        leaders = [
            places[totals[places].argmax()]
            for places in self.families
            if type(self.parts[places[0]]) not in taken
        ]
        leaders = sorted(leaders, key=lambda place: -totals[place])[:_POLISHED]
        bar = max(_CONTENDING * totals[leaders[0]], 0)
        parts = [self._polished(self.parts[at], chosen) for at in leaders if totals[at] > bar]
        if not parts:
            return {}
        columns = np.transpose([self.known[part] for part in parts])
        worths = self._worths(chosen, columns, self.weights**2 @ columns**2)
        sizes = np.array([part.size for part in parts])
        best = int(np.argmax(worths.clip(0).sum(axis=0) - _PRICE * sizes))
        return {parts[best]: np.flatnonzero(worths[:, best] > 0).tolist()}

    def _polished(self, part: Part, chosen: Chosen) -> Part:
        """Moved off the grid, by a pattern search in ever smaller steps."""
        share = _NUDGES[0]
        for _ in range(_MOST_NUDGES):
            options = [part, *part.nudged(share)]
            columns = self._columns(options)
            worths = self._worths(chosen, columns, self.weights**2 @ columns**2)
            part = options[best := int(worths.clip(0).sum(axis=0).argmax())]
            self.known[part] = columns[:, best]
            if not best and (share := share / 2) < _NUDGES[1]:
                break
        return part

    def _exchanged(self, chosen: Chosen) -> Chosen:
        for part in list(chosen):
            others = {other: places for other, places in chosen.items() if other is not part}
            chosen = others | self._best_addition(others)
        return chosen


def _may_be_twins(part: Part, other: Part) -> bool:
    """Of one kind, on other axes that have as many weights to be sought."""
    is_alike = type(part) is type(other) and part.axis.size == other.axis.size
    return is_alike and part.axis.surface.keys() != other.axis.surface.keys()


def _background(
    weak: WeakForm, field: PolynomialField, variables: Mapping[Variable, Any], row: int
) -> Array:
    """Columns (windows, k) for an equation's own terms, and for changes of written parameters."""
    terms = np.transpose([weak.means(product(key.term, variables)) for key in _keys(field, row)])
    if not field.written:
        return terms
    columns = np.c_[terms, np.nan_to_num(weak.means(field.parameter_slopes(variables, row)))]
    return orth(columns / (np.linalg.norm(columns, axis=0) + 1e-300), 1e-6)


def _keys(field: PolynomialField, row: int) -> list[Coefficient]:
    return [key for key in field.coefficients if key.row == row and key in field.free]
