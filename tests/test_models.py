from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pwcore import Hyperplane
from pwcore.common import storage
from pwcore.common.hyperplanes import sides
from pwcore.paper.models.modules import JumpReLU, VectorField
from pwcore.paper.models.network import Architecture, Network
from pwcore.paper.models.time_features import TimeFeatures
from pwcore.paper.training.recipes import architecture_for
from pwcore.pipeline import settings


def random_network(rng, kind, dim, planes, second_order=False, hidden=(7, 6)):
    """A network whose jumps, unlike a new one's, are not zero."""
    cuts = tuple(Hyperplane(rng.standard_normal(dim), rng.normal(0, 0.3)) for _ in range(planes))
    time = TimeFeatures.random(2, 1.0, rng)
    network = Architecture(kind, dim, hidden, cuts, 5, second_order, time).initialise(rng)
    noise = rng.normal(0, 0.15, len(network.parameters)).astype(np.float32)
    return replace(network, parameters=network.parameters + noise)


@pytest.mark.parametrize(
    ("system", "variant", "dim", "planes", "count"),
    [
        (None, "disc", 2, 2, 4482),
        (None, "jump", 2, 2, 4592),
        ("friction1", "disc-second_order", 2, 1, 521),
        ("pp04", "disc", 3, 1, 448),
        ("friction1", "node-second_order", 2, 0, 8705),
        ("pp04", "node", 3, 0, 8899),
    ],
)
def test_the_config_gives_the_papers_parameter_counts(
    config, rng, system, variant, dim, planes, count
):
    if system:
        job = settings.training(config, system=system, seed="7", noise="0", variant=variant)
    else:
        job = settings.regression(config, "7", variant)
    architecture = architecture_for(job["network"], dim, (Hyperplane(np.ones(dim)),) * planes, rng)
    shapes = {name: tuple(p.shape) for name, p in VectorField(architecture).named_parameters()}
    assert list(shapes.items()) == list(architecture.shapes.items())
    assert len(architecture.initialise(rng).parameters) == count


def test_jump_relu_takes_the_upper_value_at_zero():
    layer = JumpReLU(3)
    layer.jump.data[:] = 0.5
    assert layer(torch.tensor([-1.0, 0, 2])).tolist() == [0, 0.5, 2.5]


@pytest.mark.parametrize(("kind", "planes"), [("disc", 1), ("disc", 3), ("jump", 2), ("node", 0)])
@pytest.mark.parametrize("second_order", [False, True])
def test_numpy_evaluation_matches_the_torch_module(rng, kind, planes, second_order):
    network = random_network(rng, kind, 4, planes, second_order)
    x, t = rng.standard_normal((50, 4)), rng.random(50)
    module = VectorField.from_network(network).double()
    expected = module(torch.tensor(x), torch.tensor(network.architecture.time(t))).detach().numpy()
    assert_allclose(network.velocity(t, x), expected, atol=1e-12)
    assert (expected[:, :2] == x[:, 2:]).all() == second_order


def steepest_slope_within_regions(network, rng):
    """The largest difference quotient along a fine line, leaving out steps that cross a plane."""
    ends = rng.normal(0, 2, (2, network.architecture.dim))
    x = np.linspace(*ends, 20_001)
    same = (np.diff(sides(network.switches, x), axis=0) == 0).all(axis=1)
    with torch.no_grad():
        features = torch.tensor(network.architecture.time(np.zeros(len(x))))
        field = VectorField.from_network(network).double()(torch.tensor(x), features).numpy()
    return np.linalg.norm(np.diff(field, axis=0), axis=1)[same].max() / np.linalg.norm(x[1] - x[0])


def lipschitz_bound(network):
    named = network.architecture.split(network.parameters)
    return np.prod([np.linalg.norm(named[f"psi.{k}.weight"], 2) for k in (0, 2, 4)])


@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(1, 5))
def test_the_geometry_preserving_network_is_continuous_off_its_planes(seed, dim, planes):
    rng = np.random.default_rng(seed)
    network = random_network(rng, "disc", dim, planes)
    assert steepest_slope_within_regions(network, rng) <= lipschitz_bound(network)


def test_the_unstructured_network_fails_that_same_check(rng):
    network = random_network(rng, "jump", 2, 1)
    assert steepest_slope_within_regions(network, rng) > 10 * lipschitz_bound(network)


def test_harmonic_features():
    assert_allclose(TimeFeatures.harmonic(0.5)(np.array([0, np.pi])), [[1, 0], [0, 1]], atol=1e-15)


@pytest.mark.parametrize(("kind", "planes"), [("disc", 2), ("node", 0)])
def test_a_stored_network_is_the_same_network(rng, tmp_path, kind, planes):
    network = random_network(rng, kind, 2, planes, second_order=True)
    storage.save(tmp_path / "model.h5", network.to_record())
    loaded = Network.from_record(storage.load(tmp_path / "model.h5"))
    x = rng.standard_normal((20, 2))
    assert (loaded.velocity(0.3, x) == network.velocity(0.3, x)).all()
