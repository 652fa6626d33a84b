"""`pwcore.simulate` in any units: no run ends beyond a stop, or misses a crossing.

Each problem is written at unit scale with its exact event times, and is then given one unit for
each state and one for the time.
"""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pwcore import Transition, simulate


class Problem(NamedTuple):
    field: object
    x0: list
    end: float
    events: object  # the times of all of them, or of the first ones if the rest accumulate
    final: list
    switches: tuple = ()
    transitions: tuple = ()
    rests: bool = False


def ball(share, floor=0.0):
    """It falls by 1 in a time of 1."""
    restitution, n = 0.8 * share, np.arange(1 if share < 0.1 else 3)
    impact = Transition(0, 0, lambda t, x: floor - x[0], lambda t, x: [x[0], -restitution * x[1]])
    return Problem(
        lambda t, x, side, memory: [x[1], -2],
        [floor + 1, 0],
        1.5 * (1 + restitution) / (1 - restitution),
        1 + 2 * restitution * (1 - restitution**n) / (1 - restitution),
        [floor, 0],
        transitions=(impact,),
        rests=True,
    )


def ball_from_the_origin(share):
    return ball(share, floor=-1.0)


def shaken_table(share):
    """It rides a table at 1 - cos t from its lowest point, and leaves as that falls away."""
    gravity = 0.3 + 0.5 * share
    leaves = np.arccos(-gravity)
    speed = np.sin(leaves)
    return Problem(
        lambda t, x, side, memory: [x[1], -gravity],
        [0, 0],
        leaves + 1,
        [leaves],
        [1 + gravity + speed - gravity / 2, speed - gravity],
        transitions=(
            Transition(0, 0, lambda t, x: 1 - np.cos(t) - x[0], lambda t, x: [x[0], np.sin(t)]),
        ),
    )


def between_walls(share):
    def reflect(t, x):
        return [x[0], -x[1]]

    walls = [lambda t, x: x[0] - 1, lambda t, x: -x[0]]
    start = 0.1 + 0.8 * share
    return Problem(
        lambda t, x, side, memory: [x[1], 0],
        [start, 1],
        6,
        np.arange(1, 7) - start,
        [start, 1],
        transitions=tuple(Transition(0, 0, wall, reflect) for wall in walls),
    )


def round_billiard(share):
    """From the middle of a chord of the unit circle, to the middle of the fourth after it."""
    angle = 0.3 + share  # half of what the chord subtends

    def reflect(t, x):
        return [*x[:2], *(x[2:] - 2 * (x[:2] @ x[2:]) * x[:2])]

    cos, sin = np.cos(8 * angle), np.sin(8 * angle)
    return Problem(
        lambda t, x, side, memory: [*x[2:], 0, 0],
        [np.cos(angle), 0, 0, 1],
        8 * np.sin(angle),
        np.sin(angle) * np.array([1, 3, 5, 7]),
        [np.cos(angle) * cos, np.cos(angle) * sin, -sin, cos],
        transitions=(Transition(0, 0, lambda t, x: x[:2] @ x[:2] - 1, reflect),),
    )


def relay(share):
    """It heats from 0 to 1, and cools to 0 again."""
    drive = 1.2 + share
    up, down = np.log(drive / (drive - 1)), np.log(2)
    turns = Transition(0, 1, lambda t, x: x[0] - 1), Transition(1, 0, lambda t, x: -x[0])
    return Problem(
        lambda t, x, side, memory: [(-1 if memory else drive) - x[0]],
        [0],
        2.5 * up + 2 * down,
        np.cumsum([up, down] * 2),
        [drive * (1 - np.exp(-up / 2))],
        transitions=turns,
    )


def neuron(share):
    drive = 1.2 + share
    period = np.log(drive / (drive - 1))
    return Problem(
        lambda t, x, side, memory: [drive - 1 - x[0]],
        [-1],
        5.5 * period,
        period * np.arange(1, 6),
        [drive - 1 - drive * np.exp(-period / 2)],
        transitions=(Transition(0, 0, lambda t, x: x[0], lambda t, x: [-1]),),
    )


def dry_friction(share):
    """Each half swing takes π and loses 2 of its height, until the spring is too weak."""
    last = 0.1 + 0.8 * share
    return Problem(
        lambda t, x, side, memory: [x[1], -x[0] - side[0]],
        [8 + last, 0],
        15,
        np.pi * np.arange(1, 5),
        [last, 0],
        switches=(lambda x: x[1],),
    )


def brief_crossings(share):
    """A sine that only just passes a level."""
    half = 0.02 + 0.2 * share
    return Problem(
        lambda t, x, side, memory: [x[1], -x[0]],
        [0, 1],
        4 * np.pi,
        (np.pi * np.array([[0.5], [2.5]]) + [-half, half]).ravel(),
        [0, 1],
        switches=(lambda x: x[0] - np.cos(half),),
    )


def run_in_units(problem, units, tick):
    """The solution, with its states and its events' times back at unit scale."""

    def field(t, x, side, memory=0):
        return units / tick * problem.field(t / tick, x / units, side, memory)

    def converted(old):
        def guard(t, x):
            return units[0] * old.guard(t / tick, x / units)

        def reset(t, x):
            return units * old.reset(t / tick, x / units)

        return Transition(old.source, old.target, guard, old.reset and reset)

    run = simulate(
        field,
        [lambda x, old=old: old(x / units) for old in problem.switches],
        units * problem.x0,
        tick * np.linspace(0, problem.end, 200),
        transitions=[converted(old) for old in problem.transitions],
    )
    return run, run.x / units, np.array([event.t for event in run.events]) / tick


PROBLEMS = [ball, ball_from_the_origin, shaken_table, between_walls, round_billiard]
PROBLEMS += [relay, neuron, dry_friction, brief_crossings]
exponents = st.floats(-6, 6)


@pytest.mark.parametrize("kind", PROBLEMS)
@given(share=st.floats(0, 1), length=exponents, time=exponents)
@example(share=0.875, length=4, time=0)
@example(share=0.625, length=5, time=0)
@example(share=0, length=6, time=-6)
@example(share=0.5, length=-6, time=-6)
@example(share=0.5, length=-6, time=6)
@example(share=0.5, length=6, time=6)
@settings(max_examples=12)
def test_events_and_stops_hold_in_any_units(kind, share, length, time):
    problem = kind(share)
    positions = (len(problem.x0) + 1) // 2
    units = np.repeat([10.0**length, 10.0 ** (length - time)], positions)[: len(problem.x0)]
    run, x, events = run_in_units(problem, units, 10.0**time)
    expected = problem.events
    assert_allclose(events[: len(expected)] if problem.rests else events, expected, rtol=1e-6)
    assert_allclose(x[-1], problem.final, atol=1e-6)
    assert run.events[-1].contact == problem.rests
    for stop in (each for each in problem.transitions if each.is_impact):
        assert max(stop.guard(0, state) for state in x) < 1e-7
