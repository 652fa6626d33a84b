"""How far the parameters move when one block of the data is left out."""

from itertools import pairwise

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.refine.least_squares import Linearised, inverse
from pwcore.fitting.refine.likelihood import Fit

BLOCKS = 20


def jackknife(fit: Fit) -> Array:
    """Changes (blocks, parameters) on leaving out a block, scaled so that their squares add up."""
    segments, records = fit.segments, fit.segments.problem.records
    information, score = Linearised.of(fit, fit.field).reduced()
    whole = len(segments) >= BLOCKS  # then a block is made of whole segments
    rows = segments.bounds[:, 0] if whole else segments.samples
    edges = [*rows[np.arange(BLOCKS) * len(rows) // BLOCKS], len(records.t)]
    changes = []
    for first, stop in pairwise(edges):
        touched = np.flatnonzero((segments.bounds[:, 0] < stop) & (segments.bounds[:, 1] > first))
        lost, pull = Linearised.of(fit, fit.field, touched).reduced()
        if not whole:
            y = records.y.copy()
            y[first:stop] = np.nan
            kept, kept_pull = Linearised.of(fit, fit.field, touched, y).reduced()
            lost, pull = lost - kept, pull - kept_pull
        # A little of the block stays, lest a parameter that it alone shows be set free.
        changes.append(inverse(information - 0.9 * lost) @ (score - pull))
    return (changes - np.mean(changes, axis=0)) * ((BLOCKS - 1) / BLOCKS) ** 0.5
