"""Steps, pulses, closed loops and coarse sensors, each against the system that made its data."""

import json
import runpy
import warnings

import numpy as np
import ordinary
import pandas as pd
import pytest
import sympy
from cosimulation import assert_fmu_runs_alike
from numpy.testing import assert_allclose
from scipy.signal import lsim
from typer.testing import CliRunner

import pwcore
from pwcore.cli import app
from pwcore.comparison import rig
from pwcore.model.forecast.bands import held_by_band
from pwcore.model.signals.timing import Timing, unguided


def fitted(case, *arguments, **options):
    data = case(np.random.default_rng(0), *arguments) | options
    return pwcore.fit(**data), data


def assert_terms(model, line, truth, rtol):
    terms = model.coefficients()[line]
    assert terms.keys() - {"1"} == truth.keys()
    assert_allclose([terms[name].value for name in truth], list(truth.values()), rtol=rtol)


def asking(model):
    return " ".join(text for text in model.warnings if text not in model.notes)


@pytest.mark.parametrize("stepped", [True, False])
def test_a_sensor_reads_its_share_of_an_input(stepped, tmp_path):
    model, data = fitted(ordinary.direct_share, stepped)
    assert model.quality == "exact" and "cut" not in model.verdict
    assert model.coefficients()["read in x"]["u"].value == pytest.approx(0.5, rel=0.01)
    model.save(tmp_path / "model.h5")
    t, u = data["t"], -data["inputs"][::-1]
    truth = lsim((-1.0, 1.0, 1.0, 0.5), u, t, interp=not stepped)[1]
    run = pwcore.load(tmp_path / "model.h5").predict(truth, t, u)
    assert_allclose(run.x[:, 0], truth, atol=0.01)
    CliRunner().invoke(app, ["export", str(tmp_path / "model.h5"), "-o", str(tmp_path / "m.py")])
    exported = runpy.run_path(str(tmp_path / "m.py"))["simulate"](run.x[0], t[:300], u[:300])
    assert_allclose(exported.x, run.x[:300], atol=1e-4)
    assert_fmu_runs_alike(model, run.x[0], t[:300], u[:300])
    rate = model.sympy()["x"].subs({sympy.Symbol("u'"): 4, "x": 2, "u": 2})  # the state is 1
    assert float(rate) == pytest.approx(1 + 0.5 * 4, abs=0.03)


def test_a_step_test_gives_friction_and_the_delay():
    model, _ = fitted(ordinary.motor)
    assert_terms(model, "x'", {"x": -20, "u": 150, "sign(s1)": -100}, rtol=0.03)
    assert model.sensors.timings[0].delay == pytest.approx(0.08, abs=0.003)
    assert "dropout" not in " ".join(model.warnings)
    assert "crossings" not in " ".join(model.warnings)
    assert model.holdout_nrmse < 0.01 < 0.05 < model.linear_holdout_nrmse


def test_a_step_at_the_start_shows_the_level_before_it():
    t, late = np.arange(50.0), [Timing(delay=10)]
    assert unguided(t, np.c_[t > 2], late) == 0
    assert unguided(t, np.c_[(t > 2) & (t < 30)], late) == 10
    assert unguided(t, np.c_[t > 30], late) == unguided(t, np.c_[np.sin(t / 3)], late) == 10


def test_a_delayed_input_that_leaps_often_is_unknown_before_a_run():
    rng, t = np.random.default_rng(0), np.arange(1500) / 10
    u = np.repeat(rng.choice([-1.0, 1], 300), 5)
    x = lsim((-0.5, 0.75, 1.0, 0.0), np.r_[[u[0]] * 12, u[:-12]], t, interp=False)[1]
    model = pwcore.fit(ordinary.noisy(x, rng, 0.02), t, inputs=u, holdout=0.2)
    assert model.sensors.timings[0].delay == pytest.approx(1.2, abs=0.01)
    assert model.quality == "exact" and model.holdout_nrmse < 0.03


def test_a_relay_whose_period_wanders():
    model, _ = fitted(ordinary.wandering_relay, 0, 0.06)
    guards = model.coefficients()
    assert model.modes == 2 and model.quality == "approximate"
    assert sorted(abs(guards[name]["1"].value) for name in ("T0", "T1")) == pytest.approx(
        [20, 25], abs=0.1
    )
    assert 2 < model.horizon < 40 and "forecasts hold for a time" in model.verdict


def test_an_unstable_plant_under_control_is_right():
    model, _ = fitted(ordinary.unstable)
    assert_terms(model, "x_dot'", {"x": 9, "x_dot": -0.5, "u": 2}, rtol=0.02)
    assert all(np.isfinite(each.error) for each in model.coefficients()["x_dot'"].values())
    assert model.quality == "exact" and "is unstable" in model.verdict
    # An error of 0.5% grows at 2.76 /s, and is the size of the motion after 1.9 s.
    assert 0.5 < model.horizon < 2.5


