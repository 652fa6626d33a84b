"""Kinks worth trying: one or two in a single state or input, as a stop or a dead band has."""

from collections.abc import Iterator

import numpy as np

from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.terms import Coefficient, driver, kink, sign, state
from pwcore.fitting.propose.windows import Windows

_PLACES = np.linspace(0.03, 0.97, 32)  # quantiles


def with_kinks(
    field: PolynomialField, windows: Windows, rows: list[int]
) -> Iterator[PolynomialField]:
    """With the best kink and with the best pair, whose coefficients are still zero."""
    variables = windows.variables(field)
    terms = sorted({key.term for key in field.coefficients if key.row in rows})
    axes = [*map(state, range(field.dim)), *map(driver, range(field.inputs))]
    basis = np.linalg.qr(windows.features(variables, sorted({*terms, *((v,) for v in axes)})))[0]
    misfit = windows.weight[:, None] * windows.slope[:, rows]
    misfit -= basis @ (basis.T @ misfit)
    misfit /= np.linalg.norm(misfit, axis=0) + 1e-30

    for sets in (np.arange(len(_PLACES))[:, None], np.transpose(np.triu_indices(len(_PLACES), 2))):
        options = []
        for axis in axes:
            places = np.quantile(variables[axis], _PLACES)
            shapes = np.transpose([windows.mean(np.abs(variables[axis] - at)) for at in places])
            shapes -= basis @ (basis.T @ shapes)
            gram = shapes.T @ shapes + 1e-7 * len(shapes) * np.eye(len(places))
            pull = (shapes.T @ misfit)[sets]
            explained = (pull * np.linalg.solve(gram[sets[:, :, None], sets[:, None]], pull)).sum(
                axis=1
            )
            left = np.log(np.maximum(1 - explained, 1e-9)).sum(axis=1)
            options.append((left.min(), axis, places[sets[left.argmin()]].tolist()))
        _, axis, chosen = min(options)
        kinked = field
        for label, at in enumerate(chosen, max(field.switches, default=-1) + 1):
            kinked = kinked.with_surface(sign(label), {(axis,): 1.0, (): -at})
            kinked = kinked.freeing(Coefficient(r, (v,)) for r in rows for v in (axis, kink(label)))
        yield kinked
