"""`pwcore.fit` and `pwcore.load`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pwcore import storage
from pwcore.errors import PwcoreError
from pwcore.hyperplanes import Hyperplane
from pwcore.likelihood.method import identify
from pwcore.model import Names
from pwcore.problem import prepare
from pwcore.records import gather


def fit(
    x,
    t,
    *,
    inputs=None,
    second_order=False,
    forcing_frequency=None,
    switches="auto",
    seed=0,
    progress=lambda s: None,
):
    problem = prepare(gather(x, t, inputs), second_order)
    names = Names(
        "t",
        tuple(f"x{i}" for i in range(problem.dim)),
        tuple(f"u{i}" for i in range(problem.records.u.shape[1])),
        problem.measured,
    )
    return identify(
        problem,
        names,
        None if switches == "auto" else switches,
        None if forcing_frequency == "auto" else forcing_frequency or 0,
        np.random.default_rng(seed),
        progress,
    )
