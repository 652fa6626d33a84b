import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import savgol_filter

from pwcore import Hyperplane, PwcoreError
from pwcore.common.errors import FitFailure
from pwcore.common.hyperplanes import from_rows, plane_errors
from pwcore.common.trajectories import Trajectories
from pwcore.paper.geometry import ransac, theory
from pwcore.paper.geometry.candidates import candidate_cloud
from pwcore.paper.geometry.studies import recover_switch, several_lines
from pwcore.paper.geometry.velocities import central, savitzky_golay, savitzky_golay_weights

SEEDS = st.integers(0, 2**32)


@pytest.mark.parametrize(("window", "degree"), [(11, 3), (21, 3), (51, 2), (3, 1)])
def test_savitzky_golay_matches_scipy(rng, window, degree):
    x = rng.standard_normal((3, 51, 2))
    expected = savgol_filter(x, window, degree, deriv=1, delta=0.02, axis=1, mode="interp")
    assert_allclose(savitzky_golay(x, 0.02, window, degree), expected, atol=1e-8)


def test_central_differences_are_second_order():
    errors = [central(np.exp([[-h], [0], [h]]), h).item() - 1 for h in (0.1, 0.05)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.01)


def test_a_tiny_angle_survives_and_orientation_does_not_matter():
    angle, offset = plane_errors(Hyperplane([-2e-10, -2], -1), Hyperplane([0, 1], 0.25))
    assert (angle, offset) == pytest.approx((np.degrees(1e-10), 0.25))


@pytest.mark.parametrize("normal", [[0, 0], [np.nan, 1], [[1, 0]]])
def test_a_plane_needs_a_proper_normal(normal):
    with pytest.raises(PwcoreError, match="non-zero normal"):
        Hyperplane(normal, 0)


def test_the_cloud_is_the_neighbourhood_of_the_largest_jump():
    t = np.arange(21.0)
    x = np.stack([t, np.abs(t - 10.5)], axis=-1)
    data = Trajectories(np.stack([x, x * [1, 0]]), np.zeros(2), 1.0)
    cloud = candidate_cloud(data, {"window": 3, "degree": 2, "fraction": 0.001, "radius": 1})
    assert_allclose(cloud, x[9:13])


@given(SEEDS, st.integers(1, 5), st.integers(6, 200), st.sampled_from([0, 1e4]))
def test_the_winner_is_that_of_the_plain_algorithm(seed, dim, size, shift):
    rng = np.random.default_rng(seed)
    cloud = shift + rng.random((size, dim))
    planes = ransac.propose(cloud, 101, rng)
    distances = np.abs(planes[:, :-1] @ cloud.T + planes[:, -1:])
    assert ((distances < 1e-9).sum(axis=1) >= dim).all()
    best = max(distances, key=lambda d: ((d <= 0.05).sum(), -d[d <= 0.05].mean()))
    assert (ransac.best_consensus(cloud, planes, 0.05) == (best <= 0.05)).all()


def test_the_smaller_mean_distance_breaks_a_tie():
    cloud = np.array([[0, 0.09], [1, 0], [0, 5], [1, 5.01]])
    planes = np.array([[0, 1.0, 0], [0, 1, -5]])
    for order in (planes, planes[::-1]):
        assert ransac.best_consensus(cloud, order, 0.1).tolist() == [False, False, True, True]


def test_proposals_are_uniform_over_distinct_points(rng):
    planes = ransac.propose(np.array([[0, 0], [1, 0], [0, 2], [3, 4.0]]), 6000, rng)
    lines = [(*p.canonical().normal, p.canonical().offset) for p in from_rows(planes)]
    counts = np.unique(np.round(lines, 6) + 0.0, axis=0, return_counts=True)[1]
    assert_allclose(counts, [1000] * 6, rtol=0.1)


