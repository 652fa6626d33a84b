"""The paper's method on a user's data: its dry-friction settings, in the data's own scales."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pwcore.common.errors import FitFailure, PwcoreError
from pwcore.common.hyperplanes import Hyperplane, from_rows, to_rows
from pwcore.common.solvers.runge_kutta import rk4_step
from pwcore.common.solvers.single_plane import SinglePlaneSolver
from pwcore.common.solvers.solution import Event
from pwcore.common.trajectories import Trajectories
from pwcore.common.types import Array, Settings
from pwcore.fitting.prepare.problem import Problem
from pwcore.model.interface import Model
from pwcore.model.signals.names import Names
from pwcore.model.signals.timing import Timing
from pwcore.model.signals.units import Scale, Units
from pwcore.model.text.estimates import Estimate, write_sum
from pwcore.paper.geometry.candidates import candidate_cloud
from pwcore.paper.geometry.ransac import recover_plane
from pwcore.paper.models.network import Network
from pwcore.paper.training.recipes import fit_trajectories

_STEPS_PER_TIMESCALE = 40
_MAIN_STEPS, _WARMUP_STEPS, _PIECES = 10, 50, 2000
_GEOMETRY = {
    "window": 15,
    "degree": 2,
    "fraction": 0.02,
    "radius": 1,
    "proposals": 20_000,
    "min_support": 30,
}
_LOSS = {
    "rollout": 1,
    "field": 0.01,
    "normal": 0.003,
    "tangential": 0.01,
    "window": 11,
    "degree": 3,
    "band": 0.05,
    "normal_threshold": 0.005,
    "tangential_threshold": 0.001,
}
_TRAINING = {
    "epochs": 500,
    "batch_size": 128,
    "initial_rate": 5e-4,
    "learning_rate": 5e-3,
    "clip": 1,
    "weight_decay": 1e-5,
    "first_horizon": 2,
    "validate_every": 25,
}
_STEP_WORK = 1000  # its steps are taken in Python
_SOLVER: Settings = {"tolerance": 1e-6, "bisections": 30, "sliding_substeps": 4, "max_events": 4}


@dataclass(eq=False, kw_only=True, repr=False)
class NetworkModel(Model):
    """Runs on the paper's solver, so an event is dated to the end of its step."""

    method = "disc"

    network: Network
    step: float

    @property
    def parameter_count(self) -> int:
        return len(self.network.parameters)

    def equations(self) -> str:
        states = self.names.states
        given = len(states) // 2 if self.network.architecture.second_order else 0
        lines = [f"{states[i]}' = {states[given + i]}" for i in range(given)]
        learned = ", ".join(f"{state}'" for state in states[given:])
        lines.append(f"{learned} = a network with {self.parameter_count} parameters")
        for plane in self.switches:
            values = (str(Estimate(value, 0)) for value in [*plane.normal, plane.offset])
            level = write_sum(zip([*states, "1"], values, strict=True))
            lines.append(f"{self.names.symbol('s', 1)} = {level}")
        return "\n".join(lines)

    def _planes(self) -> list[Array]:
        return list(to_rows(self.network.switches, len(self.names.states)))

    def _field(self, t: Any, x: Array, u: Array, side: Array, mode: Any) -> Array:
        return self.network.field(t, x, side, u)

    def _run(self, x0: Array, mode: int, t: Array, u: Array) -> tuple[Array, list[Event]]:
        columns, planes = np.ascontiguousarray(u.T), self.network.switches

        def field(at: Array, x: Array, side: Array = np.empty(0)) -> Array:  # noqa: B008
            drive = np.transpose([np.interp(at, t, column) for column in columns])
            return self.network.field(at, x, side, drive)

        solver = SinglePlaneSolver(field, planes[0], **_SOLVER) if planes else None
        path = np.tile(x0, (len(t), 1))
        with np.errstate(all="ignore"):
            for k in range(1, len(t)):
                count = int(np.ceil((t[k] - t[k - 1]) / self.step - 1e-3)) or 1
                x, h = path[k - 1 : k], (t[k] - t[k - 1]) / count
                for now in t[k - 1] + h * np.arange(count)[:, None]:
                    x = solver.advance(now, x, h) if solver else rk4_step(field, now, x, h)
                path[k] = x[0]
            distances = np.transpose([plane(path) for plane in planes]).reshape(len(t), len(planes))
            modes = np.sign(distances) * (np.abs(distances) > _SOLVER["tolerance"])
        changes = np.append(True, np.diff(modes, axis=0).any(axis=1))
        return path, [Event(t[k], tuple(map(int, modes[k]))) for k in np.flatnonzero(changes)]

    def work_until(self, t: Array) -> Array:
        steps = np.ceil(np.diff(self.units.time.inward(t)) / self.step - 1e-3).clip(1)
        return np.append(0, np.cumsum(steps)) * _STEP_WORK

    def _record(self) -> dict[str, Any]:
        return {"network": self.network.to_record(), "step": self.step}

    @classmethod
    def from_record(cls, record: Settings, **common: Any) -> "NetworkModel":
        return cls(network=Network.from_record(record["network"]), step=record["step"], **common)


