"""Levenberg-Marquardt on the field's parameters and every segment's start."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np
from scipy.linalg import eigh

from pwcore.common.types import Array
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.refine.segments import Segments
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import Weight
from pwcore.model.kernel.rollouts import linearise

ITERATIONS = 25
_LEAST_DAMPING, _DAMPING_FACTOR, _TRIES = 1e-10, 30, 6
_ROUNDING = 0.1  # a change of the deviance that means nothing
_LEAP = 0.5  # in the states' spreads: a surface that moves farther in one step is lost
_STRAY = 1.8  # the mean cost of a segment whose start may be in the wrong place
_ASIDE = -2, -1, -0.5, 0.5, 1, 2  # in spreads
_FINEST_STEP = 1 / 256  # in timescales; RK4 is then exact to the floor of the noise
_ROUGH_STEP = 0.3  # timescales, times the fourth root of the error
_BESIDE_MISFIT = 0.02  # the share of an inexact model's own error that the integrator may add
_STEP_SAMPLES = 10_000  # on which the integrator's error is judged


@dataclass(frozen=True)
class Linearised:
    """Gauss-Newton's equations. The starts are block-diagonal, and are eliminated one by one."""

    gram: Array  # (1 + d + parameters,) squared: of the residuals and all the sensitivities
    blocks: Array  # (segments, d, 1 + d + parameters): each segment's rows for its own start

    @classmethod
    def of(
        cls,
        fit: Fit,
        field: PolynomialField | None,
        which: Array | None = None,
        y: Array | None = None,
    ) -> Self:
        """Around a fit, in the parameters of a field with the same values; for None, in none.

        `which` picks some of the segments, and `y` stands in for the measurements.
        """
        columns = 1 + fit.field.dim + (len(field.free) if field else 0)
        gram, blocks = np.zeros((columns, columns)), []
        segments = fit.segments
        begins = fit.starts
        scales = np.sqrt(fit.weights)[:, None] / fit.noise
        if which is not None:
            segments, begins, scales = segments[which], begins[which], scales[which]
        y = segments.problem.records.y if y is None else y
        for chunk in segments.chunks(columns):
            course, starts = segments.course.part(chunk), begins[chunk]
            parts = y, segments.problem.rail_table, scales[chunk]
            rows, own = linearise(field or fit.field, course, starts, *parts, bool(field))
            blocks.append(own)
            if field:
                gram += rows.T @ rows
        return cls(gram, np.concatenate(blocks))

    def start_steps(self, damping: Array | float) -> Array:
        """Each start's answer (segments, d, columns) to the residuals and to each parameter."""
        dim = self.blocks.shape[1]
        own = self.blocks[:, :, 1 : 1 + dim].copy()
        diagonal = own.reshape(len(own), -1)[:, :: dim + 1]
        diagonal += (damping * diagonal.sum(axis=1) + 1e-6)[:, None]
        try:  # an explicit inverse would lose a sensitive system's information to rounding
            return np.linalg.solve(own, self.blocks)
        except np.linalg.LinAlgError:  # in a rollout that explodes, one direction swamps the rest
            return np.linalg.pinv(np.nan_to_num(own), hermitian=True) @ self.blocks

    def reduced(self, steps: Array | None = None) -> tuple[Array, Array]:
        """The information matrix and the score of the parameters, once the starts have answered."""
        steps = self.start_steps(_LEAST_DAMPING) if steps is None else steps
        first, columns = 1 + self.blocks.shape[1], len(self.gram)
        schur = self.gram - self.blocks.reshape(-1, columns).T @ steps.reshape(-1, columns)
        return schur[first:, first:], schur[first:, 0]


def information_of(fit: Fit) -> Array:
    """Fisher's matrix (parameters, parameters) for its free parameters."""
    return Linearised.of(fit, fit.field).reduced()[0]


def beyond(
    own: list[int] | slice, information: Array, score: Array, damping: float = 1e-13
) -> tuple[Array, Array]:
    """The information and the score that are left once some parameters have answered."""
    answers = information[:, own] @ inverse(information[own][:, own], damping)
    return information - answers @ information[own], score - answers @ score[own]


def eigenpairs(symmetric: Array) -> tuple[Array, Array]:
    """The values (n,) and the vectors (n, n)."""
    try:
        values, vectors = np.linalg.eigh(symmetric)
    except np.linalg.LinAlgError:  # divide and conquer, used above 25 rows, can fail; QR is slower
        values, vectors = eigh(symmetric, driver="ev")
    return values, vectors


