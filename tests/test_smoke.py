"""The whole DAG on config/smoke.yaml, and the values that come out."""

import base64
import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from project import METRICS, ROOT

from pwcore.common import storage
from pwcore.paper.tables.metrics import KEYS, RMSES
from pwcore.pipeline.session import usable_cores


@pytest.fixture(scope="module")
def metrics(smoke):
    return pd.read_csv(smoke.folder / METRICS)


def test_every_published_row_is_there_and_finite(metrics):
    published = pd.read_csv(ROOT / "workflow/resources/published.csv", comment="#")
    assert list(metrics)[:14] == [*published, "seed"]
    assert len(metrics) == len(metrics.merge(published, on=KEYS)) == 40
    assert np.isfinite(metrics[RMSES]).all(axis=None)
    assert (metrics["diverged"] == 0).all()


def test_planes_are_found_and_shared_between_paired_runs(metrics):
    disc = metrics.query("method == 'disc'")
    assert (disc.query("known_switch")[["angle_deg", "offset"]] == 0).all(axis=None)
    learned = disc.query("not known_switch and noise <= 0.01")
    assert learned["angle_deg"].between(1e-3, 1.5).all()
    assert (learned.groupby(["system", "noise"])["angle_deg"].nunique() == 1).all()


def test_the_jump_is_learned_where_a_smooth_model_cannot(metrics):
    # Friction jumps by 1, so a smooth field is about 0.5 off on either side of the switch.
    clean = metrics.query("system != 'pp04' and noise == 0 and known_frequency")
    assert (clean.query("method == 'disc'")["vf_band_rmse"] < 0.15).all()
    assert (clean.query("method == 'disc'")["rollout_rmse"] < 0.03).all()
    assert clean.query("method == 'node'")["vf_band_rmse"].between(0.4, 0.7).all()
    known = metrics.query("system == 'pp04' and noise == 0 and known_switch")
    assert known["vf_rmse"].item() < 0.01


def test_the_tables_agree_with_the_rows_and_the_robust_claims_hold(smoke, metrics):
    tables = smoke.folder / "results/tables"
    assert len(smoke.tables()) == 1 + 3 * (5 + 3)
    shown = pd.read_csv(tables / "dynamics_pp04.csv")["rollout_rmse"].tolist()
    assert shown == metrics.query("system == 'pp04' and method == 'disc'")["rollout_rmse"].tolist()
    claims = pd.read_csv(tables / "claims.csv", index_col="claim")["holds"]
    assert claims[["Jumps stay on the switch", "RANSAC survives σ = 0.01 where TLS fails"]].all()
    assert claims["The inlier counts give the number of lines"]
    assert claims.notna().all()
    quoted = pd.read_csv(tables / "comparison.csv").query("note == 'quoted in the text'")
    assert len(quoted) == 12
    assert quoted.query("method == 'tls' and noise == 0.01")["ratio"].item() == pytest.approx(
        1, abs=0.3
    )


def test_thirteen_figures_are_drawn_twice(smoke):
    pictures = list(smoke.folder.glob("results/figures/*.png"))
    assert len(pictures) == 13
    for picture in pictures:
        assert (imread(picture)[..., :3] < 0.9).mean() > 0.01
        assert picture.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_logs_show_progress_and_files_carry_their_origin(smoke):
    run = "runs/pp04/seed7/noise0/disc/model"
    assert "epoch 60/60" in (smoke.folder / f"results/logs/{run}.log").read_text()
    model = storage.load(smoke.folder / f"results/{run}.h5")
    assert (model["seed"], model["settings"]["training"]["epochs"]) == (7, 60)
    (path,) = smoke.folder.glob("results/provenance/*.json")
    provenance = json.loads(path.read_text())
    assert provenance["versions"]["numpy"] == np.__version__
    assert provenance["config"]["jump_to_noise"]["repeats"] == 8
    assert provenance["hardware"]["cores"] == usable_cores()


def test_the_report_is_one_offline_page_with_captions(smoke, tmp_path):
    project = smoke.copy(tmp_path / "copy")
    project.run("--report", "report.html")
    page = (project.folder / "report.html").read_text()
    assert not re.search(r'<(script|link|img)[^>]*(src|href)="http', page)
    for text in ("Comparison with the paper", "Flat stretches of p", "smooth neural ODE on the"):
        assert text in page
    for picture in project.folder.glob("results/figures/*.png"):
        assert base64.b64encode(picture.read_bytes()).decode()[:2000] in page
