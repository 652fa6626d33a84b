"""The method `ml` beside the others, and beside its targets."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from pwcore.common.types import Settings
from pwcore.common.wording import counted
from pwcore.paper.tables.formats import Table
from pwcore.paper.tables.metrics import KEYS, METRICS, over_seeds

_SETTING = [key for key in KEYS if key != "method"]
FAR_OFF = 0.1  # on fresh runs, relative to the spread

Check = tuple[str, str, str, bool]  # the case, its target, what was measured, and whether it is met


def side_by_side(runs: pd.DataFrame, published: pd.DataFrame, labels: Mapping[str, str]) -> Table:
    rows = _joined(runs, published)
    rows["system"] = rows["system"].map(labels)
    methods = [name for name in ("published", "disc", "sindy", "ml") if name in rows]
    caption = "Rollout RMSE by method, and the error of the plane; medians over seeds."
    caption += " The least error of each row is bold."
    if "sindy" not in rows:
        caption += " PySINDy was not run."
    columns = [*_SETTING, *methods, "published_angle", "ml_angle", "note"]
    return Table(
        caption, rows[columns], set(enumerate(rows[methods].fillna(np.inf).idxmin(axis=1)))
    )


def targets(
    runs: pd.DataFrame,
    published: pd.DataFrame,
    coverage: Sequence[Settings],
    settings: Settings,
    trials: pd.DataFrame | None = None,
) -> Table:
    rows = _joined(runs, published)
    checks = [*_paper_rows(rows[rows["published"].notna()]), *_further_cases(runs, rows, settings)]
    for study in coverage:
        shares = [hits.mean() for hits in study["hits"].values()]
        measured = f"{np.mean(shares):.1%}; by coefficient {min(shares):.0%} to {max(shares):.0%}"
        case, least = "95% intervals", 0.9
        if "noise" in study:
            case, least = f"95% intervals, {study['noise']} noise", 0.88
        met = bool(least <= np.mean(shares) <= 0.99)
        checks.append((case, f"cover {least:.0%} to 99%", measured, met))
        for name, held in study.get("bands", {}).items():
            case = f"95% bands on the {name}, {study['noise']} noise"
            share = held.mean()
            checks.append((case, "cover 90% to 99%", f"{share:.1%}", bool(0.9 <= share <= 0.99)))
    if trials is not None and len(trials):
        checks += _trust(trials)
    table = pd.DataFrame(checks, columns=["case", "target", "measured", "met"])
    return Table("The method ml against its targets. Gains are geometric means.", table)


def read_trials(parts: Sequence[Settings]) -> pd.DataFrame:
    rows = [row for part in parts for row in part["trials"]]
    return pd.DataFrame(rows, columns=["kind", "inside", "fault", "quality", "error", "right"])


def verdicts(trials: pd.DataFrame) -> Table:
    groups = trials.groupby(["inside", "kind", "quality"])["error"]
    rows = groups.agg(fits="count", median_error="median", largest_error="max").reset_index()
    caption = "Random systems by verdict, with their errors on fresh runs relative to the spread."
    return Table(caption, rows.rename(columns={"inside": "in_family"}))


def _trust(trials: pd.DataFrame) -> Iterator[Check]:
    case = f"{len(trials)} random systems"
    errors = trials.query("quality == 'exact'")["error"]
    measured = f"{(errors > FAR_OFF).sum()} of {len(errors)}; at most {errors.max():.1%}"
    yield case, f"no exact model over {FAR_OFF:.0%} off", measured, not (errors > FAR_OFF).any()
    right = trials.query("inside")["right"]
    measured = f"{right.sum()} of {len(right)}"
    yield case, "90% of those in the family right", measured, bool(right.mean() >= 0.9)


def _joined(runs: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """One row for each setting of `ml`, with a column of rollout errors for each method."""
    summary = over_seeds(runs, [*METRICS, "switches"])
    rows = summary[summary["method"] == "ml"].rename(
        columns={"rollout_rmse": "ml", "angle_deg": "ml_angle"}
    )
    for method, own in summary[summary["method"] != "ml"].groupby("method"):
        own = own.rename(columns={"rollout_rmse": method, "note": "other"})
        rows = rows.merge(own[[*_SETTING, method, "other"]], "left", _SETTING)
        other = rows.pop("other").fillna("")
        rows["note"] = (rows["note"] + (f" {method}: " + other).where(other != "", "")).str.strip()
    theirs = published[published["method"] == "disc"]
    theirs = theirs.rename(columns={"rollout_rmse": "published", "angle_deg": "published_angle"})
    return rows.merge(theirs[[*_SETTING, "published", "published_angle"]], "left", _SETTING)


def _paper_rows(rows: pd.DataFrame) -> Iterator[Check]:
    def gain(chosen: pd.DataFrame) -> float:
        return float(np.exp(np.log(chosen["published"] / chosen["ml"]).mean()))

    if len(clean := rows.query("noise == 0")):
        worst = clean["ml"].max()
        yield "Clean rows", "rollout RMSE below 1e-5", f"at most {worst:.2g}", bool(worst < 1e-5)
    if len(learned := rows.query("noise > 0 and not known_switch")):
        case = "Noisy rows, learned switch"
        yield case, "RMSE 10× below published", f"{gain(learned):.3g}×", gain(learned) >= 10
        share = (learned["ml_angle"].fillna(90) / learned["published_angle"]).max()
        yield case, "angle 5× below published", f"at most {share:.2g} of it", bool(share <= 0.2)
    if len(known := rows.query("noise > 0 and known_switch and known_frequency")):
        yield (
            "Noisy rows, known switch",
            "RMSE 2.5× below published",
            f"{gain(known):.3g}×",
            gain(known) >= 2.5,
        )
    pairs = rows.query("noise > 0 and not known_frequency").merge(known, on=_SETTING[:-1])
    if len(ratios := pairs["ml_x"] / pairs["ml_y"]):
        measured = f"{np.exp(np.log(ratios).mean()):.2g}×; at most {ratios.max():.2g}×"
        yield (
            "Noisy rows, unknown frequency",
            "within 2× of known",
            measured,
            bool(ratios.max() <= 2),
        )


def _further_cases(runs: pd.DataFrame, rows: pd.DataFrame, settings: Settings) -> Iterator[Check]:
    learned = runs.query("method == 'ml' and not known_switch")
    is_hard = (learned["system"] == "pp04") & (learned["noise"] == settings["high_noise"])
    if len(hard := learned[is_hard]):
        found = (hard["angle_deg"] < 0.5) & (hard["switches"] == 1)
        measured = f"{found.sum()} of {len(hard)}; at most {hard['angle_deg'].max():.2g}°"
        case = f"PP04 at σ = {settings['high_noise']:g}"
        yield case, "under 0.5° in 9 of 10 seeds", measured, bool(found.mean() >= 0.9)

    in_paper = rows["system"][rows["published"].notna()]
    for system, own in learned[~learned["system"].isin(in_paper)].groupby("system", sort=False):
        label, count = settings["labels"][system], settings["switches"][system]
        measured = f"{'/'.join(map(str, own['switches'].unique()))} found"
        met = bool((own["switches"] == count).all() and (not count or own["angle_deg"].max() < 0.5))
        if count:
            target = f"{counted(count, 'switch')}, within 0.5°"
            yield label, target, f"{measured}; at most {own['angle_deg'].max():.2g}°", met
        else:
            yield label, "no switch", measured, met
        for row in rows[rows["system"] == system].to_dict("records"):
            if (gain := row.get("disc", np.nan) / row["ml"]) >= 0:
                yield label, "RMSE 3× below the paper's method", f"{gain:.3g}×", gain >= 3
