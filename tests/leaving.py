"""A model against its own forms outside pwcore."""

import numpy as np
import sympy
from numpy.testing import assert_allclose

from pwcore.uses.exporting.source import python_source


def exported(model):
    namespace = {}
    exec(python_source(model), namespace)
    return namespace["simulate"]


def assert_leaves_whole(model, start, t, u=None, share=1e-4):
    """The exported run, and SymPy's field off its switches, are the model's own."""
    run, theirs = model.simulate(start, t, u), exported(model)(start, t, u)
    spread, names = model.units.states.spread, model.names
    assert_allclose(theirs.x / spread, run.x / spread, atol=share, rtol=0)
    assert (theirs.memories != run.memories).mean() < 0.01  # a sample may fall on an event

    x = np.abs(run.x) + 0.01 * spread
    u = np.empty((len(t), 0)) if u is None else np.reshape(u, (len(t), -1))
    symbols = [sympy.Symbol(name) for name in (names.time, *names.states, *names.inputs, "mode")]
    for name, rate in zip(names.states, model.velocity(t, x, u, run.memories).T, strict=True):
        field = sympy.lambdify(symbols, model.sympy()[name], dummify=True)
        assert_allclose(field(t, *x.T, *u.T, run.memories), rate, atol=1e-6 * np.abs(rate).max())
