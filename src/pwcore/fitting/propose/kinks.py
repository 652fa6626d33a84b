"""Kinks worth trying: one or two in a single state or input, as a stop or a dead band has."""

from collections.abc import Iterator

import numpy as np

from pwcore.fitting.propose.windows import Windows
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import (
    Coefficient,
    Weight,
    driver,
    kink,
    monomials,
    sign,
    state,
    times,
    without,
)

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
        for label, at in enumerate(chosen, field.next_label):
            kinked = kinked.with_surface(sign(label), {(axis,): 1.0, (): -at})
            kinked = kinked.freeing(Coefficient(r, (v,)) for r in rows for v in (axis, kink(label)))
        yield kinked


def continuous_across(field: PolynomialField, label: int) -> Iterator[PolynomialField]:
    """With a kink on a switch, or where its jump is zero: it may be far out of place."""
    side, surface = sign(label), field.switches[label]
    jump = {key: value for key, value in field.coefficients.items() if side in key.term}
    affine = monomials(field.dim, 0, 1) + [(driver(i),) for i in range(field.inputs)]
    smooth = field.keeping(lambda key: key not in jump)
    rows = sorted({key.row for key in jump})
    places = [smooth]
    if any(Weight(side, term) in field.free for term in surface) and jump:
        row = max(jump, key=lambda key: abs(jump[key])).row
        own = {without(key.term, side): c for key, c in jump.items() if key.row == row}
        axes = monomials(field.dim, 0, 1) if label in field.planes else affine
        if any(own := {term: c for term, c in own.items() if term in axes}):
            places.append(smooth.with_surface(side, {(): 0.0} | own))
    for place in places:
        for factors in ([()], affine):
            terms = [*affine, *(times(term, kink(label)) for term in factors)]
            yield place.freeing(Coefficient(row, term) for row in rows for term in terms)
