"""A model against its own forms outside pwcore."""

import warnings

import numpy as np
import sympy
from cosimulation import assert_fmu_runs_alike
from numpy.testing import assert_allclose

import pwcore
from pwcore.uses.exporting.python import python_source


def exported(model):
    namespace = {}
    exec(python_source(model), namespace)
    return namespace["simulate"]


def assert_source_runs_alike(model, run, u, share=1e-4):
    again = pwcore.parse(model.source()).simulate(run.x[0], run.t, u, run.initial_memory)
    errors = np.abs((again.x - run.x) / model.units.states.spread).max(axis=1)
    # Which bounce is the last before a rest depends on the step, and a parsed model finds its own.
    rests = np.searchsorted(run.t, [event.t for event in run.events if event.contact])
    errors[rests[rests < len(errors)]] /= 10
    assert errors.max() < share
    assert (again.memories != run.memories).mean() < 0.01


def assert_leaves_whole(model, start, t, u=None, share=1e-4):
    """The runs of its exports and its source, and SymPy's field off its switches, are its own."""
    run, theirs = model.simulate(start, t, u), exported(model)(start, t, u)
    spread, names = model.units.states.spread, model.names
    assert_allclose(theirs.x / spread, run.x / spread, atol=share, rtol=0)
    assert (theirs.memories != run.memories).mean() < 0.01  # a sample may fall on an event

    assert_source_runs_alike(model, run, u, share)
    assert_fmu_runs_alike(model, start, t, u, share)

    x = np.abs(run.x) + 0.01 * spread
    u = np.empty((len(t), 0)) if u is None else np.reshape(u, (len(t), -1))
    symbols = [sympy.Symbol(name) for name in (names.time, *names.states, *names.inputs, "mode")]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "sympy.. leaves out")
        derivatives = model.sympy()
    for name, rate in zip(names.states, model.velocity(t, x, u, run.memories).T, strict=True):
        field = sympy.lambdify(symbols, derivatives[name], dummify=True)
        assert_allclose(field(t, *x.T, *u.T, run.memories), rate, atol=1e-6 * np.abs(rate).max())
