import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from test_models import random_network

from pwcore import PwcoreError
from pwcore.common import storage
from pwcore.common.errors import FitFailure
from pwcore.common.solvers.runge_kutta import rk4
from pwcore.common.trajectories import Trajectories
from pwcore.paper.geometry.velocities import savitzky_golay
from pwcore.paper.training import loop, recipes, schedules
from pwcore.paper.training.checkpoints import Checkpoint
from pwcore.paper.training.examples import Examples

LOSS = {"rollout": 1, "field": 0.3, "normal": 0.2, "tangential": 0.1, "window": 5, "degree": 2}
LOSS |= {"band": 0.2, "normal_threshold": 0.1, "tangential_threshold": 0.3}
TRAINING = {"epochs": 6, "batch_size": 16, "initial_rate": 1e-3, "learning_rate": 1e-2}
TRAINING |= {"weight_decay": 1e-3, "clip": 0.1, "first_horizon": 2, "validate_every": 2}


def wandering(rng, count, dim):
    steps = 0.1 * rng.standard_normal((count, 7, dim))
    x = rng.standard_normal((count, 1, dim)) + steps.cumsum(axis=1)
    return Trajectories(x, 5 * rng.random(count), 0.1)


def learners(network, examples):
    backends = "compiled", "torch"
    return [loop.new_learner(network, examples, TRAINING | {"backend": b}) for b in backends]


def assert_backends_agree(network, examples, batch):
    (loss, gradient), (expected, slopes) = (
        learner.loss_and_gradient(batch) for learner in learners(network, examples)
    )
    assert loss == pytest.approx(expected, rel=2e-6)
    for name, part in network.architecture.split(slopes).items():
        ours = network.architecture.split(gradient)[name]
        assert_allclose(ours, part, atol=2e-5 * np.abs(part).max(), err_msg=name)


@pytest.mark.parametrize("size", [1, 37, 131])
@pytest.mark.parametrize(
    ("kind", "dim", "planes", "second_order", "hidden"),
    [
        ("disc", 2, 1, False, (10, 10, 10)),
        ("disc", 2, 1, True, (10, 10, 10)),
        ("disc", 3, 1, False, (14,)),
        ("disc", 4, 3, True, (7, 3, 8)),
        ("disc", 5, 2, False, (1, 4)),
        ("jump", 2, 2, False, (9, 8, 7)),
        ("node", 2, 0, True, (64, 64, 64)),
        ("node", 3, 0, False, (5, 11)),
    ],
)
def test_compiled_loss_and_gradient_match_torch(rng, size, kind, dim, planes, second_order, hidden):
    network = random_network(rng, kind, dim, planes, second_order, hidden)
    settings = {} if kind == "node" else {"loss": LOSS}
    examples = Examples.from_trajectories(network.architecture, wandering(rng, 140, dim), settings)
    for horizon in (1, 6):
        assert_backends_agree(
            network, examples, examples.batch(rng.permutation(140)[:size], horizon)
        )


@pytest.mark.parametrize("kind", ["disc", "jump"])
def test_regression_is_the_mean_squared_error_on_both_backends(rng, kind):
    network, (x, values) = random_network(rng, kind, 2, 2), rng.standard_normal((2, 77, 2))
    examples = Examples.from_field_values(network.architecture, x, values)
    batch = examples.batch(np.arange(77), 0)
    assert_backends_agree(network, examples, batch)
    expected = np.mean((network.velocity(0.0, x) - values) ** 2)
    assert learners(network, examples)[0].loss(batch) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("term", ["rollout", "field", "normal", "tangential"])
def test_each_loss_term_is_the_papers_formula(rng, term):
    network, data = random_network(rng, "disc", 3, 1), wandering(rng, 50, 3)
    (plane,), v = network.switches, savitzky_golay(data.x, 0.1, 5, 2)
    g, a = network.velocity(data.t, data.x), plane.normal
    tangent = np.eye(3) - np.outer(a, a)
    misfit = (rk4(network.velocity, data.x[:, 0], data.t0, 0.1, 4).x - data.x[:, :5])[:, 1:] ** 2
    above = plane(data.x[:, 0]) >= 0
    expected = {
        "rollout": (misfit[above].mean() + misfit[~above].mean()) / 2,
        "field": ((g - v)[np.abs(plane(data.x)) >= 0.2] ** 2).mean(),
        "normal": np.maximum(0, -(g @ a) * np.sign(v @ a))[np.abs(v @ a) > 0.1].mean(),
        "tangential": (((g - v) @ tangent)[np.linalg.norm(v @ tangent, axis=-1) > 0.3] ** 2).mean(),
    }
    loss = LOSS | dict.fromkeys(expected, 0) | {term: 2}
    examples = Examples.from_trajectories(network.architecture, data, {"loss": loss})
    value = learners(network, examples)[0].loss(examples.batch(np.arange(50), 4))
    assert value == pytest.approx(2 * expected[term], rel=1e-5)


