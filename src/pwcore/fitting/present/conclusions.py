"""What a fit tells its user: the held-out error, the quality, and the warnings."""

from collections.abc import Iterator

from pwcore.common.records.record import Record
from pwcore.fitting.check.advice import advice
from pwcore.fitting.check.solved import Solved
from pwcore.fitting.check.strays import strays_of
from pwcore.fitting.check.trials import Trial
from pwcore.fitting.check.verdict import verdict_on
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.prepare.records import measured_samples, usable_stretches
from pwcore.fitting.prepare.split import Split
from pwcore.fitting.present.remarks import Note, remarks, sweeping_repairs, where
from pwcore.model.interface import Model

_NO_SWITCH = {
    "exact": "No switch found: a smooth field explains the data as well as any.",
    "approximate": "No switch found: none that was tried made the forecasts clearly better.",
    "poor": "No switch found, which says little, since the model is poor.",
}


def conclude(solved: Solved, linear: Solved | None, records: list[Record], as_list: bool) -> None:
    """Set them on the model. `records` are the data as they were given.

    `as_list` says that they came as a list which may have held the columns of one trajectory.
    """
    (model, problem, split), judge = solved, solved.judge
    model.warnings[:0] = remarks(model, split.faults, records)
    model.warnings += [*_data_warnings(model, problem, split), *map(Note, model.form_notes())]
    verdict = verdict_on(judge, split)
    model.quality = verdict.quality
    model.verdict = " ".join([verdict.reasons, *sweeping_repairs(model, split)])
    model.holdout_nrmse = _root(verdict.held_out)
    model.horizon = verdict.horizon and verdict.horizon * float(problem.units.time.spread)
    if linear is solved:
        model.linear_holdout_nrmse = model.holdout_nrmse
    elif linear:
        trial = linear.judge.through_held_out(linear.split, verdict.horizon)
        model.linear_holdout_nrmse = _root(trial)
    if model.quality != "exact" and model.method != "disc":  # which has no bands
        model.strays = strays_of(judge, split.fitted)
    if split.held_out and not verdict.held_out:
        model.warnings.append("The held-out data are too few to check the model; hold out more.")
    _advise(solved, records, as_list)
    if model.settings["switches"] == "auto" and model.is_smooth:
        model.warnings.append(Note(_NO_SWITCH[model.quality]))
    model.notes = [str(text) for text in model.warnings if isinstance(text, Note)]
    model.warnings = list(map(str, model.warnings))


def _root(trial: Trial | None) -> float | None:
    return trial.error**0.5 if trial else None


def _advise(solved: Solved, records: list[Record], as_list: bool) -> None:
    """What to try, if the model is not exact."""
    model, problem, split = solved
    if split.resets and model.quality != "exact" and not model.jumping:
        model.warnings.append(
            f"The state jumps at {where(model, split.resets.places, records)}. These jumps were "
            "left as they are, and no rule was found for them."
        )
    model.lacks_a_state &= not split.resets
    if model.quality != "exact" and model.lacks_a_state:
        more = "hidden" in model.settings
        option = f"--hidden {model.hidden + 1}" if more else "--hidden auto (hidden='auto')"
        model.verdict += (
            f" The residuals depend on the past, which points to a missing state: try {option}."
        )
    if model.quality == "poor":
        if as_list:
            model.verdict += (
                f" The list was read as {len(records)} trajectories of one state. If it holds "
                "the states of one trajectory, give numpy.column_stack of it."
            )
        jumps = "The residuals point to jumps of the state, as in impacts or resets."
        cause = jumps if split.resets and not model.jumping else advice(model, problem)
        model.verdict = f"{model.verdict} {cause}".strip()
        opening = "Poor held-out fit." if split.held_out else "Poor fit."
        model.warnings.insert(0, f"{opening} {model.verdict}")


def _data_warnings(model: Model, problem: Problem, split: Split) -> Iterator[str]:
    usable = usable_stretches(split.fitted)
    if unused := measured_samples(split.fitted) - measured_samples(usable):
        yield f"{unused} samples were not used: they lack an input, or stand alone between gaps."
    names = model.names.measured
    for name, count in zip(names, problem.counts, strict=True):
        if count:
            yield Note(f"'{name}' is rounded to steps of {count:.3g}, which was treated as noise.")
    for position, gain in problem.odd_gains.items():
        how = "with the opposite sign" if abs(gain + 1) < 0.25 else "in another unit"
        yield (
            f"'{names[problem.velocity_of[position]]}' was taken as the velocity of "
            f"'{names[position]}' {how} (a factor of {gain:.3g}). If it is not, fit without "
            "second order."
        )
