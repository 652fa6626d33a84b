"""`pwcore.simulate` on problems with known answers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from test_models import random_network

from pwcore import Hyperplane, PwcoreError, SimulationError, simulate
from pwcore.common.solvers.single_plane import SinglePlaneSolver

ORIGIN = [Hyperplane([1])]
AXES = [Hyperplane([1, 0]), Hyperplane([0, 1])]


def check(solution, events, final):
    assert [event.mode for event in solution.events] == [mode for _, mode in events]
    assert_allclose([event.t for event in solution.events], [t for t, _ in events], atol=1e-7)
    assert_allclose(solution.x[-1], final, atol=1e-7)


def test_crossing():
    solution = simulate(lambda t, x, side: 2 - side, ORIGIN, [-1], [0, np.pi / 4])
    check(solution, [(1 / 3, (1,))], [np.pi / 4 - 1 / 3])
    assert not solution.notes


def test_sliding():
    solution = simulate(lambda t, x, side: 1 - 2 * side, ORIGIN, [-1], [0, 0.25, 5])
    check(solution, [(1 / 3, (0,))], [0])
    assert solution.modes.tolist() == [[-1], [-1], [0]]


@pytest.mark.parametrize("start", [0, 1e6])
def test_leaving_from_a_start_on_the_switch(start):
    solution = simulate(lambda t, x, side: t - start - side, ORIGIN, [0], [start, start + 1.5])
    check(solution, [(start + 1, (1,))], [0.125])
    assert solution.initial_mode == (0,)


def test_a_start_on_a_switch_that_is_crossed_is_no_event():
    check(simulate(lambda t, x, side: side - 2, ORIGIN, [0], [0, 1]), [], [-3])


def test_a_repelling_start_takes_the_positive_side_and_says_so():
    solution = simulate(lambda t, x, side: side, ORIGIN, [0], [0, 1])
    check(solution, [], [1])
    assert "not unique at t = 0" in solution.notes[0]


def test_a_slide_that_turns_repelling_is_left():
    solution = simulate(lambda t, x, side: (t - 1) * side, ORIGIN, [0], [0, 3])
    assert [event.t for event in solution.events] == pytest.approx([1])
    assert abs(solution.x[-1, 0]) == pytest.approx(2)
    assert solution.notes


def test_a_field_tangent_to_the_switch_on_both_sides():
    check(simulate(lambda t, x, side: [side[0], 0], AXES[1], [0, 0], [0, 1]), [], [1, 0])


def test_a_graze_is_no_event():
    solution = simulate(lambda t, x, side: [x[1], 2 + (side[0] < 0)], AXES[0], [1, -2], [0, 2])
    check(solution, [], [1, 2])


def test_a_corner():
    solution = simulate(lambda t, x, side: [0, t / 4] - side, AXES, [1, 0.5], [0, 6])
    check(solution, [(4 - np.sqrt(12), (1, 0)), (1, (0, 0)), (4, (0, 1))], [0, 0.5])


def test_two_switches_reached_at_once_are_one_event():
    check(simulate(lambda t, x, side: -side, AXES, [1, 1], [0, 2]), [(1, (0, 0))], [0, 0])


def test_the_blend_on_an_intersection_is_multilinear():
    # The weights 0.5 and -0.25 hold both switches, so the product of the sides averages -0.125.
    def field(t, x, side):
        return [0.5 - side[0], -0.25 - side[1], side[0] * side[1]]

    planes = [Hyperplane(normal) for normal in np.eye(3)[:2]]
    check(simulate(field, planes, [0, 0, 0], [0, 8]), [], [0, 0, -1])


def test_crossing_a_circle():
    inside = np.array([[1, -2 * np.pi], [2 * np.pi, 1]])

    def field(t, x, side):
        return (inside if side[0] < 0 else inside.T) @ x

    solution = simulate(field, [lambda x: x @ x - 1], [1 / np.e, 0], [0, np.pi / 2])
    check(solution, [(1, (1,))], [-1.5974603775, 0.7614936206])


def test_a_long_slide_on_a_circle_neither_drifts_nor_slows():
    calls = []

    def field(t, x, side):
        calls.append(t)
        return np.array([-x[1], x[0]]) - side * x

    solution = simulate(field, [lambda x: x @ x - 1], [2, 0], np.linspace(0, 200, 50))
    check(solution, [(np.log(2), (0,))], [np.cos(200), np.sin(200)])
    assert_allclose(np.linalg.norm(solution.x[1:], axis=1), 1, atol=1e-13)
    early, late = np.histogram(calls, [10, 105, 200])[0]
    assert late < 1.2 * early


@pytest.mark.parametrize("width", [1e-1, 1e-3])
def test_two_crossings_inside_one_step(width):
    def disc(x):
        return (x[0] - 50.3) ** 2 - width**2

    solution = simulate(lambda t, x, side: [1, side[0] < 0], [disc], [0, 0], [0, 100])
    check(solution, [(50.3 - width, (-1,)), (50.3 + width, (1,))], [100, 2 * width])


def test_a_brief_release_while_at_rest_is_not_missed():
    solution = simulate(lambda t, x, side: 1.0001 * np.sin(t) - side, ORIGIN, [0], [0, 100])
    assert len(solution.events) == 64


def test_a_pulse_that_the_output_times_resolve_is_not_stepped_over():
    def field(t, x, side):
        return 3 * np.exp(-(((t - 37.3) / 0.05) ** 2)) - side

    events = simulate(field, ORIGIN, [0], np.linspace(0, 100, 10001)).events
    assert events[0].t == pytest.approx(37.3 - 0.05 * np.sqrt(np.log(3)))


@pytest.mark.parametrize("start", [1e5, 1.7e9])
def test_a_late_clock_changes_nothing(start):
    solution = simulate(
        lambda t, x, s: [x[1], -x[0] - 0.1 * s[0]], AXES[1], [1, 0], [start, start + 30]
    )
    assert_allclose([e.t - start for e in solution.events], np.pi * np.arange(1, 6), atol=1e-6)
    assert_allclose(solution.x[-1], [0, 0], atol=1e-8)


@pytest.mark.parametrize(("start", "rate"), [(1e4, 1), (0, 1e3)])
def test_sliding_on_a_curve_whatever_the_size_of_the_states(start, rate):
    def switch(x):
        return x[1] - np.sin(rate * x[0])

    solution = simulate(lambda t, x, s: [1 / rate, -2 * s[0], 0], switch, [start, 1, 1e5], [0, 5])
    assert_allclose(
        solution.x[-1, :2], [start + 5 / rate, np.sin(rate * start + 5)], atol=1e-6, rtol=0
    )


def test_three_blocks_with_friction():
    """Stewart's problem."""
    stiffness = np.array([[-2, 1, 0], [1, -2, 1], [0, 1, -1]])

    def field(t, x, side):
        force = stiffness @ x[:3] - x[3:] - 0.3 * side + [0, 0, 10 * np.cos(np.pi * t)]
        return np.concatenate([x[3:], force])

    solution = simulate(field, map(Hyperplane, np.eye(6)[3:]), [-1, 1, -1, -1, 1, 1], [0, 12])
    assert len(solution.events) == 26
    assert min(abs(e.t - 3.728994) for e in solution.events if e.mode[0] == 0) < 1e-6
    final = [0.17926343, 0.22567445, -0.79355531, 0, -0.26259954, 1.23889026]
    assert_allclose(solution.x[-1], final, atol=1e-7)