def test_the_schedule_is_torchs_one_cycle():
    adam = torch.optim.Adam([torch.zeros(1, requires_grad=True)])
    cycle = torch.optim.lr_scheduler.OneCycleLR(adam, 1e-2, total_steps=47, div_factor=10)
    for step in range(47):
        expected = adam.param_groups[0]["lr"], adam.param_groups[0]["betas"][0]
        assert schedules.rate_and_momentum(step, 47, TRAINING) == pytest.approx(expected)
        adam.step()
        cycle.step()


def test_the_curriculum_runs_from_the_first_horizon_to_the_last():
    assert [schedules.horizon(epoch, 5, 2, 10) for epoch in range(5)] == [2, 4, 6, 8, 10]


@pytest.fixture
def train(rng):
    network = random_network(rng, "disc", 2, 1)
    examples = Examples.from_trajectories(
        network.architecture, wandering(rng, 60, 2), {"loss": LOSS}
    )

    def run(checkpoint=None, report=print, **changes):
        rng = np.random.default_rng(1)
        return loop.train(network, examples, 10, TRAINING | changes, rng, checkpoint, report)

    run.examples = examples
    return run


def test_both_backends_train_to_the_same_network(train):
    (compiled, history), (plain, expected) = train(), train(backend="torch")
    assert_allclose(compiled.parameters, plain.parameters, atol=2e-5)
    assert_allclose(history, expected, rtol=1e-4)


def test_the_best_validation_checkpoint_is_returned(train):
    network, history = train(epochs=40, learning_rate=0.1)
    assert history[:, 2].min() < history[-1, 2]
    loss = learners(network, train.examples)[0].loss(train.examples.monitor(np.arange(50, 60)))
    assert loss == history[:, 2].min()


@pytest.mark.parametrize("backend", ["compiled", "torch"])
def test_an_interrupted_training_resumes_to_the_same_bits(train, tmp_path, monkeypatch, backend):
    monkeypatch.setattr(loop, "CHECKPOINT_SECONDS", 0)
    checkpoint, lines = Checkpoint(tmp_path / "checkpoint.h5", "ours"), []

    def interrupt(line):
        if line.startswith("epoch 6"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(checkpoint, interrupt, backend=backend)
    resumed, whole = train(checkpoint, lines.append, backend=backend), train(backend=backend)
    assert lines[0] == "resuming after epoch 4"
    assert (resumed[0].parameters == whole[0].parameters).all()
    assert (resumed[1] == whole[1]).all()


def test_a_foreign_or_damaged_checkpoint_is_passed_over(train, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "CHECKPOINT_SECONDS", 0)
    path, expected = tmp_path / "checkpoint.h5", train()[0].parameters
    train(Checkpoint(path, "theirs"), learning_rate=0.5)
    assert storage.load(path)["epoch"] == 6
    assert (train(Checkpoint(path, "ours"))[0].parameters == expected).all()
    path.write_bytes(path.read_bytes()[:100])
    assert (train(Checkpoint(path, "ours"))[0].parameters == expected).all()


@pytest.mark.parametrize(("kind", "planes"), [("node", 0), ("disc", 1)])
def test_any_number_of_threads_gives_the_same_bytes(rng, kind, planes):
    network = random_network(rng, kind, 3, planes)
    loss = {"loss": LOSS} if planes else {}
    examples = Examples.from_trajectories(network.architecture, wandering(rng, 500, 3), loss)
    settings, results = TRAINING | {"batch_size": 150}, set()
    for threads in (1, 2, 3, 8):
        trained, history = loop.train(
            network, examples, 100, settings, np.random.default_rng(1), threads=threads
        )
        results.add(trained.parameters.tobytes() + history.tobytes())
    assert len(results) == 1


def test_runs_that_are_compared_share_their_weights_and_batches(rng, monkeypatch):
    monkeypatch.setattr(
        recipes, "train", lambda net, _, __, ___, order, *rest: (net, order.random())
    )
    data, planes = wandering(rng, 20, 2), random_network(rng, "disc", 2, 1).switches

    def start(**changes):
        network = {"kind": "disc", "hidden": [5, 5], "code_width": 3, "frequency": 1} | changes
        settings = {"network": network, "training": {}, "validation": 0.1}
        network, order = recipes.fit_trajectories(data, planes, settings, np.random.default_rng(3))
        return network.architecture.split(network.parameters), order

    first, order = start()
    second, its_order = start(second_order=True)
    unforced, that_order = start(fourier={"count": 4, "scale": 1})
    assert order == its_order == that_order
    for name, values in first.items():
        assert (values[-len(second[name]) :] == second[name]).all()
        assert name.startswith("psi.0") or (values == unforced[name]).all()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_divergence_and_a_missing_device_are_named(train):
    with pytest.raises(FitFailure, match="diverged"):
        train(initial_rate=1e30, learning_rate=1e30)
    with pytest.raises(PwcoreError, match="device 'abacus'"):
        train(backend="torch", device="abacus")
