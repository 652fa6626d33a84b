"""Switches worth trying: those at which a step explains most of what a field leaves unexplained.

This needs no visible kink, and no trajectory that crosses. A switch on inputs, or a curved one, is
a plane among more terms.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from pwcore.common.types import Array
from pwcore.fitting.propose.windows import Windows, log_misfit
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import Surface, distance, height, plane
from pwcore.model.field.terms import Kind, Term, Variable, driver, monomials, sign, times

_OFFSETS = 48  # tried at once along each direction
_RANDOM_DIRECTIONS = 60  # for each state after the first
_GATE_WIDTHS = np.geomspace(0.2, 0.008, 14)
_LEAST_SHARE = 0.01  # of the windows, on either side of a plane that means something
_MAX_BASIS = 90  # cubic terms in the background
_MAX_CURVED = 3  # states; with more, a curved switch has too many weights to be scanned for
_SAME_PLANE = 0.04  # a distance, in the states' spreads


def propose(
    windows: Windows,
    field: PolynomialField,
    rows: list[int],
    likely: list[Surface],
    rng: np.random.Generator,
    axes: list[Term],
) -> list[Surface]:
    """New switches in some terms: the likely ones, and the best against two backgrounds.

    A cubic one does not mistake curvature for a switch. An affine one cannot absorb a switch.
    """
    windows = windows.off_planes(field)
    variables = windows.variables(field)
    affine, cubic = monomials(field.dim, 0, 1), monomials(field.dim, 2, 3)
    # A curve that is no angle's may be imitating a switch, and would hide it.
    plain = windows.variables(field.uncurved())
    shared = {*affine, *((name,) for name in plain if name.kind not in (Kind.TIME, Kind.ABS))}
    shared |= {times(term, sign(label)) for label in field.switches for term in affine}
    used = {key.term for key in field.coefficients}
    nodes = _nodes(windows, variables, axes)

    found = list(likely)
    for terms in (shared | used | set(cubic[:_MAX_BASIS]), shared):
        if len(windows.t) < 3 * (len(terms) + len(affine)):
            continue
        scan = _Scan(windows, windows.features(variables, sorted(terms)), rows, nodes, axes)
        for varying in (False, True):
            row = scan.polish(scan.best_plane(varying, rng), varying)
            found += [plane(each, axes) for each in (*_slid_on(nodes, row), row)]

    switches = list(field.switches.values())
    # Windows that slide are left out, so a plane that is slid on is easily found again nearby.
    jumps = [each for label, each in field.switches.items() if label not in field.kinks]
    for surface in found:
        is_known = any(alike(variables, surface, other, loosely=3) for other in jumps)
        if not (is_known or any(alike(variables, surface, other) for other in switches)):
            switches.append(surface)
    return switches[len(field.switches) :]


def misfit_with_step(windows: Windows, field: PolynomialField, rows: list[int]) -> float:
    """The `log_misfit` of the slopes, given a field's terms and the best step across a plane."""
    variables, axes = windows.variables(field), monomials(field.dim, 1)
    terms = sorted({key.term for key in field.coefficients if key.row in rows})
    background = windows.features(variables, terms)
    nodes = _nodes(windows, variables, axes)
    scan = _Scan(windows, background, rows, nodes, axes)
    row = scan.polish(scan.best_plane(False, np.random.default_rng(0)), False)
    design = np.c_[background, windows.mean(np.tanh(nodes @ row / _SAME_PLANE))]
    slopes = windows.weight[:, None] * windows.slope[:, rows]
    return log_misfit(slopes - design @ np.linalg.lstsq(design, slopes)[0])


def _nodes(windows: Windows, variables: Mapping[Variable, Any], axes: list[Term]) -> Array:
    return np.stack([height({term: 1.0}, variables) for term in axes] + [windows.t**0], axis=-1)


def wider_axes(field: PolynomialField) -> list[list[Term]]:
    """The terms of a switch on inputs, and those of a curved one."""
    states = monomials(field.dim, 1)
    inputs = [(driver(i),) for i in range(field.inputs)]
    families = [states + inputs] if inputs else []
    if 1 < field.dim <= _MAX_CURVED:
        families.append(monomials(field.dim, 1, 2))
    return families


def _slid_on(nodes: Array, plane: Array) -> list[Array]:
    """The plane nearby in which many windows lie, if there is one.

    Sliding follows neither branch, so the best step is found beside such a plane, not on it.
    """
    for reach in (0.3, 0.2, 0.1, 0.05):
        lying = np.abs(nodes @ plane).max(axis=1) < reach
        if lying.sum() < max(0.05 * len(lying), 2 * len(plane)):
            return []
        points = nodes[lying, :, :-1].reshape(-1, len(plane) - 1)
        normal = np.linalg.eigh(np.atleast_2d(np.cov(points.T)))[1][:, 0]
        plane = np.append(normal, -normal @ points.mean(axis=0))
    return [plane]


def alike(points: Mapping[Variable, Any], one: Surface, other: Surface, loosely: float = 1) -> bool:
    """Whether two surfaces are close, or split some points nearly alike."""
    a, b = distance(one, points), distance(other, points)
    b = b if np.vdot(a, b) > 0 else -b
    return bool(
        np.std(a - b) + abs(np.mean(a - b)) < loosely * _SAME_PLANE
        or np.mean(a * b < 0) < _LEAST_SHARE
    )


