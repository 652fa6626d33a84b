"""The model that users hold: its dynamics, with forecasts, pictures and storage."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict, dataclass
from importlib import import_module
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pwcore.common import storage
from pwcore.common.errors import PwcoreError
from pwcore.common.files import PathLike
from pwcore.common.progress import shown
from pwcore.common.records.arrays import dates
from pwcore.common.records.checking import as_records
from pwcore.common.records.frames import by_name, unpacked
from pwcore.common.records.record import Record
from pwcore.common.solvers.solution import Solution
from pwcore.common.types import Array, Settings
from pwcore.model.dynamics import Dynamics
from pwcore.model.forecast.bands import check_level
from pwcore.model.forecast.predicting import follow

_STORED_AS_THEY_ARE = (
    *("settings", "warnings", "holdout_nrmse", "opening", "quality", "verdict"),
    *("residuals_are_noise", "doubt", "lacks_a_state", "rivals"),
    *("notes", "horizon", "linear_holdout_nrmse", "strays"),
)


@dataclass(eq=False, kw_only=True, repr=False)
class Model(Dynamics):
    """What `pwcore.fit`, `pwcore.parse` and `pwcore.load` return."""

    @property
    def as_measured(self) -> Self:
        """The same model, with the measured columns as its first states."""
        return self

    def as_written(self) -> Self:
        """The reverse of `as_measured`."""
        return self

    def predict(
        self, x: ArrayLike, t: Any = None, inputs: Any = None, band: float | None = None
    ) -> Solution:
        """A free run beside a measured trajectory (times, measured states).

        Only its first `opening` samples are used, to estimate the starting state and mode. The
        measured states are given as their sensors would read them. A data frame may hold the times
        and the inputs too. With a `band` such as 0.95, the run has `lower` and `upper` limits.
        """
        check_level(band)
        record, stamps = (model := self.as_measured).record_of(x, t, inputs)
        run = follow(model, record, band)
        notes = [
            f"The sensor of '{name}' drifted in the fit. No drift was taken out here, as it may "
            "have been zeroed since; any that remains offsets the start."
            for name, drift in zip(self.names.measured, self.sensors.drifts, strict=False)
            if drift
        ]
        return dataclasses.replace(
            run, x=model.shown(run.x), dates=stamps, notes=(*run.notes, *notes)
        )

    def record_of(self, x: Any, t: Any, inputs: Any) -> tuple[Record, Any]:
        """One trajectory as `predict` takes it, and its times if they are dates."""
        names, columns = self.names, list(getattr(x, "columns", ()))
        t = names.time if t is None and names.time in columns else t
        for spelt in (self.settings.get("input_columns"), names.inputs):
            inputs = spelt if inputs is None and spelt and {*spelt} < {*columns} else inputs
        if isinstance(x, list | tuple) and x and np.ndim(x[0]) > 1:
            raise PwcoreError("Give one trajectory at a time.")
        x, t, inputs = unpacked(x, t, inputs)
        x = by_name(x, self.settings.get("columns"), names.measured, strict=True)
        driven = None if inputs is None else [self._inputs_by_name(inputs)]
        (record,) = as_records([x], [self._times(t)], driven)
        if record.y.shape[1] != len(self.noise):
            raise PwcoreError(f"x must have the columns {', '.join(names.measured)}.")
        if record.u.shape[1] != len(names.inputs):
            raise PwcoreError(f"Give the inputs {list(names.inputs)} at each of the times.")
        return record, dates(t)

    def plot(self, x: ArrayLike, t: Any = None, inputs: Any = None) -> Any:
        """One figure with the report's pictures, for a trajectory as `predict` takes it."""
        # By name, so that a change of style does not count as a change to the fit.
        pictures = import_module("pwcore.uses.measurements.pictures")
        return pictures.in_one_figure(model := self.as_measured, model.record_of(x, t, inputs)[0])

    def linearize(
        self, x: Any, inputs: Any = None, *, t: float = 0.0, memory: int | None = None
    ) -> tuple[Array, Array]:
        """A (d, d) and B (d, inputs) at a state, on its branch or while it slides."""
        return _analysis("local").linearize(self, x, inputs, t, memory)

    def equilibria(self, inputs: Any = None, box: Any = None) -> list[Any]:
        """Under constant inputs, within the data's range or a box (d, 2)."""
        return _analysis("equilibria").equilibria(self, inputs, box)

    def orbit(
        self, x0: Any, inputs: Any = None, memory: int | None = None, period: float | None = None
    ) -> Any:
        """The periodic orbit that attracts a start at t = 0, under constant inputs.

        With a guess of the `period`, it is the orbit nearest to the start, even an unstable one.
        """
        return _analysis("orbits").orbit(self, x0, inputs, memory, period)

    def sweep(
        self,
        name: str,
        values: ArrayLike,
        x0: Any,
        inputs: Any = None,
        memory: int | None = None,
        progress: Callable[[str], None] | bool | None = None,
    ) -> Any:
        """The attractor of a start, along a parameter, a constant, an input or a frequency `w`."""
        with nullcontext(progress) if callable(progress) else shown(bool(progress)) as report:
            return _analysis("sweeps").sweep(self, name, values, x0, inputs, memory, report)

    def save(self, path: PathLike) -> None:
        """Write an HDF5 file that `pwcore.load` reads."""
        storage.save(path, self.to_record())

    def to_record(self) -> dict[str, Any]:
        common = {"names": asdict(self.names), "units": asdict(self.units), "noise": self.noise}
        common |= {name: getattr(self, name) for name in _STORED_AS_THEY_ARE}
        common["sensors"] = self.sensors.to_record()
        stamp = {"method": self.method, "seed": self.settings.get("seed")}
        return {**stamp, "common": common, "own": self._record()}

    @classmethod
    @abstractmethod
    def from_record(cls, record: Settings, **common: Any) -> "Model": ...

    @abstractmethod
    def _record(self) -> dict[str, Any]:
        """What the subclass adds, for its `from_record`."""


def _analysis(module: str) -> Any:
    """By name: the analyses build on the model, and a change in them is none to a fit."""
    return import_module(f"pwcore.uses.analysis.{module}")
