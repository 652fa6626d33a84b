"""What a claim is, and what it is checked on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from pwcore.common.types import Settings
from pwcore.paper.tables.metrics import over_seeds

Verdict = tuple[Any, str]  # whether the claim holds, and the figures that show it


class NotRunError(Exception):
    """The config leaves out what a claim is about."""


@dataclass(frozen=True)
class Evidence:
    """Our results, as the claims ask for them."""

    runs: pd.DataFrame
    studies: Settings
    criteria: Settings

    @cached_property
    def _medians(self) -> pd.DataFrame:
        return over_seeds(self.runs)

    def rows(self, query: str) -> pd.DataFrame:
        """The settings that match, with medians over the seeds."""
        if (rows := self._medians.query(query)).empty:
            raise NotRunError
        return rows

    def study(self, name: str) -> Sequence[Settings]:
        if not self.studies.get(name):
            raise NotRunError
        records: Sequence[Settings] = self.studies[name]
        return records


class Claim(NamedTuple):
    """A statement of the paper, and its test."""

    section: str
    statement: str
    reading: str  # the test, which puts a number to the words where the paper gives none
    check: Callable[[Evidence], Verdict]


class Claims(list[Claim]):
    """The claims of one section."""

    def add(self, section: str, statement: str, reading: str) -> Callable[[Any], Any]:
        """A decorator for the function that checks a claim."""

        def enter(check: Callable[[Evidence], Verdict]) -> Any:
            self.append(Claim(section, statement, reading, check))
            return check

        return enter


def listed(values: Any, form: str = "{:.2g}") -> str:
    return ", ".join(form.format(value) for value in values)