class _Scan:
    """A jump is constant along its plane, or, if `varying`, affine in the state."""

    def __init__(
        self, windows: Windows, background: Array, rows: list[int], nodes: Array, axes: list[Term]
    ) -> None:
        """`nodes` (windows, nodes, axes + 1) holds the values of the axes, and 1."""
        left, sizes, _ = np.linalg.svd(background, full_matrices=False)
        self.basis = left[:, sizes > 1e-9 * sizes[0]]
        self.windows = windows
        self.residuals = self._unexplained(windows.weight[:, None] * windows.slope[:, rows])
        self.residuals /= np.linalg.norm(self.residuals, axis=0) + 1e-30
        self.nodes, weighted = nodes, nodes.mT * windows.node_weights[:, None]
        self.weighted = np.ascontiguousarray(weighted[:, [len(term) < 2 for term in [*axes, ()]]])
        self.shapes = self.weighted.sum(axis=-1)  # each window's mean state, and 1, by its weight
        self.centres = weighted.sum(axis=-1)[:, :-1] / self.shapes[:, -1:]
        squares = np.array([len(term) > len(set(term)) for term in axes], dtype=float)
        self.spheres = [squares] if squares.any() else []

    def best_plane(self, varying: bool, rng: np.random.Generator) -> Array:
        dim = self.centres.shape[1]
        shapes = self.shapes if varying else self.shapes[:, -1:]
        partners = np.c_[shapes, self.basis, self.residuals]
        products = (shapes[:, :, None] * partners[:, None]).reshape(len(shapes), -1)

        def score(normals: Array) -> tuple[float, Array]:
            units = normals / np.linalg.norm(normals, axis=1, keepdims=True)
            return self._best_step(units, products, shapes.shape[1])

        axes = np.eye(dim)
        diagonals = [a + way * b for a, b in combinations(axes, 2) for way in (1, -1)]
        scattered = rng.standard_normal((_RANDOM_DIRECTIONS * min(dim - 1, 4), dim))
        best = score(np.array([*axes, *diagonals, *self.spheres, *scattered]))
        for spread in (0.3, 0.2, 0.1, 0.05) if dim > 1 else ():
            nearby = best[1][:-1] + spread * rng.standard_normal((5 * dim, dim))
            best = max(best, score(nearby), key=lambda pair: pair[0])
        return best[1]

    def _best_step(self, normals: Array, products: Array, size: int) -> tuple[float, Array]:
        """Score a step at every offset along each normal, from cumulative sums."""
        heights, count = self.centres @ normals.T, len(self.centres)
        low = heights.min(axis=0)
        pitch = (heights.max(axis=0) + 1e-12 - low) / _OFFSETS
        bins = np.minimum(((heights - low) / pitch).astype(np.int32), _OFFSETS - 1)
        bins = (bins + _OFFSETS * np.arange(len(normals), dtype=np.int32)).ravel()
        member = sparse.csc_array(
            (np.ones(len(bins)), bins, len(normals) * np.arange(count + 1, dtype=np.int32)),
            shape=(_OFFSETS * len(normals), count),
        )
        sums = (member @ products).reshape(len(normals), _OFFSETS, size, -1).cumsum(axis=1)
        own, overlap, pull = np.split(sums, [size, size + self.basis.shape[1]], axis=-1)
        gram = own - overlap @ overlap.mT + 1e-6 * count * np.eye(size)
        explained = (pull * (np.linalg.solve(gram, pull) if size > 1 else pull / gram)).sum(axis=-2)
        gains = -np.log(np.maximum(1 - explained, 1e-9)).sum(axis=-1)  # a likelihood ratio
        below = np.bincount(bins, minlength=member.shape[0]).reshape(gains.shape).cumsum(axis=1)
        gains[np.minimum(below, count - below) < max(_LEAST_SHARE * count, 2 * size)] = 0
        best, offset = np.unravel_index(gains[:, :-1].argmax(), gains[:, :-1].shape)
        plane = np.append(normals[best], -low[best] - (offset + 1) * pitch[best])
        return float(gains[best, offset]), plane

    def polish(self, plane: Array, varying: bool) -> Array:
        """Gauss-Newton on a soft gate that sharpens. No step outruns it, or leaves the data."""
        nodes = self.nodes.reshape(-1, len(plane))
        shapes = self.weighted if varying else self.weighted[:, -1:]
        for width in _GATE_WIDTHS:
            gate = np.tanh(nodes @ (plane / width)).reshape(self.windows.t.shape)
            design = self._unexplained((shapes @ gate[..., None])[..., 0])
            inverse = np.linalg.pinv(design.T @ design, rcond=1e-12, hermitian=True) @ design.T
            jumps = inverse @ self.residuals
            misfit = self.residuals - design @ jumps
            # The plane may turn and shift, but not stretch its normal.
            moves = np.linalg.svd(np.append(plane[:-1], 0)[None])[2][1:]
            # Each shape's change (windows, shapes, moves) under each move.
            levers = (shapes * ((1 - gate**2) / width)[:, None]) @ self.nodes @ moves.T
            matrix, pull = 1e-30 * np.eye(len(moves)), np.zeros(len(moves))
            for jump, left in zip(jumps.T, misfit.T, strict=True):
                block = self._unexplained(jump @ levers)
                block -= design @ (inverse @ block)
                variance = left @ left + 1e-24
                matrix = matrix + block.T @ block / variance
                pull = pull + left @ block / variance
            step = np.linalg.lstsq(matrix, pull, rcond=1e-12)[0]
            moved = plane + step @ moves * min(1, width / (np.linalg.norm(step) + 1e-30))
            if abs(np.mean(nodes @ moved > 0) - 0.5) < (1 - _LEAST_SHARE) / 2:
                plane = moved / np.linalg.norm(moved[:-1])
        return plane

    def _unexplained(self, columns: Array) -> Array:
        return columns - self.basis @ (self.basis.T @ columns)
