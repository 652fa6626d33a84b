"""`pwcore.fit`."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from pwcore.common.errors import FitFailure, PwcoreError, suggest
from pwcore.common.files import PathLike
from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.progress import shown
from pwcore.common.records.arrays import Clock
from pwcore.common.records.checking import as_records
from pwcore.common.records.frames import column_names, labels, unpacked
from pwcore.common.records.record import MAX_STATES, Record
from pwcore.fitting.methods import METHODS
from pwcore.fitting.prepare.naming import ByRole, name_columns
from pwcore.fitting.present.conclusions import conclude
from pwcore.fitting.request import Request
from pwcore.fitting.task import Task
from pwcore.fitting.written.columns import (
    for_equations,
    matched,
    refuse_beside_equations,
    sensors_for,
    unused_columns,
)
from pwcore.model.interface import Model
from pwcore.model.language.reading import read_equations
from pwcore.model.signals.sensors import Sensors


def fit(
    x: Any,
    t: Any = None,
    *,
    inputs: Any = None,
    equations: PathLike | None = None,
    second_order: bool = False,
    hidden: int | str = 0,
    forcing_frequency: float | str | None = None,
    switches: int | str | Sequence[Hyperplane] = "auto",
    method: str = "ml",
    holdout: float = 0.0,
    input_delay: float | str | Sequence[float] = "auto",
    input_shape: str | Sequence[str] = "auto",
    direct_inputs: bool = True,
    skip_repairs: str | Sequence[str] = (),
    terms: Any = (),
    fixed: Mapping[str, Any] | None = None,
    exclude: Any = (),
    seed: int = 0,
    state_names: Sequence[str] | None = None,
    input_names: Sequence[str] | None = None,
    time_name: str | None = None,
    progress: Callable[[str], None] | bool | None = None,
) -> Model:
    """Learn a Filippov system from trajectories.

    Args:
        x: One array (samples, d), or a list of them of any lengths. NaN marks a missing value.
            A data frame gives its names to the states.
        t: Times (samples,) for each trajectory or for all of them, or one step. Dates and
            durations count in seconds. For frames: the name of a column, or None for the index.
        inputs: Measured signals (samples, inputs) for each trajectory, or a function of time.
            For frames, the names of columns will do.
        equations: Text in the model language, or a `Path` to it, whose parameters are fitted.
            Columns are matched to its states, sensors and inputs by name.
        second_order: The states are positions. A column that is the derivative of an earlier one
            is taken as its velocity; a velocity that is not measured joins the state, at the end.
        hidden: How many further states no column holds, or "auto" to find that, and which columns
            are positions. Unless it is 0, sensors that saturate or rectify are looked for too.
        forcing_frequency: An angular frequency, "auto" to estimate one, or None for no forcing.
        switches: "auto", a number of planes to find, or the planes themselves.
        method: "ml" for maximum likelihood, or "disc" for the paper's method.
        holdout: The share of the data that is kept from the fit, to give `holdout_nrmse`.
        input_delay: The time by which the inputs, or each of them, act late; or "auto".
        input_shape: Between samples: "linear", "held", "stale" for a slow sensor, or "auto".
        direct_inputs: Whether a sensor may read a share of an input directly.
        skip_repairs: Faults not to look for: "spikes", "dropouts", "repeats", "wraps", "cuts",
            "drift", or "all".
        terms: Further candidates, as in ``["v*abs(v)"]``, or ``{"h'": "sqrt(h)"}`` for h alone.
        fixed: Coefficients that are known, such as ``{"v'": {"x": -387}}``.
        exclude: Terms whose coefficient is zero, given as `terms` are. ``"u ..."`` also rules out
            every product with u.
        progress: True for a bar, or a function to call with a line of text at each stage.
    """
    if method not in METHODS:
        raise PwcoreError(f"Unknown method '{method}'; {suggest(method, METHODS)}")
    if not (isinstance(holdout, Real) and 0 <= holdout < 1):
        raise PwcoreError(f"holdout must be a fraction from 0 to below 1; got {holdout!r}.")
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**32:
        raise PwcoreError(f"seed must be a whole number from 0 to {2**32 - 1}; got {seed!r}.")
    unseen = _hidden(hidden, method)
    frequency, clock = _frequency(forcing_frequency), Clock()
    physics = {"terms": terms, "fixed": fixed, "exclude": exclude}
    system = None if equations is None else read_equations(equations)
    if system:
        forms = {
            "second_order": second_order,
            "hidden": hidden,
            "forcing_frequency": frequency != 0,
        }
        refuse_beside_equations(method, switches, forms | physics)
        x, t = for_equations(system, x, t, state_names)
    x, t, inputs = unpacked(x, t, inputs)
    records = as_records(x, t, inputs, clock)
    given = ByRole(None if time_name is None else [time_name], state_names, input_names)
    names, named_by_frames = name_columns(records[0], given, ByRole(t, x, inputs))
    frames: dict[str, Any] = {"columns": column_names(x), "input_columns": column_names(inputs)}
    frames["named_by_frames"], unused = named_by_frames, []
    if system:
        own = state_names or labels(x), input_names or labels(inputs)
        frames = {}
        (records, names, unused) = matched(system, records, names.time, *own)

    sensors = Sensors.asked_for(len(names.inputs), input_delay, input_shape, skip_repairs)
    sensors = replace(sensors, seeks_direct=bool(direct_inputs))
    showing = nullcontext(progress) if callable(progress) else shown(bool(progress))

    with showing as report:
        task = Task(records, names, bool(second_order), float(holdout), report, bool(system))
        request = Request(method, switches, frequency, unseen, physics, int(seed), task, system)
        solved, linear = request.best(sensors_for(system, names, sensors) if system else sensors)
        report("checking free runs")
        conclude(solved, linear, records, as_list=not system and _may_be_columns(x, records))
    model = solved.model.as_written()
    model.warnings += [unused_columns(unused)] if unused else []
    # So that `predict` reads dates and data frames as this call did.
    model.settings |= {"epoch": clock.epoch} | {key: own for key, own in frames.items() if own}
    return model


def _may_be_columns(x: Any, records: list[Record]) -> bool:
    """Whether a list was read as trajectories of one state, though it might hold the states."""
    alike = all(r.y.shape[1] == 1 and np.array_equal(r.t, records[0].t) for r in records)
    return isinstance(x, list | tuple) and 1 < len(records) <= MAX_STATES and alike


def _frequency(value: float | str | None) -> float | None:
    """As the methods take it: 0 for no forcing, None for unknown."""
    if value is None or value == "auto":
        return 0.0 if value is None else None
    if not (isinstance(value, Real) and 0 < value < np.inf):
        raise PwcoreError(f"The forcing frequency must be positive, or 'auto'; got {value!r}.")
    return float(value)


def _hidden(value: Any, method: str) -> int | None:
    """None for as many as help."""
    if isinstance(value, str) and value == "auto":
        count = None
    elif (
        isinstance(value, Integral) and not isinstance(value, bool) and 0 <= int(value) < MAX_STATES
    ):
        count = int(value)
    else:
        raise PwcoreError(f"hidden must be 'auto', or 0 to {MAX_STATES - 1} states; got {value!r}.")
    if count != 0 and method != "ml":
        raise FitFailure(f"The method '{method}' cannot fit hidden states; use 'ml'.")
    return count
