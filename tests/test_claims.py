"""Each claim holds on evidence that is as the paper describes, and fails on one change to it."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from project import ROOT

from pwcore.paper.tables.claims import CLAIMS, claims
from pwcore.paper.tables.comparison import read_published
from pwcore.paper.tables.metrics import RMSES

T = np.linspace(0, 20, 400)


def plane(degrees):
    return np.array([[np.sin(np.radians(degrees)), np.cos(np.radians(degrees)), 0]])


def network(parameters, error, stray):
    grid = np.stack(np.meshgrid([-3.0, 3], [-4.0, 4], indexing="ij"), axis=-1)
    orbits = np.ones((1, 5, 2))
    record = {"parameters": parameters, "test_rmse": error, "off_switch": np.array([0, stray])}
    record |= {"grid": grid, "scores": np.array([[[0.0, 1.0]]])}
    return record | {
        "true": {"field": grid, "orbits": orbits},
        "learned": {"orbits": orbits + error},
    }


def scene():
    speed = np.sin(T) * (np.abs(np.sin(T)) > 0.5)
    true = np.c_[np.cos(T), speed][None]
    return {"t": T, "true": true, "learned": 1.01 * true, "planes": plane(0)}


@pytest.fixture
def paper(config):
    runs = read_published((ROOT / "workflow/resources/published.csv").read_text("utf-8"))
    runs = runs.assign(seed=7, diverged=0, failure="")
    runs["angle_deg"] = runs["angle_deg"].replace(0.3, 0.2996)  # the table rounds it
    # In the paper's own tables, the band at σ = 0.01 is no more sensitive than the rollouts.
    runs.loc[runs.eval("noise == 0.01 and known_switch and system != 'pp04'"), "vf_band_rmse"] *= (
        0.9
    )
    quoted = {"0": (0.29, 0.6), "0.01": (0.1, 41.7), "0.05": (44.7, 51.2)}
    lines = np.vstack([plane(0), plane(60), plane(120)])
    studies = {
        "regression": [network(4482, 0.01, 0), network(4592, 0.02, 0.5)],
        "switch": [{"planes": plane(0)}],
        "recovery": [
            {"settings": {"identity": [noise]}, "planes": plane(ransac), "tls": plane(tls)}
            for noise, (ransac, tls) in quoted.items()
        ],
        "sweep": [
            {"errors": 9.0 * (np.arange(600) >= found)[:, None] * [1, 1]}
            for found in (0, 400, 300, 590)
        ],
        "lines": [{"true": lines, "found": lines[[1, 0, 2]], "count": 3, "supports": [9, 9, 9, 1]}],
    }
    for name in ("pp04_clean", "pp04_noisy", "friction_known", "friction_recovered"):
        studies[name] = [scene(), scene()]
    return runs, deepcopy(studies), config["criteria"] | {"select_until": 10}


def verdicts(*evidence):
    names = [claim.check.__name__ for claim in CLAIMS]
    return dict(zip(names, claims(*evidence).rows["holds"], strict=True))


def cell(query, column, value):
    def change(runs, studies):
        runs.loc[runs.query(query).index[0], column] = value

    return change


def record(*path, value):
    def change(runs, studies):
        for key in path[:-1]:
            studies = studies[key]
        studies[path[-1]] = value(studies[path[-1]]) if callable(value) else value

    return change


def always_better(runs, studies):
    runs.loc[runs["known_switch"], "rollout_rmse"] /= 10


def one_success(runs, studies):
    for point in studies["sweep"]:
        point["errors"][:] = 9
    studies["sweep"][-1]["errors"][0] = 0


LEARNED = "method == 'disc' and not known_switch and system == 'friction1'"
PP04 = "method == 'disc' and system == 'pp04'"
SPOILERS = {
    "sizes": record("regression", 1, "parameters", value=9000),
    "small_errors": record("regression", 1, "test_rmse", value=1.0),
    "more_faithful": record("regression", 0, "test_rmse", value=0.03),
    "closer_orbits": record("regression", 0, "learned", "orbits", value=lambda x: x + 0.1),
    "orbits_inside": record("regression", 1, "learned", "orbits", value=lambda x: 3.5 * x),
    "first_component_continuous": record("regression", 0, "scores", value=lambda x: x + 0.01),
    "jumps_stay": record("regression", 0, "off_switch", value=np.array([0, 0.01])),
    "jumps_stray": record("regression", 1, "off_switch", value=np.zeros(2)),
    "both_work": record("recovery", 0, "tls", value=plane(3)),
    "ransac_survives": record("recovery", 1, "tls", value=plane(4)),
    "both_fail": record("recovery", 2, "planes", value=plane(4)),
    "reliably_near": one_success,
    "reliably_accurate": record("sweep", 3, "errors", value=lambda x: x + np.array([3, 0])),
    "not_monotone": record(
        "sweep", 2, "errors", value=lambda x: x * (np.arange(600) > 500)[:, None]
    ),
    "lines_found": record("lines", 0, "found", value=lambda x: x[[0, 0, 2]]),
    "lines_counted": record("lines", 0, "count", value=4),
    "second_order_helps": cell(f"{LEARNED} and second_order", "final_rmse", 1),
    "small_angles": cell(f"{LEARNED} and noise == 0.01", "angle_deg", 0.31),
    "small_offsets": cell(LEARNED, "offset", 0.006),
    "larger_angles": cell(f"{LEARNED} and noise == 0.05", "angle_deg", 32),
    "band_errors_grow": cell(f"{LEARNED} and noise == 0.01", "vf_band_rmse", 0.4),
    "worse_plane_harms_band": cell(f"{LEARNED} and noise == 0.05", "vf_band_rmse", 0.2),
    "known_not_always_better": always_better,
    "pp04_plane": cell(f"{PP04} and not known_switch", "angle_deg", np.nan),
    "pp04_close": cell(PP04, "rollout_rmse", np.inf),
    "noise_hurts": cell(f"{PP04} and noise == 0.01", "vf_rmse", 1e-4),
    "true_plane_helps": cell(f"{PP04} and known_switch", "final_rmse", 0.003),
    "helps_most_in_band": cell(f"{PP04} and known_switch", "final_rmse", 1e-5),
    "clean_traces": record("pp04_clean", 1, "learned", value=lambda x: 1.1 * x),
    "noisy_traces": record(
        "pp04_noisy", 0, "learned", value=lambda x: x + 0.01 * np.sin(9 * T)[:, None]
    ),
    "beats_node": cell("method == 'node'", "vf_rmse", 0.001),
    "smaller_than_node": cell("method == 'node'", "parameters", 300),
    "known_line_traces": record("friction_known", 0, "learned", value=lambda x: x + 0.001),
    "recovered_line_traces": record("friction_recovered", 1, "learned", value=lambda x: x * np.nan),
    "band_more_sensitive": cell(f"{LEARNED} and noise == 0.01", "rollout_rmse", 0.2),
    "unknown_frequency_hurts": cell("not known_frequency", "vf_rmse", 0.001),
}


@pytest.mark.parametrize("name", [claim.check.__name__ for claim in CLAIMS])
def test_a_claim_holds_for_the_paper_and_can_fail(paper, name):
    assert verdicts(*paper)[name] is True
    SPOILERS[name](*paper[:2])
    assert verdicts(*paper)[name] is False


def test_a_users_own_system_counts_in_no_claim(paper):
    runs, studies, criteria = paper
    theirs = runs.query("system == 'pp04'").assign(system="mine")
    theirs.loc[theirs["method"] == "node", RMSES] = 1e-9
    with_theirs = claims(pd.concat([runs, theirs]), studies, criteria)
    assert with_theirs.rows.equals(claims(*paper).rows)


def test_what_was_not_run_is_neither_held_nor_failed(paper):
    runs, _, criteria = paper
    table = claims(runs.query("system == 'pp04' and method == 'disc'"), {}, criteria)
    assert table.rows["holds"].notna().sum() == 5
    assert "5 of 5 claims hold" in table.caption
