"""Modes, resets, kinks and moving switches in the kernel of `ml`, against `pwcore.simulate`."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from test_sensitivities import field_of, finite_differences

from pwcore import Transition, simulate
from pwcore.model.field.surfaces import height
from pwcore.model.field.terms import (
    CLOCK,
    TIME,
    Edge,
    Weight,
    among,
    cos,
    driver,
    guard,
    kink,
    reset,
    sign,
    sin,
    state,
    stiction_of,
)
from pwcore.model.kernel.course import Course
from pwcore.model.kernel.rollouts import linearise, paths, paths_and_events
from pwcore.model.kernel.shooting import EVENT_COLUMNS
from pwcore.model.signals.rails import Rails

X, V, U, C, S = state(0), state(1), driver(0), cos(TIME), sin(TIME)
T = np.linspace(0, 12, 301)
SIDES = slice(EVENT_COLUMNS, None)


def ramp(t):
    return 0.15 * np.asarray(t)[..., None] - 0.9


def course(step=0.005):
    return Course.of(T, ramp(T), np.array([[0, len(T)]]), step)


def mass(force):
    return field_of([{(V,): 1}, {(X,): -2, (C,): 1.5, (U,): 0.3} | force], 1).with_wave(TIME, 1.1)


def with_edges(field, guards, edges, resets=()):
    for label, surface in enumerate(guards):
        field = field.with_surface(guard(label), surface)
    values = {Weight(reset(edge, row), term): c for edge, row, term, c in resets}
    return replace(field.setting(values), edges=tuple(Edge(*edge) for edge in edges))


def relay():
    """Three modes, a conjunction, a curved guard, a guard on the input, and two resets."""
    field = mass({(among([1]),): -1.0, (among([1, 2]), V): -0.5})
    guards = [
        {(X,): 1, (): -0.3},
        {(V,): 1, (U,): 0.2, (): 0.1},
        {(X, X): 1, (V, V): 0.5, (): -0.4},
    ]
    edges = [(0, 1, ((0, 1),)), (1, 2, ((1, -1), (0, -1))), (2, 0, ((2, 1), (0, -1)))]
    return with_edges(field, guards, edges, [(0, 1, (V,), -0.2), (2, 0, (), 0.05)])


def stop():
    field = mass({(): -0.8, (V,): -0.1})
    return with_edges(field, [{(X,): 1, (): 0.2}], [(0, 0, ((0, -1),))], [(0, 1, (V,), -1.5)])


def belt():
    return mass({(sign(0),): -1.0}).with_surface(sign(0), {(V,): 1, (U,): -0.5, (S,): 0.1, (): 0.1})


def ring():
    s = sign(0)
    field = field_of([{(V,): -1, (X, s): -0.5, (U,): 0.8}, {(X,): 1, (V, s): -0.5}], 1)
    return field.with_surface(s, {(X, X): 1, (V, V): 0.8, (X, V): 0.1, (X,): 0.1, (): -1})


def kinks():
    field = mass({(kink(0),): 0.8, (kink(1), V): -0.6})
    return field.with_surface(sign(0), {(X,): 1, (): -0.2}).with_surface(
        sign(1), {(U,): 1, (V,): 0.3, (): 0.2}
    )


def pulses():
    field = mass({(sign(0),): 0.7, (sign(1),): 0.3})
    field = field.with_surface(sign(0), {(C,): 1, (S,): 0.3, (): -0.6})
    return field.with_surface(sign(1), {(CLOCK,): 1, (): -5.01})


def stiction():
    field = mass({(sign(0),): -1.0}).with_surface(sign(0), {(V,): 1, (): 0.0})
    return field.setting({stiction_of(0): 0.6})


def reference(field, start):
    def at(t, x, side=None, memory=0):
        return field.variables(t, x, ramp(t), side, memory)

    def level(surface, t, x, way=1):
        return way * height(surface, at(t, x))

    def jump(edge, t, x):
        return x + [level(field.arguments.get(reset(edge, i), {}), t, x) for i in range(2)]

    transitions = [
        Transition(
            source,
            target,
            [partial(level, field.guards[label], way=way) for label, way in conditions],
            partial(jump, number),
            field.period or None,
        )
        for number, (source, target, conditions) in enumerate(field.edges)
    ]
    return simulate(
        lambda t, x, side, memory=0: field.evaluate(at(t, x, side, memory)),
        [lambda t, x, s=surface: level(s, t, x) for surface in field.switches.values()],
        start,
        T,
        transitions=transitions,
        rtol=1e-9,
    )


def sampled_relay():
    return replace(relay(), period=0.12)


@pytest.mark.parametrize("system", [relay, sampled_relay, stop, belt, ring, kinks, pulses])
def test_rollouts_match_the_adaptive_solver(system):
    field, start = system(), np.array([0.1, 0.7])
    expected, path = reference(field, start), paths(field, course(), np.append(start, 0)[None])
    assert len(expected.events) > 1
    # At a tick, the kernel gives the state before the transition, as a logger would record it.
    between = np.arange(len(T)) % 3 > 0
    assert_allclose(path[between, :2], expected.x[between], atol=2e-5)
    assert (path[between, 2] == expected.memories[between]).all()


@pytest.mark.parametrize(
    ("system", "shows"),
    [
        (relay, lambda log: set(log[:, 3]) == {-1, 0, 1, 2}),
        (sampled_relay, lambda log: set(log[:, 3]) == {-1, 0, 1, 2}),
        (stop, lambda log: (np.diff(log[:, 4]) < 0).any()),  # lifts off
        (belt, lambda log: (log[:-1, SIDES] == 0).any()),
        (ring, lambda log: (log[:-1, SIDES] == 0).any()),
        (kinks, lambda log: np.ptp(log[:, SIDES], axis=0).all()),
        (pulses, lambda log: np.ptp(log[:, SIDES], axis=0).all()),
        (stiction, lambda log: (log[:-1, SIDES] == 0).any()),
    ],
)
def test_sensitivities_match_finite_differences(system, shows):
    field, start, y = system(), np.array([[0.1, 0.7, 0]]), np.zeros((len(T), 2))
    assert shows(paths_and_events(field, course(), start)[1])
    y[0] = np.nan
    rows = linearise(
        field, course(), start, y, np.array(Rails.none(2)), np.ones((1, 2)), parameters=True
    )[0]
    assert_allclose(
        rows[:, 1:], finite_differences(field, course(), start)[2:], atol=2e-3, rtol=2e-3
    )


@given(st.floats(0.2, 2), st.floats(0.1, 0.9))
def test_a_ball_lands_and_comes_to_rest_when_the_closed_form_says(drop, bounce):
    field = field_of([{(V,): 1}, {(): -9.8}], 1)
    field = with_edges(field, [{(X,): 1.0}], [(0, 0, ((0, -1),))], [(0, 1, (V,), -1 - bounce)])
    t, fall = np.linspace(0, 13, 131), (2 * drop / 9.8) ** 0.5
    steps = Course.of(t, ramp(t), np.array([[0, len(t)]]), 0.05)
    path, log = paths_and_events(field, steps, np.array([[drop, 0, 0]]))
    n = np.arange(1, len(log))
    assert_allclose(log[1:, 1], fall * (1 + 2 * bounce * (1 - bounce ** (n - 1)) / (1 - bounce)))
    assert log[-1, 4]
    assert log[-1, 1] == pytest.approx(fall * (1 + bounce) / (1 - bounce), abs=3e-3)
    assert_allclose(path[-1], 0, atol=1e-9)


@pytest.mark.parametrize("lean", [1e-2, 3e-3, 1e-3, 1e-5])
def test_a_stop_that_leans_on_the_velocity_is_rested_on_too(lean):
    field, floor = field_of([{(V,): 1}, {(): -9.8}], 1), {(X,): 1.0, (V,): lean, (): -0.1}
    field = with_edges(field, [floor], [(0, 0, ((0, -1),))], [(0, 1, (V,), -1.7), (0, 1, (), -0.1)])
    path, log = paths_and_events(field, course(), np.array([[1.0, 0, 0]]))
    assert log[-1, 4]
    assert path[-1, 0] == pytest.approx(0.1, abs=1e-6 if lean > 2e-3 else lean / 10)
    assert path[-1, 1] == pytest.approx(0, abs=1e-6)


def test_static_friction_holds_until_the_force_passes_it():
    """x'' = u - 0.5 sign(x') from rest, where the force must reach 0.8, at a time of 8."""
    field = field_of([{(V,): 1}, {(U,): 1, (sign(0),): -0.5}], 1)
    field = field.with_surface(sign(0), {(V,): 1.0}).setting({stiction_of(0): 0.6})
    path = paths(field, Course.of(T, T[:, None] / 10, np.array([[0, 301]]), 0.1), np.zeros((1, 3)))
    since = np.maximum(T - 8, 0)
    assert_allclose(path[:, 1], 0.3 * since + since**2 / 20, atol=1e-9)
