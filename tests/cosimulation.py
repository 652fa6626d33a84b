"""A model's FMU, driven by FMPy."""

import os
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import fmpy
import numpy as np
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu

from pwcore.uses.exporting.formats import exporter

STRICT = "cc -Wall -Wextra -pedantic -Werror"


class Unit:
    def __init__(self, path):
        self.folder, self.about = (
            fmpy.extract(path, path.parent / "open"),
            fmpy.read_model_description(path),
        )
        variables = self.about.modelVariables
        self.inputs = [v.valueReference for v in variables if v.causality == "input"]
        self.states = [
            v.valueReference for v in variables[:-1] if v.causality == "output" and v.start
        ]

    def started(self, x0, t0, u0, mode=-1):
        name = self.about.coSimulation.modelIdentifier
        slave = FMU2Slave(guid=self.about.guid, unzipDirectory=self.folder, modelIdentifier=name)
        slave.instantiate()
        slave.setupExperiment(startTime=t0)
        slave.setReal(self.states + self.inputs, [*x0, *u0])
        slave.setInteger([0], [mode])
        slave.enterInitializationMode()
        slave.exitInitializationMode()
        return slave

    def steps(self, x0, t, u):
        """Yields the states and the mode at each time."""
        slave = self.started(x0, t[0], u[0])
        for k, h in enumerate([*np.diff(t), None]):
            slave.setReal(self.inputs, u[k])
            yield slave.getReal(self.states) + slave.getInteger([0])
            if h:
                slopes = (u[k + 1] - u[k]) / h
                slave.setRealInputDerivatives(self.inputs, [1] * len(slopes), slopes)
                slave.doStep(t[k], h)
        slave.terminate()
        slave.freeInstance()


@contextmanager
def unit_of(model):
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, CC=STRICT):
        path = Path(folder, "plant.fmu")
        warnings = exporter(path)(model, path)
        assert not warnings, warnings[0]
        assert validate_fmu(str(path)) == []
        yield Unit(path)


def assert_fmu_runs_alike(model, start, t, u=None, share=1e-4):
    """At the data's step, at a third of it, and at three times it."""
    t = np.asarray(t, dtype=float)
    u = np.empty((len(t), 0)) if u is None else np.reshape(u, (len(t), -1))
    with unit_of(model) as unit:
        for times in (t, np.linspace(t[0], t[-1], 3 * len(t) - 2), t[::3]):
            inputs = np.array([np.interp(times, t, own) for own in u.T]).reshape(-1, len(times)).T
            run = model.simulate(start, times, inputs if inputs.size else None)
            theirs = np.array([*unit.steps(np.ravel(start), times, inputs)])
            errors = np.abs(theirs[:, :-1] - run.x) / model.units.states.spread
            assert errors.max() < share, (len(times) / len(t), errors.max())
            assert (theirs[:, -1] != run.memories).sum() < 0.01 * max(
                len(t), len(times)
            )  # a sample may fall on an event
