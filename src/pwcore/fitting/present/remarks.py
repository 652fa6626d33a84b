"""Sensor faults in words: what was found, where, and what was done."""

from collections.abc import Iterator

from pwcore.common.records.record import Record
from pwcore.fitting.prepare.split import SWEEPING, Split
from pwcore.model.interface import Model
from pwcore.model.signals.sensors import Fault, Repair
from pwcore.model.signals.timing import Shape

_NAMED = 4  # places of each fault
_FOUND = {
    Repair.SPIKES: "spike{s} in '{name}'",
    Repair.DROPOUTS: "sample{s} of '{name}' with a sentinel value or in a dropout",
    Repair.REPEATS: "sample{s} of '{name}' in which a slow sensor repeats its last value",
    Repair.WRAPS: "wrap{s} of the angle '{name}'",
    Repair.CUTS: "jump{s} of the state, as where runs were joined",
}
_DONE = {
    Repair.WRAPS: "It was unwrapped, with a period of {period:.6g}",
    Repair.CUTS: "The record was cut there",
}
_SHAPES = {
    Shape.HELD: "is held from each sample to the next",
    Shape.STALE: "comes from a slow sensor, and is interpolated between its changes",
}


class Note(str):
    """A warning that asks nothing of the user. The command leaves it to the report."""


def remarks(model: Model, faults: list[Fault], records: list[Record]) -> Iterator[str]:
    names = [*model.names.measured, *model.names.inputs]
    merged: dict[tuple[Repair, int], list[tuple[int, int]]] = {}
    for kind, column, places in faults:
        merged.setdefault((kind, column), []).extend(places)
    for (kind, column), places in merged.items():
        is_input = column >= len(model.noise)
        found = _FOUND[kind].format(s=("s" if len(places) > 1 else ""), name=names[column])
        done = _DONE.get(kind, "Interpolated" if is_input else "Left out")
        period = model.sensors.periods[column] if kind == Repair.WRAPS else 0
        yield (str if kind == Repair.CUTS else Note)(
            f"{len(places)} {found}, at {where(model, places, records)}. "
            f"{done.format(period=period)}; if that is wrong, skip the repair '{kind}'."
        )
    for name, (shape, _) in zip(model.names.inputs, model.sensors.timings, strict=True):
        if shape in _SHAPES and model.sensors.to_find[1]:
            yield Note(f"Input '{name}' {_SHAPES[shape]}; if that is wrong, give input_shape.")


def sweeping_repairs(model: Model, split: Split) -> Iterator[str]:
    """For the verdict: those that may have shaped the model."""
    names = [*model.names.measured, *model.names.inputs]
    for (kind, column), share in split.shares().items():
        if share > SWEEPING and kind != Repair.CUTS:
            yield f"The repair '{kind}' took {share:.0%} of '{names[column]}'."
    if any(fault.kind == Repair.CUTS for fault in split.faults):
        yield "The record was cut at jumps. If they are the system's own, the model lacks them."


def where(model: Model, places: list[tuple[int, int]], records: list[Record]) -> str:
    """Samples and trajectories count from 0."""
    named = [
        (f"sample {row} of trajectory {k}" if len(records) > 1 else f"sample {row}")
        + f" ({model.names.time} = {records[k].t[row]:.12g})"
        for k, row in sorted(places)[:_NAMED]
    ]
    more = f" and {len(places) - _NAMED} more" if len(places) > _NAMED else ""
    return ", ".join(named) + more
