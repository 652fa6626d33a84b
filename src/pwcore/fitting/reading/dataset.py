"""Trajectories from files, with a remark on each flaw that was handled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.records.record import MAX_INPUTS, MAX_STATES, Record
from pwcore.common.types import Array
from pwcore.fitting.reading import stamps, values
from pwcore.fitting.reading.formats import read_sheet
from pwcore.fitting.reading.sheet import Columns, FileError, Sheet, check_length

_JITTER, _GAP = 0.01, 1.5  # of the usual step


@dataclass(frozen=True)
class Dataset:
    """The trajectories in some files, and where each came from."""

    columns: Columns  # with the defaults filled in
    records: list[Record]
    places: list[Array]  # for each record, where its samples stand among their file's rows
    sheets: list[Sheet]
    remarks: list[str]
    notes: list[str]  # those of the remarks that ask for nothing
    epoch: str | None  # the date and time from which stamped times are counted, in seconds


def read_dataset(paths: Sequence[Path], columns: Columns, epoch: str | None = None) -> Dataset:
    """Each file holds one trajectory, or several that a column tells apart."""
    if columns.dt is not None and (columns.time or not 0 < columns.dt < np.inf):
        raise PwcoreError("--dt takes a positive step, in place of --time.")
    sheets, guessed = [read_sheet(paths[0], columns)], not columns.time
    columns = _with_defaults(sheets[0], columns)
    for path in paths[1:]:
        sheets.append(read_sheet(path, columns))
        _check_alike(sheets[-1], sheets[0], columns)
        check_length(path, sum(len(sheet.rows) for sheet in sheets))

    time = str(columns.time)
    records, places, doubts, notes = [], [], [], []
    for sheet in sheets:
        stamped = not columns.dt and stamps.has_stamps(sheet.cells[time])
        numeric = [*columns.states, *columns.inputs, *([] if stamped or columns.dt else [time])]
        mark = values.decimal_mark(sheet, numeric)
        table = np.stack([values.numbers(sheet, name, mark) for name in numeric], axis=1)
        if stamped:
            moments = stamps.moments(sheet, time)
            epoch = epoch or str(moments[~np.isnat(moments)].min())
            table = np.c_[table, (moments - np.datetime64(epoch)) / np.timedelta64(1, "s")]
        if columns.dt:
            table = np.c_[table, np.zeros(len(table))]
            for rows in _trajectories(sheet, table[:, -1], columns):
                table[rows, -1] = columns.dt * np.arange(len(rows))
        y, u, t = np.split(table, [len(columns.states), -1], axis=1)
        own = [
            _in_order(sheet, t[:, 0], rows, columns, guessed)
            for rows in _trajectories(sheet, t[:, 0], columns)
        ]
        records += [Record(t[rows, 0], y[rows], u[rows]) for rows in own]
        places += own
        doubts += [f"{sheet.path.name}: {text}" for text in sheet.remarks]
        notes += [f"{sheet.path.name}: {text}" for text in _notes(table, own, columns)]
    return Dataset(columns, records, places, sheets, doubts + notes, notes, epoch)


def _check_alike(sheet: Sheet, first: Sheet, columns: Columns) -> None:
    for name in columns.named:
        if name not in sheet.cells:
            raise FileError(
                sheet.path, f"'{name}' has more columns than in {first.path}; choose one."
            )
        ours, theirs = (each.units.get(name, "").strip("[]() ") for each in (sheet, first))
        if ours and theirs and ours != theirs:
            raise FileError(
                sheet.path, f"'{name}' is in {ours}, but in {theirs} in {first.path}; convert one."
            )


def _with_defaults(sheet: Sheet, columns: Columns) -> Columns:
    def expanded(names: Sequence[str]) -> list[str]:
        matrices = {n: [part for part in sheet.cells if part.startswith(f"{n}[")] for n in names}
        return [
            part for name in names for part in ([name] if name in sheet.cells else matrices[name])
        ]

    columns = replace(columns, states=expanded(columns.states), inputs=expanded(columns.inputs))
    rest = [name for name in sheet.cells if name not in columns.named]
    others = [name for name in rest if name not in columns.among]
    timelike = [name for name in others if stamps.may_be_times(sheet.cells[name])]
    time = None if columns.dt else columns.time or next(iter(timelike or others), None)
    rest = [name for name in rest if name != time]
    states = columns.states or [name for name in rest if values.is_numeric(sheet.cells[name])]
    if columns.among and not (states := [name for name in states if name in columns.among]):
        raise FileError(
            sheet.path,
            f"no column is named as a state or a sensor of the equations "
            f"({', '.join(columns.among)}). Its columns are {', '.join(sheet.cells)}.",
        )
    if not (time or columns.dt) or not states:
        raise FileError(
            sheet.path,
            "it needs a state column, and a time column or a step; see --states, --time and --dt.",
        )
    if len(states) > MAX_STATES or len(columns.inputs) > MAX_INPUTS:
        limit = f"the limits are {MAX_STATES} states and {MAX_INPUTS} inputs"
        raise FileError(sheet.path, f"{limit}; choose fewer columns with --states and --inputs.")
    return replace(columns, time=time, states=states)


def _trajectories(sheet: Sheet, t: Array, columns: Columns) -> list[Array]:
    """The timed rows of each trajectory, in the order in which the trajectories first appear."""
    timed = np.flatnonzero(np.isfinite(t))
    if not len(timed):
        raise FileError(sheet.path, f"column '{columns.time}' has no times.")
    if not columns.trajectory:
        return [rows for rows in np.split(timed, np.searchsorted(timed, sheet.starts)) if len(rows)]
    groups: dict[str, list[int]] = {}
    for row in timed.tolist():
        label = str(sheet.cells[columns.trajectory][row]).strip()
        if label in ("", "nan"):
            place = f"row {sheet.rows[row]}, column '{columns.trajectory}'"
            raise FileError(sheet.path, f"{place} is empty; give every row its trajectory.")
        groups.setdefault(label, []).append(row)
    return [np.array(rows) for rows in groups.values()]


def _in_order(sheet: Sheet, t: Array, rows: Array, columns: Columns, guessed: bool) -> Array:
    """`guessed` says that the time column was taken for one because it came first."""
    steps = np.diff(t[rows])
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    if not (wrong := steps * direction <= 0).any():
        return rows[::direction]
    before, row = rows[wrong.argmax() :][:2]
    problem = "the time turns back"
    remedy = "sort the rows by time, or tell trajectories apart with --trajectory"
    if steps[wrong.argmax()] == 0:
        problem = f"the time repeats that of row {sheet.rows[before]}"
        remedy = "remove the duplicate, or save the times with more digits"
    if guessed:
        remedy += (
            ". If this column is not the time, name that with --time, or give the step with --dt"
        )
    raise values.cell_error(sheet, row, str(columns.time), f"{problem}; {remedy}.")


def _notes(table: Array, trajectories: list[Array], columns: Columns) -> Iterator[str]:
    t, missing = table[:, -1], np.isnan(table).sum(axis=0)
    fates = ["left out"] * len(columns.states) + ["interpolated"] * len(columns.inputs)
    names = [*columns.states, *columns.inputs, columns.time]
    for name, count, fate in zip(names, missing, [*fates, "left out with their rows"], strict=True):
        if count:
            yield f"{count} missing cells in '{name}' were {fate}."
    steps = [np.diff(t[rows]) for rows in trajectories if len(rows) > 1]
    ratios = np.concatenate([[1.0], *(each / np.median(each) for each in steps)])
    if (gaps := ratios > _GAP).any():
        yield f"the time has {gaps.sum()} gaps, the longest of {ratios.max():.3g} usual steps."
    if (jitter := np.abs(ratios[~gaps] - 1).max()) > _JITTER:
        yield f"the time step has jitter of up to {jitter:.0%}; the times were used as given."
