"""What a model's variables are called."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Names:
    """`states` lists the measured ones, the velocities that were not measured, and the hidden."""

    time: str
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    positions: tuple[int, ...]  # of which the unmeasured states are the velocities
    hidden: int = 0
    formulas: tuple[str, ...] = ()  # the user's terms, as they were written
    columns: tuple[str, ...] = ()  # that were measured, unless those are the first states

    @property
    def measured(self) -> tuple[str, ...]:
        return self.columns or self.states[: len(self.states) - len(self.positions) - self.hidden]

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        return cls(**{k: v if k in ("time", "hidden") else tuple(v) for k, v in record.items()})  # type: ignore[arg-type]

    def symbol(self, letter: str, number: int | None = None) -> str:
        """Such as ``s1``; with an underscore after the letter if a column is named like that."""
        like = rf"\b{letter}\b" if number is None else rf"\b{letter}\d+\b"
        if re.search(like, " ".join([*self.states, *self.inputs, self.time])):
            return self.symbol(f"{letter}_", number)
        return letter if number is None else f"{letter}{number}"

    def spare(self, name: str) -> str:
        """The name, with underscores if a variable has it."""
        return self.spare(f"{name}_") if name in (*self.states, *self.inputs, self.time) else name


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
