"""The paper's geometry experiments, each as a record that can be stored."""

from itertools import islice
from typing import Any

import numpy as np

from pwcore.common.errors import FitFailure
from pwcore.common.hyperplanes import Hyperplane, from_rows, plane_errors, to_rows
from pwcore.common.trajectories import Trajectories
from pwcore.common.types import Array, Settings
from pwcore.paper.geometry.candidates import candidate_cloud
from pwcore.paper.geometry.ransac import (
    count_planes,
    recover_plane,
    recover_sequentially,
    total_least_squares,
)


def recover_switch(
    warmup: Trajectories, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    """Algorithm 1 beside plain total least squares. A failure is a result, with its reason."""
    cloud = candidate_cloud(warmup, settings)
    dim = cloud.shape[1]
    record = {"cloud": cloud, "tls": to_rows([total_least_squares(cloud)], dim)}
    try:
        plane, inliers = recover_plane(cloud, settings, rng)
    except FitFailure as error:
        return {**record, "failure": f"geometry recovery failed: {error}"}
    return {**record, "planes": to_rows([plane], dim), "inliers": inliers}


def repeated_errors(
    cloud: Array, true: Hyperplane, settings: Settings, rngs: list[np.random.Generator]
) -> Array:
    """Angle and offset errors (repeats, 2) of RANSAC on one cloud; a failure is infinitely off."""
    errors = np.full((len(rngs), 2), np.inf)
    for repeat, rng in enumerate(rngs):
        try:
            errors[repeat] = plane_errors(recover_plane(cloud, settings, rng)[0], true)
        except FitFailure as error:
            print(error)
        print(f"repeat {repeat + 1}/{len(rngs)}: {errors[repeat, 0]:.3g} degrees", flush=True)
    return errors


def several_lines(settings: Settings, rng: np.random.Generator) -> dict[str, Any]:
    """Sequential recovery from noisy points on lines in a square, among uniform outliers."""
    lines = from_rows(np.array(settings["lines"]))
    half = settings["half_width"]
    clouds = [_points_on(line, settings["points"], half, rng) for line in lines]
    clouds = [points + settings["noise"] * rng.standard_normal(points.shape) for points in clouds]
    cloud = np.concatenate([*clouds, rng.uniform(-half, half, (settings["outliers"], 2))])
    source = np.repeat([*range(len(lines)), -1], [*map(len, clouds), settings["outliers"]])

    ransac = settings["ransac"]
    found = list(islice(recover_sequentially(cloud, ransac, rng), settings["attempts"]))
    taken_in = np.full(len(cloud), len(found))
    for attempt, (_, inliers) in enumerate(found):
        taken_in[inliers] = attempt
    supports = np.array([len(inliers) for _, inliers in found], dtype=int)
    floor = supports[-1] if len(found) == settings["attempts"] else ransac["min_support"]
    return {
        "cloud": cloud,
        "source": source,
        "true": to_rows(lines, 2),
        "found": to_rows([plane for plane, _ in found], 2),
        "taken_in": taken_in,
        "supports": supports,
        "count": count_planes(supports, floor),
        "half_width": half,
    }


def _points_on(line: Hyperplane, count: int, half: float, rng: np.random.Generator) -> Array:
    along = np.array([-line.normal[1], line.normal[0]])
    grid = line.project(np.zeros(2)) + np.linspace(-2 * half, 2 * half, 4001)[:, None] * along
    inside = grid[np.abs(grid).max(axis=1) <= half]
    return inside[0] + rng.random((count, 1)) * (inside[-1] - inside[0])
