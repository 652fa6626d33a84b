"""Affine switching surfaces."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pwcore.common.errors import PwcoreError
from pwcore.common.types import Array


@dataclass(frozen=True, eq=False, init=False)
class Hyperplane:
    """The set ``normal @ x + offset = 0``, rescaled so that the normal has unit length."""

    normal: Array
    offset: float

    def __init__(self, normal: ArrayLike, offset: float = 0.0) -> None:
        vector = np.atleast_1d(np.asarray(normal, dtype=float))
        length = float(np.linalg.norm(vector))
        if vector.ndim != 1 or not 0 < length < np.inf or not np.isfinite(offset):
            raise PwcoreError(
                "A hyperplane needs a finite, non-zero normal vector and a finite offset; "
                f"got {vector.tolist()} and {offset}."
            )
        if abs(length - 1) < 1e-15:  # so that storing a plane and reading it back changes no bit
            length = 1.0
        object.__setattr__(self, "normal", vector / length)
        object.__setattr__(self, "offset", float(offset) / length)

    def __call__(self, x: ArrayLike) -> Array:
        """Signed distances (...) of states (..., d)."""
        return np.asarray(x) @ self.normal + self.offset

    def project(self, x: Array) -> Array:
        """The nearest points (..., d) on the plane."""
        return x - self(x)[..., None] * self.normal

    def facing(self, direction: Array) -> "Hyperplane":
        """The same set, with its positive side towards a direction (d,)."""
        return self if self.normal @ direction >= 0 else Hyperplane(-self.normal, -self.offset)

    def canonical(self) -> "Hyperplane":
        """The same set, with the largest component of its normal positive."""
        return self.facing(np.eye(len(self.normal))[np.argmax(np.abs(self.normal))])


def sides(planes: Sequence[Hyperplane], x: Array) -> Array:
    """-1 or +1 (..., planes) for states (..., d); a point on a plane counts as +1."""
    side = np.empty((*x.shape[:-1], len(planes)))
    for index, plane in enumerate(planes):
        side[..., index] = np.where(plane(x) >= 0, 1.0, -1.0)
    return side


def plane_errors(found: Hyperplane, true: Hyperplane) -> tuple[float, float]:
    """The angle in degrees and the offset error between two planes, whichever way they face."""
    found = found.facing(true.normal)
    chord = np.linalg.norm(found.normal - true.normal)  # arccos would lose small angles
    return float(np.degrees(2 * np.arcsin(chord / 2))), abs(found.offset - true.offset)


def to_rows(planes: Sequence[Hyperplane], dim: int) -> Array:
    """Planes as an array (planes, d + 1) of normals followed by offsets."""
    return np.array([[*plane.normal, plane.offset] for plane in planes]).reshape(-1, dim + 1)


def from_rows(rows: Array) -> tuple[Hyperplane, ...]:
    return tuple(Hyperplane(row[:-1], row[-1]) for row in rows)
