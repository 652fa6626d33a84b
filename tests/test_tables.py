import io

import numpy as np
import pandas as pd
import pytest
from project import ROOT

from pwcore.paper.tables import comparison, latex, paper
from pwcore.paper.tables.formats import Table
from pwcore.paper.tables.metrics import METRICS, RMSES


@pytest.fixture
def published():
    return comparison.read_published((ROOT / "workflow/resources/published.csv").read_text("utf-8"))


def scaled(published, *factors):
    """The published rows as runs, one seed for each factor."""
    seeds = [
        published.assign(**published[METRICS] * f, seed=seed) for seed, f in enumerate(factors)
    ]
    return pd.concat(seeds, ignore_index=True).assign(diverged=0, failure="")


def test_seeds_are_shown_as_median_and_range(published):
    runs = scaled(published.query("system == 'pp04' and method == 'disc'"), 1, 4, 2)
    table = paper.dynamics(runs, {"pp04": "PP04"})
    assert "| 0.00532 [0.00266, 0.0106] |" in table.markdown()
    first = pd.read_csv(io.StringIO(table.csv())).iloc[0]
    assert (first["rollout_rmse_min"], first["rollout_rmse"]) == (0.00266, 0.00532)


@pytest.mark.parametrize(("factors", "within"), [((0.5, 2, 3), 1), ((1.5, 2, 3), 0)])
def test_the_comparison_says_whether_published_values_are_in_range(published, factors, within):
    cells = comparison.published_cells(scaled(published, *factors), published)
    overall = comparison.agreement(cells).rows.iloc[0]
    assert (overall["cells"], overall["share_within_range"]) == (154, within)
    assert overall["geometric_mean"] == pytest.approx(2)


def test_failed_and_diverged_runs_are_shown_and_count_against_agreement(published):
    runs = scaled(published, 1)
    runs.loc[0, METRICS], runs.loc[0, "failure"] = np.nan, "no plane"
    runs.loc[1, RMSES[:2]], runs.loc[1, "diverged"] = np.inf, 3
    lines = paper.dynamics(runs[:2], {"friction1": "Case 1"}).markdown().splitlines()
    assert lines[-2].endswith("| – | – | no plane |")
    assert "| ∞ | ∞ |" in lines[-1]
    assert lines[-1].endswith("| 3 rollouts diverged |")
    overall = comparison.agreement(comparison.published_cells(runs, published)).rows.iloc[0]
    assert overall["share_at_most_2.5×"] == pytest.approx(148 / 154)


def test_the_better_of_each_pair_is_bold(published):
    runs = scaled(published.query("system == 'pp04' and noise == 0 and not known_switch"), 1)
    table = paper.node_comparison(runs, {"pp04": "PP04"})
    assert table.bold == {(0, metric) for metric in RMSES}
    assert r"{\bfseries\boldmath $2.66\cdot 10^{-3}$}" in table.latex()


def test_a_row_without_a_rival_is_not_bold(published):
    runs = scaled(published.query("system == 'pp04' and method == 'node'"), 1)
    assert paper.node_comparison(runs, {"pp04": "PP04"}).bold == set()


def test_names_stay_text_in_every_format():
    table = Table("100% <b>", pd.DataFrame({"name": [r"=a_b|\input{x}"]}))
    assert "'=a_b" in table.csv()
    assert r"| =a\_b\|\\input{x} |" in table.markdown()
    assert r"=a\_b$|$\textbackslash{}input\{x\}" in table.latex()
    assert r"\caption{100\% $<$b$>$}" in table.latex()


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("Ωμ ≤ 5 µm", r"$\Omega$$\mu$ $\le$ 5 $\mu$m"),
        ("Αο", r"$\mathrm{A}$$o$"),
        ("Schönlieb, Schönlieb", r"Sch\"{o}nlieb, Sch\"{o}nlieb"),
        ("力", "{[}U+529B]"),
    ],
)
def test_latex_is_ascii(words, expected):
    assert latex.text(words) == expected


def test_a_long_latex_table_takes_several_pages_and_loses_no_row(published):
    cells = comparison.published_cells(scaled(published, 1), published)
    pages = comparison.comparison(cells).latex().split(r"\begin{table}")[1:]
    rows = [page.count(r" \\") - 1 for page in pages]
    assert (sum(rows), len(rows)) == (len(cells), 5)
