"""Measurements as sensors give them: each fault is found, handled and named, and no other is."""

import numpy as np
import pytest
from faulty import CASES, mistakes, motion, put
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import pwcore
from pwcore import PwcoreError
from pwcore.common.records.checking import as_records
from pwcore.comparison import rig
from pwcore.comparison.random_systems import STEP, random_drive, random_system
from pwcore.fitting.prepare.mending import mend
from pwcore.model.signals.sensors import Sensors


def fitted(name, seed=0, **more):
    case = CASES[name](np.random.default_rng(seed))
    return pwcore.fit(case.x, case.t, **case.options | {"holdout": 0.2} | more), case


def mended(x, t, u=None):
    records = as_records(x, t, u)
    return mend(records, Sensors.asked_for(records[0].u.shape[1], "auto", "auto", ()))


@pytest.mark.parametrize("name", CASES)
def test_the_true_field_comes_through(name):
    model, case = fitted(name)
    assert not mistakes(model, case)
    assert model.holdout_nrmse < (0.06 if "noise" in name else 0.025)


def test_the_plain_rig_agrees_with_the_general_solver():
    def field(t, x, side):
        return [x[1], -4 * x[0] - 0.3 * x[1] + 2 * rig.drive(t) - 0.8 * side[0]]

    run = motion()
    exact = pwcore.simulate(field, [pwcore.Hyperplane([0, 1])], [2, 0], run.t, rtol=1e-8)
    assert_allclose(run.x, exact.x[:, 0], atol=5e-4)


@pytest.fixture(scope="module")
def sound():
    run = motion()
    x = run.x + np.random.default_rng(1).normal(0, rig.NOISE, len(run.t))
    return run._replace(x=x), pwcore.fit(x, run.t, inputs=run.u, holdout=0.2, **rig.OPTIONS)


@pytest.mark.parametrize(
    ("column", "place", "value"),
    [("x", 0, 5), ("x", 1199, 1e30), ("x", 1203, -3), ("x", 1400, -9999), ("u", 1300, 50)],
)
def test_one_bad_sample_changes_nothing(sound, column, place, value):
    run, model = sound
    bad = run._replace(**{column: put(getattr(run, column), place, value)})
    other = pwcore.fit(bad.x, bad.t, inputs=bad.u, holdout=0.2, **rig.OPTIONS)
    assert (other.quality, model.warnings) == ("exact", [])
    assert other.holdout_nrmse == pytest.approx(model.holdout_nrmse, rel=0.2)
    assert_allclose(other.noise, model.noise, rtol=0.01)
    assert f"sample {place} " in other.warnings[0]


def test_a_prediction_starts_well_from_a_spoilt_opening(sound):
    run, model = sound
    for place in (0, 4, 9):
        path = model.predict(put(run.x, place, -9999), run.t, run.u).x[:, 0]
        assert np.abs(path - motion().x).max() < 0.05


def test_the_held_out_data_choose_nothing(sound):
    run, model = sound
    x, u = put(run.x, slice(1200, None), np.arange(300) % 7), put(run.u, slice(1200, None), 3.0)
    other = pwcore.fit(x, run.t, inputs=u, holdout=0.2, **rig.OPTIONS)
    assert (other.equations(), other.quality) == (model.equations(), "poor")


@given(st.integers(0, 2**32), st.floats(-6, -1.3), st.floats(-8, 8))
def test_sound_records_have_no_faults_in_any_unit(seed, log_noise, log_unit):
    rng, run = np.random.default_rng(seed), motion()
    x = np.c_[run.x, run.v] + rng.normal(0, 10**log_noise, (len(run.t), 2))
    kept = rng.random(len(x)) < rng.uniform(0.7, 1.3)
    assert not mended(10**log_unit * x[kept], run.t[kept], run.u[kept]).faults


@pytest.mark.parametrize("index", [3, 7])
def test_real_jumps_are_not_cleaned_away(index, rng):
    system = random_system(index, rng)
    assert system.kind in ("reset", "impacts")
    x = system.run(np.zeros(system.dim), random_drive(rng))
    x += rng.normal(0, 0.003, x.shape)
    found = mended(x, STEP)
    assert (found.faults, len(found.records)) == ([], 1)
    assert len(found.resets.places) > 3
    assert (found.records[0].y == x).all()


def lagging(u, rate, noise, rng):
    keep = np.exp(-rate / 10)
    return lfilter([0, 3 / rate * (1 - keep)], [1, -keep], u) + rng.normal(0, noise, len(u))


@pytest.mark.parametrize(
    ("levels", "hold", "rate", "input_noise", "noise"),
    [
        ([0, 1, 0, 1, 0], 100, 2, 0, 0.002),
        ([0, 1, 0, 1, 0], 100, 10, 0, 0.002),
        (np.random.default_rng(0).choice([-1, 1], 100), 5, 2, 0.005, 0.005),
        (np.random.default_rng(0).choice([-1, 1], 150), 3, 2, 0, 0),
    ],
)
def test_step_responses_are_no_faults(levels, hold, rate, input_noise, noise, rng):
    u = np.repeat(levels, hold).astype(float)
    model = pwcore.fit(
        lagging(u, rate, noise, rng), 0.1, inputs=u + rng.normal(0, input_noise, len(u))
    )
    assert model.coefficients()["x1'"]["x1"].value == pytest.approx(-rate, rel=0.01)
    assert "skip the repair" not in " ".join(model.warnings)


def test_a_quick_decay_is_no_jump(rng):
    assert not mended(np.exp(-1.2 * np.arange(40)) + rng.normal(0, 0.001, 40), 1).faults


