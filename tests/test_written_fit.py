"""Fitting written equations: their parameters, what is left open, and what they lack."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from leaving import assert_leaves_whole, assert_source_runs_alike
from numpy.testing import assert_allclose
from project import ROOT
from test_cli import pwcore_command

import pwcore
from pwcore.model.forecast.bands import held_by_band

sys.path.append(str(ROOT / "benchmarks"))
from written_cases import CASES

T = np.arange(1500) / 50
U = np.sin(0.9 * T) + 0.7 * np.sin(2.3 * T + 1) + 0.5 * np.sin(0.37 * T)
SPRING = "input u\nparam k = 2, c = 1, g = 1\nx' = v\nv' = g * u - k * x - c * v"


def frame_of(text, start=(0.2, 0), u=U, seed=0, **renamed):
    """A run of true equations, with 1% noise on the first state."""
    model = pwcore.parse(text)
    x = model.simulate(start, T, u if model.names.inputs else None).x[:, 0]
    x = x + 0.01 * x.std() * np.random.default_rng(seed).standard_normal(len(T))
    return pd.DataFrame({"t": T, "u": u, model.names.states[0]: x}).rename(columns=renamed)


def spring(rest="", **options):
    return frame_of(f"input u\nx' = v\nv' = 2 * u - 4 * x - 0.5 * v{rest}", **options)


def assert_recovers(model, truth, precision=0.05):
    for name, value in truth.items():
        found = model.parameters[name]
        assert abs(found.value - value) < 4 * found.error < 4 * precision * abs(value), name


@pytest.fixture(scope="module")
def servo():
    case, rng = CASES["servo"], np.random.default_rng(0)
    data = case.data(rng)
    return data, pwcore.fit(**data, equations=case.equations(case.starts(rng)), holdout=0.2)


def test_the_servo_gives_each_runs_friction_and_finds_its_held_input(servo):
    (data, model), case = servo, CASES["servo"]
    assert_recovers(model, {k: v for k, v in case.truth.items() if k != "Fc"})
    for found, truth in zip(model.parameters["Fc"], case.per_run["Fc"], strict=True):
        assert abs(found.value - truth) < 4 * found.error < 0.005
    assert model.quality == "exact" and model.holdout_nrmse < 0.03
    assert "input i held" in model.source() and model.names.states == ("q", "w")
    run = model.predict(data["x"][2], data["t"][2], data["inputs"][2], band=0.95)
    assert list(run.to_frame())[:3] == ["counts", "q", "w"] and "per run" in run.notes[-1]
    assert_allclose(run.x[:, 0], 2608 * run.x[:, 1], atol=1e-6)


def test_the_servo_is_stored_and_leaves_whole(servo, tmp_path):
    data, model = servo
    model.save(tmp_path / "model.h5")
    loaded, arguments = pwcore.load(tmp_path / "model.h5"), (data["t"][0], data["inputs"][0])
    assert (loaded.parameters, loaded.verdict) == (model.parameters, model.verdict)
    assert_allclose(*(m.predict(data["x"][0], *arguments).x for m in (loaded, model)))
    assert_leaves_whole(loaded, [0, 0], *(each[:150] for each in arguments))
    assert "±" in model.equations() and r"\pm" in model.latex()


@pytest.mark.parametrize("name", ["diode", "Bouc-Wen", "backlash"])
def test_parameters_come_back_from_starts_that_are_three_times_off(name):
    case, rng = CASES[name], np.random.default_rng(0)
    model = pwcore.fit(**case.data(rng), equations=case.equations(case.starts(rng)))
    assert_recovers(model, case.truth)
    assert model.residuals_are_noise


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_part_that_is_left_out_is_found(name):
    case, rng = CASES[name], np.random.default_rng(1)
    model = pwcore.fit(**case.data(rng), equations=case.equations(case.starts(rng), lacking=True))
    assert model.residuals_are_noise and case.has_the_part(model)


def test_intervals_cover_the_truth_as_often_as_they_claim():
    truth, misses = {"g": 2, "k": 4, "c": 0.5}, []
    for seed in range(30):
        model = pwcore.fit(spring(seed=seed)[:500], equations=SPRING)
        misses += [
            (model.parameters[k].value - v) / model.parameters[k].error for k, v in truth.items()
        ]
    assert 0.8 < np.std(misses) < 1.25


@pytest.mark.parametrize(
    ("text", "start", "truth"),
    [
        (
            "memory on\nx' = P * on - x / 2\nwhen x >= high: on := 0\nwhen x <= low: on := 1",
            [2],
            {"P": 2, "high": 3, "low": 1.5},
        ),
        (
            "input u\nx' = a + u / 4 - x\nwhen x >= top: x := rest",
            [0],
            {"a": 2, "top": 1, "rest": 0.2},
        ),
        (
            "input u\nx' = v\nv' = u - k x - 0.3 v\nwhen x <= -w: v := -e * v",
            [0, 0],
            {"k": 2, "w": 0.3, "e": 0.7},
        ),
        ("input u\nx' = v\nv' = u - 3 x - v - F sign(v, r)", [0, 0], {"F": 0.5, "r": 1.6}),
        ("input u\nx' = a sqrt(h) - b sqrt(x)\nh' = 2 + u - a sqrt(h)", [2, 3], {"a": 1, "b": 0.7}),
    ],
    ids=["relay", "reset", "impact", "stiction", "hidden tank"],
)
def test_parameters_in_guards_resets_and_hidden_states(text, start, truth):
    true = "".join(f"{name} = {value}\n" for name, value in truth.items()) + text
    factors = [1.5, 0.7, 0.6]
    starts = "".join(
        f"param {k} = {v * f}\n" for (k, v), f in zip(truth.items(), factors, strict=False)
    )
    assert_recovers(pwcore.fit(frame_of(true, start), equations=starts + text), truth)


@pytest.mark.parametrize("guess", [(2, 8, 0.7), (1.4, 5.6, 1), (1.8, 1.3, 1.2), (5.5, 4.9, 3.7)])
def test_a_relay_is_found_from_thresholds_that_the_data_never_reach(guess):
    text = "memory on\nx' = P * on - x / 2\nwhen x >= high: on := 0\nwhen x <= low: on := 1"
    values = "param P = {}, high = {}, low = {}\n"
    frame = frame_of(values.format(2, 3, 1.5) + text, [2])
    model = pwcore.fit(frame, equations=values.format(*guess) + text)
    assert_recovers(model, {"P": 2, "high": 3, "low": 1.5})


def test_a_sensor_may_have_parameters_and_read_an_input():
    frame = frame_of("input u\nx' = u - 2 * x", [0], x="y")
    frame["y"] = 3 * frame["y"] + 0.5 * U + 7
    text = "input u\nparam a = 1, G = 2, R = 1, zero = 0\nx' = u - a * x\nread y = G x + R u + zero"
    assert_recovers(pwcore.fit(frame, equations=text), {"a": 2, "G": 3, "R": 0.5, "zero": 7})


def test_a_delay_is_found_and_written_into_the_source():
    frame = frame_of("input u delayed 0.06\nx' = v\nv' = 2 * u - 4 * x - 0.5 * v")
    model = pwcore.fit(frame, equations=SPRING)
    assert_recovers(model, {"g": 2, "k": 4, "c": 0.5})
    assert re.search(r"input u delayed 0\.0[56]", model.source())
    assert_source_runs_alike(model, model.simulate([0, 0], T, U), U)


@pytest.mark.parametrize(
    ("text", "words", "value"),
    [
        ("param Kt = 1, J = 0.3\nv' = Kt * u / J - 4 * x - c * v", "only Kt/J is determined", 2),
        ("param a = 1, b = 3\nv' = a * b * u - 4 * x - c * v", "only a*b is determined", 2),
        ("param a = 1, b = 2\nv' = 2 * u - (a + b) * x - c * v", "only a + b is determined", 4),
        ("param m = 2, K = 3, k = 5\nv' = (K u - k x) / m - c v", "only K/m, k/m are", 2),
    ],
)
def test_what_the_data_cannot_separate_is_named(text, words, value):
    model = pwcore.fit(spring(), equations=f"input u\nparam c = 1\nx' = v\n{text}")
    (warning,) = [each for each in model.warnings if "cannot separate" in each]
    assert words in warning and model.quality == "approximate"
    assert float(re.search(r"= (\S+) ±", warning)[1]) == pytest.approx(value, rel=0.01)
    assert [name for name, (_, error) in model.parameters.items() if np.isfinite(error)] == ["c"]
    assert_recovers(model, {"c": 0.5})
    assert (
        held_by_band(model.predict(spring(seed=1), band=0.95), spring(seed=1)[["x"]].values) > 0.85
    )


def test_a_parameter_on_its_bound_and_one_with_no_effect_are_named():
    text = SPRING.replace("c = 1", "c = 1 in 0.8 .. 3").replace("g * u", "g * min(u, top)")
    model = pwcore.fit(spring(), equations=f"{text}\nparam top = 100")
    said = " ".join(model.warnings)
    assert "c ended on its lower bound, 0.8" in said and "top has no effect" in said
    assert model.parameters["c"].value == pytest.approx(0.8) and model.quality != "exact"


def test_an_inexact_fit_names_what_would_help_and_three_dots_add_it():
    frame = spring(" - 0.4 * sign(v)")
    model = pwcore.fit(frame, equations=SPRING)
    assert model.quality == "approximate"
    assert re.search(
        r"would help most: v' gains -0\.[34]\d* \* sign\(v\)", " ".join(model.warnings)
    )
    model = pwcore.fit(frame, equations=SPRING + " + ...  # the rest")
    (added,) = model.added
    assert float(re.fullmatch(r"v' gains (\S+) \* sign\(v\)", added)[1]) == pytest.approx(
        -0.4, 0.02
    )
    assert model.quality == "exact" and "sign(v)  # the rest" in model.source()
    assert_recovers(model, {"g": 2, "k": 4, "c": 0.5})


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        ("\nwhen x <= -0.3: v := -0.7 * v", r"when x <= -0\.[23]\d*: v := -0\.[67]\d* \* v"),
        (" + 1 - 2 m\nmemory m\nwhen x >= 0.3: m := 1\nwhen x <= -0.3: m := 0", "mode := 1"),
        (" - 9 * max(0, x - 0.3)", r"-[89]\.?\d* \* max\(0, x - 0\.[23]"),
    ],
    ids=["impact", "relay", "stop"],
)
def test_three_dots_find_other_kinds_of_part(rest, words):
    model = pwcore.fit(spring(rest), equations=SPRING + " + ...")
    assert model.residuals_are_noise and re.search(words, "; ".join(model.added))
    assert_recovers(model, {"g": 2, "k": 4, "c": 0.5})


def test_three_dots_add_nothing_to_a_whole_model():
    model = pwcore.fit(spring(), equations=SPRING + " + ...")
    assert model.added == [] and list(model.parameters) == ["k", "c", "g"]
    assert "found nothing to add" in model.warnings[0] and "..." not in model.source()


def test_what_a_search_found_can_be_edited_and_fitted_again():
    frame = spring(" - 0.4 * sign(v)")
    found = pwcore.fit(frame, "t", inputs=["u"], second_order=True)
    again = pwcore.fit(frame, equations=found.source())
    assert again.quality == "exact" and len(again.parameters) == found.parameter_count
    assert_allclose(again.predict(frame).x, found.predict(frame).x, atol=3e-3)


def test_columns_are_matched_by_name_in_any_order_or_else_by_position():
    frame = spring().assign(spare=1.0, note="text")
    first = pwcore.fit(frame[["x", "note", "spare", "u", "t"]], equations=SPRING)
    assert "do not name spare" in first.warnings[-1]
    for model in (
        pwcore.fit(frame["x"].to_numpy(), T, inputs=U, equations=SPRING),
        pwcore.fit(frame[["u", "x"]].to_numpy(), 0.02, state_names=["u", "x"], equations=SPRING),
    ):
        assert_allclose(model.parameters["k"], first.parameters["k"], rtol=1e-4)


def test_states_keep_the_order_of_their_equations_and_a_prediction_has_the_columns_first():
    model = pwcore.fit(spring(), equations="input u\nv' = 2 * u - 4 * x - 0.5 * v\nx' = v")
    assert model.quality == "exact" and model.parameters == {}
    assert list(model.simulate([0, 0.2], T, U).to_frame()) == ["v", "x"]
    assert list(model.predict(spring()).to_frame()) == ["x", "v"]
    assert_allclose(model.simulate([0, 0.2], T, U).x[:, 1], spring()["x"], atol=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"equations": SPRING.replace("x", "q")}, "No column is named as a state"),
        ({"equations": SPRING.replace("input u", "input U").replace("* u", "* U")}, "input 'U'"),
        ({"second_order": True}, "leave out second_order"),
        ({"terms": "x^3"}, "leave out terms"),
        ({"method": "disc"}, "use 'ml'"),
        ({"equations": "param a = 1\nx' = log(-a - x^2)"}, "have no value"),
        ({"equations": "input u\nparam a = 1e12\nx' = a * (u - x)"}, "too stiff"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_reason(options, message):
    with pytest.raises(pwcore.PwcoreError, match=message):
        pwcore.fit(spring(), **{"equations": SPRING} | options)


def test_the_command_fits_reports_predicts_and_exports(tmp_path):
    runs = [spring(f" - {f} * sign(v)", seed=k).assign(run=k) for k, f in enumerate((0.2, 0.5))]
    pd.concat(runs).assign(spare=2)[["x", "spare", "t", "run", "u"]].to_csv(
        tmp_path / "rig.csv", index=False
    )
    (tmp_path / "rig.txt").write_text(SPRING + " - F * sign(v)\nparam F = 0.3 per run\n")
    options = "--equations", "rig.txt", "--trajectory", "run", "--time", "t"
    done = pwcore_command(tmp_path, "fit", "rig.csv", *options, "-o", "out")
    assert done.stdout.startswith("Quality: exact.") and "run by run" in done.stdout
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert_allclose([each["value"] for each in summary["estimates"]["F"]], [0.2, 0.5], atol=0.01)
    assert "band holds" in (tmp_path / "out/report.html").read_text()
    pwcore_command(tmp_path, "predict", "out/model.h5", "rig.csv", "-o", "again.csv")
    assert (pd.read_csv(tmp_path / "again.csv")["x"] - pd.concat(runs)["x"].values).std() < 0.05
    pwcore_command(tmp_path, "export", "out/model.h5", "-o", "fitted.txt")
    assert pwcore.parse(tmp_path / "fitted.txt").parameters["k"].value == pytest.approx(4, 0.01)


@pytest.mark.slow
def test_a_chaotic_start_up_leaves_finite_errors(tmp_path):
    examples = Path(__file__).parents[1] / "examples"
    subprocess.run([sys.executable, examples / "make_buck_data.py", "7"], cwd=tmp_path, check=True)
    table = pd.read_csv(tmp_path / "buck.csv", index_col="t")
    runs = [run.drop(columns="run") for _, run in table.groupby("run")]
    value, error = pwcore.fit(runs, equations=examples / "buck.txt").parameters["L"]
    assert abs(value - 0.02) < 3 * error < 0.001