def inverse(information: Array, damping: float = 1e-13) -> Array:
    """The inverse, with a direction that the data do not see given a huge variance."""
    scale = np.sqrt(np.maximum(information.diagonal(), 1e-12))[:, None]
    # Cancellation can leave any number where a parameter has no effect.
    values, vectors = eigenpairs(np.nan_to_num(information / scale / scale.T).clip(-1, 1))
    vectors = vectors / scale
    return vectors / (np.maximum(values, 0) + damping) @ vectors.T


def refine(fit: Fit, iterations: int = ITERATIONS) -> Fit:
    """The nearest maximum of the likelihood."""
    damping, local = 1e-6, np.full(len(fit.starts), 1e-7)
    first = 1 + fit.field.dim
    places = np.array([isinstance(k, Weight) and k.owner.is_surface for k in fit.field.free], bool)
    for iteration in range(iterations):
        if iteration % 4 == 1:
            fit = restart_strays(fit)
        linear = Linearised.of(fit, fit.field)
        for _ in range(_TRIES):
            steps = linear.start_steps(local)
            information, score = linear.reduced(steps)
            change = inverse(information, damping) @ score
            if np.abs(change[places]).max(initial=0) > _LEAP:  # as where a jump is still small
                change = inverse(information + np.diag(1e12 * places), damping) @ score
            if fit.field.written:
                change = _within(fit.field.reach, change, information, score, damping)
            if change @ score + np.vdot(steps[..., 0], linear.blocks[..., 0]) < _ROUNDING:
                return fit
            field = fit.field.with_vector(fit.field.vector + change)
            trial, costs, whole = _move(fit, field, steps[..., 0] - steps[..., first:] @ change)
            local = np.where(whole, local / 10, np.maximum(_DAMPING_FACTOR * local, 1e-4))
            local = local.clip(_LEAST_DAMPING, 1e3)
            if costs.sum() < fit.costs.sum():
                break
            if change @ score < _ROUNDING:  # only starts are left, each on a kink of its own cost
                return fit
            damping = max(_DAMPING_FACTOR * damping, 1e-4)
        else:
            break
        gain, fit = fit.deviance - trial.deviance, trial
        damping = max(damping / _DAMPING_FACTOR, 1e-12)
        if iteration and gain < _tolerance(fit):
            break
    return fit


def _within(reach: Array, change: Array, information: Array, score: Array, damping: float) -> Array:
    """The step when those parameters that would pass their limits (2, parameters) stop there."""
    change, is_free = change.copy(), np.ones(len(change), dtype=bool)
    while (passes := is_free & ((change < reach[0]) | (change > reach[1]))).any():
        limited = change.clip(*reach)
        first = np.flatnonzero(passes)[(limited[passes] / change[passes]).argmin()]
        change[first], is_free[first] = limited[first], False
        left = score - information @ np.where(is_free, 0, change)
        change[is_free] = inverse(information[np.ix_(is_free, is_free)], damping) @ left[is_free]
    return change


def _tolerance(fit: Fit) -> float:
    """A model that does not reach the noise need not be polished as finely as one that does."""
    return float(1 + fit.segments.measurements.sum() * (2e-6 + 2e-3 * fit.imperfection))


def _move(fit: Fit, field: PolynomialField, step: Array) -> tuple[Fit, Array, Array]:
    """Step every start, and shorten the step for each segment that it harms.

    Also returns the costs (segments,) at the old noise, and which segments took their whole step.
    """
    step = np.concatenate([step, np.zeros((len(step), 1))], axis=1)  # the modes stay
    starts = fit.starts + step
    squares = fit.segments.squares(field, starts)
    whole = np.ones(len(starts), dtype=bool)
    costs = fit.costs_of(squares)
    for share in (0.3, 0.0):
        if not len(harmed := (costs > fit.costs + 0.5).nonzero()[0]):
            break
        shorter = fit.starts[harmed] + share * step[harmed]
        theirs = fit.segments[harmed].squares(field, shorter)
        their_costs = fit.costs_of(theirs, harmed)
        helped = harmed[better := their_costs < costs[harmed]]
        starts[helped], squares[helped] = shorter[better], theirs[better]
        costs[helped], whole[helped] = their_costs[better], False
    return Fit(fit.segments, field, starts, squares), costs, whole


