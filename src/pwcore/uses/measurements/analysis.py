"""Fitting a data set, and saying what came of it."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pwcore.common.errors import PwcoreError
from pwcore.common.types import Settings
from pwcore.fitting import fit
from pwcore.fitting.prepare.physics import switch_names, without_signs
from pwcore.fitting.reading.dataset import Dataset, read_dataset
from pwcore.fitting.reading.sheet import Columns, FileError
from pwcore.fitting.reading.written import columns_for
from pwcore.model.interface import Model
from pwcore.model.language.reading import read_equations
from pwcore.model.written import WrittenModel


def dataset_of(files: Sequence[Path], settings: Settings) -> Dataset:
    """As a job's `columns` and `options` ask for it."""
    columns = Columns(**settings["columns"])
    if text := settings["options"].get("equations"):
        columns = columns_for(read_equations(text), columns)
    return read_dataset(files, columns)


def analyse(
    data: Dataset, options: Settings, progress: Callable[[str], None]
) -> tuple[Model, dict[str, Any]]:
    """A model and its summary. `options` are keywords of `pwcore.fit`."""
    model = fit_dataset(data, options, progress)
    return model, summarise(model, data, options, progress)


def _arguments(data: Dataset) -> dict[str, Any]:
    """For `pwcore.fit`."""
    t, x, u, _ = map(list, zip(*data.records, strict=True))
    columns = data.columns
    names = {
        "time_name": columns.time or "t",
        "state_names": columns.states,
        "input_names": columns.inputs,
    }
    return {"x": x, "t": t, "inputs": u, **names}


def fit_dataset(data: Dataset, options: Settings, progress: Callable[[str], None]) -> Model:
    columns = data.columns
    try:
        model = fit(**_arguments(data), **options, progress=progress)
    except PwcoreError as error:
        files = ", ".join(str(sheet.path) for sheet in data.sheets[:3])
        files += ", ..." if len(data.sheets) > 3 else ""
        error.args = FileError(files, str(error)).args
        raise
    model.warnings += data.remarks
    model.notes += data.notes
    model.settings |= {"trajectory": columns.trajectory, "epoch": data.epoch, "dt": columns.dt}
    return model


def summarise(
    model: Model, data: Dataset, options: Settings, progress: Callable[[str], None]
) -> dict[str, Any]:
    """What `summary.json` holds. It may take a second fit, of a smooth model."""
    smooth = model
    if (
        not isinstance(model, WrittenModel)
        and not model.is_smooth
        and model.holdout_nrmse is not None
    ):
        progress("fitting a smooth model for comparison")
        arguments = {**_arguments(data), **options, "switches": 0} | model.sensors.as_options()
        if model.hidden or not model.sensors.rails:
            arguments["hidden"] = model.hidden
        every = [model.names.time, *model.names.states, *model.names.inputs]
        every += switch_names(len(model.switches))
        arguments |= without_signs(options.get("fixed"), options.get("exclude"), every)
        smooth = fit(**arguments)
    return {
        "quality": model.quality,
        "verdict": model.verdict,
        "method": model.method,
        "states": model.names.states,
        "inputs": model.names.inputs,
        "hidden": model.hidden,
        "opening": model.opening,
        "switches": [{"normal": p.normal.tolist(), "offset": p.offset} for p in model.switches],
        "structure": model.structure,
        "parts": [part.text for part in model.parts],
        "rivals": model.rivals,
        "modes": model.modes,
        "equations": model.equations().splitlines(),
        "parameters": model.parameter_count,
        "noise": dict(zip(model.names.measured, model.noise.tolist(), strict=True)),
        "holdout": model.settings["holdout"],
        "holdout_nrmse": _finite(model.holdout_nrmse),
        "smooth_holdout_nrmse": _finite(smooth.holdout_nrmse),
        "linear_holdout_nrmse": _finite(model.linear_holdout_nrmse),
        "horizon": model.horizon,
        "smooth_horizon": smooth.horizon,
        "held_out": model.holdout_nrmse is not None,
        "warnings": model.warnings,
        "notes": model.notes,
        **(_of_written(model) if isinstance(model, WrittenModel) else {}),
    }


def _of_written(model: WrittenModel) -> dict[str, Any]:
    def plain(found: Any) -> Any:
        if isinstance(found, list):
            return [*map(plain, found)]
        return {"value": found.value, "error": _finite(found.error)}

    estimates = {name: plain(found) for name, found in model.parameters.items()}
    own = {"estimates": estimates, "added": model.added, "source": model.source()}
    return own | {"smooth_holdout_nrmse": None, "smooth_horizon": None}


def _finite(error: float | None) -> float | None:
    """JSON has no infinity."""
    return error if error is not None and math.isfinite(error) else None


def quality_line(summary: Settings) -> list[str]:
    """None for a summary from before there were verdicts."""
    judged = summary.get("quality")
    return [f"Quality: {judged}. {summary['verdict']}"] if judged else []


def parts_line(summary: Settings) -> list[str]:
    lists = {"Found": summary.get("parts"), "Added": summary.get("added")}
    return [f"{label}: {'; '.join(texts)}." for label, texts in lists.items() if texts]


def other_warnings(summary: Settings) -> list[str]:
    """Those that ask the user to act, but for the one that repeats a poor verdict."""
    asking = (text for text in summary["warnings"] if text not in summary.get("notes", ()))
    return [text for text in asking if not text.endswith(summary.get("verdict") or "\0")]


def verdict(summary: Settings) -> list[str]:
    """The held-out errors in words."""
    if not summary["held_out"]:
        return ["No data were held out, so the model was checked on the fitted data alone."]

    def show(error: float | None) -> str:
        return "it blows up" if error is None else f"{100 * error:.3g}% of the standard deviation"

    lines = [f"Free-run error on held-out data: {show(summary['holdout_nrmse'])}."]
    if summary.get("method") == "written":
        return lines
    if summary["switches"] or summary["smooth_holdout_nrmse"] != summary["holdout_nrmse"]:
        is_alike = summary.get("smooth_horizon") == summary.get("horizon")
        unlike = "" if is_alike else ", in runs of another length"
        lines.append(
            f"The same for a smooth model: {show(summary['smooth_holdout_nrmse'])}{unlike}."
        )
    if summary.get("linear_holdout_nrmse") is not None:
        lines.append(f"The same for a linear model: {show(summary['linear_holdout_nrmse'])}.")
    return lines
