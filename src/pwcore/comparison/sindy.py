"""PySINDy as a peer, with every advantage that the paper's runs have.

Its library has polynomials in the state, the forcing's harmonics, the cosine and sine of each state
that it is told is an angle, and the sign of each given plane times 1 and each state. The smoothing
window, the degree, the threshold and a band around the planes that is left out are all tuned, on
rollouts along held-out trajectories.
"""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from math import prod

import numpy as np
import pysindy

from pwcore.common.hyperplanes import Hyperplane, to_rows
from pwcore.common.trajectories import Trajectories
from pwcore.common.types import Array, Settings
from pwcore.model.field import surfaces
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import (
    TIME,
    Coefficient,
    Parameter,
    Term,
    cos,
    frequency_of,
    monomials,
    sign,
    sin,
    state,
    times,
)
from pwcore.model.kernel.course import Course
from pwcore.model.kernel.rollouts import paths
from pwcore.model.polynomial import PolynomialModel
from pwcore.model.signals.names import Names
from pwcore.model.signals.units import Scale, Units

_HELD_OUT = 10  # every tenth trajectory


def tuned_sindy(
    sets: list[Trajectories],
    planes: tuple[Hyperplane, ...],
    grid: Settings,
    second_order: bool,
    forcing_frequency: float | None,
    angles: Iterable[int] = (),
) -> PolynomialModel:
    dim = sets[0].x.shape[-1]
    given = dim // 2 if second_order else 0
    fixed: dict[Parameter, float] = {Coefficient(i, (state(given + i),)): 1.0 for i in range(given)}
    fixed |= {frequency_of(TIME): forcing_frequency} if forcing_frequency else {}
    fixed |= {frequency_of(i): 1.0 for i in angles}
    known = PolynomialField(dim, 0, {}, fixed)
    for label, row in enumerate(to_rows(planes, dim)):
        known = known.with_surface(sign(label), surfaces.plane(row), known=True)
    terms = _library(known, max(grid["degrees"]))

    trials = []
    for window in grid["windows"]:
        x, system = _regression(sets, known, terms, window)
        distance = np.min([np.abs(plane(x)) for plane in planes], axis=0, initial=np.inf)
        for band in grid["bands"]:
            # Least squares on this triangle equals least squares on all the samples.
            triangle = np.asarray(np.linalg.qr(system[distance >= band], mode="r"))
            for degree, threshold in product(grid["degrees"], grid["thresholds"]):
                used = [terms.index(term) for term in _library(known, degree)]
                with warnings.catch_warnings(action="ignore"):
                    optimiser = pysindy.STLSQ(threshold=threshold)
                    optimiser.fit(triangle[:, used], triangle[:, len(terms) + given :])
                found: dict[Parameter, float] = {
                    Coefficient(given + row, terms[used[k]]): float(value)
                    for (row, k), value in np.ndenumerate(optimiser.coef_)
                    if value
                }
                field = replace(known, free=found)
                choice = {"window": window, "band": band, "degree": degree, "threshold": threshold}
                trials.append((_held_out_error(field, sets), field, choice))
    _, field, choice = min(trials, key=lambda trial: trial[0])

    same = Units(*(Scale(np.zeros(shape), np.ones(shape)) for shape in ((), dim, 0)))
    return PolynomialModel(
        names=Names("t", tuple(f"x{i + 1}" for i in range(dim)), (), ()),
        units=same,
        noise=np.full(dim, np.nan),
        settings=choice,
        polynomial=field,
        covariance=np.zeros((len(field.free),) * 2),
        max_step=sets[0].step,
    )


def _library(known: PolynomialField, degree: int) -> list[Term]:
    terms = monomials(known.dim, *range(degree + 1))
    jumps = [times(term, sign(k)) for k in known.planes for term in terms[: known.dim + 1]]
    return [*terms, *jumps, *((wave(of),) for of in known.waves for wave in (cos, sin))]


def _regression(
    sets: list[Trajectories], known: PolynomialField, terms: list[Term], window: int
) -> tuple[Array, Array]:
    """Smoothed states (samples, d), and the library beside their slopes (samples, terms + d)."""
    states, systems = [], []
    for data in sets:
        kept = np.arange(len(data.x)) % _HELD_OUT > 0
        smoothing = {"window_length": min(window, data.steps + 1), "polyorder": 3}
        method = pysindy.SmoothedFiniteDifference(smoother_kws=smoothing, axis=0)
        # Its smoother always runs along the first axis, so time goes there.
        slopes = np.asarray(method(data.x[kept].swapaxes(0, 1), data.step)).reshape(-1, known.dim)
        x = np.asarray(method.smoothed_x_).reshape(-1, known.dim)
        values = known.variables(data.t[kept].T.ravel(), x, x[:, :0])
        library = [prod((values[name] for name in term), start=np.ones(len(x))) for term in terms]
        states.append(x)
        systems.append(np.c_[np.transpose(library), slopes])
    return np.concatenate(states), np.concatenate(systems)


def _held_out_error(field: PolynomialField, sets: list[Trajectories]) -> float:
    """Each rollout's mean error is taken out, since it starts from a noisy sample."""
    total = 0.0
    for data in sets:
        x, t = data.x[::_HELD_OUT], data.t[::_HELD_OUT]
        bounds = t.shape[1] * (np.arange(len(x))[:, None] + [0, 1])
        course = Course.of(t.ravel(), np.empty((t.size, 0)), bounds, data.step)
        runs = paths(field, course, np.c_[x[:, 0], np.zeros(len(x))])[:, :-1]
        total += float((runs.reshape(x.shape) - x).var(axis=1).sum()) * t.shape[1]
    return total if np.isfinite(total) else np.inf
