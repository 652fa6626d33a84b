"""The compiled rollouts of `ml`, against `pwcore.simulate`, closed forms and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pwcore import Hyperplane, simulate
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import plane
from pwcore.model.field.terms import (
    TIME,
    Coefficient,
    Weight,
    cos,
    driver,
    gate,
    sign,
    sin,
    state,
    times,
)
from pwcore.model.kernel.course import Course
from pwcore.model.kernel.rollouts import linearise, paths, paths_and_events, squares
from pwcore.model.kernel.shooting import EVENT_COLUMNS
from pwcore.model.signals.rails import Rails

T = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.06, 200))
U = np.sin(0.7 * T)[:, None]
WHOLE = np.array([[0, len(T)]])


def field_of(rows, inputs=0):
    free = {Coefficient(i, times(term)): c for i, row in enumerate(rows) for term, c in row.items()}
    return PolynomialField(len(rows), inputs, free, {})


def two_blocks(rng):
    """Friction on two slightly tilted planes, with every kind of term."""
    x, s = [state(i) for i in range(4)], [sign(0), sign(1)]
    first = {(x[0],): -1.5, (x[1],): 0.5, (s[0],): -0.5, (cos(TIME),): 0.9, (x[0],) * 3: -0.1}
    first |= {(x[1], s[0]): 0.1, (s[1],): 0.1}
    second = {(sin(1),): -1, (s[1],): -0.4, (driver(0),): 0.7, (gate(0),): 0.2, (*s,): 0.05}
    field = field_of([{(x[2],): 1}, {(x[3],): 1}, first, second], inputs=1)
    field = field.setting({Weight(gate(0), t): c for t, c in plane(rng.normal(size=5)).items()})
    field = field.with_wave(TIME, 0.8).with_wave(1, 1.2)
    for label in (0, 1):
        field = field.with_surface(
            sign(label), plane(np.eye(5)[2 + label] + rng.normal(0, 0.03, 5))
        )
    return field, np.c_[rng.uniform(-1, 1, (1, 4)), 0]


@given(st.integers(0, 2**32))
def test_rollouts_match_the_adaptive_solver(seed):
    field, start = two_blocks(np.random.default_rng(seed))
    steady = 0.1 * T[:, None] - 0.4

    def plain(t, x, side):
        return field.evaluate(field.variables(t, x, np.array([0.1 * t - 0.4]), side))

    planes = [Hyperplane(row[:-1], row[-1]) for row in field.planes.values()]
    expected = simulate(plain, planes, start[0, :4], T[:100], rtol=1e-8, atol=1e-10)
    path = paths(field, Course.of(T, steady, np.array([[0, 100]]), 0.01), start)
    assert_allclose(path[:, :4], expected.x, atol=1e-6)


def finite_differences(field, course, start):
    def path(point):
        moved = np.append(point[: field.dim], start[0, -1])[None]
        return paths(field.with_vector(point[field.dim :]), course, moved)[:, :-1].ravel()

    point = np.concatenate([start[0, :-1], field.vector])
    return np.transpose(
        [(path(point + e) - path(point - e)) / 2e-5 for e in 1e-5 * np.eye(len(point))]
    )


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_sensitivities_match_finite_differences_across_crossings_and_slides(seed):
    field, start = two_blocks(np.random.default_rng(seed))
    start, course = 2 * start, Course.of(T, U, WHOLE, 0.01)
    modes = paths_and_events(field, course, start)[1][:, EVENT_COLUMNS:]
    assert (np.abs(np.diff(modes, axis=0)) == 2).any()  # a crossing
    assert (modes == 0).any()
    y = np.zeros((len(T), 4))
    y[0] = np.nan  # the first step would give its two samples' rows state by state
    rows = linearise(
        field, course, start, y, np.array(Rails.none(4)), np.ones((1, 4)), parameters=True
    )[0]
    assert_allclose(rows[:, 0], -paths(field, course, start)[1:, :4].ravel(), atol=1e-12)
    assert_allclose(rows[:, 1:], finite_differences(field, course, start)[4:], atol=2e-5, rtol=1e-4)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_condensed_rows_give_the_normal_equations_of_all_the_samples(seed):
    rng = np.random.default_rng(seed)
    (field, start), t = two_blocks(rng), np.cumsum(rng.uniform(0.0005, 0.0015, 4000))
    course = Course.of(t, np.sin(t)[:, None], np.array([[0, len(t)]]), 0.03)
    path, scales = paths(field, course, start), np.array([[1.0, 2, 3]])
    y = np.where(rng.random((len(t), 3)) < 0.3, np.nan, path[:, :3] + rng.normal(size=(len(t), 3)))
    slopes = finite_differences(field, course, start).reshape(len(t), 4, -1)[:, :3]
    full = np.concatenate([(y - path[:, :3])[..., None], slopes], axis=2) * scales[0, :, None]
    full = full[np.isfinite(y)]
    rows, blocks = linearise(
        field, course, start, y, np.array(Rails.none(3)), scales, parameters=True
    )
    expected = (full.T @ full)[1:]
    assert len(rows) < len(full) / 3
    assert_allclose((rows.T @ rows)[1:], expected, atol=1e-5 * np.abs(expected).max())
    assert_allclose(blocks[0], (rows.T @ rows)[1:5], rtol=1e-9, atol=1e-6)
    assert_allclose(
        squares(field, course, start, y, np.array(Rails.none(3)))[0],
        np.nansum((y - path[:, :3]) ** 2, axis=0),
    )


@pytest.mark.parametrize("spacing", [0.001, 0.02])
def test_saturated_and_rectified_samples_count_by_the_nearest_value_they_allow(spacing, rng):
    (field, start), t = two_blocks(rng), np.arange(0, 4, spacing)
    course = Course.of(t, np.sin(t)[:, None], np.array([[0, len(t)]]), 0.03)
    x = paths(field, course, start)[:, :3]
    low, middle, high = np.quantile(x, [0.2, 0.5, 0.8], axis=0)
    far = np.inf
    rails = Rails(
        *np.array([[low[0], -far, -far], [high[0], high[1], far], [-far, -far, middle[2]]])
    )
    y = rails.reading(x + 0.2 * x.std(axis=0) * rng.standard_normal(x.shape))
    errors = y - x
    mirrored = 2 * middle[2] - y[:, 2] - x[:, 2]
    errors[:, 2] = np.where(np.abs(mirrored) < np.abs(errors[:, 2]), mirrored, errors[:, 2])
    free = rails.saturated(y) & (rails.reading(x) == y)
    errors[free] = 0
    assert free.any()
    assert_allclose(rails.nearest(y, x) - x, errors, atol=1e-12)
    assert_allclose(squares(field, course, start, y, np.array(rails))[0], (errors**2).sum(axis=0))
    slopes = finite_differences(field, course, start).reshape(len(t), 4, -1)[:, :3]
    full = np.concatenate([errors[..., None], slopes], axis=2)[~free]
    rows = linearise(field, course, start, y, np.array(rails), np.ones((1, 3)), parameters=True)[0]
    expected = (full.T @ full)[1:]
    assert_allclose((rows.T @ rows)[1:], expected, atol=1e-5 * np.abs(expected).max())


def test_steps_across_many_samples_converge_with_order_four():
    """x' = -x + sin t, from the input's samples."""
    field, t = field_of([{(state(0),): -1, (driver(0),): 1}], inputs=1), np.linspace(0, 8, 16385)
    exact = (np.sin(t) - np.cos(t) + np.exp(-t)) / 2
    courses = [Course.of(t, np.sin(t)[:, None], np.array([[0, len(t)]]), h) for h in (0.25, 0.125)]
    coarse, fine = (np.abs(paths(field, c, np.zeros((1, 2)))[:, 0] - exact).max() for c in courses)
    assert len(courses[0].legs) == 32
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.3)


def test_a_dip_through_a_plane_within_one_step_is_seen():
    """x = t² - t + 0.24 is below zero from 0.4 to 0.6, and z counts that time."""
    field = field_of([{(state(1),): 1}, {(): 2}, {(): 0.5, (sign(0),): -0.5}])
    field = field.with_surface(sign(0), {(state(0),): 1.0})
    course = Course.of(np.array([0.0, 1]), np.empty((2, 0)), np.array([[0, 2]]), 1)
    path, events = paths_and_events(field, course, np.array([[0.24, -1, 0, 0]]))
    assert_allclose(events[1:, 1], [0.4, 0.6], atol=1e-9)
    assert path[1, 2] == pytest.approx(0.2)


def test_a_blow_up_in_one_segment_spares_the_next():
    field = field_of([{(state(0),) * 2: 1.0}])
    course = Course.of(T, U[:, :0], np.array([[0, 100], [100, 200]]), 0.01)
    starts = np.array([[1.0, 0], [-1.0, 0]])
    first, second = np.split(paths(field, course, starts)[:, 0], 2)
    assert np.isnan(first[-1])
    assert_allclose(second, -1 / (1 + T[100:] - T[100]), atol=1e-8)
    rows, blocks = linearise(
        field, course, starts, U, np.array(Rails.none(1)), np.ones((2, 1)), parameters=True
    )
    assert (len(rows), blocks[0].any(), blocks[1].all()) == (100, False, True)