@pytest.mark.parametrize(("size", "shift", "cuts"), [(0.15, 0, 0), (0.15, 1, 1), (1, 0, 1)])
def test_a_small_jump_under_a_smooth_input_joins_no_runs(size, shift, cuts, rng):
    t = np.arange(1000) / 100
    x = np.sin(t) + size * (t >= 4) + rng.normal(0, 0.001, len(t))
    assert len(mended(x, t, np.cos(1.3 * t + shift * (t >= 4))).records) == 1 + cuts


def test_a_single_bounce_is_not_cut_out(rng):
    t = np.arange(200) / 200
    floor = pwcore.Transition(0, 0, lambda t, x: -x[0], lambda t, x: x * [1, -0.8])
    x = pwcore.simulate(lambda t, x: [x[1], -9.8], None, [1, 0], t, transitions=floor).x
    found = mended(x + rng.normal(0, 0.002, x.shape), t)
    assert (found.faults, len(found.resets.places)) == ([], 1)


@pytest.mark.parametrize("fillers", [{0: 0.3}, {-999: 0.1, -9999: 0.02}])
def test_frequent_sentinels_are_all_found(sound, fillers, rng):
    run, bad = sound[0], np.zeros(1500, dtype=bool)
    x = run.x.copy()
    for value, share in fillers.items():
        at = rng.random(1500) < share
        x[at], bad = value, bad | at
    assert (np.isnan(mended(x, run.t).records[0].y[:, 0]) == bad).all()


def test_a_sensor_that_dies_in_the_held_out_part_is_named(sound):
    run, model = sound
    x = put(run.x, slice(1200, None), -999)
    other = pwcore.fit(x, run.t, inputs=run.u, holdout=0.2, **rig.OPTIONS)
    assert (other.equations(), other.quality) == (model.equations(), "exact")
    assert "300 samples of 'x'" in other.warnings[0]


def test_predict_keeps_real_inputs_and_says_what_it_drops(sound):
    run, model = sound
    pushed = put(run.u, slice(300, 304), 20)
    kept = model.predict(run.x, run.t, pushed)
    assert_allclose(kept.x, model.simulate(kept.x[0], run.t, pushed).x)
    mended = model.predict(put(run.x, [0, 1], -999), run.t, put(run.u, 300, -999))
    assert np.abs(mended.x[:, 0] - motion().x).max() < 0.05
    assert "sentinels" in mended.notes[0]


def test_swings_across_the_wrap_share_one_turn(rng):
    runs = [motion(15, start=start) for start in [(2, 0), (-1, 1), (0.5, -2), (-2, 0)]]
    x = [20 * (run.x + rng.normal(0, rig.NOISE, 750)) % 360 for run in runs]
    model = pwcore.fit(x, runs[0].t, inputs=[run.u for run in runs], **rig.OPTIONS)
    assert (model.quality, len(model.switches)) == ("exact", 1)
    assert np.abs(model.predict(x[1], runs[1].t, runs[1].u).x[:, 0] - 20 * runs[1].x).max() < 1


def test_one_steady_frequency_cannot_show_a_delay(rng):
    t = np.arange(600) / 20
    x = np.sin(1.1 * t - 0.8) + rng.normal(0, 0.005, 600)
    assert "acts with a delay" in " ".join(pwcore.fit(x, t, inputs=np.sin(1.1 * t)).warnings)


@pytest.mark.parametrize("turn", [2 * np.pi, 360, 4096, 2000, 3600])
def test_a_wrap_is_told_from_a_reset(turn, rng):
    t = np.arange(1000) / 50
    angle = turn * (0.4 * t + 0.1 * np.sin(t)) + rng.normal(0, turn / 2000, 1000)
    angle = angle.round() if turn > 360 else angle
    assert_allclose(np.diff(mended(angle % turn, t).records[0].y[:, 0]), np.diff(angle), atol=1e-9)
    sawtooth = turn * (1 - np.exp(-2 * (t % 1.5))) / 0.95
    assert mended(sawtooth, t).sensors.periods == [0]


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("spikes", {"skip_repairs": "spikes"}, "spikes in"),
        ("joined_runs", {"skip_repairs": ["cuts"]}, "was cut"),
        ("drift", {"skip_repairs": "all"}, "drifts"),
        (
            "held_input",
            {"input_shape": "linear", "input_delay": 0, "direct_inputs": False},
            "is held",
        ),
        ("delay", {"input_delay": 0}, "delay"),
    ],
)
def test_each_detection_can_be_turned_off(name, options, said):
    model = fitted(name, **options)[0]
    assert model.quality != "exact"
    assert said not in " ".join(model.warnings)


def test_a_prediction_says_that_it_takes_out_no_drift():
    model, case = fitted("drift")
    assert (
        "'x' drifted in the fit" in model.predict(case.x, case.t, case.options["inputs"]).notes[0]
    )


def test_a_given_delay_is_used_and_stored(tmp_path):
    model, case = fitted("delay", input_delay=np.array(0.06))
    assert (model.quality, model.warnings) == ("exact", [])
    assert "u(t - 0.06)" in model.equations()
    model.save(tmp_path / "model.h5")
    loaded = pwcore.load(tmp_path / "model.h5")
    assert (loaded.quality, loaded.verdict) == (model.quality, model.verdict)
    run = loaded.predict(case.x, case.t, case.options["inputs"])
    assert (run.x[:, 0] - case.x).std() < 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"skip_repairs": "spike"}, "did you mean 'spikes'"),
        ({"input_shape": "zoh"}, "no input_shape 'zoh'"),
        ({"input_delay": "late"}, "'auto', or times"),
        ({"input_delay": [1, 2]}, "2 values, for 1 inputs"),
        ({"input_delay": 1e3}, "longer than"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(PwcoreError, match=message):
        fitted("delay", **options)
