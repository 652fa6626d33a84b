"""The hybrid benchmark's systems, and their traces under its two protocols."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pwcore.common.solvers.runge_kutta import rk4_step
from pwcore.common.solvers.simulation import simulate
from pwcore.common.solvers.transitions import Transition
from pwcore.common.types import Array, Settings
from pwcore.model.language.formulas import Formula, formula


class Trace(NamedTuple):
    """One run of a benchmark system, as it is observed."""

    t: Array  # (samples,): from one step after the start, which is not recorded
    y: Array  # (samples, observed states)
    u: Array  # (samples, inputs)
    events: int


class Automaton:
    """An entry of `hybrid_suite.yaml`. A start is a mode, the states, and any input's formula."""

    def __init__(self, entry: Settings) -> None:
        self.states, self.step = list(entry["states"]), entry["step"]
        self.observed = [self.states.index(name) for name in entry["observed"]]
        self.times = self.step * np.arange(entry["samples"] + 1)
        parse = partial(formula, names=[*self.states, "u"])
        self.fields = [list(map(parse, rates)) for rates in entry["modes"]]
        self.transitions = [
            Transition(
                source,
                target,
                [partial(_of_state, parse(condition)) for condition in conditions],
                partial(_reset, [parse(new[0].get(s, s)) for s in self.states]) if new else None,
            )
            for source, target, conditions, *new in entry["jumps"]
        ]

    def exact(self, start: Sequence[Any]) -> Trace:
        """With each event located in continuous time."""
        mode, x, field, u = self._begin(start)
        run = simulate(
            field, None, x, self.times, transitions=self.transitions, memory=mode, rtol=1e-9
        )
        return Trace(self.times[1:], run.x[1:, self.observed], u, len(run.events))

    def sampled(self, start: Sequence[Any]) -> Trace:
        """As published: one RK4 step to each sample, and only there are the guards looked at."""
        mode, x, field, u = self._begin(start)
        path, events = [], 0
        for t in self.times[:-1].tolist():
            x = rk4_step(partial(field, side=None, mode=mode), t, x, self.step)
            path.append(x)
            if chain := self._chain(mode, x):
                last, events = chain[-1], events + 1
                mode, x = last.target, last.reset(t, x) if last.reset else x
        return Trace(self.times[1:], np.array(path)[:, self.observed], u, events)

    def _chain(self, mode: int, x: Array) -> list[Transition]:
        """The jumps that follow each other at one sample; only the first, if a mode recurs."""
        chain: list[Transition] = []
        while due := [
            each
            for each in self.transitions
            if each.source == mode and all(guard(0.0, x) >= 0 for guard in each.guards)
        ]:
            chain.append(due[0])
            if (mode := due[0].target) in [each.source for each in chain]:
                return chain[:1]
        return chain

    def _begin(self, start: Sequence[Any]) -> tuple[int, Array, Callable[..., Array], Array]:
        mode = start[0]
        x = start[1 : 1 + len(self.states)]
        inputs = start[1 + len(self.states) :]
        drives = [formula(text, ["t"]) for text in inputs]

        def field(t: float, x: Array, side: Any, mode: int) -> Array:
            values = [*x.tolist(), *(drive([t]) for drive in drives)]
            return np.array([rate(values) for rate in self.fields[mode - 1]], dtype=float)

        u = np.array([[drive([t]) for drive in drives] for t in self.times[1:].tolist()])
        return mode, np.array(x, dtype=float), field, u


def errors(predicted: Array, true: Array) -> Array:
    """The benchmark's errors (samples, states): relative to each state's largest size."""
    return np.abs(predicted - true) / np.abs(true).max(axis=0)


def _of_state(function: Formula, t: float, x: Array) -> float:
    return function(x.tolist())


def _reset(values: list[Formula], t: float, x: Array) -> Array:
    return np.array([value(x.tolist()) for value in values], dtype=float)
