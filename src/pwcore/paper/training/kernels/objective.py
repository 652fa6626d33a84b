"""The training objective of one batch, with its gradient by a hand-derived adjoint.

The plain reference is `pwcore.paper.training.plain`.
"""

from typing import NamedTuple

from pwcore.common.kernels.jit import helper, inline, kernel
from pwcore.common.kernels.simd import LANES, Lanes, fill, if_less, load, store
from pwcore.common.types import Array
from pwcore.paper.training import PART
from pwcore.paper.training.kernels.layers import Perceptron, accumulate, backward, collect, forward

# Classical RK4: where each stage puts the next one, and its share of the step.
_ADVANCE = (0.5, 0.5, 1.0, 0.0)
_SHARE = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


class Columns(NamedTuple):
    """What is known of each trajectory: one row each, or, as tapes, one lane each."""

    states: Array  # (samples * d)
    features: Array  # ((2 * samples - 1) * features), at every half step
    velocities: Array  # (samples * d)
    masks: Array  # (samples * (1 + 2 * planes)): field, then normal and tangential for each plane


class Problem(NamedTuple):
    """What is the same for every batch."""

    planes: Array  # (planes, d + 1)
    features: int
    step: float


class Scratch(NamedTuple):
    """One thread's working memory."""

    tape: Array  # a slot for each RK4 stage of the longest rollout, and at least four
    adjoints: Array  # four slots
    sums: Array  # weight gradients
    costate: Array  # d rows
    weight: Array  # one row: each trajectory's weight in the rollout loss
    loss: Array  # one row


