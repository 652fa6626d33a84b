"""The command line, from the tutorial on, and the same fits as workflow jobs."""

import json
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from project import ROOT, Project, heed_interrupts

import pwcore

ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
}
RIG = "--time t_s --states x_mm --inputs force_N --second-order".split()  # noqa: SIM905


def pwcore_command(folder, *arguments):
    command = ["pwcore", *map(str, arguments)]
    return subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)


def fitted(folder, *arguments, output="out"):
    done = pwcore_command(folder, "fit", *arguments, "-o", output)
    assert done.returncode == 0, done.stderr
    return json.loads((folder / output / "summary.json").read_text())


def run_blocks(page, language, folder):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    command = ["python", "-c"] if language == "python" else ["bash", "-ec"]
    options = {"cwd": folder, "env": ENVIRONMENT, "capture_output": True, "text": True}
    done = subprocess.run([*command, "\n".join(blocks)], **options)
    assert blocks and done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The folder that the tutorial's commands leave behind."""
    folder = tmp_path_factory.mktemp("tutorial")
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "printed.txt").write_text(run_blocks("docs/tutorials/friction.md", "sh", folder))
    return folder


@pytest.fixture
def rig(tutorial):
    return pd.read_csv(tutorial / "rig.csv")


def test_the_tutorial_recovers_the_rig(tutorial, rig):
    summary = json.loads((tutorial / "fit/summary.json").read_text())
    assert summary["switches"] == [{"normal": [0, 1], "offset": 0}]
    assert summary["holdout_nrmse"] < 0.01 < summary["smooth_holdout_nrmse"]
    assert summary["warnings"] == []
    assert "\n".join(summary["equations"]) in (tutorial / "printed.txt").read_text()
    terms = pwcore.load(tutorial / "fit/model.h5").coefficients()["x_mm_dot'"]
    for name, truth in {"x_mm": -40, "x_mm_dot": -0.8, "force_N": 5, "sign(s1)": -60}.items():
        assert terms[name].value == pytest.approx(truth, rel=0.01)
    prediction = pd.read_csv(tutorial / "prediction.csv")
    assert prediction.drop(columns="x_mm").equals(rig.drop(columns="x_mm"))
    assert (prediction["x_mm"] - rig["x_mm"]).std() < 0.03
    assert "sticks" in run_blocks("docs/tutorials/friction.md", "python", tutorial)


@pytest.mark.slow
def test_the_second_tutorial_recovers_the_tank(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    run_blocks("docs/tutorials/relay.md", "sh", tmp_path)
    table = pwcore.load(tmp_path / "tank/model.h5").coefficients()
    for mode, pump in enumerate((3, 0)):
        terms = table[f"level' in mode {mode}"]
        assert list(terms) == ["tap", "sqrt(level)", "1"] and terms["tap"] == (-1, 0)
        assert [c.value for c in terms.values()] == pytest.approx([-1, -0.8, pump], abs=0.02)
    printed = run_blocks("docs/tutorials/relay.md", "python", tmp_path)
    assert "Piecewise" in printed and "The two runs agree: True" in printed
    assert (tmp_path / "tank.png").stat().st_size > 20_000
    assert "95% band holds 9" in (tmp_path / "tank/report.html").read_text()
    forecast, data = (pd.read_csv(tmp_path / name) for name in ("forecast.csv", "tank.csv"))
    assert list(forecast) == [*data, "level_lower", "level_upper"]
    assert data["level"].between(forecast["level_lower"], forecast["level_upper"]).mean() > 0.93


@pytest.mark.parametrize(
    ("page", "shown"),
    [
        ("README.md", "(i - clip(i, -2.00"),
        ("docs/reference/library.md", "sign(s1)"),
        ("docs/tutorials/experiments.md", "force follows from x, x_dot"),
        ("docs/reference/parts.md", "v := -(0.8"),
        pytest.param("docs/reference/hidden.md", "T0: when", marks=pytest.mark.slow),
        ("docs/reference/physics.md", "x_dot*abs(x_dot)"),
        ("docs/reference/equations.md", "'rate': "),
        ("docs/reference/analysis.md", "onset of sliding at 0.61677"),
    ],
)
def test_the_python_examples_run(tmp_path, page, shown):
    assert shown in run_blocks(page, "python", tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "shown"),
    [
        ("docs/tutorials/servo.md", r"Added: w' gains -20 \* \(i - clip\(i, -2, 2\)\)"),
        ("docs/tutorials/diagram.md", r"period doubling at V = 24\.5[012]\d* ± 0\.00"),
    ],
)
def test_the_tutorials_on_written_equations(tmp_path, page, shown):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    assert re.search(shown, run_blocks(page, "sh", tmp_path))
    assert run_blocks(page, "python", tmp_path)


