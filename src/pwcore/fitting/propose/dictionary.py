"""Sets of parts that explain a weak form, by greedy selection with exchanges from one dictionary.

Every part is scored at once against those that are chosen. After each addition, each part in turn
gives way to whatever is then best, which frees a true part from its imitators.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.surfaces import height, product
from pwcore.fitting.field.terms import Coefficient, in_order
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.axes import Axis, axes_of
from pwcore.fitting.propose.parts import KINDS, Part, Relay, Step, modes_of_relay
from pwcore.fitting.propose.weak_form import WeakForm
from pwcore.types import Array

MOST_PARTS = 6
_NUDGES, _MOST_NUDGES = (0.8, 0.1), 25  # the first and the least, in steps of the grid
_PRICE = 12.0  # of a number, in deviance. The likelihood has the last word, so this is generous
_OUTLIER = 3.0  # times the median residual, at which a window counts half
_REWEIGHTINGS = 3
_POLISHED = 4
_STEEP = 0.5  # of the spread: bends that are closer together may be a blurred step

Chosen = dict[Part, list[int]]  # with the places, among the problem's rows, in which each acts


class Dictionary:
    def __init__(self, weak: WeakForm, affine: PolynomialField) -> None:
        """`affine` has the terms that every equation keeps."""
        self.weak, self.affine = weak, affine
        variables = weak.variables(affine)
        self.background = [
            np.transpose([weak.means(product(key.term, variables)) for key in keys])
            for keys in (_keys(affine, row) for row in weak.problem.rows)
        ]
        axes = list(axes_of(weak, affine))
        offered = (part for axis in axes for kind in KINDS for part in kind.along(axis))
        self.parts = [part for part in offered if part.is_sound]
        self.columns = self._columns(self.parts)
        self.sizes = np.array([part.size for part in self.parts])
        self.known = dict(zip(self.parts, self.columns.T, strict=True))
        families = defaultdict(list)  # a kind, on axes with so many weights to be sought
        for place, part in enumerate(self.parts):
            families[type(part), part.axis.size].append(place)
        self.families = {family: np.array(places) for family, places in families.items()}
        self.weights = weak.holds.astype(float)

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

    def field_of(self, chosen: Chosen) -> tuple[PolynomialField, Problem]:
        """With its coefficients fitted, and the problem with the mode of each sample."""
        field, problem = self.affine, self.weak.problem
        for part, places in chosen.items():
            field, terms = part.added_to(field)
            keys = [Coefficient(problem.rows[k], term) for k in places for term in terms]
            field = field.freeing(in_order(set().union(*map(problem.family, keys))))
            if isinstance(part, Relay):
                records = problem.records
                points = field.variables(records.t, problem.guess, records.u)
                firsts = np.diff(records.owner, prepend=-1) != 0
                modes = modes_of_relay(height(part.axis.surface, points), firsts, *part.places)
                problem = replace(problem, modes=modes)
        variables = replace(self.weak, problem=problem).variables(field)
        for row, target, weights in zip(problem.rows, self.weak.targets, self.weights, strict=True):
            keys = _keys(field, row)
            design = np.array([self.weak.means(product(key.term, variables)) for key in keys])
            values = np.linalg.lstsq((weights * design).T, weights * target, rcond=1e-9)[0]
            field = field.setting(dict(zip(keys, values.tolist(), strict=True)))
        return field, problem

    def _columns(self, parts: Sequence[Part]) -> Array:
        """(windows, parts)."""
        return np.transpose([self.weak.means(part.column()) for part in parts])

    def _residuals(self, chosen: Chosen, place: int) -> tuple[Array, Array]:
        """Of one equation, weighted (windows,); and a basis (windows, columns) of its columns."""
        own = [self.known[part] for part, places in chosen.items() if place in places]
        weights = self.weights[place]
        basis = np.linalg.qr(weights[:, None] * np.column_stack([self.background[place], *own]))[0]
        target = weights * self.weak.targets[place]
        return target - basis @ (basis.T @ target), basis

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

    def _worths(self, chosen: Chosen, columns: Array, lengths: Array) -> Array:
        """The fall in deviance (rows, parts) that columns bring, less a coefficient's price."""
        worths = []
        for place, (weights, length) in enumerate(zip(self.weights, lengths, strict=True)):
            left, basis = self._residuals(chosen, place)
            overlaps = (weights * np.vstack([left, basis.T])) @ columns
            unexplained = length - np.sum(overlaps[1:] ** 2, axis=0)
            shares = overlaps[0] ** 2 / (unexplained + 1e-9 * length + 1e-300) / (left @ left)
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
            for (kind, _), places in self.families.items()
            if kind not in taken
        ]
        leaders = sorted(leaders, key=lambda place: -totals[place])[:_POLISHED]
        parts = [
            self._polished(self.parts[place], chosen) for place in leaders if totals[place] > 0
        ]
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


def sharpened(chosen: Chosen, axis: Axis) -> Iterator[Chosen]:
    """With a step in place of what may imitate one on an axis.

    Smoothing blurs a step, above all one that is slid on. So the weak form tends to prefer a steep
    band, a gate or two kinks.
    """
    own = {part: rows for part, rows in chosen.items() if part.axis is axis}
    rows = sorted(set().union(*own.values()))
    for group in (*combinations(own, 1), *combinations(own, 2)):
        edges = [edge for part in group for edge in part.bends]
        if len(edges) > 1 and np.ptp(edges) < _STEEP:
            others = {part: each for part, each in chosen.items() if part not in group}
            yield {Step(axis, (float(np.mean(edges)),)): rows} | others
    curves = {part: own[part] for part in own if (type(part), part.places) != (Step, (0.0,))}
    if axis.is_velocity and curves:
        friction: Chosen = {Step(axis, (0.0,)): rows}
        friction |= {part: each for part, each in chosen.items() if part not in own}
        yield from (friction | {part: each} for part, each in curves.items())
        yield friction


def _keys(field: PolynomialField, row: int) -> list[Coefficient]:
    return [key for key in field.coefficients if key.row == row and key in field.free]
