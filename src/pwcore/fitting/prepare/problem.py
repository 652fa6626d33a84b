"""Records in the fit's own units, with all that can be said of them before there is a model."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeVar, cast

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.records.record import MAX_STATES
from pwcore.common.types import Array
from pwcore.fitting.prepare import smoothing
from pwcore.fitting.prepare.records import Records
from pwcore.model.field.families import family
from pwcore.model.field.known import NOTHING, Known
from pwcore.model.field.surfaces import Surface, plane
from pwcore.model.field.terms import (
    CLOCK,
    Coefficient,
    Kind,
    Lag,
    Parameter,
    Variable,
    driver,
    in_order,
    state,
)
from pwcore.model.signals.rails import Rails
from pwcore.model.signals.sensors import Sensors
from pwcore.model.signals.timing import Timing, acting, lead_in, unguided
from pwcore.model.signals.units import Scale, Units

T = TypeVar("T")
_FORGETTING = 3  # times of a lag, after which its start no longer matters
_DRIVEN = 12  # timescales
_LEAP, _RESPONSE = 0.5, 4  # of an input's spread; and the timescales for which its effect is new
_RARE, _BOUNDLESS = 0.25, 1e4
NOISE_FLOOR = 1e-6  # exact data are treated as this noisy, so that rounding is not modelled


@dataclass(frozen=True, eq=False)
class Problem:
    """The state is the measured columns, any unmeasured velocities, and any hidden states."""

    records: Records  # with the inputs as they act
    units: Units
    guess: Array  # (samples, d): smoothed states
    modes: Array  # (samples,): the mode that each seems to be in
    events: Array  # the first sample after each change of mode or reset that was seen
    noise: Array  # (measured,): as far as it shows with no model
    loudness: Array  # (samples,): its variance at each, relative to its mean
    memory: int  # samples over which that noise stays correlated
    counts: Array  # (measured,): in the user's units, the step of a coarse sensor, or 0
    velocity_of: dict[int, int]  # for a second-order system, each position's velocity
    odd_gains: dict[int, float]  # where a position's derivative is a multiple of its velocity
    timescale: float  # in which the fastest state moves by its own spread
    sensors: Sensors  # as they were known before the fit
    logged: Array  # (samples, inputs)
    timings: tuple[Timing, ...]
    drifts: Array  # (measured,): that have been taken out of the records since their first time
    rails: Rails
    # For a state, the hidden one that is its rate, apart from what other terms add to that.
    links: dict[int, int] = field(default_factory=dict)
    lags: dict[int, Lag] = field(default_factory=dict)  # the other hidden states
    known: Known = NOTHING
    stopping: tuple[int, ...] = ()  # driven columns that rest at zero, as a motor's speed does
    asked: tuple[int, ...] | None = None  # of written equations, those that may gain terms

    def with_velocities(self, positions: list[int]) -> Self:
        """Zero velocity means something, so velocities are scaled but not centred."""
        records, problem = self.records, self
        slopes = smoothing.slopes(records.t, records.owner, self.guess[:, positions])
        for position, slope in zip(positions, slopes.T, strict=True):
            speed = np.sqrt(np.mean(slope**2)) + 1e-12
            pair = {position: problem.dim}
            problem = problem.with_rate(position, slope / speed, speed)
            problem = replace(problem, links=self.links, velocity_of=problem.velocity_of | pair)
        problem = replace(problem, stopping=tuple(sorted({*self.stopping} - {*positions})))
        return replace(problem, timescale=smoothing.timescale(records, problem.guess))

    def with_rate(self, parent: int, guess: Array, gain: float) -> Self:
        """With a state (samples,) that moves its parent at `gain` times its value."""
        spread = gain * self.units.states.spread[parent] / self.units.time.spread
        return replace(self._with_state(guess, 0, spread), links=self.links | {parent: self.dim})

    def with_lag(self, lag: Lag, guess: Array) -> Self:
        scale = self.units.states if lag.source.kind == Kind.STATE else self.units.inputs
        longer = self._with_state(
            guess, *(part[lag.source.number] for part in vars(scale).values())
        )
        return replace(longer, lags=self.lags | {self.dim: lag})

    def _with_state(self, guess: Array, centre: float, spread: float) -> Self:
        if self.dim == MAX_STATES:
            raise PwcoreError(
                f"With those not measured there are over {MAX_STATES} states, the limit."
            )
        states = self.units.states
        states = Scale(np.append(states.centre, centre), np.append(states.spread, spread))
        return replace(
            self, guess=np.c_[self.guess, guess], units=replace(self.units, states=states)
        )

    def with_timing(self, number: int, timing: Timing) -> Self:
        records, timings = self.records, list(self.timings)
        timings[number] = timing
        u = acting(records.t, self.logged, timings, records.bounds)
        return replace(self, records=replace(records, u=u), timings=tuple(timings))

    def read_as(self, other: "Problem") -> Self:
        """With another's timings and direct shares."""
        problem = self
        for column, number in np.argwhere(self.direct != other.direct):
            problem = problem.with_direct(column, number, other.direct[column, number])
        records = replace(problem.records, u=other.records.u)
        return replace(problem, records=records, timings=other.timings).without_lead_in()

    def without_lead_in(self) -> Self:
        """With no measurements from before a delayed input is known."""
        records, y = self.records, self.records.y.copy()
        for first, stop in records.bounds if lead_in(self.timings) else ():
            count = unguided(records.t[first:stop], self.logged[first:stop], self.timings)
            y[first : first + count] = np.nan
        return replace(self, records=replace(records, y=y))

    def with_drift(self, number: int, drift: float) -> Self:
        drifts = self.drifts.copy()
        y = self.records.y.copy()
        guess = self.guess.copy()
        change = (drift - drifts[number]) * (self.records.t - self.records.t.min())
        drifts[number] = drift
        y[:, number] -= change
        guess[:, number] -= change
        return replace(self, records=replace(self.records, y=y), guess=guess, drifts=drifts)

    def with_direct(self, column: int, number: int, share: float) -> Self:
        """With another share of an input taken out of a column, in the user's units."""
        direct, units = self.direct, self.units
        extra, direct[column, number] = share - direct[column, number], share
        change = extra * units.inputs.spread[number] / units.states.spread[column]
        y = self.records.y.copy()
        guess = self.guess.copy()
        centre = units.states.centre.copy()
        y[:, column] -= change * self.logged[:, number]
        guess[:, column] -= change * self.logged[:, number]
        centre[column] -= extra * units.inputs.centre[number]
        return replace(
            self,
            records=replace(self.records, y=y),
            guess=guess,
            units=replace(units, states=replace(units.states, centre=centre)),
            sensors=replace(self.sensors, direct=direct.tolist()),
        )

    @property
    def direct(self) -> Array:
        """The shares (measured, inputs) that have been taken out."""
        return np.array(self.sensors.direct or np.zeros((self.measured, self.logged.shape[1])))

    @property
    def white_noise(self) -> Array:
        """The white noise (measured,) that would hide as much as the real, correlated one does."""
        return self.noise * (2 * self.memory - 1) ** 0.5

    def smoothed_within(self, stretches: Array) -> Array:
        """The states (samples, d), not smoothed across a change of `stretches` (samples,)."""
        t, guess = self.records.t, self.guess.copy()
        guess[:, : self.measured] = smoothing.smooth(t, stretches, self.records.y, self.white_noise)
        slopes = np.nan_to_num(smoothing.slopes(t, stretches, guess))
        for position, velocity in self.velocity_of.items():
            if velocity >= self.measured:
                guess[:, velocity] = slopes[:, position] / self.velocity_gain(position)
        return guess

    @property
    def dim(self) -> int:
        return int(self.guess.shape[1])

    @property
    def measured(self) -> int:
        return len(self.noise)

    @property
    def rows(self) -> list[int]:
        """The states whose equations are unknown."""
        return [i for i in self.open_rows if i not in self.links and i not in self.lags]

    @property
    def open_rows(self) -> list[int]:
        """Those, and the states whose equations may have terms beside a hidden rate or a lag."""
        if self.asked is not None:
            return [*self.asked]
        return [i for i in range(self.dim) if i not in self.velocity_of]

    def velocity_gain(self, position: int) -> float:
        """The derivative of a position, for a velocity of 1."""
        spread = self.units.states.spread
        return float(spread[self.velocity_of[position]] * self.units.time.spread / spread[position])

    @property
    def scales(self) -> dict[Variable, tuple[float, float]]:
        """The centre and the spread of each state, each input, and the time."""
        names = [*map(state, range(self.dim)), *map(driver, range(self.logged.shape[1])), CLOCK]
        scale = self.units.joined
        pairs = zip(scale.centre.tolist(), scale.spread.tolist(), strict=True)
        return dict(zip(names, pairs, strict=True))

    @property
    def some(self) -> slice:
        """An even spread of samples, for what need not look at them all."""
        return slice(None, None, 1 + len(self.guess) // 2000)

    @property
    def points(self) -> tuple[Array, Array, Array]:
        """The times (some,), the smoothed states (some, d) and the inputs (some, inputs) there."""
        return self.records.t[self.some], self.guess[self.some], self.records.u[self.some]

    @property
    def longest_lag(self) -> float:
        return max((lag.time for lag in self.lags.values()), default=0)

    @cached_property
    def span(self) -> float:
        """The time it takes for every state to show. A shorter segment's start absorbs any misfit.

        Inputs hold a run to the data, so a driven segment can afford to be longer.
        """
        times = [self.timescale, _FORGETTING * self.longest_lag]
        driven = [lag.source.kind == Kind.INPUT for lag in self.lags.values()]
        if self.links or any(driven):
            shown = smoothing.timescale(self.records, self.guess[:, : self.measured])
            times.append(shown * (_DRIVEN if self.records.u.size else self.dim / self.measured))
        return max(times)

    def remembered(self, key: Hashable, find: Callable[[], T]) -> T:
        """A slow finding, made once. It refers to this problem, so a cache elsewhere would leak."""
        if key not in self._findings:
            self._findings[key] = find()
        return cast(T, self._findings[key])

    @cached_property
    def _findings(self) -> dict[Hashable, object]:
        return {}

    @cached_property
    def rail_table(self) -> Array:
        return np.array(self.rails)

    @cached_property
    def seen_before(self) -> Array:
        """How many unsaturated values (samples + 1, measured) there are before each sample."""
        if not self.rails.bind:
            return self.records.seen_before
        saturated = np.pad(self.rails.saturated(self.records.y), ((1, 0), (0, 0)))
        return self.records.seen_before - saturated.cumsum(axis=0)

    @cached_property
    def rare_leaps(self) -> Array:
        """The first sample after each leap of an input, if the responses are few of the samples."""
        sizes = np.abs(np.diff(self.logged, axis=0)).max(axis=1, initial=0) * self.records.inside
        rows = 1 + np.flatnonzero(sizes > _LEAP)
        return rows if len(rows) * _RESPONSE * self.timescale < _RARE * len(sizes) else rows[:0]

    @cached_property
    def responding(self) -> Array:
        """Which samples (samples,) show the response to a rare leap."""
        t, owner = self.records.t, self.records.owner
        found = np.zeros(len(t), dtype=bool)
        for row in self.rare_leaps:
            ahead = slice(row, self.records.bounds[owner[row], 1])
            found[ahead] |= t[ahead] < t[row] + _RESPONSE * self.timescale
        return found

    def responses_in(self, bounds: Array) -> Array:
        """The numbers of the segments (segments, 2) that hold such samples."""
        before = np.searchsorted(np.flatnonzero(self.responding), bounds)
        return np.flatnonzero(before[:, 1] > before[:, 0])

    @cached_property
    def leeway_before(self) -> Array:
        """The sum (samples + 1,), up to each sample, of how large an error is no outlier there.

        A model errs most in the response to a step, which may be all that shows how quick it is.
        """
        return np.append(0, np.where(self.responding, _BOUNDLESS, self.loudness).cumsum())

    @cached_property
    def unevenness(self) -> float:
        """By what factor a term that acts where the noise is loud gains more by chance."""
        return float(np.mean(self.loudness**2))

    @property
    def periods(self) -> dict[int, float]:
        """In the user's units, for each state that wraps."""
        return {k: each for k, each in enumerate(self.sensors.periods[: self.measured]) if each}

    @property
    def speeds(self) -> list[int]:
        """The states whose zero means something, and which are therefore not centred."""
        return [*self.velocity_of.values(), *self.stopping]

    @property
    def rests(self) -> list[Surface]:
        """The planes on which a velocity is zero, where friction switches."""
        return [plane(np.eye(self.dim + 1)[i]) for i in self.speeds]

    def noise_of(self, row: int) -> float:
        """That of a column. A state that a sensor's formula reads is taken to have the largest."""
        return float(self.noise[row] if row < self.measured else self.noise.max())

    def filled(self, column: int) -> Array:
        """The measurements (samples,), with the guess where there are none."""
        y = self.records.y[:, column] if column < self.measured else np.nan
        return np.where(np.isfinite(y), y, self.guess[:, column])

    def family(self, key: Parameter) -> frozenset[Parameter]:
        return family(key, self.speeds)

    def families(self, keys: Iterable[Parameter]) -> list[Parameter]:
        return in_order(set[Parameter]().union(*map(self.family, keys)))

    @property
    def lag_rates(self) -> list[Parameter]:
        return [Coefficient(row, (state(row),)) for row in self.lags]

    @property
    def sensor_corrections(self) -> set[Parameter]:
        """A velocity's sensor may have another unit than its position's, or an offset."""
        pairs = [(q, p) for q, p in self.velocity_of.items() if p < self.measured]
        pairs = pairs if self.asked is None else []
        return {key for q, p in pairs for key in self.family(Coefficient(q, (state(p),)))}
