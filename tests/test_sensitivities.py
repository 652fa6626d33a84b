"""The compiled rollouts of `ml`, against `pwcore.simulate` and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pwcore import Hyperplane, simulate
from pwcore.likelihood.field import TIME, PolynomialField, times
from pwcore.likelihood.rollouts import roll, roll_with_events

T = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.06, 200))
U = np.sin(0.7 * T)[:, None]
WHOLE = np.array([[0, len(T)]])


def two_blocks(rng):
    """Friction on two slightly tilted planes, with every kind of term."""
    x, sign = [("x", i) for i in range(4)], [("sign", 0), ("sign", 1)]
    terms = {
        0: {(x[2],): 1},
        1: {(x[3],): 1},
        2: {
            (x[0],): -1.5,
            (x[1],): 0.5,
            (sign[0],): -0.5,
            (("cos", TIME),): 0.9,
            (x[0],) * 3: -0.1,
        },
        3: {(("sin", 1),): -1, (sign[1],): -0.4, (("u", 0),): 0.7, (("tanh", 0),): 0.2},
    }
    terms[2] |= {times((x[1],), sign[0]): 0.1, (sign[1],): 0.1}
    terms[3] |= {times((), *sign): 0.05}
    free = {("term", row, term): c for row in terms for term, c in terms[row].items()}
    free |= {("gate", 0, j): rng.normal() for j in range(5)}
    field = PolynomialField(4, 1, free, {}).with_wave(TIME, 0.8).with_wave(1, 1.2)
    for label in (0, 1):
        field = field.with_plane(np.eye(5)[2 + label] + rng.normal(0, 0.03, 5), label)
    return field, rng.uniform(-1, 1, (1, 4))


@given(st.integers(0, 2**32))
def test_rollouts_match_the_adaptive_solver(seed):
    field, start = two_blocks(np.random.default_rng(seed))
    steady = 0.1 * T[:, None] - 0.4

    def plain(t, x, side):
        return field.evaluate(field.variables(t, x, np.array([0.1 * t - 0.4]), side))

    planes = [Hyperplane(row[:-1], row[-1]) for row in field.planes.values()]
    expected = simulate(plain, planes, start[0], T[:100], rtol=1e-8, atol=1e-10)
    path = roll(field, T, steady, np.array([[0, 100]]), start, 0.01)[..., 0]
    assert_allclose(path, expected.x, atol=1e-6)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_sensitivities_match_finite_differences_across_crossings_and_slides(seed):
    field, start = two_blocks(np.random.default_rng(seed))
    start *= 2
    modes = roll_with_events(field, T, U, WHOLE, start, 0.01)[1][:, 2:]
    assert (np.abs(np.diff(modes, axis=0)) == 2).any()  # a crossing
    assert (modes == 0).any()

    def path(point):
        return roll(field.with_vector(point[4:]), T, U, WHOLE, point[None, :4], 0.01)[..., 0]

    point = np.concatenate([start[0], field.vector])
    expected = [(path(point + e) - path(point - e)) / 2e-5 for e in 1e-5 * np.eye(len(point))]
    found = roll(field, T, U, WHOLE, start, 0.01, 1 + len(point))[..., 1:]
    assert_allclose(found, np.stack(expected, axis=-1), atol=2e-5, rtol=1e-4)


def test_a_blow_up_in_one_segment_spares_the_next():
    field = PolynomialField(1, 0, {("term", 0, (("x", 0),) * 2): 1.0}, {})
    bounds, starts = np.array([[0, 100], [100, 200]]), np.array([[1.0], [-1.0]])
    first, second = np.split(roll(field, T, U[:, :0], bounds, starts, 0.01).ravel(), 2)
    assert np.isnan(first[-1])
    assert_allclose(second, -1 / (1 + T[100:] - T[100]), atol=1e-8)
