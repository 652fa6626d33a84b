"""Robust plane fitting (Algorithms 1 and 2, and Appendix E)."""

from collections.abc import Iterator

import numpy as np

from pwcore.common.errors import FitFailure
from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.kernels.simd import LANES, new_tape
from pwcore.common.types import Array, Settings
from pwcore.paper.geometry.consensus import count_inliers


def total_least_squares(points: Array) -> Hyperplane:
    """The plane with the least squared distance to the points (n, d)."""
    centre = points.mean(axis=0)
    normal = np.linalg.svd(points - centre, full_matrices=len(points) < len(centre))[2][-1]
    return Hyperplane(normal, -normal @ centre).canonical()


def recover_plane(
    cloud: Array, settings: Settings, rng: np.random.Generator
) -> tuple[Hyperplane, Array]:
    """RANSAC, then total least squares on its consensus. Returns the plane and its inlier mask."""
    tolerance = settings["tolerance"]
    required = max(3, settings["min_support"], cloud.shape[1])
    if len(cloud) < required:
        raise FitFailure(f"only {len(cloud)} candidate points, and {required} are required")
    consensus = best_consensus(cloud, propose(cloud, settings["proposals"], rng), tolerance)
    if consensus.sum() < required:
        raise FitFailure(f"no proposal has {required} candidates within {tolerance:g}")
    plane = total_least_squares(cloud[consensus])
    inliers = np.abs(plane(cloud)) <= tolerance
    if inliers.sum() < required:
        raise FitFailure(f"the refined plane keeps {inliers.sum()} of {required} inliers needed")
    return plane, inliers


def recover_sequentially(
    cloud: Array, settings: Settings, rng: np.random.Generator
) -> Iterator[tuple[Hyperplane, Array]]:
    """Planes with their inliers' indices, each found among the points that the others left."""
    remaining = np.arange(len(cloud))
    while True:
        try:
            plane, inliers = recover_plane(cloud[remaining], settings, rng)
        except FitFailure:
            return
        yield plane, remaining[inliers]
        remaining = remaining[~inliers]


def count_planes(supports: Array, floor: int) -> int:
    """The number of attempts before the steepest relative fall in support (attempts,).

    `floor` is the support that the next attempt is known not to exceed.
    """
    if not len(supports):
        return 0
    return int(np.argmax(supports / np.append(supports[1:], floor))) + 1


def propose(cloud: Array, proposals: int, rng: np.random.Generator) -> Array:
    """Planes (<= proposals, d + 1) through d distinct points each, degenerate draws left out."""
    size, dim = cloud.shape
    picks = np.empty((proposals, dim), dtype=int)
    for k in range(dim):  # draw among the points not yet taken, then step over those taken
        picks[:, k] = rng.integers(size - k, size=proposals)
        for taken in np.sort(picks[:, :k], axis=1).T:
            picks[:, k] += picks[:, k] >= taken
    anchors = cloud[picks[:, 0]]
    edges = cloud[picks[:, 1:]] - anchors[:, None]
    cofactors = [(-1) ** i * np.linalg.det(np.delete(edges, i, axis=2)) for i in range(dim)]
    normals = np.stack(cofactors, axis=1)
    volumes = np.linalg.norm(normals, axis=1)
    sound = volumes > 1e-12 * np.linalg.norm(edges, axis=2).prod(axis=1)
    normals = normals[sound] / volumes[sound, None]
    return np.c_[normals, -(normals * anchors[sound]).sum(axis=1)]


def best_consensus(cloud: Array, planes: Array, tolerance: float) -> Array:
    """The inlier mask (n,) of the plane with most inliers; the least mean distance breaks ties."""
    bounds = _support_bounds(cloud, planes, tolerance)
    best, consensus = (0, -np.inf), np.zeros(len(cloud), dtype=bool)
    for index in np.argsort(-bounds, kind="stable"):
        if bounds[index] < max(best[0], 1):
            break
        distances = np.abs(cloud @ planes[index, :-1] + planes[index, -1])
        inliers = distances <= tolerance
        if inliers.any() and (score := (inliers.sum(), -distances[inliers].mean())) > best:
            best, consensus = score, inliers
    return consensus


def _support_bounds(cloud: Array, planes: Array, tolerance: float) -> Array:
    """Fast float32 counts, with the tolerance widened so that rounding can only add inliers."""
    centre, dim = cloud.mean(axis=0), cloud.shape[1]
    tiles = -(-len(cloud) // LANES)
    padded = np.full((tiles * LANES, dim), np.nan)
    padded[: len(cloud)] = cloud - centre
    points = new_tape(tiles * dim + 1)
    points[:-1] = padded.reshape(tiles, LANES, dim).transpose(0, 2, 1).reshape(-1, LANES)
    centred = np.zeros((len(planes) + len(planes) % 2, dim + 1), np.float32)
    centred[: len(planes)] = np.c_[planes[:, :-1], planes[:, -1] + planes[:, :-1] @ centre]
    rounding = 4e-7 * (dim + 2) * (np.nanmax(np.linalg.norm(padded, axis=1)) + tolerance)
    counts = np.empty(len(centred), dtype=int)
    count_inliers(points, centred, float(tolerance + rounding), counts)
    return counts[: len(planes)]
