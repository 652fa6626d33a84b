"""A model's free runs through pieces of the data, beside trivial forecasts."""

from itertools import cycle
from typing import NamedTuple, Self

import numpy as np

from pwcore.common.records.checking import fill_inputs
from pwcore.common.records.record import Record
from pwcore.common.solvers.solution import SimulationError, Solution
from pwcore.common.types import Array
from pwcore.fitting.check.free_runs import checkable, free_run, run_from
from pwcore.fitting.choose.forecasts import HORIZON, USEFUL
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.prepare.split import Split
from pwcore.model.forecast.starts import best_start, comparable
from pwcore.model.interface import Model

_RUNS, _MOST_RUNS = 4, 24  # of the full length; and of any length
_STILL = 0.2  # of the spread: data that vary less than this test little
_BEYOND = 1.5  # times as far from the centre as the data go


class Trial(NamedTuple):
    """Mean squared errors of runs through some records, relative to the states' variance."""

    error: float
    trivial: float  # of the better of two forecasts: the fitted data's mean, and the run's start
    noise: float
    runs: list[tuple[Record, Solution]]  # those that did not blow up, each with its piece

    @property
    def is_useful(self) -> bool:
        """Beyond the noise, which nothing can forecast, there is a motion and it is explained."""
        motion = self.trivial - self.noise
        return motion > self.noise / 4 and self.error - self.noise < USEFUL * motion

    def barely_moves(self, fitted: "Trial") -> bool:
        return self.trivial - self.noise < _STILL**2 * min(fitted.trivial, 1)

    def text(self) -> str:
        if not np.isfinite(self.error):
            return "blow up"
        return (
            f"are off by {_percent(self.error**0.5)} of the signal's spread, and a trivial "
            f"forecast by {_percent(self.trivial**0.5)}"
        )


def is_useful(fitted: Trial, held_out: Trial | None) -> bool:
    """In both parts. Held-out data that barely move are held to the motion of the fitted."""
    if held_out and held_out.barely_moves(fitted):
        beyond_noise = held_out.error - held_out.noise
        return fitted.is_useful and beyond_noise < USEFUL * (fitted.trivial - fitted.noise)
    return fitted.is_useful and (not held_out or held_out.is_useful)


class Judge(NamedTuple):
    """Runs a model freely through records, and scores it."""

    model: Model
    spread: Array  # (measured,)
    noise: Array  # (measured,): as far as it shows with no model, relative to the spread
    timescale: float  # in samples

    @classmethod
    def of(cls, model: Model, problem: Problem, split: Split) -> Self:
        noise = problem.noise * problem.units.states.spread[: problem.measured] / split.spread
        return cls(model, split.spread, noise, problem.timescale)

    @property
    def length(self) -> int:
        """Of a run through the fitted data, in samples."""
        return int(HORIZON * self.timescale) + self.model.opening

    def through_fitted(self, split: Split, horizon: int | None = None) -> Trial | None:
        return self.trial(self.pieces(split.fitted, horizon or self.length))

    def through_held_out(self, split: Split, horizon: int | None = None) -> Trial | None:
        """Each record in one run, unless forecasts hold only for so many samples."""
        records = split.held_out
        return self.trial(self.pieces(records, horizon) if horizon else checkable(records))

    def pieces(self, records: list[Record], length: int) -> list[Record]:
        """An even spread of pieces of about a length, each with a start to estimate."""
        pieces = []
        for record in checkable(records[:: 1 + len(records) // (4 * _MOST_RUNS)]):
            edges = np.linspace(0, len(record.t), max(round(len(record.t) / length), 1) + 1)
            ends = zip(edges[:-1].astype(int), edges[1:].astype(int), strict=True)
            pieces += checkable([record.part(slice(*pair)) for pair in ends])
        usual = np.mean([len(piece.t) for piece in pieces] or [1])
        count = min(len(pieces), int(np.clip(_RUNS * self.length / usual, _RUNS, _MOST_RUNS)))
        return [pieces[k] for k in np.linspace(0, len(pieces) - 1, count).astype(int)]

    def trial(self, pieces: list[Record], hindsight: bool = False) -> Trial | None:
        """With `hindsight`, each start is fitted to the whole piece."""
        errors, runs, measured = [], [], len(self.spread)
        for piece in pieces:
            model = self.model.in_run(piece.run)
            run = free_run(model, piece)
            if run and hindsight:
                piece = piece._replace(u=fill_inputs(piece.t, piece.u))
                try:
                    start, unguided = run.x[0], model.unguided(piece)
                    # In a sensitive system, a rough start leads to a false minimum of the whole.
                    for count in (unguided + model.opening + len(piece.t) // 8, len(piece.t)):
                        start, memory = best_start(model, piece.part(slice(count)), unguided, start)
                    run = model.simulate(start, piece.t, piece.u, memory)
                except SimulationError:
                    run = None
            if run:
                runs.append((piece, run))
            path = comparable(model, run, piece.y) if run else np.full(piece.y.shape, np.inf)
            start = path[0] if run else piece.y[0]
            mean = model.units.states.centre[:measured]
            known = slice(model.forecast_begins(piece), None)
            errors.append([(piece.y - each)[known] / self.spread for each in (path, start, mean)])
        if not errors:
            return None
        own, held, mean = np.nanmean(np.concatenate(errors, axis=1) ** 2, axis=(1, 2))
        return Trial(float(own), float(min(held, mean)), float(np.mean(self.noise**2)), runs)

    def survives_more(self, trial: Trial) -> bool:
        """Whether its runs stay finite from starts and under inputs that are somewhat larger."""
        model, units = self.model, self.model.units
        for (piece, run), way in zip(trial.runs, cycle((_BEYOND, -_BEYOND))):
            start = units.states.outward(_BEYOND * units.states.inward(run.x[0]))
            inputs = units.inputs.outward(way * units.inputs.inward(piece.u))
            if not run_from(model, start, piece.t, inputs, run.initial_memory):
                return False
        return True


def _percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"