def settle_starts(fit: Fit, iterations: int = 3) -> Fit:
    """Fit the starts alone."""
    local = np.full(len(fit.starts), 1e-7)
    for _ in range(iterations):
        fit, _, whole = _move(fit, fit.field, Linearised.of(fit, None).start_steps(local)[..., 0])
        local = np.where(whole, local / 10, np.maximum(100 * local, 1e-3))
    return fit


def restart_strays(fit: Fit, share: float = 0.1) -> Fit:
    """Try other starts for a share of the segments, the worst.

    They are the data's own, mirror images in each plane, stuck on a plane, in each other mode,
    and with other values of a lag, of which the data may show nothing until an event.
    """
    excess, field = fit.costs / fit.segments.allowances, fit.field
    worst = np.argsort(-excess)[: max(int(share * len(excess)), 4)]
    if not len(worst := np.sort(worst[excess[worst] > _STRAY])):
        return fit
    starts, squares = fit.starts.copy(), fit.squares.copy()
    options = [fit.segments[worst].guess]
    (x, mode) = np.split(starts[worst], [-1], axis=1)
    for label, row in field.planes.items():
        away = np.outer((x @ row[:-1] + row[-1]) / (row[:-1] @ row[:-1]), row[:-1])
        options.append(np.c_[x - 2 * away, mode])
        if field.sticks_on(label):
            options.append(np.c_[x - away, mode])
    options += [np.c_[x, (mode + k) % field.modes] for k in range(1, field.modes)]
    for lag, change, k in product(fit.segments.problem.lags, _ASIDE, range(field.modes)):
        options.append(np.c_[x + change * np.eye(field.dim)[lag], (mode + k) % field.modes])
    each = np.tile(worst, len(options))
    trial = settle_starts(Fit.of(fit.segments[each], fit.field, np.concatenate(options)))
    costs = fit.costs_of(trial.squares, each).reshape(len(options), -1)
    better = costs.min(axis=0) < fit.costs[worst]
    best = (costs.argmin(axis=0) * len(worst) + np.arange(len(worst)))[better]
    starts[worst[better]], squares[worst[better]] = trial.starts[best], trial.squares[best]
    return replace(fit, starts=starts, squares=squares)


def converged_in_step(fit: Fit, roughly: bool = False, worth: float = 1) -> Fit:
    """Shorten the integrator's step until its error is `worth` less than so many parameters.

    If `roughly`, only as far as RK4's order could call for: a wrong model may never converge.
    """
    while True:
        scale = fit.segments.problem.timescale
        finest = _ROUGH_STEP * scale * fit.noise.max() ** 0.25 if roughly else 0
        step = _needed_step(fit, max(finest, min(_FINEST_STEP * scale, 1)), worth)
        if step >= fit.segments.max_step:
            return fit
        fit = refine(Fit.of(fit.segments.with_step(step), fit.field, fit.starts))


def _needed_step(fit: Fit, finest: float, worth: float) -> float:
    few = slice(None, None, 1 + fit.segments.sizes.sum() // _STEP_SAMPLES)
    part, starts, problem = fit.segments[few], fit.starts[few], fit.segments.problem
    share = worth * fit.significance / fit.inflation / fit.segments.measurements.sum()
    allowed = fit.noise * max(share, _BESIDE_MISFIT * fit.imperfection) ** 0.5
    coarse = part.paths(fit.field, starts)[:, : problem.measured]
    before = np.inf
    needed = step = part.max_step
    while step > finest:
        part = part.with_step(part.course.longest_step / 2)
        fine = part.paths(fit.field, starts)[:, : problem.measured]
        # A few rollouts graze a plane, where no step is short enough.
        errors = np.nan_to_num(np.abs(coarse - fine)) / allowed
        error = max(np.quantile(errors, 0.9), np.quantile(errors, 0.99) / 3)
        if error < before / 4:
            needed = step
        elif step < 1:  # not RK4's error, but that of chaos or chatter
            return needed
        if error <= 1:
            return step
        coarse, before, step = fine, error, part.max_step
    return step


def on_segments(fit: Fit, segments: Segments) -> Fit:
    """The same field and step on other segments, which start where the old rollouts passed."""
    old = fit.segments
    path = np.c_[old.problem.guess, old.problem.modes]
    sound = np.repeat(fit.weights == 1, old.sizes)
    path[old.samples[sound]] = fit.path[sound]
    starts = path[segments.bounds[:, 0]]
    return settle_starts(Fit.of(segments.with_step(old.max_step), fit.field, starts), 2)
