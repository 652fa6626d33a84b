"""`pwcore.simulate` with memory, resets and guards on time, against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pwcore import Hyperplane, PwcoreError, SimulationError, Transition, simulate

G = 9.8


def times_of(solution):
    return np.array([event.t for event in solution.events])


def heater(t, x, side, on):
    return 0.5 * x + 0.5 if on else -0.5 * x


def relay(every=None):
    return [
        Transition(1, 0, lambda t, x: x[0] - 25, every=every),
        Transition(0, 1, lambda t, x: 20 - x[0], every=every),
    ]


@pytest.mark.parametrize("origin", [0, 1.7e9])
def test_a_thermostat_has_its_period(origin):
    t = origin + np.linspace(0, 5, 101)
    run = simulate(heater, None, [20], t, transitions=relay(), memory=1)
    up, down = 2 * np.log(26 / 21), 2 * np.log(25 / 20)
    expected = np.cumsum([up, down] * 6)
    assert_allclose(times_of(run) - origin, expected[expected < 5], atol=1e-9 + origin * 1e-15)
    assert [(e.memory, e.transition) for e in run.events[:2]] == [(0, 0), (1, 1)]
    assert (run.memories[[0, 10]] == [1, 0]).all()


def test_a_start_past_a_guard_fires_at_once():
    run = simulate(heater, None, [30], [0, 0.1], transitions=relay(), memory=1)
    assert (run.initial_memory, run.events) == (0, ())
    assert run.x[1, 0] == pytest.approx(30 * np.exp(-0.05))


@given(st.floats(0.02, 0.3), st.floats(20.1, 24.9))
@settings(max_examples=8)
def test_sampled_guards_act_as_a_digital_controller_does(every, start):
    t = every * np.arange(40)
    x, on, expected = start, True, []
    for _ in t:
        expected.append(x)
        on = x < 25 if on else x <= 20
        x = (x + 1) * np.exp(every / 2) - 1 if on else x * np.exp(-every / 2)
    run = simulate(heater, None, [start], t, transitions=relay(every), memory=1)
    assert_allclose(run.x[:, 0], expected, rtol=1e-8)


def floor(restitution, height=lambda t: 0, speed=lambda t: 0):
    def rebound(t, x):
        return [x[0], speed(t) - restitution * (x[1] - speed(t))]

    return Transition(0, 0, lambda t, x: height(t) - x[0], rebound)


def falling(t, x):
    return [x[1], -G]


@pytest.mark.parametrize(("h", "e"), [(1, 0.5), (1.5, 0.9), (1e-6, 0.6), (1e4, 0.3), (2, 0)])
def test_a_ball_lands_on_time_and_comes_to_rest(h, e):
    first = (2 * h / G) ** 0.5
    rest = first * (1 + e) / (1 - e)
    run = simulate(falling, None, [h, 0], np.linspace(0, 1.5 * rest, 200), transitions=floor(e))
    n = np.arange(len(run.events[:5]))
    assert_allclose(times_of(run)[:5], first * (1 + 2 * e * (1 - e**n) / (1 - e)), rtol=1e-8)
    assert [event.contact for event in run.events] == [False] * (len(run.events) - 1) + [True]
    assert run.events[-1].t == pytest.approx(rest, rel=1e-4)
    assert_allclose(run.x[-1], 0, atol=1e-9 * h)
    assert run.x[:, 0].min() > -1e-9 * h


def test_contact_ends_when_the_force_turns():
    """x'' = t - 1 from rest on the floor: it stays until t = 1, and then x = (t - 1)³ / 6."""
    t = np.linspace(0, 3, 31)
    run = simulate(lambda t, x: [x[1], t - 1], None, [0, 0], t, transitions=floor(0.6))
    assert [(round(event.t, 7), event.contact) for event in run.events] == [(1, False)]
    assert_allclose(run.x[:, 0], np.maximum(t - 1, 0) ** 3 / 6, atol=1e-7)


def test_a_ball_leaves_a_table_that_falls_faster_than_it():
    table = floor(0, lambda t: -np.cos(4 * t), lambda t: 4 * np.sin(4 * t))
    run = simulate(falling, None, [-1, 0], np.linspace(0, 0.8, 41), transitions=table)
    leaves = np.arccos(-G / 16) / 4
    assert run.events[0].t == pytest.approx(leaves, abs=1e-6)
    since = 0.8 - leaves
    expected = G / 16 + 4 * np.sin(4 * leaves) * since - G * since**2 / 2
    assert run.x[-1, 0] == pytest.approx(expected, abs=1e-6)


def test_friction_acts_while_in_contact():
    """A block drops on a floor, while friction slows it to a halt at x = 1."""

    def field(t, x, side):
        return [x[1], -G, x[3], -2 * side[0]]

    drop = Transition(0, 0, lambda t, x: -x[0], lambda t, x: x * [1, -0.3, 1, 1])
    run = simulate(field, [Hyperplane([0, 0, 0, 1])], [0.1, 0, 0, 2], [0, 2], transitions=drop)
    assert_allclose(run.x[1], [0, 0, 1, 0], atol=1e-8)
    assert (run.events[-1].mode, run.events[-1].contact) == ((0,), True)


def test_static_friction_holds_more_than_kinetic():
    """Pulled by a force t, it breaks away at 0.8, and then x'' = t - 0.5."""
    transitions = [Transition(0, 1, lambda t, x: t - 0.8), Transition(1, 0, lambda t, x: -x[1])]

    def field(t, x, side, slips):
        return [x[1], (t - 0.5) * slips]

    run = simulate(field, None, [0, 0], [0, 2], transitions=transitions)
    assert_allclose(times_of(run), [0.8])
    assert run.x[1, 1] == pytest.approx((1.5**2 - 0.3**2) / 2)


def test_a_conjunction_waits_for_all_its_guards():
    """sin t > 0.5 holds first at π/6, and again at 13π/6, by when t > 3 holds too."""
    both = Transition(0, 1, [lambda t, x: np.sin(t) - 0.5, lambda t, x: x[0] - 3])
    run = simulate(lambda t, x, side, memory: 1 - memory, None, [0], [0, 10], transitions=both)
    assert_allclose(times_of(run), [13 * np.pi / 6])


def test_a_neuron_fires_and_resets():
    spike = Transition(0, 0, lambda t, x: x[0] - 1, lambda t, x: [0])
    run = simulate(lambda t, x: 2 - x, None, [0], np.linspace(0, 100, 50), transitions=spike)
    assert_allclose(times_of(run), np.log(2) * np.arange(1, 145), atol=1e-7)


def test_a_switch_on_time():
    """x' = -x + 2 for the first 0.3 of each unit of time, in its periodic state."""

    def pulse(t, x):
        return np.cos(2 * np.pi * (t - 0.15)) - np.cos(0.3 * np.pi)

    low = 2 * (1 - np.exp(-0.3)) * np.exp(-0.7) / (1 - np.exp(-1))
    run = simulate(lambda t, x, side: 1 + side - x, pulse, [low], np.arange(0, 4.1, 0.5))
    assert_allclose(run.x[::2, 0], low, rtol=1e-8)
    assert_allclose(times_of(run)[:3], [0.3, 1, 1.3])