@pytest.mark.parametrize("method", ["DOP853", "LSODA"])
def test_relay_feedback_with_slides_of_two_milliseconds(method):
    """Piiroinen and Kuznetsov's problem (2008)."""
    a, b = np.array([[-3.5, 1, 0], [-627.5, 0, 1], [-625, 0, 0]]), np.array([1, -2, 1])
    plane, start = Hyperplane([1, 0, 0]), [0, -0.001, -0.02]
    solution = simulate(lambda t, x, side: a @ x - b * side, plane, start, [0, 10], method=method)
    times = np.array([event.t for event in solution.events])
    assert len(times) == 34
    assert np.abs(times[:, None] - [2.812403, 5.181709, 8.162582]).min(axis=0).max() < 1e-6
    assert_allclose(solution.x[-1], [0, -0.89733019, 2.35869881], atol=1e-6)


@given(st.floats(-3, 3), st.floats(-2, 2), st.floats(0, 20))
def test_friction_agrees_with_its_own_reference_flow(friction, q, p, t0):
    reference = friction.flow(np.array([[q, p]]), np.array([t0]), 0.005, 2000)
    solution = simulate(friction.field, friction.switches, [q, p], reference.t[0, ::100])
    assert_allclose(solution.x, reference.x[0, ::100], atol=1e-6)


@pytest.mark.parametrize(("kind", "planes"), [("disc", 1), ("disc", 3), ("node", 0)])
def test_networks_run_through_it(config, rng, kind, planes):
    network, t = random_network(rng, kind, 2, planes), np.linspace(0, 4, 4001)
    x = np.zeros((4001, 2))
    if planes == 1:
        solver = SinglePlaneSolver(network.field, *network.switches, **config["solver"])
        x = solver.rollout(x[:1], t[:1], 0.001, 4000).x[0]
    else:  # Euler's method chatters its way along a slide
        for k in range(4000):
            x[k + 1] = x[k] + 0.001 * network.velocity(t[k], x[k])
    assert_allclose(simulate(network.field, network.switches, x[0], t).x, x, atol=2e-3)


@pytest.mark.parametrize(
    ("field", "switches", "x0", "what", "when"),
    [
        (lambda t, x, side: x**2, [], [1], "blows up", 1),
        (lambda t, x, side: np.sqrt(2 - t) * x, ORIGIN, [1], "stops being finite", 2),
        (lambda t, x, side: [-1], [lambda x: 1 + np.sqrt(x)], [1], "switch.*finite", 1),
        (lambda t, x, side: [np.nan], ORIGIN, [1], "not finite", 0),
        # The first half turn takes 4/3, and each is shorter than the last by a factor of √3.
        (lambda t, x, s: [x[1], -2 * s[0] - s[1]], AXES, [0.5, 0], "accumulate", 2 + 2 / 3**0.5),
    ],
)
def test_a_solution_that_cannot_go_on_says_what_and_when(field, switches, x0, what, when):
    with pytest.raises(SimulationError, match=what) as caught:
        simulate(field, switches, x0, [0, 10])
    assert caught.value.t == pytest.approx(when, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"t": [1, 0]}, "t must increase"),
        ({"t": 5}, "t must list"),
        ({"x0": [np.nan]}, "x0 must be"),
        ({"switches": AXES}, "Switch 0 has 2 states"),
        ({"switches": [lambda x: [1, 2]]}, "one number"),
        ({"field": lambda t, x, side: [1, 2]}, "2 values for 1 states"),
        ({"method": "radau"}, "did you mean 'Radau'"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    arguments = {"field": lambda t, x, side: -side, "switches": ORIGIN, "x0": [1], "t": [0, 1]}
    with pytest.raises(PwcoreError, match=message):
        simulate(**arguments | changes)
