"""The weak form: a window's fitted slope is a weighted mean of the field over the window.

That is linear in the coefficients, so it gives quick first guesses with no rollouts.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import roots_jacobi

from pwcore.common.types import Array
from pwcore.fitting.prepare.problem import Problem
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import distance, product
from pwcore.model.field.terms import TIME, Term, Variable, Weight, cos, sin
from pwcore.model.kernel.course import ranges
from pwcore.model.signals.timing import held

MAX_WINDOWS = 5000
_DIPS = 3  # of a grid of frequencies, that are refined
_BRISK = 10  # times the usual move within a window
_NEAR = 0.1  # a window that stays this near a plane may be sliding, and is on neither branch

# A least-squares slope weights the derivative by a parabola, for which these are Gauss's nodes.
_NODES, _WEIGHTS = roots_jacobi(5, 1, 1)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True)
class Windows:
    """Short pieces of the data that do not overlap, each with its fitted slope."""

    t: Array  # (windows, nodes)
    x: Array  # (windows, nodes, d)
    u: Array  # (windows, nodes, inputs)
    mode: Array  # (windows, nodes)
    slope: Array  # (windows, d)
    weight: Array  # (windows,): less for short windows, whose slopes are noisier

    @classmethod
    def of(cls, problem: Problem, rng: np.random.Generator, most: int = MAX_WINDOWS) -> "Windows":
        records = problem.records
        # Long enough to average the noise, short enough to stay in one place.
        quiet = (12 * problem.memory * (3 * problem.noise.min() * problem.timescale) ** 2) ** (
            1 / 3
        )
        bounds = records.cut(np.clip(quiet, problem.timescale / 4, problem.timescale), 3, 1024)
        passed = np.searchsorted(problem.events, bounds - [0, 1], side="right")
        bounds = bounds[np.diff(passed)[:, 0] <= np.diff(passed).min()]  # an event may be a jump
        order = rng.permutation(len(bounds))
        if len(bounds) > most:  # a brief step must not be lost among long ramps
            moves = np.abs(problem.guess[bounds[:, 1] - 1] - problem.guess[bounds[:, 0]]).max(
                axis=1
            )
            is_brisk = moves[order] > _BRISK * np.median(moves)
            order = np.r_[order[is_brisk][: most // 4], order[~is_brisk]]
        bounds = bounds[np.sort(order[:most])]
        sizes = bounds[:, 1] - bounds[:, 0]
        samples = ranges(bounds[:, 0], sizes)
        firsts, t = np.cumsum(sizes) - sizes, records.t[samples]
        lag = t - np.repeat(np.add.reduceat(t, firsts) / sizes, sizes)
        leverage = np.add.reduceat(lag**2, firsts)
        series, measured = problem.guess[samples], records.y[samples]
        np.copyto(series[:, : problem.measured], measured, where=np.isfinite(measured))
        slope = np.add.reduceat(lag[:, None] * series, firsts) / leverage[:, None]

        places = bounds[:, :1] + (sizes[:, None] - 1) * (1 + _NODES) / 2
        below, share = places.astype(int), (places % 1)[..., None]
        t, x, u = (
            (1 - share) * values[below] + share * values[below + 1]
            for values in (records.t[:, None], problem.guess, records.u)
        )
        u = np.where(held(problem.timings), records.u[below], u)
        weight = np.sqrt(np.minimum(leverage / np.median(leverage), 1))
        return cls(t[..., 0], x, u, problem.modes[below], slope, weight)

    @property
    def node_weights(self) -> Array:
        """(windows, nodes), as `mean` uses them."""
        return self.weight[:, None] * _WEIGHTS

    def variables(self, field: PolynomialField) -> dict[Variable, Any]:
        return field.variables(self.t, self.x, self.u, mode=self.mode)

    def mean(self, values: Any) -> Array:
        """Weighted means (windows,) of values at the nodes."""
        return self.weight * (values @ _WEIGHTS if np.ndim(values) else values)

    def features(self, variables: Mapping[Variable, Any], terms: list[Term]) -> Array:
        """The design matrix (windows, terms)."""
        columns = [self.mean(product(term, variables)) for term in terms]
        return np.array(columns).reshape(len(terms), len(self.t)).T

    def off_planes(self, field: PolynomialField) -> "Windows":
        """Without the windows that may be sliding, unless that leaves too few."""
        keep = np.ones(len(self.t), dtype=bool)
        jumps = [each for label, each in field.switches.items() if label not in field.kinks]
        variables = self.variables(field) if jumps else {}
        for surface in jumps:
            keep &= np.abs(distance(surface, variables)).max(axis=1) > _NEAR
        if keep.sum() < max(0.02 * len(keep), 8):
            return self
        return self.part(keep)

    def part(self, which: Array | slice) -> "Windows":
        return Windows(*(values[which] for values in vars(self).values()))

    def regress(self, field: PolynomialField, rows: Iterable[int]) -> tuple[PolynomialField, Array]:
        """The field with the rows' coefficients fitted, and the residuals (windows, rows)."""
        variables = self.variables(field)
        free = dict(field.free)
        residuals = []
        for row in rows:
            own = [key for key in field.coefficients if key.row == row]
            keys = [key for key in own if key in field.free]
            design = self.features(variables, [key.term for key in keys])
            held = {key.term: field.fixed[key] for key in own if key in field.fixed}
            target = self.weight * self.slope[:, row]
            target -= self.features(variables, list(held)) @ np.array(list(held.values()))
            if field.written:
                (written,) = field.written.graph.evaluate([field.written.rows[row]], variables)
                target -= np.nan_to_num(self.mean(written))
            for key in filter(field.ties.__contains__, own):
                column, tie = self.features(variables, [key.term]), field.ties[key]
                design = design + column * [tie.get(each, 0.0) for each in keys]
                target -= column[:, 0] * tie.get(None, 0.0)
            solution = np.linalg.lstsq(design, target, rcond=1e-9)[0]
            free.update(zip(keys, solution.tolist(), strict=True))
            residuals.append(target - design @ solution)
        return replace(field, free=free), np.transpose(residuals)

    def fitted(self, field: PolynomialField, rows: list[int]) -> PolynomialField:
        return self.off_planes(field).regress(field, rows)[0]

    def tune_wave(
        self, field: PolynomialField, rows: list[int], argument: int, grid: Array
    ) -> PolynomialField:
        """The field at the frequency that fits best: one of an ordered grid, then refined."""

        def misfit(frequency: float) -> float:
            return log_misfit(self.regress(field.with_wave(argument, frequency), rows)[1])

        # A narrow minimum between two points of the grid may be the deepest.
        misfits = np.array([misfit(each) for each in grid])
        ends = np.pad(grid, 1, mode="edge")
        beside = np.pad(misfits, 1, mode="edge")
        dips = np.flatnonzero((misfits <= beside[:-2]) & (misfits <= beside[2:]))
        found = []
        for dip in dips[np.argsort(misfits[dips])[:_DIPS]]:
            low, high = ends[dip], ends[dip + 2]
            options = {"xatol": 1e-3 * (high - low)}
            found.append(minimize_scalar(misfit, bounds=(low, high), options=options))
        frequency = min(found, key=lambda result: result.fun).x
        return self.regress(field.with_wave(argument, float(frequency)), rows)[0]

    def forcing_grid(self, field: PolynomialField, rows: list[int]) -> Array:
        """Frequencies worth trying: the lowest, and those around the peaks of the periodogram."""
        forcing = {cos(TIME), sin(TIME)}
        unforced = field.keeping(lambda key: isinstance(key, Weight) or not forcing & {*key.term})
        residuals = self.regress(unforced, rows)[1]
        t, width = self.t @ _WEIGHTS, np.median(self.t[:, -1] - self.t[:, 0])
        slot = max(width / 4, np.ptp(t) / 2**18)
        slots = ((t - t.min()) / slot).astype(int)
        size = 8 * (slots.max() + 8)

        def peaks(series: Array, count: int) -> Array:
            scaled = series / (series.std(axis=0) + 1e-30)
            spectra = [np.abs(np.fft.rfft(np.bincount(slots, r), size)) ** 2 for r in scaled.T]
            power = np.sum(spectra, axis=0)[: size // 8]  # beyond that, windows alias
            tops = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
            return tops[np.argsort(-power[tops])[:count]]

        # A motion that has locked on to its forcing hides it from the residuals, but shares it.
        around = np.append(peaks(residuals, 4), peaks(self.slope, 1))[:, None] + np.arange(-6, 7, 2)
        bins = np.union1d(around[around > 0], np.arange(1, 25, 2))
        return 2 * np.pi * bins[bins > 2] / (size * slot)  # more than a quarter of a period


def log_misfit(residuals: Array) -> float:
    """For residuals (windows, rows), where each row has a noise level of its own."""
    return float(np.log(np.mean(residuals**2, axis=0) + 1e-30).sum())
