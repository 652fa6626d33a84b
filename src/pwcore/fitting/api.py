"""`pwcore.fit` and `pwcore.load`."""

from collections.abc import Callable, Sequence
from importlib import import_module
from numbers import Integral, Real
from typing import Any

import numpy as np

from pwcore import storage
from pwcore.errors import PwcoreError, suggest
from pwcore.files import PathLike
from pwcore.fitting.check.free_runs import free_run_error
from pwcore.fitting.methods import METHODS
from pwcore.fitting.model import Model, Names
from pwcore.fitting.prepare.arrays import Clock, column_names
from pwcore.fitting.prepare.problem import prepare
from pwcore.fitting.prepare.records import as_records, join, split
from pwcore.fitting.prepare.units import Scale, Units
from pwcore.hyperplanes import Hyperplane
from pwcore.reading.record import Record

MAX_SWITCHES = 8
_LONGEST_OPENING = 100
_POOR = 0.2  # a held-out error, relative to the states' standard deviations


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

    fitted, held_out = split(records, holdout)
    table = join(fitted)
    for name, column in zip([*measured, *driving], np.c_[table.y, table.u].T, strict=True):
        values = column[np.isfinite(column)]
        if not len(values) or np.ptp(values) <= 1e-13 * np.abs(values).max():
            raise PwcoreError(f"'{name}' is constant in the data to be fitted; leave it out.")
    problem = prepare(table, second_order)
    positions = tuple(i for i, velocity in problem.velocity_of.items() if velocity >= len(measured))
    names = Names(
        time_name, (*measured, *(f"{measured[i]}_dot" for i in positions)), driving, positions
    )
    if len({*names.states, *names.inputs}) < len(names.states) + len(names.inputs):
        raise PwcoreError(f"Each state and input needs its own name; got {names.states + driving}.")

    wanted = _switches(switches, names)
    identify = import_module(METHODS[method]).identify
    report = progress or (lambda line: None)
    model: Model = identify(problem, names, wanted, frequency, np.random.default_rng(seed), report)
    # Noisy positions give a velocity to 2% only over so many samples.
    lags = problem.white[list(positions)] * problem.timescale * 12**0.5 / 0.02
    model.opening = int(np.clip(lags.max(initial=0) ** (2 / 3), model.opening, _LONGEST_OPENING))
    model.settings = {
        "second_order": bool(second_order),
        "forcing_frequency": "auto" if frequency is None else frequency or None,
        "switches": "auto" if wanted is None else wanted if isinstance(wanted, int) else "given",
        "holdout": float(holdout),
        "seed": int(seed),
    }
    # So that `predict` reads dates and data frames as this call did.
    frames = {"columns": column_names(x), "input_columns": column_names(inputs)}
    model.settings |= {"epoch": clock.epoch} | {key: own for key, own in frames.items() if own}
    if unused := np.isfinite(np.concatenate([r.y for r in fitted])).any(axis=1).sum() - len(
        table.t
    ):
        model.warnings.append(
            f"{unused} samples were not used: they lack an input, or stand alone between gaps."
        )
    for position, gain in problem.odd_gains.items():
        velocity = measured[problem.velocity_of[position]]
        model.warnings.append(
            f"'{velocity}' was taken as the velocity of '{measured[position]}' "
            f"in another unit (a factor of {gain:.3g}). If it is not, fit without second order."
        )
    if wanted is None and not model.switches:
        model.warnings.append("No switch found: a smooth field explains the data as well as any.")
    if held_out:
        report("running free on the held-out data")
        _validate(model, held_out, records)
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
        return model.from_record(
            content["own"], names=Names(**names), units=Units(**units), **common
        )
    except (KeyError, TypeError, AttributeError):
        raise PwcoreError(f"{path} is not a model; give the model.h5 from `pwcore fit`.") from None


def _validate(model: Model, held_out: list[Record], everything: list[Record]) -> None:
    model.holdout_nrmse = error = free_run_error(model, held_out, everything)
    if error is None:
        model.warnings.append("The held-out data are too few to check the model; hold out more.")
    elif error > _POOR:
        how = f"is off by {error:.0%} of the signal's spread" if np.isfinite(error) else "blows up"
        model.warnings.append(
            f"Poor held-out fit: the free run {how}. An input or a state may be missing, "
            "or the motion may be chaotic."
        )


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
