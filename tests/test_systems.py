"""The reference flows, against closed forms and an event-driven SciPy integration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from pwcore import systems

TIGHT = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-13, "max_step": 0.05}


def event(function, direction):
    function.terminal, function.direction = True, direction
    return function


def crossing_reference(system, x, t, end):
    (plane,) = system.switches
    side = np.sign(plane(x))
    while t < end:
        stop = event(lambda t, x: plane(x), -side)
        branch = solve_ivp(
            lambda t, x, side=side: system.field(t, x, np.array([side])),
            (t, end),
            x,
            events=stop,
            **TIGHT,
        )
        t, x, side = branch.t[-1], branch.y[:, -1], -side
    return x


def stick_slip_reference(x, t, end):
    def force(t, x):
        return np.cos(0.3 * t) - x[0]

    side = np.sign(x[1])
    while t < end:
        if side:
            field = lambda t, x, s=side: [x[1], force(t, x) - 0.1 * x[1] - 0.5 * s]  # noqa: E731
            stop = event(lambda t, x: x[1], -side)
        else:
            field, stop = lambda t, x: [0, 0], event(lambda t, x: abs(force(t, x)) - 0.5 - 1e-9, 1)
        branch = solve_ivp(field, (t, end), x, events=stop, **TIGHT)
        t, x = branch.t[-1], branch.y[:, -1]
        side = np.sign(force(t, x)) * (abs(force(t, x)) > 0.5)
    return x


def test_friction_matches_scipy_through_slips_and_sticks(friction, rng):
    x0, t0 = rng.uniform(-2, 2, (4, 2)), rng.uniform(0, 20, 4)
    data = friction.flow(x0, t0, 0.01, 2000)
    assert (data.x[..., 1] == 0).any(axis=1).all()
    expected = [stick_slip_reference(x, t, t + 20) for x, t in zip(x0, t0, strict=True)]
    assert_allclose(data.x[:, -1], expected, atol=1e-7)


def test_friction_holds_until_the_force_exceeds_it(friction):
    # At rest at q = 1, the force cos(0.3 t) - 1 reaches -0.5 at t = π / 0.9.
    data = friction.flow(np.array([[1.0, 0.0]]), np.zeros(1), 0.01, 400)
    stuck = data.t[0] <= np.pi / 0.9
    assert (data.x[0, stuck] == [1, 0]).all()
    assert (data.x[0, ~stuck, 1] < 0).all()


def test_friction_is_fourth_order_across_reversals(friction):
    start = np.array([[3.0, 1.0]]), np.zeros(1)
    exact = stick_slip_reference(start[0][0], 0, 4)
    errors = [np.linalg.norm(friction.flow(*start, 4 / n, n).x[0, -1] - exact) for n in (20, 80)]
    assert np.log(errors[0] / errors[1]) / np.log(4) == pytest.approx(4, abs=0.4)


@pytest.mark.parametrize("step", [0.05, 2.5])
def test_pp04_is_exact_whatever_the_step(pp04, rng, step):
    x0, t0 = rng.random((2, 3)), rng.uniform(0, 40, 2)
    data = pp04.flow(x0, t0, step, round(150 / step))
    assert np.diff(pp04.switches[0](data.x) > 0).any(axis=1).all()
    expected = [crossing_reference(pp04, x, t, t + 150) for x, t in zip(x0, t0, strict=True)]
    assert_allclose(data.x[:, -1], expected, atol=1e-9)


def test_pp04_releases_carbon_below_the_switch(pp04):
    below, above = np.array([0.0, 1.0, 0.0]), np.array([0.0, 0.0, 0.0])
    assert_allclose(pp04.velocity(0.0, below), [0.8 / 15, -1 / 12, 1.1 / 5])
    assert_allclose(pp04.velocity(0.0, above), [0.8 / 15, 0, 0.4 / 5])


def test_the_oscillator_is_damped_outside_its_lines(config):
    x = np.array([[-2.0, 1], [-1, 1], [0, 1], [1, 1]])
    acceleration = systems.build(config["regression"]).velocity(0.0, x)[:, 1]
    assert_allclose(acceleration, -x[:, 0] - [0.9, -0.9, -0.9, 0.9])


def test_samples_fill_the_box_and_one_forcing_period(friction, rng):
    data = friction.sample(
        [[-3, 3], [-2, 2]], {"trajectories": 4000, "step": 0.01, "steps": 3}, rng
    )
    assert_allclose([data.x[:, 0].min(0), data.x[:, 0].max(0)], [[-3, -2], [3, 2]], atol=0.02)
    assert_allclose([data.t0.min(), data.t0.max()], [0, 2 * np.pi / 0.3], atol=0.05)
    assert (data.with_noise(0.05, rng).x - data.x).std() == pytest.approx(0.05, rel=0.02)
