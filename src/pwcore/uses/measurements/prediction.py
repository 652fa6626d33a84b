"""Free runs written beside a file's own rows."""

import csv
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.files import atomic, csv_text
from pwcore.fitting.reading.dataset import read_dataset
from pwcore.fitting.reading.sheet import Columns, FileError, MissingColumnError
from pwcore.fitting.reading.stamps import has_stamps
from pwcore.fitting.reading.values import decimal_mark
from pwcore.fitting.reading.values import numbers as read_numbers
from pwcore.model.forecast.bands import check_level
from pwcore.model.interface import Model


def write_prediction(
    model: Model,
    source: Path,
    trajectory: str | None,
    target: Path,
    dt: float | None = None,
    band: float | None = None,
) -> list[str]:
    """The source's rows, with free runs in place of the measured states. Returns the remarks."""
    check_level(band)
    names, epoch = model.as_measured.names, model.settings.get("epoch")
    dt = model.settings.get("dt") if dt is None else dt
    runs = trajectory or model.settings.get("trajectory")
    columns = Columns(names.time if dt is None else None, names.measured, names.inputs, runs, dt)
    try:
        data = read_dataset([source], columns, epoch)
    except MissingColumnError as error:
        if trajectory or error.name != columns.trajectory:
            raise
        data = read_dataset([source], replace(columns, trajectory=None), epoch)
    (sheet,) = data.sheets
    limits = [name + end for end in ("_lower", "_upper") if band for name in columns.states]
    if taken := {*limits} & sheet.cells.keys():
        raise FileError(source, f"the band's column '{min(taken)}' is taken; rename that one")
    table = np.full((len(sheet.rows), len([*columns.states, *limits, *columns.inputs])), np.nan)
    for record, rows in zip(data.records, data.places, strict=True):
        try:
            run = model.predict(record.y, record.t, record.u, band)
        except PwcoreError as error:
            raise FileError(source, f"from row {sheet.rows[rows[0]]}: {error}") from None
        data.remarks.extend(run.notes)
        parts = [each for each in (run.x, run.lower, run.upper) if each is not None]
        table[rows] = np.hstack([*(each[:, : len(columns.states)] for each in parts), record.u])

    numbers = dict(zip([*columns.states, *limits, *columns.inputs], table.T.tolist(), strict=True))
    time = columns.time
    if time and not has_stamps(sheet.cells[time]) and "," in "".join(map(str, sheet.cells[time])):
        numbers[time] = read_numbers(sheet, time, decimal_mark(sheet, [time, *numbers])).tolist()
    written = {**sheet.cells, **{name: [] for name in limits}}
    cells = [
        ["" if math.isnan(value) else repr(value) for value in numbers[name]]
        if name in numbers
        else [csv_text(str(cell).strip()) for cell in own]
        for name, own in written.items()
    ]
    with atomic(target) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(csv_text(sheet.headings.get(name, name)) for name in written)
        writer.writerows(zip(*cells, strict=True))
    poor = ["The fit judged this model poor; see its report."] if model.quality == "poor" else []
    return [*poor, *dict.fromkeys(data.remarks)]
