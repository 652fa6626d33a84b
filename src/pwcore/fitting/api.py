"""`pwcore.fit` and `pwcore.load`."""

from collections.abc import Callable, Sequence
from importlib import import_module
from numbers import Integral, Real
from typing import Any

import numpy as np

from pwcore import storage
from pwcore.errors import PwcoreError, suggest
from pwcore.files import PathLike
from pwcore.fitting.methods import METHODS
from pwcore.fitting.model import Model, Names
from pwcore.fitting.prepare.arrays import Clock, column_names
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.prepare.records import as_records
from pwcore.fitting.prepare.sensors import Sensors
from pwcore.fitting.prepare.units import Scale, Units
from pwcore.fitting.present.conclusions import conclude
from pwcore.fitting.task import Task
from pwcore.hyperplanes import Hyperplane
from pwcore.reading.record import MAX_STATES, Record

MAX_SWITCHES = 8


def fit(
    x: Any,
    t: Any,
    *,
    inputs: Any = None,
    second_order: bool = False,
    hidden: int | str = 0,
    forcing_frequency: float | str | None = None,
    switches: int | str | Sequence[Hyperplane] = "auto",
    method: str = "ml",
    holdout: float = 0.0,
    input_delay: float | str | Sequence[float] = "auto",
    input_shape: str | Sequence[str] = "auto",
    skip_repairs: str | Sequence[str] = (),
    seed: int = 0,
    state_names: Sequence[str] | None = None,
    input_names: Sequence[str] | None = None,
    time_name: str = "t",
    progress: Callable[[str], None] | None = None,
) -> Model:
    """Learn a Filippov system from trajectories.

    Args:
        x: One array (samples, d), or a list of them of any lengths. NaN marks a missing value.
        t: Times (samples,) for each trajectory or for all of them, or one step. Dates and
            durations count in seconds.
        inputs: Measured signals (samples, inputs) for each trajectory, or a function of time.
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
        skip_repairs: Faults not to look for: "spikes", "dropouts", "repeats", "wraps", "cuts",
            "drift", or "all".
        progress: Called with a line of text at each stage.
    """
    if method not in METHODS:
        raise PwcoreError(f"Unknown method '{method}'; {suggest(method, METHODS)}")
    if not (isinstance(holdout, Real) and 0 <= holdout < 1):
        raise PwcoreError(f"holdout must be a fraction from 0 to below 1; got {holdout!r}.")
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**32:
        raise PwcoreError(f"seed must be a whole number from 0 to {2**32 - 1}; got {seed!r}.")
    unseen = _hidden(hidden, method)
    frequency, clock = _frequency(forcing_frequency), Clock()
    records = as_records(x, t, inputs, clock)
    measured = _names(state_names, "x", records[0].y.shape[1])
    driving = _names(input_names, "u", records[0].u.shape[1])

    sensors = Sensors.asked_for(len(driving), input_delay, input_shape, skip_repairs)
    report = progress or (lambda line: None)

    names = Names(time_name, measured, driving, ())
    task = Task(records, names, bool(second_order), float(holdout), report)

    def identify(problem: Problem, names: Names) -> Model:
        wanted, rng = _switches(switches, names), np.random.default_rng(seed)
        model: Model = import_module(METHODS[method]).identify(
            problem, names, wanted, frequency, rng, report, **unseen
        )
        count = "auto" if wanted is None else wanted if isinstance(wanted, int) else "given"
        model.settings = {
            "second_order": task.second_order,
            "forcing_frequency": "auto" if frequency is None else frequency or None,
            "switches": count,
            "holdout": task.holdout,
            "seed": int(seed),
        } | ({"hidden": hidden if isinstance(hidden, str) else int(hidden)} if unseen else {})
        if model.hidden:  # a fit that is repeated need not seek their number again
            unseen["hidden"] = model.hidden
        return model

    model, problem, parts = task.solve(identify, sensors)
    report("checking free runs")
    conclude(model, problem, parts, records, columns_as_list=_may_be_columns(x, records))
    # So that `predict` reads dates and data frames as this call did.
    frames = {"columns": column_names(x), "input_columns": column_names(inputs)}
    model.settings |= {"epoch": clock.epoch} | {key: own for key, own in frames.items() if own}
    return model


def load(path: PathLike) -> Model:
    """Read a model that `Model.save` or `pwcore fit` wrote."""
    content = storage.load(path)
    if "failure" in content:
        raise PwcoreError(f"{path} holds no model: {content['failure']}")
    try:
        common, model = content["common"], import_module(METHODS[content["method"]]).MODEL
        stored = common.pop("names").items()
        names: Any = {k: v if k in ("time", "hidden") else tuple(v) for k, v in stored}
        units = {name: Scale(**scale) for name, scale in common.pop("units").items()}
        common["sensors"] = Sensors.from_record(common.get("sensors", {}))
        return model.from_record(
            content["own"], names=Names(**names), units=Units(**units), **common
        )
    except (KeyError, TypeError, AttributeError):
        raise PwcoreError(f"{path} is not a model; give the model.h5 from `pwcore fit`.") from None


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


def _hidden(value: Any, method: str) -> dict[str, int | None]:
    """As a keyword of the method, unless there are none."""
    if isinstance(value, str) and value == "auto":
        count = None
    elif (
        isinstance(value, Integral) and not isinstance(value, bool) and 0 <= int(value) < MAX_STATES
    ):
        count = int(value)
    else:
        raise PwcoreError(f"hidden must be 'auto', or 0 to {MAX_STATES - 1} states; got {value!r}.")
    if count != 0 and method != "ml":
        raise PwcoreError(f"The method '{method}' cannot fit hidden states; use 'ml'.")
    return {} if count == 0 else {"hidden": count}


def _switches(value: Any, names: Names) -> int | list[Hyperplane] | None:
    if isinstance(value, str) and value == "auto":
        return None
    if isinstance(value, Integral) and 0 <= int(value) <= MAX_SWITCHES:
        return int(value)
    planes = [value] if isinstance(value, Hyperplane) else value
    if not isinstance(planes, list | tuple) or not all(isinstance(p, Hyperplane) for p in planes):
        raise PwcoreError(
            f"Switches must be 'auto', 0 to {MAX_SWITCHES}, or planes; got {value!r}."
        )
    if len(planes) > MAX_SWITCHES or any(len(p.normal) != len(names.states) for p in planes):
        raise PwcoreError(
            f"Give up to {MAX_SWITCHES} planes, in the states {', '.join(names.states)}."
        )
    return list(planes)


def _names(given: Sequence[str] | None, letter: str, count: int) -> tuple[str, ...]:
    if given is not None and (isinstance(given, str) or len(given) != count):
        raise PwcoreError(
            f"There are {count} columns for the names {given!r}; give a list of {count}."
        )
    return tuple(map(str, (f"{letter}{k + 1}" for k in range(count)) if given is None else given))
