"""The paper's solvers and measures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pwcore import Hyperplane
from pwcore.common.solvers.runge_kutta import bisecting_rk4, rk4
from pwcore.common.solvers.single_plane import SinglePlaneSolver
from pwcore.paper.evaluation import jumps, metrics
from pwcore.paper.evaluation.reference import reference_set, state_grid
from pwcore.systems import toy

ORIGIN = Hyperplane([1])


def solve(config, field, plane, x0, end, steps):
    solver = SinglePlaneSolver(field, plane, **config["solver"])
    return solver.rollout(np.array(x0, dtype=float), np.zeros(len(x0)), end / steps, steps).x


def order(error, coarse):
    return np.log2(error(coarse) / error(4 * coarse)) / 2


def test_a_crossing_is_located_inside_the_step(config):
    x = solve(config, lambda t, x, side: 2 - side, ORIGIN, [[-1], [1]], np.pi / 4, 3)
    assert_allclose(x[:, -1, 0], [np.pi / 4 - 1 / 3, 1 + np.pi / 4], atol=1e-8)


def test_a_slide_holds_and_is_left_on_time(config):
    x = solve(config, lambda t, x, side: t[:, None] - side, ORIGIN, [[0]], 1.5, 150)[0, :, 0]
    assert (x[:100] == 0).all()
    assert x[-1] == pytest.approx(0.125, abs=1e-5)


def test_the_toy_system_slides_at_unit_speed_until_q_is_one(config):
    system = toy.System()
    (x,) = solve(config, system.field, *system.switches, [[-0.5, 1]], 2.5, 250)
    assert_allclose(x[:150], np.c_[np.arange(150) / 100 - 0.5, np.ones(150)], atol=1e-12)
    assert_allclose(x[-1], [1 + np.sin(1), np.cos(1)], atol=1e-4)


def test_the_filippov_solver_is_second_order_through_crossings(config, pp04):
    x0 = np.array([[0.5, 0.5, 0.5]])
    exact = pp04.flow(x0, np.zeros(1), 1.0, 100).x[0]
    assert np.diff(pp04.switches[0](exact) > 0).any()

    def error(steps):
        x = solve(config, pp04.field, *pp04.switches, x0, 100, steps)
        return np.linalg.norm(x[0, -1] - exact[-1])

    assert order(error, 200) == pytest.approx(2, abs=0.2)


def test_the_filippov_solver_reproduces_stick_slip(config, friction, rng):
    x0 = rng.uniform(-1, 1, (8, 2))
    x = solve(config, friction.field, *friction.switches, x0, 8, 800)
    assert_allclose(x, friction.flow(x0, np.zeros(8), 0.01, 800).x, atol=2e-4)


def test_rk4_is_fourth_order():
    def error(steps):
        x = rk4(
            lambda t, x: np.cos(t)[:, None] * x, np.ones((1, 1)), np.zeros(1), 2 / steps, steps
        ).x
        return abs(x[0, -1, 0] - np.exp(np.sin(2)))

    assert order(error, 20) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("depth", [4, 14])
def test_bisection_shrinks_the_error_at_a_switch(depth):
    def velocity(t, x):
        return np.where(x < 0, 3.0, 1.0)

    x = bisecting_rk4(velocity, (ORIGIN,), -np.ones((1, 1)), 0.25, 4, depth).x
    assert 0 < abs(x[0, -1, 0] - 2 / 3) < 0.25 / 2**depth


def test_rollout_errors_sum_over_components_and_include_the_start():
    predicted = np.array([[[0.0, 0], [3, 4]]])
    errors = metrics.rollout_errors(predicted, np.zeros_like(predicted))
    assert errors == pytest.approx({"rollout_rmse": 5 / np.sqrt(2), "final_rmse": 5, "diverged": 0})


def test_a_rollout_that_blows_up_is_counted_and_spares_the_others(config):
    x = solve(config, lambda t, x, side: x**3, ORIGIN, [[5], [0.1]], 1, 100)
    assert x[1, -1, 0] == pytest.approx(98**-0.5)
    errors = metrics.rollout_errors(x, np.zeros_like(x))
    assert errors == {"rollout_rmse": np.inf, "final_rmse": np.inf, "diverged": 1}


def test_field_errors_on_the_grid_and_in_the_band(config, friction, rng):
    entry = config["systems"]["friction1"]
    reference = reference_set(friction, entry["box"], entry["evaluation"] | {"step": 0.01}, rng)

    def wrong_near_the_switch(t, x):
        return friction.velocity(t, x) + [3, 4] * (np.abs(x[:, 1:]) < 0.05)

    errors = metrics.field_errors(wrong_near_the_switch, reference)
    assert errors == pytest.approx({"vf_rmse": 5 * np.sqrt(2 / 80), "vf_band_rmse": 5})
    assert reference["field"].shape == (16, 6400, 2)


def test_the_diagnostic_finds_jumps_and_passes_over_slopes_and_kinks(config):
    def field(x):
        q, p = x[..., 0], x[..., 1]
        return np.stack([5 * q + np.abs(p), 3.0 * (q >= 0.5) + (p >= 0.2)], axis=-1)

    grid, settings = state_grid(np.array([[-1, 1], [-1, 1]]), 200), config["regression"]["jumps"]
    scores = jumps.persistent_jumps(field, grid, settings)
    band = jumps.near_switch((Hyperplane([1, 0], -0.5),), grid, settings["step"])
    assert not scores[..., 0].any()
    assert_allclose(jumps.off_switch_fraction(scores, band), [0, 1 / 4], atol=0.01)
