"""A switch or a guard: where a weighted sum of terms is zero."""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

import numpy as np

from pwcore.common.types import Array
from pwcore.model.field.terms import Kind, Term, Variable, monomials

Surface = Mapping[Term, float]
_APART = 0.02


def plane(row: Array, terms: Sequence[Term] | None = None) -> Surface:
    """From the weights of some terms, by default the states, followed by the offset."""
    terms = monomials(len(row) - 1, 1) if terms is None else terms
    return dict(zip([*terms, ()], row.tolist(), strict=True))


def row_of(surface: Surface, dim: int) -> Array:
    """The weights of the states, and the offset (d + 1,)."""
    return np.array([surface.get(term, 0.0) for term in monomials(dim, 1, 0)])


def is_flat(surface: Surface) -> bool:
    """Whether it is a fixed plane among the states."""
    return all(not term or (len(term) == 1 and term[0].kind == Kind.STATE) for term in surface)


def factors(surface: Surface, dim: int) -> list[Surface]:
    """The two planes into which a quadric such as ``x^2 = 1`` all but falls; or else itself."""
    if is_flat(surface) or any(v.kind != Kind.STATE for term in surface for v in term):
        return [surface]
    form = np.zeros((dim + 1, dim + 1))
    for term, weight in surface.items():
        form[(*(variable.number for variable in term), dim, dim)[:2]] += weight
    (low, *rest, high), axes = np.linalg.eigh(form + form.T)
    if np.abs(rest).max(initial=0) >= _APART * min(-low, high):
        return [surface]
    return [plane(high**0.5 * axes[:, -1] + way * (-low) ** 0.5 * axes[:, 0]) for way in (1, -1)]


def product(term: Term, variables: Mapping[Variable, Any], factor: Any = 1.0) -> Any:
    return prod((variables[v] for v in term), start=factor)


def height(surface: Surface, variables: Mapping[Variable, Any]) -> Any:
    return sum(product(term, variables, w) for term, w in surface.items())


def distance(surface: Surface, variables: Mapping[Variable, Any]) -> Any:
    """The height for weights of unit length, which for a plane is the signed distance."""
    return height(surface, variables) / np.linalg.norm([w for term, w in surface.items() if term])


def pivot_of(surface: Surface) -> Term:
    """The term with the largest weight, which is held to fix the scale."""
    return max(filter(None, surface), key=lambda term: abs(surface[term]))
