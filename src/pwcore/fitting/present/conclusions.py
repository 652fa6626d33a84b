"""What a fit tells its user: the held-out error, the quality, and the warnings."""

from collections.abc import Iterator

from pwcore.fitting.check.advice import advice
from pwcore.fitting.check.free_runs import free_run_error
from pwcore.fitting.check.verdict import judge
from pwcore.fitting.model import Model
from pwcore.fitting.prepare.parts import Parts
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.prepare.records import measured_samples, usable_stretches
from pwcore.fitting.prepare.sensors import Repair
from pwcore.fitting.present.remarks import remarks, where
from pwcore.reading.record import Record

_NO_SWITCH = {
    "exact": "No switch found: a smooth field explains the data as well as any.",
    "approximate": "No switch found: none that was tried made the forecasts clearly better.",
    "poor": "No switch found, which says little, since the model is poor.",
}


def conclude(
    model: Model, problem: Problem, parts: Parts, records: list[Record], columns_as_list: bool
) -> None:
    """Set them on the model. `records` are the data as they were given."""
    model.warnings[:0] = remarks(model, parts.faults, records)
    model.warnings += [*_data_warnings(model, problem, parts), *model.form_notes()]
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
    if parts.resets and model.quality != "exact" and not model.jumping:
        model.warnings.append(
            f"The state jumps at {where(model, parts.resets.places, records)}. These jumps were "
            "left as they are, and no rule was found for them."
        )
    model.lacks_a_state &= not parts.resets
    if model.quality != "exact" and model.lacks_a_state:
        more = "hidden" in model.settings
        option = f"--hidden {model.hidden + 1}" if more else "--hidden auto (hidden='auto')"
        model.verdict += (
            f" The residuals depend on the past, which points to a missing state: try {option}."
        )
    if model.quality == "poor":
        if columns_as_list:
            model.verdict += (
                f" The list was read as {len(records)} trajectories of one state. If it holds "
                "the states of one trajectory, give numpy.column_stack of it."
            )
        jumps = "The residuals point to jumps of the state, as in impacts or resets."
        cause = jumps if parts.resets and not model.jumping else advice(model, problem)
        model.verdict = f"{model.verdict} {cause}".strip()
        model.warnings.insert(0, f"Poor {'held-out ' * bool(parts.held_out)}fit. {model.verdict}")
    if model.settings["switches"] == "auto" and model.is_smooth:
        model.warnings.append(_NO_SWITCH[model.quality])


def _data_warnings(model: Model, problem: Problem, parts: Parts) -> Iterator[str]:
    usable = usable_stretches(parts.fitted)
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
