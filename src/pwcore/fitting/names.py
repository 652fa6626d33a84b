"""What a model's variables are called."""

import re
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any, NamedTuple, Self

from pwcore.errors import PwcoreError
from pwcore.fitting.prepare.frames import labels
from pwcore.fitting.prepare.problem import Problem
from pwcore.reading.record import Record


@dataclass(frozen=True)
class Names:
    """`states` lists the measured ones, the velocities that were not measured, and the hidden."""

    time: str
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    positions: tuple[int, ...]  # of which the unmeasured states are the velocities
    hidden: int = 0
    formulas: tuple[str, ...] = ()  # the user's terms, as they were written

    @property
    def measured(self) -> tuple[str, ...]:
        return self.states[: len(self.states) - len(self.positions) - self.hidden]

    def extended(self, problem: Problem) -> Self:
        """With a name for each of a problem's states that is not measured."""
        measured, pairs = self.measured, problem.velocity_of
        positions = tuple(
            sorted((i for i in pairs if pairs[i] >= len(measured)), key=pairs.__getitem__)
        )
        states, taken = list(measured), {*measured, *self.inputs, self.time}
        for position in positions:
            names = (f"{measured[position]}_dot{'_' * k}" for k in count())
            states.append(next(name for name in names if name not in taken))
        hidden = problem.dim - len(states)
        states += islice((name for k in count(1) if (name := f"h{k}") not in taken), hidden)
        return replace(self, states=tuple(states), positions=positions, hidden=hidden)

    def symbol(self, letter: str, number: int | None = None) -> str:
        """Such as ``s1``; with an underscore after the letter if a column is named like that."""
        like = rf"\b{letter}\b" if number is None else rf"\b{letter}\d+\b"
        if re.search(like, " ".join([*self.states, *self.inputs, self.time])):
            return self.symbol(f"{letter}_", number)
        return letter if number is None else f"{letter}{number}"

    def spare(self, name: str) -> str:
        """The name, with underscores if a variable has it."""
        return self.spare(f"{name}_") if name in (*self.states, *self.inputs, self.time) else name


class ByRole(NamedTuple):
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


class ByName(dict[str, Any]):
    """Also answers to released keys: symbols with no underscore, as in ``sign(s1)``, and x1, u1 and
    t for the columns of a data frame, if `frames` gives their names.
    """

    def __init__(self, table: dict[str, Any], frames: Names | None) -> None:
        super().__init__(table)
        self.plain = {re.sub(r"\b([sgkw])_+(?=\d*\b)", r"\1", key): key for key in table}
        self.numbered: dict[str, str] = {}
        if frames:
            self.numbered = {f"x{k}": name for k, name in enumerate(frames.measured, 1)}
            self.numbered |= {f"u{k}": name for k, name in enumerate(frames.inputs, 1)}
            self.numbered["t"] = frames.time

    def _key(self, key: Any) -> Any:
        if super().__contains__(key) or not isinstance(key, str):
            return key
        key = re.sub(r"\b(?:[xu]\d+|t\b)", lambda old: self.numbered.get(old[0], old[0]), key)
        return self.plain.get(key, key)

    def __getitem__(self, key: str) -> Any:
        return super().__getitem__(self._key(key))

    def __contains__(self, key: object) -> bool:
        return super().__contains__(self._key(key))

    def get(self, key: str, default: Any = None) -> Any:
        return super().get(self._key(key), default)
