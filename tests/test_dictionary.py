"""The weak form, the dictionary and the resets, each on records whose equation is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pwcore
from pwcore.common.records.checking import as_records
from pwcore.comparison.scoreboard.experiments import Run
from pwcore.comparison.scoreboard.laws import TIMES, Law, Shape
from pwcore.fitting.prepare.posing import prepare
from pwcore.fitting.prepare.records import join
from pwcore.fitting.propose.dictionary import Dictionary
from pwcore.fitting.propose.parts import Band, Kink, Product, Relay, Step, modes_of_relay
from pwcore.fitting.propose.resets import resets_in
from pwcore.fitting.propose.start import affine_start
from pwcore.fitting.propose.weak_form import WeakForm
from pwcore.fitting.propose.windows import Windows
from pwcore.model.field.terms import driver, state
from pwcore.model.signals.sensors import Sensors

X, V, U = np.eye(3)
SPRING = [Law(Shape.LINEAR, 0, 1, V), Law(Shape.LINEAR, 1, 1, 3 * U - 3 * X - 0.8 * V)]
FRICTION = [Law(Shape.SIGN, 1, -0.5, V)]
STOP = [Law(Shape.RAMP, 1, -12, X, -0.3)]
SATURATION = [Law(Shape.RAMP, 1, -3 * way, way * U, -0.8) for way in (1, -1)]
RELAY = [Law(Shape.RELAY, 1, -0.9, X, detail=0.25)]
FLOOR = [Law(Shape.IMPACT, 1, 0, -X, -0.4, 0.7)]


def records(laws, seed=0):
    """The position and the input of two runs, with 1% of noise."""
    rng = np.random.default_rng(seed)
    runs = [Run.drawn(2, rng) for _ in range(2)]
    x = np.array([run.of(SPRING + laws).x[:, :1] for run in runs])
    return list(x + 0.01 * x.std() * rng.standard_normal(x.shape)), [run.u for run in runs]


def posed(laws):
    y, u = records(laws)
    problem = prepare(join(as_records(y, TIMES, u)), True, Sensors.asked_for(1, 0, "linear", "all"))
    return problem, affine_start(problem, Windows.of(problem, np.random.default_rng(0)), 0, [])


def weak_form(problem, affine):
    return WeakForm.of(problem, affine, np.zeros(len(problem.guess), dtype=bool))


def test_the_weak_form_gives_the_coefficients_of_a_linear_equation():
    problem, affine = posed([])
    field, _ = Dictionary(weak_form(problem, affine), affine).field_of({})
    spread = problem.units.joined.spread
    found = [field.values[1, (each,)] for each in (state(0), state(1), driver(0))]
    assert_allclose(np.array(found) * spread[1] / spread[:3] / spread[3], [-3, -0.8, 3], rtol=0.02)


@pytest.mark.parametrize(
    ("laws", "kind", "column", "places"),
    [
        (FRICTION, Step, 1, [0]),
        (STOP, Kink, 0, [0.3]),
        (SATURATION, Band, 2, [-0.8, 0.8]),
        (RELAY, Relay, 0, [-0.25, 0.25]),
        ([Law(Shape.CUBE, 1, -1, X)], Product, 0, []),
    ],
)
def test_each_kind_of_part_is_proposed_in_its_place(laws, kind, column, places):
    problem, affine = posed(laws)
    variable, scale = [state(0), state(1), driver(0)][column], problem.units.joined
    chosen = Dictionary(weak_form(problem, affine), affine).best_set()
    found = [part for part in chosen if type(part) is kind and part.axis.variable == variable]
    assert found and len(chosen) <= 2
    own = scale.centre[column] + scale.spread[column] * np.array(found[0].places)
    assert_allclose(own, places, atol=0.04)


def test_a_relay_remembers_between_its_thresholds_but_not_across_trajectories():
    values, firsts = np.array([0, 2, 0, -2, 0, 2, 0, 0]), np.arange(8) % 7 == 0
    assert modes_of_relay(values, firsts, -1, 1).tolist() == [0, 1, 1, 0, 0, 1, 1, 0]


def test_an_impact_is_proposed_on_its_floor_and_not_for_a_spring():
    problem, affine = posed(FLOOR)
    ((_, field),) = resets_in(problem, affine)
    (stop,) = field.guards.values()
    level = -stop[()] / stop[(state(0),)]
    assert problem.units.states.outward(np.array([level, 0]))[0] == pytest.approx(-0.4, abs=0.03)
    assert not list(resets_in(*posed([])))


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    ("laws", "structure"),
    [
        (FRICTION + RELAY, "1 switch, 2 modes, 2 transitions"),
        (FRICTION + STOP + SATURATION, "1 switch, 3 kinks"),
        (FRICTION + FLOOR + SATURATION, "1 switch, 2 kinks, 1 transition"),
    ],
)
def test_parts_combine(laws, structure, seed):
    y, u = records(laws, seed)
    model = pwcore.fit(y, TIMES, inputs=u, second_order=True)
    assert (model.structure, model.quality) == (structure, "exact")
    terms = next(own for name, own in model.coefficients().items() if name.startswith("x1_dot'"))
    (friction,) = (value for name, value in terms.items() if name.startswith("sign("))
    assert friction.value == pytest.approx(-0.5, abs=0.03)
