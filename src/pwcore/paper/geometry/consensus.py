"""RANSAC's inner loop. The plain reference is ``(abs(planes @ [x, 1]) <= tolerance).sum()``."""

from pwcore.common.kernels.jit import kernel
from pwcore.common.kernels.simd import LANES, fill, if_less, load, store
from pwcore.common.types import Array


@kernel
def count_inliers(points: Array, planes: Array, tolerance: float, counts: Array) -> None:
    """Count, in float32, the points within a tolerance of each plane.

    `points` is a tape (tiles * d, LANES) with a tile's coordinates in consecutive rows, padded with
    NaN, and one spare row. `planes` is (proposals, d + 1), with an even number of proposals.
    """
    dim = planes.shape[1] - 1
    spare = len(points) - 1
    limit = tolerance * tolerance
    for first in range(0, len(planes), 2):  # two planes share each load of the points
        count_a = count_b = fill(0.0)
        for row in range(0, spare, dim):
            a, b = fill(planes[first, dim]), fill(planes[first + 1, dim])
            for i in range(dim):
                coordinate = load(points, row + i)
                a += planes[first, i] * coordinate
                b += planes[first + 1, i] * coordinate
            count_a = if_less(a * a, limit, count_a + 1.0, count_a)
            count_b = if_less(b * b, limit, count_b + 1.0, count_b)
        for which in range(2):
            store(points, spare, count_b if which else count_a)
            total = 0
            for lane in range(LANES):
                total += int(points[spare, lane])
            counts[first + which] = total
