"""Matching the columns of the data to the states, the sensors and the inputs of equations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pwcore.common.errors import FitFailure, PwcoreError, suggest
from pwcore.common.records.record import MAX_STATES, Record, numbered
from pwcore.model.language.equations import Equations
from pwcore.model.signals.names import Names
from pwcore.model.signals.sensors import Repair, Sensors
from pwcore.model.signals.timing import Shape, Timing


class Matched(NamedTuple):
    """The columns that the equations use, and the names of the others."""

    records: list[Record]
    names: Names
    unused: list[str]


def refuse_beside_equations(method: str, switches: Any, others: Mapping[str, Any]) -> None:
    """Options that say what the equations say themselves."""
    if method != "ml":
        raise FitFailure(f"The method '{method}' cannot fit written equations; use 'ml'.")
    is_auto = isinstance(switches, str) and switches == "auto"
    if given := [name for name, value in {"switches": not is_auto, **others}.items() if value]:
        raise PwcoreError(
            f"The equations give the model's whole form, so leave out {given[0]}. To have terms "
            "sought, end an equation with '+ ...'."
        )


def for_equations(equations: Equations, x: Any, t: Any, names: Any) -> tuple[Any, Any]:
    """Data frames without their columns of text, and with the time that the equations name."""
    frames = x if isinstance(x, list | tuple) else [x]
    if names is not None or not (frames and all(hasattr(each, "columns") for each in frames)):
        return x, t
    t = equations.time if t is None and equations.time in frames[0].columns else t
    wanted = [*equations.states, *equations.readings, *equations.inputs]
    wanted += [t] if isinstance(t, str) else []
    kept = [
        frame.loc[:, [n in wanted or own.kind in "fiu" for n, own in frame.dtypes.items()]]
        for frame in frames
    ]
    if kept[0].shape[1] > MAX_STATES:  # of the others, then, not even the names can be told
        kept = [frame.loc[:, [name in wanted for name in frame.columns]] for frame in kept]
    return kept if frames is x else kept[0], t


def unused_columns(names: Sequence[str]) -> str:
    return f"The equations do not name {', '.join(names)}, so the fit did not use that."


def matched(
    equations: Equations,
    records: list[Record],
    time: str,
    states: Sequence[str] | None,
    inputs: Sequence[str] | None,
) -> Matched:
    """Columns that have no names are taken in the order of the text."""
    widths = records[0].y.shape[1], records[0].u.shape[1]
    states = states or _by_position(equations, widths[0])
    if inputs is None and widths[1] not in (0, len(equations.inputs)):
        listed = ", ".join(equations.inputs) or "none"
        raise PwcoreError(
            f"There are {widths[1]} inputs, but those of the equations are: {listed}."
        )
    columns = [*states, *(inputs or [*equations.inputs][: widths[1]])]
    measured = measured_among(equations, states)
    for name in equations.inputs:
        if name not in columns:
            raise PwcoreError(f"No column holds the input '{name}'; {suggest(name, columns)}")
    picks = [[columns.index(name) for name in own] for own in (measured, equations.inputs)]
    picked = [Record(r.t, *(np.c_[r.y, r.u][:, own] for own in picks)) for r in records]
    names = Names(time, tuple(measured), tuple(equations.inputs), ())
    unused = [name for name in columns if name not in (*measured, *equations.inputs)]
    return Matched(numbered(picked) if equations.differ_by_run else picked, names, unused)


def measured_among(equations: Equations, columns: Sequence[str]) -> list[str]:
    wanted = [*equations.readings, *equations.states]
    if found := [name for name in columns if name in wanted]:
        return found
    raise PwcoreError(
        f"No column is named as a state or a sensor of the equations ({', '.join(wanted)}). The "
        f"columns are {', '.join(columns)}. Rename a state, or add a line such as: "
        f"read `{columns[0]}` = {equations.states[0]}"
    )


def _by_position(equations: Equations, count: int) -> list[str]:
    names = [*equations.readings] or [*equations.states][:count]
    if len(names) != count:
        raise PwcoreError(
            f"There are {count} columns with no names, where the equations have "
            f"{', '.join(names)}. Say which is which, with state_names."
        )
    return names


def sensors_for(equations: Equations, names: Names, asked: Sensors) -> Sensors:
    """What the text says of the inputs overrides the options. What it explains is no fault."""
    inputs = equations.inputs.values()
    seeks_delays = asked.to_find[0] and all(each.delay is None for each in inputs)
    seeks_shapes = asked.to_find[1] and all(each.shape is None for each in inputs)
    timings = []
    for own, (shape, delay) in zip(inputs, asked.timings, strict=True):
        shape = Shape.LINEAR if shape == Shape.UNKNOWN and not seeks_shapes else shape
        timings.append(Timing(own.shape or shape, delay if own.delay is None else own.delay))
    read = [equations.readings[name] for name in names.states if name in equations.readings]
    leaps = equations.jumping or any(equations.names_in(tree) - equations.steady for tree in read)
    skipped = {*asked.skipped, str(Repair.DRIFT), *([str(Repair.CUTS)] if leaps else [])}
    return replace(
        asked,
        timings=timings,
        to_find=(seeks_delays, seeks_shapes),
        skipped=sorted(skipped),
        seeks_direct=False,
    )
