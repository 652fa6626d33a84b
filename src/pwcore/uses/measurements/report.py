"""One offline HTML page about a fit."""

import base64
import io
from functools import partial
from html import escape

import numpy as np
from matplotlib.figure import Figure

from pwcore.common.files import FORMAT_VERSION
from pwcore.common.records.record import numbered
from pwcore.common.types import Settings
from pwcore.fitting.reading.dataset import Dataset
from pwcore.model.forecast.bands import held_by_band
from pwcore.model.interface import Model
from pwcore.uses.measurements import plots
from pwcore.uses.measurements.analysis import other_warnings, parts_line, quality_line, verdict
from pwcore.uses.measurements.excerpt import excerpt, to_run
from pwcore.uses.measurements.pictures import Picture, beside, pictures, styled

_HOW_TO_READ = "A switch is where its function s is zero; ± gives one standard error."
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="pwcore format {version}">
<title>pwcore fit: {title}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 58rem; margin: auto; padding: 1rem }}
h1 {{ font-size: 1.5rem; overflow-wrap: anywhere }}
h2 {{ font-size: 1.15rem; margin-top: 2rem }}
img {{ max-width: 100% }}
.equations {{ background: #f4f4f4; padding: 0.6rem 1rem; font: 0.9rem/1.6 ui-monospace, monospace }}
.equations p {{ margin: 0.3rem 0; padding-left: 2rem; text-indent: -2rem; white-space: pre-wrap }}
.warning {{ border-left: 4px solid #E69F00; background: #fdf5e3; padding: 0.4rem 0.8rem }}
.quality {{ border-left: 4px solid #0072B2; background: #eaf3f9; padding: 0.6rem 0.8rem }}
.exact {{ border-color: #009E73; background: #e8f6f1 }}
.poor {{ border-color: #D55E00; background: #fcefe6 }}
</style>
</head>
<body>
<h1>{title}</h1>
{body}
</body>
</html>
"""


def report_page(model: Model, summary: Settings, data: Dataset) -> str:
    model = model.as_measured
    records = numbered(data.records) if model.differs_by_run else data.records
    logged, mended = excerpt(records, model.settings["holdout"], model.sensors)
    fitted, held_out = mended.fitted, mended.held_out
    shown = [
        beside(model, title, record)
        for title, records in (("Fitted data", fitted), ("Held-out data", held_out))
        for record in to_run(model, records)
    ]
    units = data.sheets[0].units
    names = [*model.names.states, *model.names.inputs, model.names.time]
    labels = [
        f"{name} [{units[name].strip('[]()')}]" if units.get(name) else name for name in names
    ]
    samples = sum(len(record.t) for record in data.records)
    overview = (
        f"Method {model.method}: {model.structure} and {model.parameter_count} "
        f"parameters, from {samples:,} samples in {len(data.records)} "
        f"trajector{'y' if len(data.records) == 1 else 'ies'}."
    )
    parts = [
        _paragraphs(quality_line(summary), f' class="quality {model.quality}"'),
        _paragraphs([overview, *parts_line(summary), *verdict(summary)]),
        _paragraphs([f"Warning. {text}" for text in other_warnings(summary)], ' class="warning"'),
        "<h2>Equations</h2>",
        f'<div class="equations">{_paragraphs(summary["equations"])}</div>',
        _paragraphs([_HOW_TO_READ if model.method != "written" else "± gives one standard error."]),
    ]
    if model.notes:
        parts += ["<h2>Notes</h2>", _paragraphs(model.notes)]
    if model.rivals:
        parts += ["<h2>The nearest rivals</h2>", _paragraphs(model.rivals)]
    if (pictured := sum(len(record.t) for record in logged)) < samples:
        parts.append(_paragraphs([f"The pictures are from {pictured:,} of the samples."]))
    chosen = pictures(model, shown, labels) if shown else {}
    if mended.faults and shown:
        given = {"model": model, "records": logged, "found": mended.faults}
        chosen["Sensor faults"] = partial(plots.faults, **given)  # type: ignore[arg-type]
    for name, draw in chosen.items():
        parts += [f"<h2>{name}</h2>", _picture(name, draw)]
        if name == "Data against free run":
            parts.append(_paragraphs(_coverage(model, shown)))
    return page(data, "\n".join(parts))


def failure_page(data: Dataset, reason: str) -> str:
    return page(data, _paragraphs([reason], ' class="warning"'))


def page(data: Dataset, body: str) -> str:
    names = [sheet.path.name for sheet in data.sheets]
    title = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
    return _PAGE.format(version=FORMAT_VERSION, title=escape(title), body=body)


def _paragraphs(lines: list[str], attributes: str = "") -> str:
    return "\n".join(f"<p{attributes}>{escape(line)}</p>" for line in lines)


def _coverage(model: Model, shown: list[plots.Shown]) -> list[str]:
    shares = [
        f"{held_by_band(item.run, item.record.y):.0%} of the {item.title.lower()}"
        for item in shown
        if item.run and item.run.lower is not None
    ]
    text = (
        f"The {plots.BAND:.0%} band holds {' and '.join(shares)} that it spans. It allows for the "
        "noise and for the errors of the parameters and the start, "
    )
    if model.strays is None:
        text += "but not for a wrong model."
    else:
        text += "and for how far such runs stray from the fitted data."
    if any(
        item.run and item.run.lower is not None and np.isnan(item.run.lower[-1, 0])
        for item in shown
    ):
        text += " It is drawn for the start of a long run; `pwcore predict --band` gives it whole."
    return [text] if shares else []


def _picture(name: str, draw: Picture) -> str:
    buffer = io.BytesIO()
    with styled():
        figure = draw(lambda size: Figure(figsize=size))
        figure.savefig(buffer, format="png", dpi=200)
    source = base64.b64encode(buffer.getvalue()).decode()
    width = round(108 * figure.get_figwidth())
    return f'<img alt="{name}" width="{width}" src="data:image/png;base64,{source}">'
