"""The errors that users are meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class PwcoreError(ValueError):
    """A fault whose message names the cause and, where there is one, the remedy."""

    def __reduce__(self) -> tuple[Any, ...]:
        """A subclass's arguments need not be its message, so unpickling skips `__init__`."""
        return _rebuilt, (type(self), self.args), vars(self)


def _rebuilt(kind: type[PwcoreError], arguments: tuple[Any, ...]) -> PwcoreError:
    return kind.__new__(kind, *arguments)


class FitFailure(PwcoreError):
    """The method ran on sound input and came to no model. In a workflow, that is a result."""


def in_words(error: PwcoreError | OSError) -> str:
    """The one line with which a command ends."""
    if isinstance(error, OSError) and error.filename:
        return f"Error: {error.filename}: {error.strerror}."
    return f"Error: {error}"


def suggest(word: str, choices: Iterable[str]) -> str:
    """Name the valid choice nearest to a misspelt word, or list them all."""
    valid = sorted(choices)
    nearest = get_close_matches(word, valid, n=1, cutoff=0.5)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from: {', '.join(valid)}"