def test_a_terminal_gets_a_bar_and_ctrl_c_leaves_earlier_results(tutorial, tmp_path):
    shutil.copytree(tutorial / "fit", tmp_path / "out")
    before = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    process = subprocess.Popen(
        ["pwcore", "fit", tutorial / "rig.csv", *RIG, "-o", "out"],
        cwd=tmp_path,
        env=ENVIRONMENT | {"PWCORE_CACHE": str(tmp_path / "cache")},  # so that it is compiling
        stderr=theirs,
        preexec_fn=heed_interrupts,
    )
    os.close(theirs)
    shown = b""
    while shown.count(b"searching") < 3:  # it is redrawn as time passes
        shown += os.read(ours, 1000)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == -signal.SIGINT
    os.close(ours)
    assert re.search(rb"\r.+ 00:\d\d  searching", shown) and b"\n" not in shown
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_predict_reads_the_states_at_the_start_alone_and_keeps_the_row_order(
    tutorial, rig, tmp_path
):
    rig.loc[10:, "x_mm"] = np.nan
    rig[::-1].to_csv(tmp_path / "blind.csv", index=False)
    pwcore_command(tmp_path, "predict", tutorial / "fit/model.h5", "blind.csv", "-o", "out.csv")
    expected = pd.read_csv(tutorial / "prediction.csv")[::-1].reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out.csv"), expected)


@pytest.mark.slow
def test_the_papers_method_runs_on_the_same_file(tutorial, tmp_path):
    summary = fitted(tmp_path, tutorial / "rig.csv", *RIG, "--method", "disc")
    assert summary["holdout_nrmse"] < 0.25
    model = pwcore.load(tmp_path / "out/model.h5")
    t = np.linspace(0, 0.5, 101)
    general = pwcore.simulate(
        lambda *at: model.field(*at, [10]), model.switches, [4, 0], t, rtol=1e-6
    )
    np.testing.assert_allclose(model.simulate([4, 0], t, np.full(101, 10)).x, general.x, atol=0.05)


def test_borders_are_no_switch_and_names_stay_text(tmp_path, rng):
    t, names = np.arange(100) / 20, ["<script>$\\bad{$", "=1+1"]
    runs = [a * np.c_[np.cos(t + a), np.sin(t + a)] for a in rng.uniform(1, 4, 6)]
    table = pd.DataFrame(np.concatenate(runs) + rng.normal(0, 0.01, (600, 2)), columns=names)
    table.insert(0, "t", np.arange(600) / 20)  # the clock runs on across the borders
    table["run"] = np.repeat(range(6), 100)
    table.to_csv(tmp_path / "<b>$(x).csv", index=False)
    summary = fitted(tmp_path, "<b>$(x).csv", "--trajectory", "run")
    assert summary["switches"] == []
    assert "No switch found" in summary["warnings"][0]
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;script&gt;" in page
    assert not re.search("<script|<b>|http", re.sub('base64,[^"]*', "", page))
    assert page.count("<img") == 3
    pwcore_command(tmp_path, "predict", "out/model.h5", "<b>$(x).csv", "-o", "out.csv")
    assert list(pd.read_csv(tmp_path / "out.csv")) == ["t", names[0], "'=1+1", "run"]


def test_the_quality_comes_first_and_faults_are_drawn(rig, tmp_path):
    rig.loc[700, "x_mm"] = -9999
    rig.to_csv(tmp_path / "rig.csv", index=False)
    options = *RIG, "--input-delay", "0", "--input-shape", "linear", "--skip-repairs", "drift,cuts"
    done = pwcore_command(tmp_path, "fit", "rig.csv", *options, "-o", "out")
    assert done.stdout.startswith("Quality: exact.")
    assert done.stderr.startswith("  searching\n") and "\x1b" not in done.stderr
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["format_version"], summary["quality"]) == (9, "exact")
    page = (tmp_path / "out/report.html").read_text()
    assert "sample 700" in page and 'alt="Sensor faults"' in page


