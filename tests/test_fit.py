"""`pwcore.fit` on small data sets whose truth is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pwcore
from pwcore import Hyperplane, PwcoreError, systems
from pwcore.common.records.checking import as_records
from pwcore.comparison.coverage import covered
from pwcore.fitting.prepare.records import hold_out
from pwcore.model.field.surfaces import factors, row_of
from pwcore.model.field.terms import state
from pwcore.paper.evaluation.metrics import geometry_errors


def sample(system, box, noise, count=25, steps=100, step=0.02):
    rng = np.random.default_rng(0)
    sampling = {"trajectories": count, "step": step, "steps": steps}
    return system.sample(box, sampling, rng).with_noise(noise, rng)


def values(terms):
    return {name: estimate.value for name, estimate in terms.items()}


def assert_is_friction(model, tolerance):
    terms = values(model.coefficients()[f"{model.names.states[1]}'"])
    q, p = model.names.states
    expected = {q: -1, p: -0.1, "cos(w t)": 1, "sin(w t)": 0, "1": 0, "sign(s1)": -0.5}
    assert terms == pytest.approx(expected, abs=tolerance)
    assert_allclose(model.switches[0].normal, [0, 1], atol=tolerance)


@pytest.fixture(scope="module")
def data(friction):
    return sample(friction, [[-3, 3], [-2, 2]], 0.01)


@pytest.fixture(scope="module")
def model(data):
    return pwcore.fit(data.x, data.t, forcing_frequency="auto", state_names=["q", "p"], holdout=0.2)


def test_the_switch_the_field_the_frequency_and_the_noise_are_found(model):
    assert_is_friction(model, 0.01)
    assert abs(model.forcing_frequency.value - 0.3) < 3 * model.forcing_frequency.error < 0.003
    assert_allclose(model.noise, 0.01, rtol=0.06)
    assert model.holdout_nrmse < 0.015
    assert not model.warnings


def test_clean_data_give_the_truth(friction):
    data = sample(friction, [[-3, 3], [-2, 2]], 0)
    model = pwcore.fit(data.x, data.t, second_order=True, forcing_frequency=0.3)
    assert_is_friction(model, 1e-7)
    assert model.equations().splitlines()[0] == "x1' = x2"
    reference = friction.flow(np.array([[0.1, 0.1]]), np.zeros(1), 0.01, 4000)
    assert_allclose(model.simulate([0.1, 0.1], [0, 40]).x[1], reference.x[0, -1], atol=1e-6)


def test_the_model_runs_through_the_general_solver_to_the_same_events(model):
    t = np.linspace(0, 30, 31)
    own, general = (
        model.simulate([1, 1], t),
        pwcore.simulate(model.field, model.switches, [1, 1], t),
    )
    assert_allclose(own.x, general.x, atol=1e-6)
    assert [e.mode for e in own.events] == [e.mode for e in general.events]
    assert (0,) in [e.mode for e in own.events]
    assert_allclose([e.t for e in own.events], [e.t for e in general.events], atol=1e-6)


def test_the_printed_coefficients_are_the_field(model):
    q, p, t = 0.7, -0.4, 2.0
    angle = model.forcing_frequency.value * t
    terms = {
        "q": q,
        "p": p,
        "cos(w t)": np.cos(angle),
        "sin(w t)": np.sin(angle),
        "1": 1,
        "sign(s1)": -1,
    }
    table = model.coefficients()
    written = [sum(c.value * terms[name] for name, c in table[row].items()) for row in ("q'", "p'")]
    assert_allclose(written, model.field(t, [q, p], [-1]), atol=1e-12)
    friction = table["p'"]["sign(s1)"]
    assert f"± {friction.error:.2g}) sign(s1)" in model.equations()


def test_units_do_not_matter(data, model):
    scale, shift = np.array([1e3, -1e-2]), np.array([5e4, 0.3])
    other = pwcore.fit(
        scale * data.x + shift, 1e6 + 60 * data.t, forcing_frequency="auto", holdout=0.2
    )
    t = np.linspace(0, 10, 21)
    converted = (other.simulate(scale * [1, 1] + shift, 1e6 + 60 * t).x - shift) / scale
    assert_allclose(converted, model.simulate([1, 1], t).x, atol=2e-4)
    assert_allclose(other.noise / np.abs(scale), model.noise, rtol=1e-3)


def test_a_stored_model_is_the_same_model(model, tmp_path):
    model.save(tmp_path / "model.h5")
    loaded = pwcore.load(tmp_path / "model.h5")
    assert (loaded.equations(), loaded.holdout_nrmse) == (model.equations(), model.holdout_nrmse)
    assert (loaded.simulate([1, 1], [0, 5]).x == model.simulate([1, 1], [0, 5]).x).all()


def test_ragged_uneven_trajectories_with_missing_values_and_unequal_noise(friction, rng):
    data = sample(friction, [[-3, 3], [-2, 2]], 0, steps=300, step=0.01)
    x, t = [], []
    for path, times in zip(data.x, data.t, strict=True):
        kept = np.sort(rng.choice(rng.integers(150, 300), rng.integers(40, 120), replace=False))
        noisy = path[kept] + [0.002, 0.02] * rng.standard_normal((len(kept), 2))
        x.append(np.where(rng.random(noisy.shape) < 0.05, np.nan, noisy))
        t.append(times[kept])
    model = pwcore.fit(x, t, second_order=True, forcing_frequency=0.3)
    assert_is_friction(model, 0.01)
    assert_allclose(model.noise, [0.002, 0.02], rtol=0.1)


def test_positions_alone_with_a_measured_input(friction):
    data = sample(friction, [[-3, 3], [-2, 2]], 0.002, count=3, steps=1000)
    force = np.cos(0.3 * data.t)
    model = pwcore.fit(data.x[..., :1], data.t, inputs=force, second_order=True)
    terms = values(model.coefficients()["x1_dot'"])
    expected = {"x1": -1, "x1_dot": -0.1, "u1": 1, "1": 0, "sign(s1)": -0.5}
    assert terms == pytest.approx(expected, abs=0.01)
    run = model.predict(data.x[0, :, :1], data.t[0], force[0])
    assert_allclose(run.x[-300:], data.x[0, -300:], atol=0.02)


def test_gaps_holes_in_the_input_and_changes_of_rate(friction):
    whole = sample(friction, [[-3, 3], [-2, 2]], 0.002, count=1, steps=40_000, step=0.002)
    kept = np.r_[0:600, 600:35_000:25, 36_500:40_000:25]  # a gap in the held-out part
    x, t = whole.x[0, kept], whole.t[0, kept]
    force = np.cos(0.3 * t)
    force[900:1000] = np.nan
    model = pwcore.fit(x[:, ::-1], t, inputs=force, second_order=True, holdout=0.2)
    assert model.equations().splitlines()[1] == "x2' = x1"
    assert model.coefficients()["x1'"]["u1"].value == pytest.approx(1, abs=0.01)
    assert model.holdout_nrmse < 0.03
    assert any("100 samples were not used" in text for text in model.warnings)


def test_a_long_trajectory_is_not_held_out_for_a_short_one():
    records = as_records([np.arange(100.0), np.arange(2000.0)], 1)
    assert [len(part[0].t) for part in hold_out(records, 0.2)] == [2000, 100]


def test_planes_can_be_given_or_counted_in_advance(data):
    plane = Hyperplane([0.01, -1], 0.002)
    given = pwcore.fit(data.x, data.t, forcing_frequency=0.3, switches=[plane])
    assert_allclose(
        [*given.switches[0].normal, given.switches[0].offset], [*plane.normal, plane.offset]
    )
    assert given.coefficients()["x2'"]["sign(s1)"].value == pytest.approx(0.5, abs=0.02)
    for count in (0, 2):
        few = data.x[:8], data.t[:8]
        assert len(pwcore.fit(*few, forcing_frequency=0.3, switches=count).switches) == count


@pytest.mark.parametrize(
    "name", ["oscillator", "shear", "blocks", "pendulum", "belt", "van_der_pol", "duffing", "noise"]
)
def test_the_same_defaults_serve_other_systems(config, name):
    entry = config["extended"]["systems"][name]
    system = systems.build(entry)
    data = sample(system, entry["box"], 0.01, *((150, 20) if name == "shear" else (30, 80)))
    model = pwcore.fit(data.x, data.t, forcing_frequency=getattr(system, "omega", None))
    assert len(model.switches) == len(system.switches)
    assert geometry_errors(model.switches, system.switches).get("angle_deg", 0) < 1
    x = data.x.reshape(-1, data.x.shape[-1])
    for plane in system.switches:
        x = x[np.abs(plane(x)) > 0.05]
    if name != "noise":  # a state that rests at one point says nothing of the field around it
        assert np.abs(model.velocity(1.0, x) - system.velocity(1.0, x)).mean() < 0.01
    assert any("No switch" in text for text in model.warnings) == (not system.switches)
    assert any("Too few crossings" in text for text in model.warnings) == (name == "shear")


def test_a_curved_switch_that_is_two_planes_is_given_as_those(config):
    """On short runs the oscillator's two lines show first as the one curve q^2 = 1."""
    entry = config["extended"]["systems"]["oscillator"]
    system = systems.build(entry)
    data = sample(system, entry["box"], 0.01, 300, 25)
    model = pwcore.fit(data.x, data.t, seed=1)
    assert (model.structure, model.quality) == ("2 switches", "exact")
    assert geometry_errors(model.switches, system.switches)["angle_deg"] < 1

    x, y = state(0), state(1)
    tilted = {
        (x, x): 1,
        (x, y): 1,
        (y, y): -2,
        (x,): 1,
        (y,): -4,
        (): -2,
    }
    rows = sorted((row / row[0]).tolist() for row in (row_of(s, 2) for s in factors(tilted, 2)))
    assert np.allclose(rows, [[1, -1, -1], [1, 2, 2]])
    assert factors(circle := {(x, x): 1, (y, y): 1, (): -1}, 2) == [circle]