def identify(
    problem: Problem,
    names: Names,
    switches: int | Sequence[Hyperplane] | None,
    frequency: float | None,
    rng: np.random.Generator,
    report: Callable[[str], None],
) -> NetworkModel:
    """It assumes one switch unless told of none, and takes smoothed velocities as measured."""
    count = len(switches) if isinstance(switches, Sequence) else 1 if switches is None else switches
    if count > 1:
        raise PwcoreError("The paper's solver takes one switch at most; use the method ml.")
    half, pairs = problem.dim // 2, problem.velocity_of
    if problem.odd_gains or (pairs and pairs != {i: half + i for i in range(half)}):
        raise PwcoreError(
            "For the method disc, list the positions, then their velocities in matching units."
        )

    # Time counts in timescales, and velocities in the unit that makes q' = p.
    old = problem.units
    time = Scale(old.time.centre, old.time.spread * problem.timescale)
    spread = old.states.spread.copy()
    spread[list(pairs.values())] = spread[list(pairs)] / time.spread
    units = Units(time, Scale(old.states.centre, spread), old.inputs)
    step = max(1 / problem.timescale, 1 / _STEPS_PER_TIMESCALE)

    if isinstance(switches, Sequence):
        planes = from_rows(np.array([units.plane_inward(plane) for plane in switches]))
    elif count:
        report("recovering the switch")
        warmup = _pieces(problem, units, step, _WARMUP_STEPS, rng)
        geometry = _GEOMETRY | {"tolerance": max(1.5 * step, problem.noise.max())}
        try:
            planes = (recover_plane(candidate_cloud(warmup, geometry), geometry, rng)[0],)
        except FitFailure as error:
            raise FitFailure(f"The paper's method found no switch: {error}; try ml.") from None
    else:
        planes = ()

    network: dict[str, Any] = {
        "kind": "disc" if planes else "node",
        "hidden": [10, 10, 10],
        "code_width": 10,
    }
    network |= {"second_order": bool(pairs), "inputs": len(names.inputs)}
    if frequency is None:
        network["fourier"] = {"count": 16, "scale": 1}
    else:
        network["frequency"] = frequency * float(time.spread)
    settings = {"network": network, "training": _TRAINING | {"loss": _LOSS}, "validation": 0.1}
    main = _pieces(problem, units, step, _MAIN_STEPS, rng)
    trained = fit_trajectories(main, planes, settings, rng, report=report)[0]
    noise = problem.noise * old.states.spread[: problem.measured]
    timings = [Timing(delay=delay) for _, delay in problem.sensors.timings]
    sensors = replace(problem.sensors, timings=timings, direct_errors=(0 * problem.direct).tolist())
    return NetworkModel(
        names=names, units=units, noise=noise, sensors=sensors, network=trained, step=step
    )


def _pieces(
    problem: Problem, units: Units, step: float, steps: int, rng: np.random.Generator
) -> Trajectories:
    """Evenly resampled pieces of the data in random order, none across a border or a gap."""
    records, t = problem.records, problem.records.t / problem.timescale
    ends = t[records.bounds[:, 1] - 1]
    steps = min(steps, int((ends - t[records.bounds[:, 0]]).max() / step + 1e-6))
    if steps < _MAIN_STEPS:
        raise PwcoreError(
            f"The paper's method needs trajectories of at least {_MAIN_STEPS + 1} samples."
        )
    room = np.repeat(ends, np.diff(records.bounds)[:, 0]) - t
    firsts = rng.permutation(np.flatnonzero(room >= (steps - 1e-6) * step))[:_PIECES]
    if len(firsts) < 2:
        raise PwcoreError("Too few samples for the paper's method; use the method ml.")
    states = problem.guess.copy()
    np.copyto(states[:, : problem.measured], records.y, where=np.isfinite(records.y))
    values = np.c_[units.states.inward(problem.units.states.outward(states)), records.u]

    # A clock that never runs back, so that one interpolation serves all the trajectories.
    clock = np.append(0, np.cumsum(np.where(records.inside, np.diff(t), step)))
    halves = clock[firsts, None] + step / 2 * np.arange(2 * steps + 1)
    sampled = np.stack([np.interp(halves, clock, column) for column in values.T], axis=-1)
    x, inputs = np.split(sampled, [problem.dim], axis=-1)
    return Trajectories(x[:, ::2], t[firsts], step, inputs)