@pytest.mark.parametrize(
    ("cloud", "reason"),
    [
        (np.eye(3), "only 3 candidate points"),
        (np.random.default_rng(0).random((50, 3)), "no proposal has 30"),
        (np.outer(np.arange(50.0), [1, 2, 3]), "no proposal has 30"),  # all draws are degenerate
    ],
)
def test_failures_give_their_reason(rng, cloud, reason):
    with pytest.raises(FitFailure, match=reason):
        ransac.recover_plane(cloud, {"tolerance": 1e-3, "proposals": 50, "min_support": 30}, rng)


def test_refinement_that_loses_its_support_fails(rng):
    # All lie within 1 of the x axis, but the fit moves towards the crowd and drops the last.
    cloud = np.array([[-50, 0], [50, 0], *([x, 0.99] for x in range(-4, 5)), [0, -0.99]])
    with pytest.raises(FitFailure, match="refined plane keeps 11 of 12"):
        ransac.recover_plane(cloud, {"tolerance": 1, "proposals": 2000, "min_support": 12}, rng)


def test_ransac_finds_the_pp04_plane_where_total_least_squares_does_not(config, pp04, rng):
    entry = config["systems"]["pp04"]
    warmup = pp04.sample(entry["box"], entry["warmup"], rng).with_noise(0.01, rng)
    found = recover_switch(warmup, entry["geometry"], rng)
    robust, plain = (plane_errors(*from_rows(found[k]), *pp04.switches) for k in ("planes", "tls"))
    assert robust[0] < 1
    assert plain[0] > 20


@pytest.mark.parametrize("count", [1, 2, 3])
def test_sequential_recovery_counts_the_lines(config, rng, count):
    settings = config["several_lines"]
    study = several_lines({**settings, "lines": settings["lines"][:count]}, rng)
    assert study["count"] == count
    for true in from_rows(study["true"]):
        assert min(plane_errors(line, true)[0] for line in from_rows(study["found"][:count])) < 0.4


def test_the_iteration_bound_is_just_enough(rng):
    needed = theory.ransac_iterations(points=40, inliers=12, dim=3, confidence=0.9)
    clean = rng.hypergeometric(12, 28, 3, size=(20_000, needed)) == 3
    assert clean.any(axis=1).mean() == pytest.approx(0.9, abs=0.008)


@pytest.mark.parametrize("degree", [1, 3, 5])
def test_no_estimator_beats_the_noise_floor_and_a_straight_fit_meets_it(rng, degree):
    noise = 0.05 * rng.standard_normal((20_000, 11, 1))
    ratio = savitzky_golay(noise, 0.01, 11, degree)[:, 5].std() / theory.noise_floor(0.05, 5, 0.01)
    assert ratio == pytest.approx(1, abs=0.02) if degree == 1 else ratio > 1.5


@pytest.mark.parametrize(("jump", "detectable"), [(0.05, False), (5.0, True)])
def test_the_detectability_bounds_hold_by_monte_carlo(rng, jump, detectable):
    step, sigma, crossing = 0.01, 0.002, 0.004
    weights = savitzky_golay_weights(11, 3, step)[5]
    bounds = theory.detectability(
        weights, step, jump=jump, crossing=crossing, curvature=1, sigma=sigma, dim=2
    )
    t = step * np.arange(-5, 7)
    smooth = np.stack([np.cos(t), np.sin(t)], axis=-1)
    kinked = smooth + jump * np.maximum(t - crossing, 0)[:, None] * [0.6, 0.8]

    def expected_jump(path):
        velocity = savitzky_golay(path + sigma * rng.standard_normal((5000, 12, 2)), step, 11, 3)
        return np.linalg.norm(velocity[:, 6] - velocity[:, 5], axis=-1).mean()

    assert bounds.detectable == detectable
    assert 0.3 * bounds.when_smooth < expected_jump(smooth) <= bounds.when_smooth
    assert bounds.at_crossing <= expected_jump(kinked) < bounds.at_crossing + 2 * bounds.when_smooth
