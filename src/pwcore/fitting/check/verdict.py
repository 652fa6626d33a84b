"""How far a model can be trusted, from its free runs beside trivial forecasts."""

from itertools import cycle
from typing import NamedTuple, Self

import numpy as np

from pwcore.fitting.check.free_runs import checkable, free_run, run_from
from pwcore.fitting.choose.forecasts import HORIZON, USEFUL
from pwcore.fitting.model import Model
from pwcore.fitting.prepare.parts import Parts
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.prepare.records import fill_inputs
from pwcore.fitting.starts import best_start, comparable
from pwcore.reading.record import Record
from pwcore.solvers.solution import SimulationError
from pwcore.types import Array

_RUNS, _MOST_RUNS = 4, 24  # of the full length; and of any length
_STILL = 0.2  # of the spread: data that vary less than this test little
_PARTED = 0.3  # of the spread: runs this far apart have lost each other
_CHAOTIC = 8  # the growth of a small difference that no drift of phase would give so soon
_BEYOND = 1.5  # times as far from the centre as the data go
_EXACT_MARGIN = 0.01  # of the spread: what the errors of right coefficients may add to the noise


class Trial(NamedTuple):
    """Mean squared errors of runs through some records, relative to the states' variance."""

    error: float
    trivial: float  # of the better of two forecasts: the fitted data's mean, and the run's start
    noise: float

    @property
    def is_useful(self) -> bool:
        """Beyond the noise, which nothing can forecast, there is a motion and it is explained."""
        motion = self.trivial - self.noise
        return motion > self.noise / 4 and self.error - self.noise < USEFUL * motion

    def text(self) -> str:
        if not np.isfinite(self.error):
            return "blow up"
        return (
            f"are off by {_percent(self.error**0.5)} of the signal's spread, and a trivial "
            f"forecast by {_percent(self.trivial**0.5)}"
        )


class Judge(NamedTuple):
    model: Model
    spread: Array  # (measured,)
    noise: Array  # (measured,): as far as it shows with no model, relative to the spread
    length: int  # of a run, in samples

    @classmethod
    def of(cls, model: Model, problem: Problem, parts: Parts) -> Self:
        noise = problem.noise * problem.units.states.spread[: problem.measured] / parts.spread
        return cls(model, parts.spread, noise, int(HORIZON * problem.timescale) + model.opening)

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
        errors, measured, model = [], len(self.spread), self.model
        for piece in pieces:
            run = free_run(model, piece)
            if run and hindsight:
                piece = piece._replace(u=fill_inputs(piece.t, piece.u))
                try:
                    start, memory = best_start(model, piece, run.x[0])
                    run = model.simulate(start, piece.t, piece.u, memory)
                except SimulationError:
                    run = None
            path = comparable(model, run, piece.y) if run else np.full(piece.y.shape, np.inf)
            start, mean = path[0] if run else piece.y[0], model.units.states.centre[:measured]
            known = slice(model.unguided(piece.t), None)
            errors.append([(piece.y - each)[known] / self.spread for each in (path, start, mean)])
        if not errors:
            return None
        own, held, mean = np.nanmean(np.concatenate(errors, axis=1) ** 2, axis=(1, 2))
        return Trial(float(own), float(min(held, mean)), float(np.mean(self.noise**2)))

    def survives_more(self, pieces: list[Record]) -> bool:
        """Whether runs stay finite from starts and under inputs that are somewhat larger."""
        model, units = self.model, self.model.units
        for piece, way in zip(pieces, cycle((_BEYOND, -_BEYOND))):
            if run := free_run(model, piece):
                start = units.states.outward(_BEYOND * units.states.inward(run.x[0]))
                inputs = units.inputs.outward(way * units.inputs.inward(piece.u))
                if not run_from(model, start, piece.t, inputs, run.initial_memory):
                    return False
        return True

    def horizon(self, pieces: list[Record]) -> int | None:
        """In chaos: the samples until runs whose starts differ by the model's own error part."""
        model, lengths, rng = self.model, [], np.random.default_rng(0)
        error = float(np.sqrt(np.mean((model.noise / self.spread) ** 2)))
        for piece in pieces:
            if not (run := free_run(model, piece)):
                return None
            nudge = rng.choice([-error, error], run.x.shape[1]) * model.units.states.spread
            if not (
                twin := run_from(model, run.x[0] + nudge, piece.t, piece.u, run.initial_memory)
            ):
                return None
            paths = np.array([run.x, twin.x])[..., : len(self.spread)] / self.spread
            apart = np.sqrt(np.mean((paths[0] - paths[1]) ** 2, axis=1)) > _PARTED
            if np.abs(model.units.states.inward(twin.x)).max() > 10:  # unstable, not chaotic
                return None
            lengths.append(apart.argmax() if apart.any() else np.inf)
        parts = np.median(lengths or [np.inf])
        return int(parts) if np.isfinite(parts) and error < _PARTED / _CHAOTIC else None