def test_a_block_sticks_to_a_moving_belt():
    """x' = -sign(x - 2 sin t) follows the belt until that slows down faster than 1 allows."""
    t = np.linspace(1.2, 2.2, 11)
    run = simulate(lambda t, x, s: -s, lambda t, x: x[0] - 2 * np.sin(t), [2 * np.sin(1.2)], t)
    assert run.initial_mode == (0,)
    assert_allclose(times_of(run), [2 * np.pi / 3])
    assert_allclose(run.x[:8, 0], 2 * np.sin(t[:8]), atol=1e-8)


def test_guards_that_coincide_point_to_a_switch():
    both = [Transition(0, 1, lambda t, x: x[0]), Transition(1, 0, lambda t, x: -x[0])]
    with pytest.raises(SimulationError, match="use a switch") as raised:
        simulate(lambda t, x, side, m: 1 - 2 * m, None, [-1], [0, 3], transitions=both)
    assert raised.value.t == pytest.approx(1)


@pytest.mark.parametrize(
    ("field", "options", "message"),
    [
        (lambda t, x, side: x, {"transitions": relay()}, r"field\(t, x, side, memory\)"),
        (heater, {"transitions": [(0, 1)]}, "list of pwcore.Transition"),
        (heater, {"transitions": relay(), "memory": 2}, "starting memory, 2"),
        (heater, {"transitions": relay(every=0)}, "positive time"),
        (heater, {"transitions": Transition(0, "on", lambda t, x: 1)}, "whole numbers"),
        (heater, {"transitions": Transition(0, 1, lambda t, x: x[0] > 1)}, "zero on it"),
        (heater, {"transitions": Transition(0, 1, lambda x: x[0])}, "from t and x"),
        (heater, {"transitions": Transition(0, 1, lambda t, x: 1, lambda t, x: [1, 2])}, "a state"),
    ],
)
def test_bad_transitions_are_named(field, options, message):
    with pytest.raises(PwcoreError, match=message):
        simulate(field, None, [22], [0, 1], **options)


def test_a_switch_with_a_round_period_is_seen_for_as_long_as_the_run_lasts():
    def phase(t, x):
        return np.cos(2 * np.pi * (t - 0.15)) - np.cos(0.3 * np.pi)

    run = simulate(lambda t, x, side: side - x, phase, [1], np.linspace(0.1, 40.1, 1601))
    expected = (np.arange(40)[:, None] + [0.3, 1]).ravel()
    np.testing.assert_allclose([event.t for event in run.events], expected, atol=1e-7)