def test_an_integrating_plant_under_control_is_of_use():
    model, _ = fitted(ordinary.integrating)
    assert model.is_smooth and model.quality == "approximate"
    assert model.coefficients()["x_dot'"]["u"].value == pytest.approx(2, rel=0.1)


def test_a_model_that_forgets_its_start_gets_no_horizon():
    """Most of the drive is missing. Short runs would do well, from their start alone."""
    t = np.arange(3000) / 50
    u, unlogged = (
        np.sin(0.9 * t),
        np.convolve(np.random.default_rng(0).normal(size=3099), [0.3] * 100, "valid"),
    )
    x = lsim(([4], [1, 1, 4]), u + unlogged, t)[1]
    model = pwcore.fit(x, t, inputs=u, second_order=True, switches=0, holdout=0.2)
    assert model.quality == "poor" and model.horizon is None


@pytest.mark.parametrize(
    ("case", "advice"),
    [(ordinary.pure_feedback, "If a controller sets u"), (ordinary.steady_sine, "Vary the freq")],
)
def test_an_experiment_that_cannot_tell_is_not_exact(case, advice):
    model, _ = fitted(case)
    assert model.quality == "approximate"
    assert "u follows from x, x_dot" in asking(model) and advice in asking(model)


def test_steps_that_leap_over_a_dead_zone_cannot_place_it():
    rng, t = np.random.default_rng(0), np.arange(1500) / 25
    u = np.repeat(rng.uniform(0.4, 1.5, 25) * rng.choice([-1, 1], 25), 60)
    x = lsim(([1], [1, 1]), u - 0.3 * np.sign(u), t, interp=False)[1]
    model = pwcore.fit(ordinary.noisy(x, rng), t, inputs=u)
    assert model.quality == "approximate" and "between two levels" in model.verdict


@pytest.mark.parametrize(("skipped", "quality"), [(0, "exact"), (0.9, "approximate")])
def test_steps_that_skip_a_wide_range_cannot_vouch_for_it(skipped, quality):
    rng, t = np.random.default_rng(0), np.arange(2400) / 25
    levels = rng.permutation(np.linspace(-1.5, 1.5 - skipped, 40))
    u = np.repeat(levels + skipped * (levels > 0), 60)
    x = lsim(([1], [1, 1]), np.maximum(u, -0.8), t, interp=False)[1]
    model = pwcore.fit(ordinary.noisy(x, rng), t, inputs=u)
    assert (model.structure, model.quality) == ("1 kink", quality)


def test_a_known_gain_settles_pure_feedback():
    model, _ = fitted(ordinary.pure_feedback, fixed={"x_dot'": {"u": 2}})
    assert model.quality == "exact"
    assert_terms(model, "x_dot'", {"x": -4, "x_dot": -0.1, "u": 2}, rtol=0.05)


def test_rounding_is_no_slow_sensor():
    slider, _ = fitted(ordinary.coarse_slider)
    assert_terms(slider, "x_dot'", rig.TRUTH, rtol=0.15)
    room, _ = fitted(ordinary.coarse_thermostat)
    levels = sorted(abs(room.coefficients()[name]["1"].value) for name in ("T0", "T1"))
    assert levels == pytest.approx([20, 25], abs=0.1)
    assert "slow sensor" not in " ".join(slider.warnings + room.warnings)


def test_an_arm_in_degrees_gets_its_cosine():
    model, _ = fitted(ordinary.arm_in_degrees)
    for angle in (-3.5, -2, 0.5):  # the first and the last are far beyond the data
        found = model.field(0.0, np.degrees([angle, 1]), [1], [0])[1]
        assert np.radians(found) == pytest.approx(-6.5 - 12 * np.cos(angle + 0.6), abs=0.2)


@pytest.mark.slow
def test_a_digital_servo_gets_no_false_warning():
    model, _ = fitted(ordinary.digital_servo)
    assert_terms(model, "x_dot'", {"x_dot": -4, "u": 50, "sign(s1)": -3}, rtol=0.01)
    assert not asking(model)


def test_a_stuck_mass_stays_stuck():
    model, _ = fitted(ordinary.stiction)
    breakaway = model.coefficients()["breakaway of s1"]["1"]
    assert breakaway.value == pytest.approx(1.6, abs=0.03) and 0 < breakaway.error < 0.03
    t = np.arange(2000) / 20
    assert np.ptp(model.simulate([0.1, 0], t, 0 * t).x[:, 0]) == 0


