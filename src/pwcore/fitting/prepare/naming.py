"""Names for the columns of the data, and for the states that no column holds."""

from dataclasses import replace
from itertools import count, islice
from typing import Any, NamedTuple

from pwcore.common.errors import PwcoreError
from pwcore.common.records.frames import labels
from pwcore.common.records.record import Record
from pwcore.fitting.prepare.problem import Problem
from pwcore.model.signals.names import Names


class ByRole(NamedTuple):
    """Something for the time, for the states and for the inputs."""

    time: Any
    states: Any
    inputs: Any


def name_columns(record: Record, given: ByRole, frames: ByRole) -> tuple[Names, bool]:
    """From lists of names, where those were given, and from the data, where those are frames.

    Given names come first, and then a frame's unless they clash. Also says whether those served.
    """
    widths = {"x": record.y.shape[1], "u": record.u.shape[1]}
    numbered = [["t"], *([f"{v}{k + 1}" for k in range(n)] for v, n in widths.items())]
    plain, framed = [], []
    for default, own, frame in zip(numbered, given, frames, strict=True):
        if own is not None and (isinstance(own, str) or len(own) != len(default)):
            count = len(default)
            raise PwcoreError(
                f"There are {count} columns for the names {own!r}; give a list of {count}."
            )
        plain.append(tuple(map(str, default if own is None else own)))
        found = tuple(labels(frame) or ())
        framed.append(found if own is None and len(found) == len(default) else plain[-1])
    every = sum(framed, ())
    by_frames = framed != plain and len({*every}) == len(every)
    (time,), states, inputs = framed if by_frames else plain
    return Names(time, states, inputs, ()), by_frames


def with_unmeasured(names: Names, problem: Problem) -> Names:
    """With a name for each of a problem's states that is not measured."""
    measured, pairs = names.measured, problem.velocity_of
    positions = tuple(
        sorted((i for i in pairs if pairs[i] >= len(measured)), key=pairs.__getitem__)
    )
    states, taken = list(measured), {*measured, *names.inputs, names.time}
    for position in positions:
        spellings = (f"{measured[position]}_dot{'_' * k}" for k in count())
        states.append(next(name for name in spellings if name not in taken))
    hidden = problem.dim - len(states)
    states += islice((name for k in count(1) if (name := f"h{k}") not in taken), hidden)
    return replace(names, states=tuple(states), positions=positions, hidden=hidden)
