"""A model with the data that it came from, and the comparison of two such."""

from typing import NamedTuple

from pwcore.fitting.check.horizon import horizon_of
from pwcore.fitting.check.trials import Judge
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.prepare.split import Split
from pwcore.model.interface import Model


class Solved(NamedTuple):
    """A model, with the problem and the split of the data that it was fitted to."""

    model: Model
    problem: Problem
    split: Split

    @property
    def judge(self) -> Judge:
        return Judge.of(*self)

    def beats(self, other: "Solved", share: float = 1) -> bool:
        """Whether its forecasts through the fitted data leave under a share of the other's error.

        They last as long as its own hold.
        """
        if not (long := self.judge.through_fitted(self.split)):
            return True
        shorter = horizon_of(self.judge, self.split, long, None).samples
        ours = self.judge.through_fitted(self.split, shorter) if shorter else long
        theirs = other.judge.through_fitted(other.split, shorter or self.judge.length)
        return not (ours and theirs) or ours.error < share * theirs.error
