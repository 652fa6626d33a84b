"""`pwcore.fit` and `pwcore.load`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from numbers import Integral, Real
from typing import Any

import numpy as np

from pwcore import storage
from pwcore.errors import PwcoreError, suggest
from pwcore.files import PathLike
from pwcore.fitting.check.advice import advice
from pwcore.fitting.check.free_runs import free_run_error
from pwcore.fitting.check.inputs import real_inputs
from pwcore.fitting.check.verdict import judge
from pwcore.fitting.methods import METHODS
from pwcore.fitting.model import Model, Names
from pwcore.fitting.prepare.arrays import Clock, column_names
from pwcore.fitting.prepare.opening import opening_for
from pwcore.fitting.prepare.parts import Parts
from pwcore.fitting.prepare.problem import Problem, prepare
from pwcore.fitting.prepare.records import as_records, join, measured_samples, stretches
from pwcore.fitting.prepare.sensors import Repair, Sensors
from pwcore.fitting.prepare.units import Scale, Units
from pwcore.fitting.present.remarks import remarks, where
from pwcore.hyperplanes import Hyperplane
from pwcore.reading.record import MAX_STATES, Record

MAX_SWITCHES = 8
_NO_SWITCH = {
    "exact": "No switch found: a smooth field explains the data as well as any.",
    "approximate": "No switch found: none that was tried made the forecasts clearly better.",
    "poor": "No switch found, which says little, since the model is poor.",
}


def fit(
    x: Any,
    t: Any,
    *,
    inputs: Any = None,
    second_order: bool = False,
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
    frequency, clock = _frequency(forcing_frequency), Clock()
    records = as_records(x, t, inputs, clock)
    measured = _names(state_names, "x", records[0].y.shape[1])
    driving = _names(input_names, "u", records[0].u.shape[1])

    sensors = Sensors.asked_for(len(driving), input_delay, input_shape, skip_repairs)
    report = progress or (lambda line: None)

    def identify(sensors: Sensors) -> tuple[Model, Problem, Parts]:
        parts = Parts.of(records, holdout, sensors)
        problem, names = _problem(parts, Names(time_name, measured, driving, ()), second_order)
        wanted, rng = _switches(switches, names), np.random.default_rng(seed)
        model = import_module(METHODS[method]).identify(
            problem, names, wanted, frequency, rng, report
        )
        model.opening = opening_for(problem, names.positions)
        model.settings = {
            "second_order": bool(second_order),
            "forcing_frequency": "auto" if frequency is None else frequency or None,
            "switches": "auto"
            if wanted is None
            else wanted
            if isinstance(wanted, int)
            else "given",
            "holdout": float(holdout),
            "seed": int(seed),
        }
        return model, problem, parts

    model, problem, parts = identify(sensors)
    if real := real_inputs(model, records, parts, reach=int(2 * problem.timescale) + model.opening):
        report("fitting again: the pulses and pauses of an input are real")
        model, problem, parts = identify(sensors := replace(sensors, trusted=real))
    if model.sensors.breaks:
        cut = Parts.of(records, holdout, sensors := replace(sensors, breaks=model.sensors.breaks))
        if len(cut.fitted) > len(parts.fitted):
            report("fitting again: the record breaks off where no jump was to be seen")
            # Only a model that explains all the rest can vouch for a break.
            if (again := identify(sensors))[0].residuals_are_noise:
                model, problem, parts = again
            else:
                model.sensors = replace(model.sensors, breaks=[])
    if model.sensors.drifts or model.sensors.breaks:
        parts = Parts.of(records, holdout, model.sensors)

    report("checking free runs")
    model.warnings[:0] = remarks(model, parts.faults, records)
    model.warnings += _data_warnings(model, problem, parts)
    _judge(model, problem, parts, records, columns_as_list=_may_be_columns(x, records))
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
        names: Any = {k: v if k == "time" else tuple(v) for k, v in common.pop("names").items()}
        units = {name: Scale(**scale) for name, scale in common.pop("units").items()}
        common["sensors"] = Sensors.from_record(common.get("sensors", {}))
        return model.from_record(
            content["own"], names=Names(**names), units=Units(**units), **common
        )
    except (KeyError, TypeError, AttributeError):
        raise PwcoreError(f"{path} is not a model; give the model.h5 from `pwcore fit`.") from None


def _problem(parts: Parts, given: Names, second_order: bool) -> tuple[Problem, Names]:
    """With the names of the velocities that were not measured."""
    table, measured = join(parts.fitted), given.states
    for name, column in zip([*measured, *given.inputs], np.c_[table.y, table.u].T, strict=True):
        values = column[np.isfinite(column)]
        if not len(values) or np.ptp(values) <= 1e-13 * np.abs(values).max():
            raise PwcoreError(f"'{name}' is constant in the data to be fitted; leave it out.")
    problem = prepare(table, second_order, parts.sensors)
    positions = tuple(i for i, velocity in problem.velocity_of.items() if velocity >= len(measured))
    states = (*measured, *(f"{measured[i]}_dot" for i in positions))
    if len({*states, *given.inputs}) < len(states) + len(given.inputs):
        raise PwcoreError(f"Each state and input needs its own name; got {states + given.inputs}.")
    return problem, replace(given, states=states, positions=positions)


def _data_warnings(model: Model, problem: Problem, parts: Parts) -> Iterator[str]:
    usable = [part for record in parts.fitted for part in stretches(record) if len(part.t) >= 3]
    if unused := measured_samples(parts.fitted) - measured_samples(usable):
        yield f"{unused} samples were not used: they lack an input, or stand alone between gaps."
    names = model.names.measured
    for name, count in zip(names, problem.counts, strict=True):
        if count:
            yield f"'{name}' is rounded to steps of {count:.3g}, which was treated as noise."
    for position, gain in problem.odd_gains.items():
        how = "with the opposite sign" if abs(gain + 1) < 0.25 else "in another unit"
        yield (
            f"'{names[problem.velocity_of[position]]}' was taken as the velocity of "
            f"'{names[position]}' {how} (a factor of {gain:.3g}). If it is not, fit without "
            "second order."
        )


def _may_be_columns(x: Any, records: list[Record]) -> bool:
    """Whether a list was read as trajectories of one state, though it might hold the states."""
    alike = all(r.y.shape[1] == 1 and np.array_equal(r.t, records[0].t) for r in records)
    return isinstance(x, list | tuple) and 1 < len(records) <= MAX_STATES and alike


def _judge(
    model: Model, problem: Problem, parts: Parts, records: list[Record], columns_as_list: bool
) -> None:
    """Set the held-out error, the quality, and the warnings that depend on it."""
    if parts.held_out:
        model.holdout_nrmse = free_run_error(model, parts.held_out, parts.spread)
        if model.holdout_nrmse is None:
            model.warnings.append(
                "The held-out data are too few to check the model; hold out more."
            )
    model.quality, model.verdict = judge(model, problem, parts)
    if any(fault.kind == Repair.CUTS for fault in parts.faults):
        model.verdict += (
            " The record was cut at jumps. If they are the system's own, the model lacks them."
        )
    if parts.resets and model.quality != "exact":
        model.warnings.append(
            f"The state jumps at {where(model, parts.resets.places, records)}. These jumps were "
            "left as they are, and the model cannot express them."
        )
    if model.quality == "poor":
        if columns_as_list:
            model.verdict += (
                f" The list was read as {len(records)} trajectories of one state. If it holds "
                "the states of one trajectory, give numpy.column_stack of it."
            )
        jumps = "The residuals point to jumps of the state, as in impacts or resets."
        model.verdict += " " + (jumps if parts.resets else advice(model, problem))
        model.warnings.insert(0, f"Poor {'held-out ' * bool(parts.held_out)}fit. {model.verdict}")
    if model.settings["switches"] == "auto" and not model.switches:
        model.warnings.append(_NO_SWITCH[model.quality])


def _frequency(value: float | str | None) -> float | None:
    """As the methods take it: 0 for no forcing, None for unknown."""
    if value is None or value == "auto":
        return 0.0 if value is None else None
    if not (isinstance(value, Real) and 0 < value < np.inf):
        raise PwcoreError(f"The forcing frequency must be positive, or 'auto'; got {value!r}.")
    return float(value)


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