def test_a_steep_smooth_step_is_no_switch(rng):
    t = np.arange(200) / 50

    def field(t, x, side):
        return [x[1], -x[0] - np.tanh(3 * x[1])]

    x = np.array([pwcore.simulate(field, [], x0, t).x for x0 in rng.uniform(-3, 3, (12, 2))])
    model = pwcore.fit(x + 0.01 * rng.standard_normal(x.shape), t)
    assert not model.switches
    assert model.coefficients()["g1"]["x2"].value == pytest.approx(3, abs=0.1)


def test_the_pp04_plane_at_the_noise_where_ransac_loses_it(pp04):
    data = sample(pp04, [[0, 1]] * 3, 0.05, count=300, steps=50, step=0.1)
    model = pwcore.fit(data.x, data.t, forcing_frequency=pp04.omega)
    assert len(model.switches) == 1
    assert geometry_errors(model.switches, pp04.switches)["angle_deg"] < 1.5


@pytest.mark.slow
def test_intervals_cover_the_truth_about_as_often_as_they_claim(friction, rng):
    sampling = {"trajectories": 15, "step": 0.04, "steps": 50}
    sets = [
        friction.sample([[-3, 3], [-2, 2]], sampling, rng).with_noise(0.02, rng) for _ in range(20)
    ]
    assert 0.88 <= np.mean([list(covered(friction, data).values()) for data in sets]) < 1


