"""A model with the data that it came from, and the comparison of two such."""

from typing import NamedTuple

from pwcore.fitting.check.horizon import horizon_of
from pwcore.fitting.check.trials import Judge
from pwcore.fitting.prepare.parts import Parts
from pwcore.fitting.prepare.problem import Problem
from pwcore.model.interface import Model


class Solved(NamedTuple):
    model: Model
    problem: Problem
    parts: Parts

    @property
    def judge(self) -> Judge:
        return Judge.of(*self)

    def beats(self, other: "Solved", share: float = 1) -> bool:
        """Whether its forecasts through the fitted data leave under a share of the other's error.

        They last as long as its own hold.
        """
        if not (long := self.judge.through_fitted(self.parts)):
            return True
        shorter = horizon_of(self.judge, self.parts, long, None).samples
        ours = self.judge.through_fitted(self.parts, shorter) if shorter else long
        theirs = other.judge.through_fitted(other.parts, shorter or self.judge.length)
        return not (ours and theirs) or ours.error < share * theirs.error
