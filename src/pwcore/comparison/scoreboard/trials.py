"""One draw: a fit with the default settings, its error on fresh runs, and the cause of a miss."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pwcore.common.records.checking import as_records
from pwcore.common.solvers.solution import SimulationError
from pwcore.common.types import Array
from pwcore.comparison.scoreboard.draws import FAMILIES, System, draw_system
from pwcore.comparison.scoreboard.experiments import Experiment, Run
from pwcore.comparison.scoreboard.laws import TIMES, Motion
from pwcore.comparison.scoreboard.truth import refined_truth
from pwcore.fitting import fit
from pwcore.fitting.choose.prices import beats
from pwcore.fitting.prepare.posing import prepare
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.prepare.records import join
from pwcore.fitting.refine.least_squares import refine, restart_strays
from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.signals.sensors import Sensors
from pwcore.model.text.structure import structure_of

RIGHT = 0.01  # of the spread: the error on fresh runs, in three quarters of their pieces
_PIECE = 250  # samples
_NOISES = 0.003, 0.03
_GROWING = 0.2  # the share of the draws whose noise grows with the signal
_OTHER_SEEDS = 4


class Draw(NamedTuple):
    """A system, its noisy records, and fresh runs to test a fit on."""

    system: System
    motions: list[Motion]
    y: list[Array]  # (samples, measured): the motions as the sensors give them
    u: list[Array]
    fresh: list[tuple[Array, Array]]  # clean measured states and the input, of other runs
    noise: float
    is_growing: bool
    experiment: str = Experiment.SINUSOIDS

    @classmethod
    def of(
        cls,
        count: int,
        index: int,
        rng: np.random.Generator,
        experiment: str = Experiment.SINUSOIDS,
    ) -> "Draw":
        system, runs = draw_system(FAMILIES[index % len(FAMILIES)], count, rng, experiment)
        motions = [run.of(system.laws) for run in runs]
        x = np.array([each.x[:, : system.measured] for each in motions])
        noise = float(np.exp(rng.uniform(*np.log(_NOISES))))
        is_growing = rng.random() < _GROWING
        spread = x.std(axis=(0, 1))
        sizes = np.hypot(x, spread / 2) if is_growing else spread
        y = x + noise * sizes * rng.standard_normal(x.shape)
        u, fresh = [*map(Run.logged, runs, motions)], []
        for run in (Run.drawn(system.dim, rng, experiment) for _ in range(2)):
            moved = run.of(system.laws)
            fresh.append((moved.x[:, : system.measured], run.logged(moved)))
        return cls(system, motions, list(y), u, fresh, noise, is_growing, experiment)

    @property
    def is_second_order(self) -> bool:
        return self.system.measured < self.system.dim

    def fitted(self, seed: int = 0, units: Array | None = None, **options: Any) -> Any:
        """`units` (measured + 2,) multiply the states, the input and the time."""
        *states, drive, clock = np.ones(self.system.measured + 2) if units is None else units
        y = [each * states for each in self.y]
        u = [each * drive for each in self.u]
        order = self.is_second_order
        return fit(y, clock * TIMES, inputs=u, second_order=order, seed=seed, **options)

    def error(self, model: Any) -> float:
        """That within which three quarters of the pieces of the fresh runs stay."""
        return float(np.quantile(list(self._errors(model)), 0.75, method="lower"))

    def _errors(self, model: Any) -> Iterator[float]:
        for x, u in self.fresh:
            for first in range(0, len(x), _PIECE):
                piece = slice(first, first + _PIECE)
                try:
                    run = model.predict(x[piece], TIMES[piece], u[piece]).x[:, : x.shape[1]]
                    yield float(np.sqrt(np.mean(((run - x[piece]) / x.std(axis=0)) ** 2)))
                except SimulationError:
                    yield np.inf

    def problem(self) -> Problem:
        """As the fit poses it, if it finds nothing to repair."""
        records = join(as_records(self.y, TIMES, self.u))
        shape = "held" if self.experiment in (Experiment.STEPS, Experiment.PULSES) else "linear"
        return prepare(records, self.is_second_order, Sensors.asked_for(1, 0, shape, "all"))


def trial(
    count: int,
    index: int,
    rng: np.random.Generator,
    repeated: bool,
    experiment: str = Experiment.SINUSOIDS,
) -> dict[str, Any]:
    """If `repeated`, the data are also fitted under other seeds, and in other units."""
    draw = Draw.of(count, index, rng, experiment)
    system, began = draw.system, time.process_time()
    model = draw.fitted()
    seconds, error = time.process_time() - began, draw.error(model)
    with np.errstate(all="ignore"):
        truth = refined_truth(system, draw.motions, draw.problem())
        cause = cause_of_miss(draw, model, truth) if error > RIGHT else ""
    row = {"experiment": str(experiment), "parts": count, "draw": index, "family": system.family}
    row |= {"has": ", ".join(system.parts), "curve": system.curve, "noise": draw.noise}
    row |= {"noise_grows": bool(draw.is_growing), "true": structure_of(truth.field)}
    row |= {"found": model.structure, "quality": model.quality, "error": error, "cause": cause}
    row |= {"is_smooth": model.is_smooth, "seconds": seconds, "steady": None}
    if repeated:
        others = [draw.fitted(seed=seed) for seed in range(1, 1 + _OTHER_SEEDS)]
        others.append(draw.fitted(units=10 ** rng.uniform(-3, 3, system.measured + 2)))
        row["steady"] = all(other.structure == model.structure for other in others)
    return row


def cause_of_miss(draw: Draw, model: Any, truth: Fit) -> str:
    """Why a model is wrong: what would have had to go otherwise."""
    units, sensors = truth.segments.problem.units, model.sensors
    if sensors.drifts or np.any(sensors.direct) or any(timing.delay for timing in sensors.timings):
        return "repair"
    if not np.allclose(model.units.joined.spread, units.joined.spread):
        return "repair"
    if draw.error(_as_model(model, truth)) > RIGHT:
        return "data"
    starts = truth.starts.copy()
    starts[:, -1] = starts[:, -1].clip(max=model.modes - 1)
    found = refine(restart_strays(Fit.of(truth.segments, model.polynomial, starts), 1))
    return "search" if beats(truth, found) else "comparison"


def _as_model(model: Any, truth: Fit) -> Any:
    """The fitted model, with the true structure in place of its own."""
    path = truth.path
    count = len(truth.field.free)
    step = min(model.max_step, truth.segments.max_step / 2)
    own = {"covariance": np.eye(count), "max_step": step, "extent": None}
    return replace(model, polynomial=truth.field, visited=path[::3], **own)
