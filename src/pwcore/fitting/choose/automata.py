"""The search for a model with modes or resets. From its sketch on, it is chosen like any other."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from pwcore.fitting.choose.finals import Finals
from pwcore.fitting.choose.forecasts import Forecasts
from pwcore.fitting.choose.lengthening import first_segments
from pwcore.fitting.choose.prices import beats, size
from pwcore.fitting.choose.progress import describe
from pwcore.fitting.choose.selection import ROUNDS, TRIAL_ITERATIONS, select
from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.surfaces import Surface, distance
from pwcore.fitting.modes.automaton import Sketch, find_stays, moments, sketches, slides
from pwcore.fitting.modes.handovers import Handovers
from pwcore.fitting.modes.stays import Stays
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.windows import Windows
from pwcore.fitting.refine.least_squares import (
    converged_in_step,
    refine,
    restart_strays,
    settle_starts,
)
from pwcore.fitting.refine.likelihood import Fit

_SELDOM = 4  # times that an edge is taken
_ASTRAY = 5  # times the stays' own error: the guards are then too wrong to be mended
_PROMISING = 4  # times the squared error of a rival's forecasts
_OFFERED = 3  # guards that are tried as switches
_MEMORYLESS = 0.995  # the share of the samples whose mode the guards' sides must tell


@dataclass
class Automata:
    problem: Problem
    bare: PolynomialField  # what is known beforehand
    forecasts: Forecasts
    report: Callable[[str], None]

    @cached_property
    def stays(self) -> Stays | None:
        self.report("looking for modes and resets")
        return find_stays(self.problem, self.bare)

    @cached_property
    def fit(self) -> Fit | None:
        """Guards act at once, unless the data are better told if they act at samples.

        If it is not exact, it is still on short segments.
        """
        if not (stays := self.stays):
            return None
        drafts: list[Fit] = []
        fits: list[Fit] = []
        could_tell = not stays.fit.imperfection or Handovers.of(stays).favour_ticks
        for sketch in chain(sketches(stays, False), sketches(stays, True) if could_tell else ()):
            drafts.append(draft := self.draft(sketch, stays))
            if not draft.imperfection:
                fits.append(fit := self.finished(draft))
                if fit.is_exact and self.forecasts.confirms(fit):
                    break
        if fits:
            return best_of(fits, self.forecasts)
        drafts.sort(key=lambda draft: np.log(draft.noise).sum())
        # Short segments may not show that an edge is missing.
        return self.forecasts.choose(drafts, size) if len(drafts) > 1 else next(iter(drafts), None)

    def beyond_doubt(self) -> Fit | None:
        """Its fit, if no search for switches could better it. Jumps blur any forecast."""
        fit = self.fit
        sure = fit and needs_modes(fit) and (fit.field.jumping or self.forecasts.confirms(fit))
        return fit if sure else None

    def or_else(self, other: Fit) -> Fit:
        """The better of its own fit and one without modes."""
        if not (fit := self.fit):
            return other
        if other.field.switches and self.forecasts.confirms(other) and not needs_modes(fit):
            return other
        if fit.imperfection:
            if self.forecasts.error(fit) > _PROMISING * self.forecasts.error(other):
                return other
            fit = self.finished(fit)
        return best_of([other, fit], self.forecasts)

    @property
    def was_sought(self) -> bool:
        return "fit" in vars(self)

    @property
    def surfaces(self) -> list[Surface]:
        """Those that may be switches: a moment, what a mode slides on, and the busiest guards."""
        found = [*moments(self.stays), *slides(self.stays)] if self.stays else []
        if fit := self.fit:
            edges = [fit.field.edges[k] for k in np.argsort(-fit.edge_counts, kind="stable")]
            labels = dict.fromkeys(edge.conditions[0][0] for edge in edges)
            found += [fit.field.guards[label] for label in labels]
        return found[:_OFFERED]

    def draft(self, sketch: Sketch, stays: Stays) -> Fit:
        segments = first_segments(sketch.problem, growths=1)
        segments = segments.with_step(min(segments.max_step, stays.fit.segments.max_step))
        fit = restart_strays(settle_starts(Fit.of(segments, sketch.field, segments.guess), 2), 1)
        fit = refine(fit, TRIAL_ITERATIONS)
        if np.median(fit.noise / np.hypot(stays.fit.noise, stays.pieces.noise.max())) < _ASTRAY:
            fit = select(converged_in_step(_pruned(refine(fit))), ROUNDS)
        self.report(describe(fit))
        return fit

    def finished(self, fit: Fit) -> Fit:
        windows = Windows.of(fit.segments.problem, np.random.default_rng(0))
        return _pruned(Finals(fit.segments, windows, self.forecasts, self.report).decide([fit]))


def _pruned(fit: Fit) -> Fit:
    """Without edges that stand for a misread event or two."""
    latest_first = fit.field.edges[::-1]
    for edge in sorted(latest_first, key=lambda edge: -len(edge.conditions)):
        number = fit.field.edges.index(edge)
        twins = [each for each in fit.field.edges if each[:2] == edge[:2]]
        is_only_exit = sum(each.source == edge.source for each in fit.field.edges) == 1
        seldom = fit.edge_counts[number] < (2 if is_only_exit else _SELDOM)
        if len(fit.field.edges) > 1 and (seldom or len(twins) > 1):
            trial = restart_strays(fit.with_field(fit.field.without_edge(number)))
            trial = refine(trial, 2) if len(twins) > 1 else trial
            fit = trial if trial.field.modes == fit.field.modes and beats(trial, fit) else fit
    return fit


def needs_modes(fit: Fit) -> bool:
    """Whether it is exact, and no switches could do the same."""
    field, segments, records = fit.field, fit.segments, fit.segments.problem.records
    if fit.imperfection or field.jumping:
        return not fit.imperfection
    path = np.nan_to_num(segments.paths(field, fit.starts))
    points = field.variables(records.t[segments.samples], path, records.u[segments.samples])
    distances = np.array([distance(surface, points) for surface in field.guards.values()])
    modes = path[:, -1].astype(int)
    cells = np.unique(distances > 0, axis=1, return_inverse=True)[1]
    # A segment may start in a mode that has since lost its terms and edges.
    table = np.zeros((cells.max() + 1, modes.max() + 1))
    np.add.at(table, (cells, modes), 1)
    return bool(field.period or table.max(axis=1).sum() < _MEMORYLESS * len(cells))


def best_of(fits: list[Fit], forecasts: Forecasts) -> Fit:
    """As forecasts choose; if some reach the noise and stay there in long runs, among those."""
    fits = [fit for fit in fits if not fit.imperfection] or fits
    fits = [fit for fit in fits if len(fits) > 1 and forecasts.confirms(fit)] or fits
    return forecasts.choose(fits, size) if len(fits) > 1 else fits[0]
