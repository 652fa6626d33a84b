"""A system's memory: the numbered modes that it remembers, and the transitions between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pwcore.common.types import Array

Guard = Callable[[float, Array], Any]


@dataclass(frozen=True)
class Transition:
    """From one value of the memory to another, or to the same, once `guard(t, x)` reaches zero.

    The guard is smooth, and negative until then. With a list of guards, all must have reached zero.
    `reset(t, x)` gives the state that follows. With `every`, the guard is looked at only at whole
    multiples of that time, as a digital controller would.
    """

    source: int
    target: int
    guard: Guard | Sequence[Guard]
    reset: Callable[[float, Array], Any] | None = None
    every: float | None = None

    @property
    def guards(self) -> list[Guard]:
        return [self.guard] if callable(self.guard) else list(self.guard)

    @property
    def is_impact(self) -> bool:
        """Then a guard that the flow keeps pressing on ends in lasting contact."""
        alone = len(self.guards) == 1 and not self.every
        return self.source == self.target and self.reset is not None and alone
