"""Planes worth trying: those at which a step explains most of what a field leaves unexplained.

This needs no visible kink, and no trajectory that crosses.
"""

from itertools import combinations, combinations_with_replacement

import numpy as np
from scipy import sparse

from pwcore.likelihood.field import PolynomialField, times
from pwcore.likelihood.start import affine_terms
from pwcore.likelihood.windows import Windows
from pwcore.types import Array

_OFFSETS = 48  # tried at once along each direction
_RANDOM_DIRECTIONS = 60  # for each state after the first
_GATE_WIDTHS = 0.2, 0.14, 0.1, 0.07, 0.05, 0.035, 0.025, 0.018, 0.012, 0.008
_MAX_BASIS = 90


def propose(
    windows: Windows,
    field: PolynomialField,
    rows: list[int],
    likely: list[Array],
    rng: np.random.Generator,
) -> list[Array]:
    """New planes (d + 1,): the likely ones, and the best against a cubic and an affine background.

    A rich background does not mistake curvature for a switch. A poor one cannot absorb a switch.
    """
    windows = windows.off_planes(field)
    variables = field.variables(windows.t, windows.x, windows.u)
    states = [("x", i) for i in range(field.dim)]
    affine = affine_terms(field.dim)
    shared = {*affine, *((name,) for name in variables)}
    shared |= {times(term, ("sign", label)) for label in field.planes for term in affine}
    cubic = [term for n in (2, 3) for term in combinations_with_replacement(states, n)]
    used = {term for _, term, _ in field.coefficients}

    found = list(likely)
    for terms in (shared | used | set(cubic[:_MAX_BASIS]), shared):
        if len(windows.t) < 3 * (len(terms) + len(affine)):
            continue
        scan = _Scan(windows, windows.features(variables, sorted(terms)), rows)
        for varying in (False, True):
            plane = scan.polish(scan.best_plane(varying, rng), varying)
            found += [*_slid_on(windows, plane), plane]

    planes = list(field.planes.values())
    for plane in found:
        if not any(_alike(windows.x, plane, other) for other in planes):
            planes.append(plane)
    return planes[len(field.planes) :]


def _slid_on(windows: Windows, plane: Array) -> list[Array]:
    """The plane nearby in which many windows lie, if there is one.

    Sliding follows neither branch, so the best step is found beside such a plane, not on it.
    """
    for reach in (0.3, 0.2, 0.1, 0.05):
        lying = np.abs(windows.x @ plane[:-1] + plane[-1]).max(axis=1) < reach
        if lying.sum() < max(0.05 * len(lying), 2 * len(plane)):
            return []
        points = windows.x[lying].reshape(-1, len(plane) - 1)
        normal = np.linalg.eigh(np.atleast_2d(np.cov(points.T)))[1][:, 0]
        plane = np.append(normal, -normal @ points.mean(axis=0))
    return [plane]


def _alike(x: Array, plane: Array, other: Array) -> bool:
    """Whether two planes (d + 1,) are close, or split the states (..., d) nearly alike."""
    a, b = ((x @ row[:-1] + row[-1]) / np.linalg.norm(row[:-1]) for row in (plane, other))
    b = b if np.vdot(a, b) > 0 else -b
    return bool(np.std(a - b) + abs(np.mean(a - b)) < 0.04 or np.mean(a * b < 0) < 0.01)