@kernel
def objective(
    net: Perceptron,
    problem: Problem,
    data: Columns,
    members: Array,
    horizon: int,
    rollout_weights: Array,
    term_weights: Array,
    tile: Columns,
    scratch: Scratch,
    losses: Array,
    gradients: Array,
) -> None:
    """Fill the `losses` (parts,) of the trajectories `members`, and their `gradients` if any.

    `rollout_weights` (members,) and `term_weights` (masks per sample,) scale the squared errors.
    With no term weights, the velocity losses are skipped.
    """
    learn = len(gradients) > 0
    for part in range(len(losses)):
        losses[part] = 0
    for start in range(0, len(members), LANES):
        lanes = members[start : start + LANES]
        steps = len(tile.states) // net.dim - 1 if len(term_weights) else horizon
        _gather(data.states, lanes, (steps + 1) * net.dim, tile.states)
        _gather(data.features, lanes, (2 * steps + 1) * problem.features, tile.features)
        for lane in range(LANES):
            scratch.weight[0, lane] = rollout_weights[start + lane] if lane < len(lanes) else 0
            scratch.loss[0, lane] = 0
        _rollout(net, problem, tile, horizon, scratch)
        if learn:
            _rollout_adjoint(net, problem, tile, horizon, scratch)
        if len(term_weights):
            _gather(data.velocities, lanes, len(tile.velocities), tile.velocities)
            _gather(data.masks, lanes, len(tile.masks), tile.masks)
            _velocity_losses(net, problem, tile, term_weights, scratch, learn)
        for lane in range(len(lanes)):
            losses[start // PART] += scratch.loss[0, lane]
        if learn and ((start + LANES) % PART == 0 or start + LANES >= len(members)):
            collect(net, scratch.sums, gradients[start // PART])


@helper
def _gather(source: Array, lanes: Array, rows: int, tape: Array) -> None:
    for lane in range(LANES):
        for row in range(rows):
            tape[row, lane] = source[lanes[lane], row] if lane < len(lanes) else 0


@inline
def _evaluate(
    net: Perceptron, problem: Problem, features: Array, half_step: int, tape: Array, slot: int
) -> None:
    """Complete a slot that holds states with time features and a one-hot region, and run it."""
    for k in range(problem.features):
        store(tape, slot + net.dim + k, load(features, half_step * problem.features + k))
    regions = slot + net.dim + problem.features
    store(tape, regions, 1.0)
    for plane in range(len(problem.planes)):
        distance = fill(problem.planes[plane, net.dim])
        for i in range(net.dim):
            distance += problem.planes[plane, i] * load(tape, slot + i)
        for region in range(1 << plane):
            inside = load(tape, regions + region)
            store(tape, regions + region, if_less(distance, 0.0, inside, 0.0))
            store(tape, regions + region + (1 << plane), if_less(distance, 0.0, 0.0, inside))
    forward(net, tape, slot)


@inline
def _field_row(net: Perceptron, i: int) -> int:
    """Where a slot holds component i of the field: q' = p is read from the input."""
    given = net.dim - net.layout[-1, 1]
    return given + i if i < given else net.layout[-1, 3] + i - given


@inline
def _add(tape: Array, row: int, value: Lanes) -> None:
    store(tape, row, load(tape, row) + value)


@helper
def _rollout(net: Perceptron, problem: Problem, tile: Columns, steps: int, work: Scratch) -> None:
    tape, h = work.tape, problem.step
    for i in range(net.dim):
        store(tape, i, load(tile.states, i))
    for step in range(steps):
        start, end = 4 * step * net.slot, 4 * (step + 1) * net.slot
        for i in range(net.dim):
            store(tape, end + i, 0.0)
        for stage in range(4):
            slot = start + stage * net.slot
            _evaluate(net, problem, tile.features, 2 * step + (stage + 1) // 2, tape, slot)
            for i in range(net.dim):
                slope = load(tape, slot + _field_row(net, i))
                _add(tape, end + i, h * _SHARE[stage] * slope)
                if stage < 3:
                    ahead = load(tape, start + i) + h * _ADVANCE[stage] * slope
                    store(tape, slot + net.slot + i, ahead)
        for i in range(net.dim):
            _add(tape, end + i, load(tape, start + i))
            error = load(tape, end + i) - load(tile.states, (step + 1) * net.dim + i)
            _add(work.loss, 0, load(work.weight, 0) * error * error)


@helper
def _rollout_adjoint(
    net: Perceptron, problem: Problem, tile: Columns, steps: int, work: Scratch
) -> None:
    tape, adjoints, h = work.tape, work.adjoints, problem.step
    output, given = net.layout[-1, 3], net.dim - net.layout[-1, 1]
    for i in range(net.dim):
        store(work.costate, i, 0.0)
    for step in range(steps - 1, -1, -1):
        start, end = 4 * step * net.slot, 4 * (step + 1) * net.slot
        for i in range(net.dim):
            error = load(tape, end + i) - load(tile.states, (step + 1) * net.dim + i)
            _add(work.costate, i, 2.0 * load(work.weight, 0) * error)
        for stage in range(3, -1, -1):
            mirror = stage * net.slot
            for i in range(given, net.dim):
                store(adjoints, mirror + output + i - given, _slope_adjoint(net, h, stage, i, work))
            backward(net, tape, start + mirror, adjoints, mirror)
            for i in range(given):
                _add(adjoints, mirror + given + i, _slope_adjoint(net, h, stage, i, work))
        for stage in range(4):
            for i in range(net.dim):
                _add(work.costate, i, load(adjoints, stage * net.slot + i))
        accumulate(net, tape, start, 4, adjoints, work.sums)


@inline
def _slope_adjoint(net: Perceptron, h: float, stage: int, i: int, work: Scratch) -> Lanes:
    """A stage's slope moves the end of the step and the state of the next stage."""
    adjoint = h * _SHARE[stage] * load(work.costate, i)
    if stage < 3:
        adjoint += h * _ADVANCE[stage] * load(work.adjoints, (stage + 1) * net.slot + i)
    return adjoint


@helper
def _velocity_losses(
    net: Perceptron, problem: Problem, tile: Columns, weights: Array, work: Scratch, learn: bool
) -> None:
    samples = len(tile.states) // net.dim
    for sample in range(samples):
        filled = sample % 4 + 1
        slot = (filled - 1) * net.slot
        for i in range(net.dim):
            store(work.tape, slot + i, load(tile.states, sample * net.dim + i))
        _evaluate(net, problem, tile.features, 2 * sample, work.tape, slot)
        _velocity_terms(net, problem.planes, tile, sample, weights, work, slot)
        if learn:
            backward(net, work.tape, slot, work.adjoints, slot)
            if filled == 4 or sample == samples - 1:
                accumulate(net, work.tape, 0, filled, work.adjoints, work.sums)


@inline
def _velocity_terms(
    net: Perceptron,
    planes: Array,
    tile: Columns,
    sample: int,
    weights: Array,
    work: Scratch,
    slot: int,
) -> None:
    """Add one sample's field, normal and tangential losses, and set the adjoint of the field."""
    tape = work.tape
    masks = sample * len(weights)
    velocity = sample * net.dim
    # A tangential error is the whole error less its normal part, so it shares the field's weight.
    whole = weights[0] * load(tile.masks, masks)
    for plane in range(len(planes)):
        whole += weights[2 * plane + 2] * load(tile.masks, masks + 2 * plane + 2)
    for i in range(net.dim):
        error = load(tape, slot + _field_row(net, i)) - load(tile.velocities, velocity + i)
        _add(work.loss, 0, whole * error * error)
        store(work.adjoints, slot + _field_row(net, i), 2.0 * whole * error)
    for plane in range(len(planes)):
        heading = weights[2 * plane + 1] * load(tile.masks, masks + 2 * plane + 1)
        tangential = weights[2 * plane + 2] * load(tile.masks, masks + 2 * plane + 2)
        predicted = observed = fill(0.0)
        for i in range(net.dim):
            predicted += planes[plane, i] * load(tape, slot + _field_row(net, i))
            observed += planes[plane, i] * load(tile.velocities, velocity + i)
        opposed = if_less(heading * predicted, 0.0, heading, 0.0)
        error = predicted - observed
        _add(work.loss, 0, 0.0 - opposed * predicted - tangential * error * error)
        for i in range(net.dim):
            change = planes[plane, i] * (0.0 - opposed - 2.0 * tangential * error)
            _add(work.adjoints, slot + _field_row(net, i), change)