def test_a_missing_input_shows_as_a_poor_held_out_fit(rig, tmp_path):
    rig[::3].to_csv(tmp_path / "rig.csv", index=False)
    summary = fitted(tmp_path, "rig.csv", "--states", "x_mm", "--second-order")
    assert any("Poor held-out fit" in text for text in summary["warnings"])


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda rig: rig.assign(force_N=1), RIG, r"bad\.csv: 'force_N' is constant.*leave it out"),
        (lambda rig: rig[:12], RIG, r"bad\.csv: Too few samples"),
        (lambda rig: rig, ["--states", "x_m"], "no column 'x_m'; did you mean 'x_mm'"),
        (lambda rig: rig, ["--switches", "many"], "--switches takes a number or 'auto'"),
    ],
)
def test_a_failed_run_says_why_and_leaves_earlier_output(
    tutorial, rig, tmp_path, change, arguments, message
):
    shutil.copytree(tutorial / "fit", tmp_path / "fit")
    change(rig).to_csv(tmp_path / "bad.csv", index=False)
    done = pwcore_command(tmp_path, "fit", "bad.csv", *arguments, "-o", "fit")
    assert done.returncode == 1
    assert re.fullmatch(f"Error: .*{message}.*\n", done.stderr)
    for path in (tutorial / "fit").iterdir():
        assert (tmp_path / "fit" / path.name).read_bytes() == path.read_bytes()


def test_predict_refuses_to_overwrite_its_data_or_to_load_a_stranger(tutorial):
    same = pwcore_command(tutorial, "predict", "fit/model.h5", "rig.csv", "-o", "./rig.csv")
    assert "is one of the inputs" in same.stderr
    stranger = pwcore_command(tutorial, "predict", "rig.csv", "rig.csv", "-o", "out.csv")
    assert "rig.csv is truncated, damaged or not written by pwcore" in stranger.stderr


@pytest.mark.slow
def test_datasets_in_the_workflow_rerun_exactly(tutorial, rig, tmp_path):
    project = Project.fresh(tmp_path / "project")
    data = shutil.copy(tutorial / "rig.csv", project.folder / "my {rig}; $x.csv")
    entry = {"files": [data.name], "time": "t_s", "states": ["x_mm"], "inputs": ["force_N"]}
    datasets = {"rig": entry | {"second_order": True, "methods": ["ml"]}}
    project.run("datasets", datasets=datasets)
    table = pd.read_csv(project.folder / "results/tables/datasets.csv")
    summary = json.loads((tutorial / "fit/summary.json").read_text())
    assert table["holdout_nrmse"].item() == pytest.approx(summary["holdout_nrmse"], rel=0.05)

    def jobs(method):
        return {f"datasets/rig/{method}/model", f"datasets/rig/{method}/report", "tables/datasets"}

    os.utime(data)
    assert project.planned("datasets", datasets=datasets) == set()
    both = {"rig": datasets["rig"] | {"methods": ["disc", "ml"]}}
    assert project.planned("datasets", datasets=both) == jobs("disc")
    assert project.planned(
        "datasets", datasets={"rig": datasets["rig"] | {"holdout": 0.3}}
    ) == jobs("ml")
    rig[1:].to_csv(data, index=False)
    os.utime(data, (0, 0))
    assert project.planned("datasets", datasets=datasets) == jobs("ml")
    more = {"hidden": "auto", "fixed": {"x_mm_dot'": {"x_mm": -40}}, "exclude": [1]}
    project.run("datasets", datasets={"rig": datasets["rig"] | more | {"terms": "abs(x_mm)"}})
    model = pwcore.load(project.folder / "results/datasets/rig/ml/model.h5")
    assert (model.settings["hidden"], model.hidden) == ("auto", 0)
    terms = model.coefficients()["x_mm_dot'"]
    assert terms["x_mm"] == (-40, 0)
    assert terms.keys() - {"abs(x_mm)"} == {"x_mm", "x_mm_dot", "force_N", "sign(s1)"}
    assert model.names.formulas == ("abs(x_mm)",)