class _Scan:
    """A jump is constant along its plane, or, if `varying`, affine in the state."""

    def __init__(self, windows: Windows, background: Array, rows: list[int]) -> None:
        left, sizes, _ = np.linalg.svd(background, full_matrices=False)
        self.basis = left[:, sizes > 1e-9 * sizes[0]]
        self.windows = windows
        self.residuals = self._unexplained(windows.weight[:, None] * windows.slope[:, rows])
        self.residuals /= np.linalg.norm(self.residuals, axis=0) + 1e-30
        self.nodes = np.concatenate([windows.x, np.ones((*windows.t.shape, 1))], axis=-1)
        self.shapes = np.stack(
            [windows.mean(part) for part in np.moveaxis(self.nodes, -1, 0)], axis=1
        )
        self.centres = self.shapes[:, :-1] / self.shapes[:, -1:]

    def best_plane(self, varying: bool, rng: np.random.Generator) -> Array:
        dim = self.centres.shape[1]
        shapes = self.shapes if varying else self.shapes[:, -1:]
        partners = np.c_[shapes, self.basis, self.residuals]
        products = (shapes[:, :, None] * partners[:, None]).reshape(len(shapes), -1)

        def score(normals: Array) -> tuple[float, Array]:
            units = normals / np.linalg.norm(normals, axis=1, keepdims=True)
            found = [self._best_offset(normal, products, shapes.shape[1]) for normal in units]
            return max(found, key=lambda pair: pair[0])

        axes = np.eye(dim)
        diagonals = [a + sign * b for a, b in combinations(axes, 2) for sign in (1, -1)]
        scattered = rng.standard_normal((_RANDOM_DIRECTIONS * min(dim - 1, 4), dim))
        best = score(np.array([*axes, *diagonals, *scattered]))
        for spread in (0.3, 0.2, 0.1, 0.05) if dim > 1 else ():
            nearby = best[1][:-1] + spread * rng.standard_normal((5 * dim, dim))
            best = max(best, score(nearby), key=lambda pair: pair[0])
        return best[1]

    def _best_offset(self, normal: Array, products: Array, size: int) -> tuple[float, Array]:
        """Score a step at every offset from cumulative sums, as a likelihood ratio."""
        heights = self.centres @ normal
        edges = np.linspace(heights.min(), heights.max() + 1e-12, _OFFSETS + 1)
        bins = np.minimum(((heights - edges[0]) / (edges[1] - edges[0])).astype(int), _OFFSETS - 1)
        member = sparse.csc_array(
            (np.ones(len(bins)), bins, np.arange(len(bins) + 1)), shape=(_OFFSETS, len(bins))
        )
        sums = (member @ products).cumsum(axis=0)[:-1].reshape(_OFFSETS - 1, size, -1)
        own, overlap, pull = np.split(sums, [size, size + self.basis.shape[1]], axis=2)
        gram = own - overlap @ overlap.transpose(0, 2, 1) + 1e-6 * len(bins) * np.eye(size)
        explained = (pull * np.linalg.solve(gram, pull)).sum(axis=1)
        gains = -np.log(np.maximum(1 - explained, 1e-9)).sum(axis=1)
        below = np.bincount(bins, minlength=_OFFSETS).cumsum()[:-1]
        gains[np.minimum(below, len(bins) - below) < max(0.01 * len(bins), 2 * size)] = 0
        return float(gains.max()), np.append(normal, -edges[1 + gains.argmax()])

    def polish(self, plane: Array, varying: bool) -> Array:
        """Gauss-Newton on a soft gate that sharpens. No step outruns it, or leaves the data."""
        shapes = np.moveaxis(self.nodes if varying else self.nodes[..., -1:], -1, 0)
        for width in np.repeat(_GATE_WIDTHS, 2):
            gate = np.tanh(self.nodes @ plane / width)
            design = self._unexplained(np.transpose([self.windows.mean(gate * s) for s in shapes]))
            inverse = np.linalg.pinv(design, rcond=1e-9)
            jumps = inverse @ self.residuals
            misfit = self.residuals - design @ jumps
            # The plane may turn and shift, but not stretch its normal.
            moves = np.linalg.svd(np.append(plane[:-1], 0)[None])[2][1:]
            levers = np.moveaxis(self.nodes @ moves.T, -1, 0) * (1 - gate**2) / width
            blocks, scales = [], np.linalg.norm(misfit, axis=0) + 1e-12
            for jump, scale in zip(np.tensordot(jumps.T, shapes, 1), scales, strict=True):
                block = self._unexplained(
                    np.transpose([self.windows.mean(jump * v) for v in levers])
                )
                blocks.append((block - design @ (inverse @ block)) / scale)
            step = np.linalg.lstsq(np.vstack(blocks), (misfit / scales).T.ravel(), rcond=1e-6)[0]
            moved = plane + step @ moves * min(1, width / (np.linalg.norm(step) + 1e-30))
            if 0.005 < np.mean(self.nodes @ moved > 0) < 0.995:
                plane = moved / np.linalg.norm(moved[:-1])
        return plane

    def _unexplained(self, columns: Array) -> Array:
        return columns - self.basis @ (self.basis.T @ columns)