def judge(model: Model, problem: Problem, parts: Parts) -> tuple[str, str]:
    """The quality, and the reasons for it. For a poor model, the caller adds what to try."""
    judge = Judge.of(model, problem, parts)
    pieces = [judge.pieces(records, judge.length) for records in (parts.fitted, parts.held_out)]
    fitted, held_out = map(judge.trial, pieces)
    if fitted is None:
        return "poor", "The trajectories are too short to check a free run."

    notes = []
    worst = max(fitted.error, held_out.error if held_out else 0)
    horizon = judge.horizon(pieces[0]) if worst > _PARTED**2 / 4 else None
    # Half way to where twins part, a sound forecast has not yet lost the data.
    if horizon and horizon / 2 > 2 * problem.timescale + model.opening:
        pieces = [judge.pieces(part, horizon // 2) for part in (parts.fitted, parts.held_out)]
        fitted, held_out = judge.trial(pieces[0]) or fitted, judge.trial(pieces[1])
        time = horizon * float(problem.units.time.spread)
        notes.append(
            f"The model is chaotic or otherwise sensitive: nearby runs part after a time of "
            f"about {time:.3g}, so the runs here last half as long."
        )
    notes.append(f"Free runs through the fitted data {fitted.text()}.")
    useful = fitted.is_useful
    if held_out:
        notes.append(f"Through the held-out data they {held_out.text()}.")
        if held_out.trivial - held_out.noise < _STILL**2 * min(fitted.trivial, 1):
            notes.append("The held-out part barely moves, so it says little about the model.")
            useful &= held_out.error - held_out.noise < USEFUL * (fitted.trivial - fitted.noise)
        else:
            useful &= held_out.is_useful

    def is_noise(trial: Trial | None, own: list[Record]) -> bool:
        def small(each: Trial | None) -> bool:
            return not each or each.error**0.5 < 1.5 * each.noise**0.5 + _EXACT_MARGIN

        return small(trial) or small(judge.trial(own, hindsight=True))

    if not useful:
        return "poor", " ".join(["Do not use this model.", *notes])
    if not (model.residuals_are_noise and all(map(is_noise, (fitted, held_out), pieces))):
        reason = "its residuals are more than sensor noise"
    elif model.doubt:
        reason = model.doubt
    elif not judge.survives_more(pieces[0]):
        reason = "it blows up in motions a little larger than those recorded"
    elif min(model.jumping, default=np.inf) < problem.measured:
        caveat = (
            "The residuals are noise, so the coefficients can be quoted. But a measured state "
            "jumps, and a run whose event is a sample late is far off for that moment."
        )
        return "approximate", " ".join([caveat, *notes])
    else:
        return "exact", " ".join(["The residuals are noise.", *notes])
    opening = f"It forecasts usefully, but {reason}. Take the coefficients as effective values."
    return "approximate", " ".join([opening, *notes])


def _percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"
