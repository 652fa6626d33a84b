"""The folder of `pwcore fit`: a finished model is never lost, and its files belong together."""

import dataclasses
import json
import resource
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from test_cli import ENVIRONMENT, fitted, pwcore_command

import pwcore
from pwcore.common.locks import exclusive
from pwcore.common.records.record import Record
from pwcore.fitting.reading.dataset import read_dataset
from pwcore.fitting.reading.sheet import Columns
from pwcore.model.forecast import bands
from pwcore.uses.measurements.excerpt import MOST_ROWS, excerpt
from pwcore.uses.measurements.report import report_page

FILES = "model.h5", "summary.json", "report.html"


def write_swing(path, name, rows=400):
    t = np.arange(rows) / 20
    x = np.cos(t) + np.random.default_rng(0).normal(0, 0.01, rows)
    pd.DataFrame({"t": t, name: x}).to_csv(path, index=False)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A fit of the column `old`, and a file with the column `new`."""
    folder = tmp_path_factory.mktemp("saved")
    for name in ("old", "new"):
        write_swing(folder / f"{name}.csv", name)
    fitted(folder, "old.csv", "--second-order")
    return folder


def start_new_fit(folder, largest_file=resource.RLIM_INFINITY):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))

    command = ["pwcore", "fit", "new.csv", "--second-order", "-o", "out"]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, preexec_fn=limit, **pipes)


def whose(folder):
    """For each file in the folder, the fit that it is from."""
    paths = [path for path in (folder / "out").iterdir() if path.name != ".lock"]
    return {path.name: "new" if b"new_dot" in path.read_bytes() else "old" for path in paths}


@pytest.mark.parametrize(
    ("largest_file", "named", "left"),
    [
        (2000, "model.h5", dict.fromkeys(FILES, "old")),
        (50_000, "report.html", dict.fromkeys(FILES[:2], "new")),
    ],
)
def test_a_disk_that_fills_up(saved, tmp_path, largest_file, named, left):
    folder = shutil.copytree(saved, tmp_path / "copy")
    said = start_new_fit(folder, largest_file).communicate()[1]
    assert said.endswith(f"Error: out/{named}: File too large.\n")
    assert whose(folder) == left


def test_a_fit_waits_for_another_and_has_saved_its_model_before_the_report(saved, tmp_path):
    folder = shutil.copytree(saved, tmp_path / "copy")
    with exclusive(folder / "out/.lock"):
        process = start_new_fit(folder)
        assert any("waiting for another fit" in line for line in process.stderr)
        assert whose(folder) == dict.fromkeys(FILES, "old")
    assert any("writing the report" in line for line in process.stderr)
    process.kill()
    process.communicate()
    assert whose(folder).items() >= dict.fromkeys(FILES[:2], "new").items()
    assert "old" not in whose(folder).values()
    assert pwcore.load(folder / "out/model.h5").quality == "exact"


def test_every_field_of_a_model_comes_back(tmp_path, rng):
    t = np.arange(400) / 20
    model = pwcore.fit(np.cos(t) + rng.normal(0, 0.01, 400), t, second_order=True)
    assert model.residuals_are_noise
    model.doubt, model.lacks_a_state = "a doubt", np.True_
    model.save(tmp_path / "model.h5")
    loaded = pwcore.load(tmp_path / "model.h5")
    plain = [f.name for f in dataclasses.fields(model) if np.isscalar(getattr(model, f.name))]
    assert len(plain) >= 7
    assert [getattr(loaded, name) for name in plain] == [getattr(model, name) for name in plain]


def test_an_export_to_another_language_is_refused(saved):
    done = pwcore_command(saved, "export", "out/model.h5", "-o", "model.m")
    assert "The formats are: .py" in done.stderr
    assert not (saved / "model.m").exists()


def test_the_report_runs_the_model_over_a_bounded_number_of_samples(saved, tmp_path, monkeypatch):
    write_swing(tmp_path / "long.csv", "old", rows=300_000)
    model, asked = pwcore.load(saved / "out/model.h5"), []
    run = type(model)._run
    monkeypatch.setattr(type(model), "_run", lambda *a: asked.append(len(a[3])) or run(*a))
    summary = json.loads((saved / "out/summary.json").read_text())
    page = report_page(model, summary, read_dataset([tmp_path / "long.csv"], Columns()))
    assert "from 100,000 of the samples" in page and "for the start of a long run" in page
    assert max(asked) == 0.8 * MOST_ROWS
    assert sum(asked) < MOST_ROWS + 2 * bands._DRAWS * 15_000


def test_an_excerpt_of_many_runs_keeps_the_held_out_ones_apart(saved):
    t = np.arange(100) / 20
    records = [Record(t + 10 * k, np.cos(t + k)[:, None], np.empty((100, 0))) for k in range(5000)]
    logged, parts = excerpt(records, 0.2, pwcore.load(saved / "out/model.h5").sensors)
    assert len(logged) == 500
    assert {round(part.t[0] / 10) % 5 for part in parts.held_out} == {4}
    assert {round(part.t[0] / 10) % 5 for part in parts.fitted} == {0, 1, 2, 3}
