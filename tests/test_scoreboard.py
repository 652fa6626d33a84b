"""The scoreboard's systems against the adaptive solver, and its verdicts on known models."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from project import Project

from pwcore import Hyperplane, Transition, simulate
from pwcore.common.streams import stream
from pwcore.comparison.scoreboard import trials
from pwcore.comparison.scoreboard.experiments import Run
from pwcore.comparison.scoreboard.laws import TICK_TIMES, TIMES, Law, Shape, motion
from pwcore.comparison.scoreboard.trials import Draw
from pwcore.comparison.scoreboard.truth import refined_truth

X, V, U = np.eye(3)
SPRING = [Law(Shape.LINEAR, 0, 1, V), Law(Shape.LINEAR, 1, 1, 3 * U - 2 * X - 0.8 * V)]


def push(t):
    return np.sin(0.9 * t)


def force(t, x):
    return 3 * push(t) - 2 * x[0] - 0.8 * x[1]


def test_friction_a_stop_a_relay_and_an_impact_move_as_the_solver_says():
    parts = [Law(Shape.SIGN, 1, -0.5, V), Law(Shape.RAMP, 1, -9, X, -0.4)]
    parts += [Law(Shape.RELAY, 1, -0.7, X, detail=0.2), Law(Shape.IMPACT, 1, 0, -X, -0.5, 0.6)]

    def field(t, x, side, up):
        return [x[1], force(t, x) - 0.5 * side[0] - 9 * max(x[0] - 0.4, 0) - 0.7 * (2 * up - 1)]

    edges = [Transition(0, 1, lambda t, x: x[0] - 0.2), Transition(1, 0, lambda t, x: -0.2 - x[0])]
    edges += [Transition(0, 0, lambda t, x: -0.5 - x[0], lambda t, x: x * [1, -0.6])]
    run = simulate(field, Hyperplane([0, 1]), [0.1, 0], TIMES[:400], transitions=edges, rtol=1e-7)
    ours = motion(SPRING + parts, np.array([0.1, 0]), push(TICK_TIMES))
    assert any(event.transition == 2 for event in run.events)
    assert_allclose(ours.x[:400, 0], run.x[:, 0], atol=2e-3)
    assert np.mean(ours.relay[:400] != run.memories) < 0.01


def test_stiction_holds_until_its_breakaway():
    """From rest at zero, 3 sin(0.9 t) must pass 1.6 times 0.5."""
    stiction = Law(Shape.STICTION, 1, -0.5, V, detail=1.6)
    x = motion([*SPRING, stiction], np.zeros(2), push(TICK_TIMES)).x
    assert TIMES[np.flatnonzero(x[:, 1])[0]] == pytest.approx(np.arcsin(0.8 / 3) / 0.9, abs=0.02)


def test_a_closed_loop_moves_as_the_solver_says():
    run = Run.drawn(2, stream(0, 0), "closed loop")
    ours = run.of(SPRING)

    def field(t, x):
        u = np.interp(t, TICK_TIMES, run.drive) - x[0]
        return [x[1], 3 * u - 2 * x[0] - 0.8 * x[1]]

    x = simulate(field, None, run.start, TIMES[:200]).x
    assert_allclose(ours.x[:200], x, atol=3e-3)
    assert_allclose(run.logged(ours)[:200], run.u[:200] - x[:, 0], atol=3e-3)


@pytest.mark.parametrize("index", range(8))
def test_the_true_structure_leaves_the_noise_that_was_added(index):
    draw = Draw.of(3, index, stream(0, index))
    problem = draw.problem()
    with np.errstate(all="ignore"):
        truth = refined_truth(draw.system, draw.motions, problem)
    clean = np.concatenate([each.x[:, : problem.measured] for each in draw.motions])
    added = (np.concatenate(draw.y) - clean).std(axis=0) / clean.std(axis=0)
    assert len(draw.system.parts) == 3
    assert_allclose(truth.noise, added, rtol=0.15)


def test_a_miss_is_put_down_to_the_search_if_the_truth_would_have_won():
    draw = Draw.of(1, 0, stream(0, 0))
    smooth = draw.fitted(switches=0, input_delay=0, skip_repairs="all")
    with np.errstate(all="ignore"):
        truth = refined_truth(draw.system, draw.motions, draw.problem())
        assert draw.error(smooth) > trials.RIGHT
        assert trials.cause_of_miss(draw, smooth, truth) == "search"
    drifting = replace(smooth, sensors=replace(smooth.sensors, drifts=[0.1]))
    assert trials.cause_of_miss(draw, drifting, truth) == "repair"


@pytest.mark.slow
def test_the_target(tmp_path):
    project = Project.fresh(tmp_path / "project")
    project.run("scoreboard")
    table = pd.read_csv(project.folder / "results/tables/scoreboard.csv")
    assert table[["parts", "draws", "right"]].to_numpy().tolist() == [[0, 1, 1], [2, 1, 1]] * 2
    assert table["experiment"].tolist() == ["sinusoids"] * 2 + ["steps"] * 2
    assert table["steady"].tolist() == ["1 of 1"] * 2 + ["0 of 0"] * 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "count", "index", "experiment"),
    [
        pytest.param(11, 2, 7, "sinusoids", id="noise that grows is smoothed enough"),
        pytest.param(11, 2, 1, "sinusoids", id="a relay on the input imitates one on the state"),
        pytest.param(11, 3, 12, "sinusoids", id="most turns at a stop are rests"),
        pytest.param(13, 3, 36, "sinusoids", id="curves imitate a gap and a stop"),
        pytest.param(12, 3, 60, "ramps", id="only long runs need the relay"),
    ],
)
def test_draws_that_can_mislead_the_search(seed, count, index, experiment):
    draw = Draw.of(count, index, stream(seed, "scoreboard", str(count), index), experiment)
    assert draw.error(draw.fitted()) < trials.RIGHT