def test_a_column_that_is_constant_in_each_run_is_a_parameter():
    with warnings.catch_warnings(action="error"):
        model, _ = fitted(ordinary.constant_in_each_run)
    assert_terms(model, "x'", {"x": -2, "u": 1}, rtol=0.01)


def test_the_verdict_and_the_summary_give_one_held_out_figure():
    """The held-out run is far longer than those through the fitted data, and drifts away."""
    t = np.arange(4000) / 10
    u = [np.sin(0.9 * t + phase) + np.sin(2.1 * t) for phase in range(2)]
    x = [ordinary.noisy(lsim(([1], [1, 1]), each, t)[1], np.random.default_rng(0)) for each in u]
    x[-1] += t / 2000
    model = pwcore.fit(x, t, inputs=u, holdout=0.5)
    error = np.sqrt(np.mean((model.predict(x[-1], t, u[-1]).x[:, 0] - x[-1]) ** 2))
    assert model.holdout_nrmse == pytest.approx(error / np.concatenate(x).std())
    assert f"held-out data they are off by {model.holdout_nrmse:.0%}" in model.verdict


def test_a_repair_that_takes_much_is_in_the_verdict():
    run = rig.with_white_noise(np.random.default_rng(0))
    model = pwcore.fit(np.repeat(run.x[::3], 3), run.t, inputs=run.u, **rig.OPTIONS)
    assert "The repair 'repeats' took 67% of 'x'." in model.verdict


def test_a_model_that_cannot_beat_the_linear_candidate_gives_way(monkeypatch):
    from pwcore.fitting.methods import ml

    def spoilt(*arguments, identify=ml.identify, **options):
        model = identify(*arguments, **options)
        model.polynomial = model.polynomial.with_vector(-model.polynomial.vector)
        model.residuals_are_noise = False
        return model

    monkeypatch.setattr(ml, "identify", spoilt)
    model, _ = fitted(ordinary.direct_share, False)
    assert "This is the linear candidate" in " ".join(model.warnings)
    assert model.holdout_nrmse == model.linear_holdout_nrmse < 0.02


def test_the_linear_candidate_is_stable_and_has_hidden_states_where_allowed():
    unstable, _ = fitted(ordinary.unstable)
    assert 0.3 < unstable.linear_holdout_nrmse < 3
    rng, t = np.random.default_rng(0), np.arange(1500) / 25
    u = ordinary.stairs(rng, hold=40)
    x = ordinary.noisy(lsim(([2], [1, 0.6, 2]), u, t, interp=False)[1], rng)
    plain, hidden = (
        pwcore.fit(x, t, inputs=u, hidden=count, switches=0, holdout=0.2) for count in (0, "auto")
    )
    assert hidden.linear_holdout_nrmse < 0.01 < 0.2 < plain.linear_holdout_nrmse


@pytest.mark.slow
def test_bands_hold_a_system_that_noise_drives(tmp_path):
    shares = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        run, fresh = rig.with_process_noise(rng), rig.with_process_noise(rng, since=100)
        pwcore.fit(run.x, run.t, inputs=run.u, **rig.OPTIONS).save(tmp_path / "model.h5")
        forecast = pwcore.load(tmp_path / "model.h5").predict(fresh.x, fresh.t, fresh.u, band=0.95)
        shares.append(held_by_band(forecast, np.c_[fresh.x]))
    assert 0.88 < np.mean(shares) < 0.995


def test_the_command_leaves_notes_to_the_report(tmp_path):
    data = ordinary.direct_share(np.random.default_rng(0))
    table = pd.DataFrame({"t": data["t"], "x": data["x"], "u": data["inputs"]})
    table.to_csv(tmp_path / "a.csv", index=False)
    arguments = ["fit", str(tmp_path / "a.csv"), "--inputs", "u", "-o", str(tmp_path)]
    printed = CliRunner().invoke(app, arguments, catch_exceptions=False).stdout
    assert "is held from" not in printed and "for a linear model: 0.5" in printed
    assert "is held from" in (tmp_path / "report.html").read_text("utf-8")
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert summary["notes"] == summary["warnings"] != []


def test_symbols_do_not_clash_with_columns():
    rng, t = np.random.default_rng(0), np.arange(400) / 40
    plane = pwcore.Hyperplane([2, 1])

    def field(t, x, side):
        return [x[1] - 0.3 * x[0] + 0.3 * side[0], -2 * x[0] - 0.2 * x[1]]

    x = [pwcore.simulate(field, [plane], rng.normal(0, 2, 2), t).x for _ in range(6)]
    model = pwcore.fit([ordinary.noisy(each, rng) for each in x], t, state_names=["s1", "s2"])
    assert "sign(s_1)" in model.equations() and "\ns_1 = " in model.equations()
