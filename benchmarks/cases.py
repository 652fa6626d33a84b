"""RANSAC, evaluation rollouts, `pwcore.fit`, and growth with the amount of data."""

import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from timing import CONFIG, SYSTEMS, Timing, data_of, timed
from training_cases import problem, training_seconds

import pwcore
from pwcore import systems
from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.trajectories import Trajectories
from pwcore.common.types import Array
from pwcore.comparison.free_runs import free_runs
from pwcore.paper.evaluation.metrics import rollout_errors
from pwcore.paper.evaluation.rollouts import follow
from pwcore.paper.geometry.candidates import candidate_cloud
from pwcore.paper.geometry.ransac import propose, recover_plane, total_least_squares
from pwcore.paper.models.network import Network
from pwcore.paper.training.loop import train

MAX_EVENTS = 10  # `solve_ivp` cannot slide, and would chatter for ever where a network does


def ransac() -> Iterator[Timing]:
    options = CONFIG["systems"]["pp04"]["geometry"]
    rng = np.random.default_rng(0)
    cloud = candidate_cloud(data_of("pp04", "warmup", 0.05), options)
    tolerance = options["tolerance"]
    ours = min(timed(recover_plane, cloud, options, rng)[0] for _ in range(3))
    note = f"{options['proposals']} proposals on {len(cloud)} points"

    def vectorised() -> Hyperplane:
        planes = propose(cloud, options["proposals"], rng).astype(np.float32)
        points = np.c_[cloud, np.ones(len(cloud))].T.astype(np.float32)
        blocks = np.array_split(planes, len(planes) // 16)  # which stay in the cache
        counts = [np.count_nonzero(row) for b in blocks for row in np.abs(b @ points) <= tolerance]
        return total_least_squares(cloud[np.abs(planes[np.argmax(counts)] @ points) <= tolerance])

    yield Timing(
        "ransac_numpy", min(timed(vectorised)[0] for _ in range(3)), ours, "vectorised NumPy", note
    )
    if find_spec("skimage"):
        from skimage.measure import ransac as skimage_ransac

        limit = {"max_trials": options["proposals"], "rng": 0}
        theirs = timed(skimage_ransac, cloud, _PlaneModel, 3, tolerance, **limit)[0]
        yield Timing("ransac_skimage", theirs, ours, "scikit-image", note)


class _PlaneModel:
    """A plane, as scikit-image's RANSAC wants it."""

    def __init__(self, plane: Hyperplane) -> None:
        self.plane = plane

    @classmethod
    def from_estimate(cls, points: Array) -> "_PlaneModel":
        return cls(total_least_squares(points))

    def residuals(self, points: Array) -> Array:
        return self.plane(points)


def rollouts() -> Iterator[Timing]:
    """A trained PP04 network on the evaluation set."""
    network, examples, held_out, options = problem("pp04", "disc")
    network = train(network, examples, held_out, options, np.random.default_rng(0), report=len)[0]
    reference = _reference("pp04")
    ours, paths = timed(follow, network, reference, CONFIG["solver"])
    theirs, expected = timed(
        lambda: [_solve(network, x[0], t) for x, t in zip(reference.x, reference.t, strict=True)]
    )
    gaps = np.abs(paths - expected).max(axis=(1, 2))
    note = f"128 rollouts of 200 steps; median difference {np.median(gaps):.1e}"
    yield Timing("rollouts", theirs, ours, "solve_ivp with events, rtol 1e-6", note)


def _solve(network: Network, x: Array, times: Array) -> Array:
    (plane,) = network.switches
    t, side, path = times[0], np.sign(plane(x[None])), []

    def crossing(t: float, x: Array, side: Array) -> float:
        return float(side[0] * plane(x))

    crossing.terminal, crossing.direction = True, -1
    for event in range(MAX_EVENTS + 1):
        rest = {"t_eval": times[len(path) :], "args": (side,)}
        rest["events"] = crossing if event < MAX_EVENTS else None
        piece = solve_ivp(
            lambda t, x, s: network.field(t, x, s), (t, times[-1]), x, rtol=1e-6, atol=1e-8, **rest
        )
        path += list(np.transpose(piece.y))
        if piece.status != 1:
            break
        t, x, side = piece.t_events[0][0], piece.y_events[0][0], -side
    return np.array(path)


def _reference(name: str) -> Trajectories:
    entry = CONFIG["systems"][name]
    sampling = {"step": entry["main"]["step"], **entry["evaluation"]}
    return systems.build(entry).sample(entry["box"], sampling, np.random.default_rng(1))


def _fitter(
    name: str, times: int = 1
) -> tuple[Callable[[], Any], list[Trajectories], dict[str, Any]]:
    sets = [data_of(name, part, times=times) for part in ("main", "warmup")]
    x = [x for data in sets for x in data.x]
    t = [t for data in sets for t in data.t]
    omega = CONFIG["systems"][name]["parameters"]["omega"]
    options = {"second_order": name != "pp04", "forcing_frequency": omega}
    few = replace(sets[1], x=sets[1].x[:2], t0=sets[1].t0[:2])
    pwcore.fit(few.x, few.t, switches=0)  # compile
    return lambda: pwcore.fit(x, t, **options), sets, options


def fitting() -> Iterator[Timing]:
    for label, name in SYSTEMS.items():
        (fit, sets, options), reference = _fitter(name), _reference(name)

        def error(model: Any, reference: Trajectories = reference) -> str:
            return f"{rollout_errors(free_runs(model, reference), reference.x)['rollout_rmse']:.2g}"

        ours, model = timed(fit)
        theirs, note = np.nan, f"rollout RMSE at σ = 0.01: {error(model)}"
        if find_spec("pysindy"):
            from pwcore.comparison.sindy import tuned_sindy

            geometry = CONFIG["systems"][name]["geometry"]
            cloud = candidate_cloud(sets[1], geometry)
            planes = (recover_plane(cloud, geometry, np.random.default_rng(0))[0],)
            theirs, peer = timed(tuned_sindy, sets, planes, CONFIG["extended"]["sindy"], **options)
            note += f", against PySINDy's {error(peer)}"
        yield Timing(
            f"{label}_fit", theirs, ours, "PySINDy with tuning, given the RANSAC plane", note
        )


def scaling() -> Iterator[Timing]:
    """Ten times the trajectories, against ten times the cost at the usual size."""

    def peak_memory(action: Callable[[], Any]) -> float:
        tracemalloc.start()
        action()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / 1e6

    actions = {
        "training_10x": [
            lambda n=n: training_seconds("friction1", "disc-second_order", n) for n in (1, 10)
        ],
        "fit_10x": [
            lambda fit=fit: timed(fit)[0] for fit in (_fitter("friction1", n)[0] for n in (1, 10))
        ],
    }
    for case, (usual, large) in actions.items():
        note = f"peak array memory {peak_memory(usual):.0f} MB, then {peak_memory(large):.0f} MB"
        yield Timing(case, 10 * usual(), large(), "ten runs at the usual size", note)
