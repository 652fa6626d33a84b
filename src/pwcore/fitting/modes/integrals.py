"""The integral form: within a piece, a measured state is a constant plus the field's integral.

A position whose velocity is not measured is a line plus the double integral, and so on along a
chain of hidden rates. All are linear in the coefficients, and leave the sensor's noise white.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import prod
from typing import Self

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.modes.pieces import divide
from pwcore.fitting.prepare import smoothing
from pwcore.fitting.prepare.problem import Problem
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import product
from pwcore.model.field.terms import Coefficient, Term, state
from pwcore.model.kernel.course import ranges
from pwcore.model.signals.timing import held

_LONGEST, _FEWEST = 4, 64  # timescales and samples, in a part of a piece
_FINEST = 5e-4  # of a state's spread: the trapezoidal rule's own error hides any less noise


@dataclass(frozen=True, eq=False)
class Pieces:
    """A segmentation of the records in time, with a mode for each piece."""

    problem: Problem
    bare: PolynomialField  # what is known beforehand
    firsts: Array  # (pieces,): the first sample of each
    labels: Array  # (pieces,): its mode

    @classmethod
    def of(cls, problem: Problem, bare: PolynomialField) -> Self:
        """With no model: pieces in which the states are parabolas, and positions are cubics."""
        whole = cls(problem, bare, problem.records.bounds[:, 0], np.zeros(1, dtype=int))
        residuals = (whole.y[:, whole.columns] / whole.noise)[:, None]
        return cls(
            problem, bare, *divide(whole.t, problem.records.bounds, residuals, whole.orders + 1)
        )

    def redivided(self, field: PolynomialField) -> Self:
        """Pieces that each follow one of a field's modes."""
        residuals = []
        for mode in range(field.modes):
            variables = field.variables(self.t, self.x, self.problem.records.u, mode=mode)
            rates = field.evaluate(variables)[:, self.rows] * self.gains
            passed = self.integral(rates)
            for order in range(1, self.orders.max()):
                passed = np.where(self.orders > order, self.integral(passed), passed)
            residuals.append((self.y[:, self.columns] - passed) / self.noise)
        found = divide(self.t, self.problem.records.bounds, np.stack(residuals, 1), self.orders - 1)
        return replace(self, firsts=found[0], labels=found[1])

    @cached_property
    def parts(self) -> Self:
        """Long pieces cut up, if there is a double integral, in which noise grows fast."""
        longest = max(int(_LONGEST * self.problem.timescale), _FEWEST)
        counts = -(-self.sizes // longest) if self.orders.max() > 1 else np.ones_like(self.sizes)
        owner = np.repeat(np.arange(len(counts)), counts)
        steps = ranges(0 * counts, counts) * self.sizes[owner] // counts[owner]
        return replace(self, firsts=self.firsts[owner] + steps, labels=owner)

    def grams(self, terms: list[Term]) -> Array:
        """Normal equations (pieces, columns, terms + 1, terms + 1), the measured column last."""
        variables = self.bare.variables(self.t, self.x, self.problem.records.u)
        values = np.stack([product(term, variables, self.t**0) for term in terms], 1)
        integrals = [self.integral(values)]
        while len(integrals) < self.orders.max():
            integrals.append(self.parts.integral(integrals[-1], restart=True))
        grams = np.zeros((len(self.firsts), len(self.columns), len(terms) + 1, len(terms) + 1))
        for order in set(self.orders.tolist()):
            own = np.flatnonzero(self.orders == order)
            table = np.c_[integrals[order - 1], self.y[:, self.columns[own]] / self.gains[own]]
            table = (self.parts if order > 1 else self).detrended(table, order)
            products = np.array([part.T @ part for part in np.split(table, self.firsts[1:])])
            for k, column in enumerate(own):
                kept = np.append(np.arange(len(terms)), len(terms) + k)
                grams[:, column] = products[:, kept[:, None], kept]
        return grams * ((self.gains / self.noise) ** 2)[:, None, None]

    def detrended(self, table: Array, order: int) -> Array:
        """Columns (samples, k) less a polynomial with so many coefficients in each piece."""

        def along(axis: Array, columns: Array) -> Array:
            sums = (np.add.reduceat(axis * each, self.firsts) for each in (columns, axis))
            return axis * (next(sums) / (next(sums) + 1e-30))[self.owner]

        powers = np.vander(self.t - self.t[self.firsts][self.owner], order, increasing=True)
        table = np.c_[powers, table]
        for _ in range(order):
            table = table[:, 1:] - along(table[:, :1], table[:, 1:])
        return table

    def integral(self, rates: Array, restart: bool = False) -> Array:
        """Of columns (samples, k). To `restart` in each piece keeps the numbers small."""
        rates = rates - rates[self.firsts][self.owner] if restart else rates
        steps = (np.diff(self.t) * self.problem.records.inside)[:, None]
        # An input that is held acts from its own sample on.
        late = 0.0 if held(self.problem.timings).any() else 0.5
        parts = steps * ((1 - late) * rates[:-1] + late * rates[1:])
        return np.vstack([0 * rates[:1], parts.cumsum(axis=0)])

    @property
    def t(self) -> Array:
        return self.problem.records.t

    @cached_property
    def y(self) -> Array:
        problem = self.problem
        return np.where(
            np.isnan(problem.records.y), problem.guess[:, : problem.measured], problem.records.y
        )

    @cached_property
    def sizes(self) -> Array:
        return np.diff(self.firsts, append=len(self.t))

    @cached_property
    def owner(self) -> Array:
        return np.repeat(np.arange(len(self.firsts)), self.sizes)

    @cached_property
    def columns(self) -> Array:
        """The measured states, but for the positions whose velocities are among them."""
        pairs, measured = self.problem.velocity_of, self.problem.measured
        return np.array([i for i in range(measured) if pairs.get(i, measured) >= measured])

    @cached_property
    def rows(self) -> Array:
        """The equation (columns,) that each column tells of."""
        return np.array([chain[-1] for chain in self.chains])

    @cached_property
    def chains(self) -> list[list[int]]:
        """Each column, followed by its rates."""
        rates = self.problem.velocity_of | self.problem.links
        chains = [[i] for i in self.columns.tolist()]
        for chain in chains:
            while chain[-1] in rates:
                chain.append(rates[chain[-1]])
        return chains

    @cached_property
    def orders(self) -> Array:
        return np.array(list(map(len, self.chains)))

    @cached_property
    def gains(self) -> Array:
        """Each column's highest derivative (columns,), at a unit of its chain's last state."""
        links = [[Coefficient(i, (state(k),)) for i, k in pairwise(chain)] for chain in self.chains]
        return np.array([prod(map(self.bare.fixed.__getitem__, keys), start=1.0) for keys in links])

    @cached_property
    def noise(self) -> Array:
        """(columns,), as white noise that would hide as much."""
        return np.maximum(self.problem.white_noise, _FINEST)[self.columns]

    @cached_property
    def x(self) -> Array:
        """States (samples, d), smoothed within each piece."""
        problem, x = self.problem, self.problem.guess.copy()
        x[:, : problem.measured] = smoothing.smooth(self.t, self.owner, self.y, problem.white_noise)
        unseen = self.orders == 2  # slopes of slopes would be worse than the guess
        x[:, self.rows[unseen]] = self.slopes(x[:, self.columns[unseen]]) / self.gains[unseen]
        return x

    def slopes(self, x: Array) -> Array:
        return np.nan_to_num(smoothing.slopes(self.t, self.owner, x))

    @cached_property
    def rates(self) -> Array:
        """Each state's usual rate (d,) within the pieces."""
        return np.sqrt(np.mean(self.slopes(self.x) ** 2, axis=0)) + 1 / len(self.t)