RAMP = np.arange(50.0)


@pytest.mark.parametrize(
    ("x", "t", "options", "message"),
    [
        (RAMP[:5], RAMP[:5], {}, "Too few samples"),
        (RAMP, RAMP[:40], {}, "one row for each sample"),
        (RAMP, RAMP[::-1], {}, "must be finite, and increase"),
        ([RAMP, np.c_[RAMP, RAMP]], [RAMP, RAMP], {}, "differ in their number of states"),
        (np.c_[RAMP, np.ones(50)], RAMP, {}, "'x2' is constant"),
        (np.append(RAMP[1:], np.inf), RAMP, {}, "infinite value"),
        (np.ones((50, 13)), RAMP, {}, "the limit is 12"),
        (["a"] * 50, RAMP, {}, "not an array of numbers"),
        (RAMP, RAMP, {"method": "ML"}, "choose from: disc, ml"),
        (RAMP, RAMP, {"holdout": 1}, "holdout must be"),
        (RAMP, RAMP, {"switches": -1}, "Switches must be"),
        (RAMP, RAMP, {"switches": [Hyperplane([1, 0])]}, "in the states x1"),
        (RAMP, RAMP, {"forcing_frequency": "fast"}, "positive, or 'auto'"),
        (RAMP, RAMP, {"state_names": ["a", "b"]}, "give a list of 1"),
    ],
)
def test_bad_arguments_are_named(x, t, options, message):
    with pytest.raises(PwcoreError, match=message):
        pwcore.fit(x, t, **options)


def test_a_curve_in_the_friction_law_is_no_second_switch(config):
    entry = config["extended"]["systems"]["belt"]
    data = sample(systems.build(entry), entry["box"], 0.01, count=300, steps=50, step=0.01)
    (plane,) = pwcore.fit(data.x, data.t, second_order=True).switches
    assert plane([0, 0.5]) == pytest.approx(0, abs=0.005)
