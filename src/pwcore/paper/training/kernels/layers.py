"""A multilayer perceptron on one tile of the batch: values, adjoints and weight gradients.

One evaluation fills a *slot*: consecutive rows of a tape with the input, then each layer's output.
Blocks are padded to four rows. A hidden block ends in a row of ones, which carries the next bias.
The plain reference is `pwcore.paper.models.modules`.
"""

from typing import NamedTuple

from pwcore.common.kernels.jit import helper, inline
from pwcore.common.kernels.simd import (
    HAS_AVX512,
    LANES,
    QUARTER,
    Lanes,
    fill,
    if_less,
    load,
    load_quad,
    quarters,
    store,
    store_quad,
    tanh,
)
from pwcore.common.types import Array

RELU, TANH, JUMP_RELU = 0, 1, 2


class Perceptron(NamedTuple):
    """A network as the kernels read it."""

    weights: Array  # (layers, size, size), padded with zeros; the bias is the last column in use
    jumps: Array  # (layers, size)
    layout: Array  # (layers, 5): inputs, outputs, first input row, first output row, gradient row
    activation: int
    slot: int  # rows in a slot
    dim: int  # the leading inputs that are states, and need an adjoint


@inline
def _four_rows(matrix: Array, first: int, count: int, tape: Array, row: int) -> tuple[Lanes, ...]:
    """``matrix[first : first + 4, :count] @ tape[row : row + count]``."""
    a = b = c = d = fill(0.0)
    for k in range(count):
        x = load(tape, row + k)
        a += matrix[first, k] * x
        b += matrix[first + 1, k] * x
        c += matrix[first + 2, k] * x
        d += matrix[first + 3, k] * x
    return a, b, c, d


@inline
def _eight_rows(matrix: Array, first: int, count: int, tape: Array, row: int) -> tuple[Lanes, ...]:
    """Likewise with eight, so that each row of the tape that is loaded serves twice as many."""
    a = b = c = d = e = f = g = h = fill(0.0)
    for k in range(count):
        x = load(tape, row + k)
        a += matrix[first, k] * x
        b += matrix[first + 1, k] * x
        c += matrix[first + 2, k] * x
        d += matrix[first + 3, k] * x
        e += matrix[first + 4, k] * x
        f += matrix[first + 5, k] * x
        g += matrix[first + 6, k] * x
        h += matrix[first + 7, k] * x
    return a, b, c, d, e, f, g, h


@inline
def _store_four(tape: Array, row: int, values: tuple[Lanes, ...], squash: bool) -> None:
    a, b, c, d = values
    if squash:  # here the divisions overlap with the next block's products
        a, b, c, d = tanh(a), tanh(b), tanh(c), tanh(d)
    store(tape, row, a)
    store(tape, row + 1, b)
    store(tape, row + 2, c)
    store(tape, row + 3, d)


@inline
def _multiply(
    matrix: Array, rows: int, count: int, tape: Array, source: int, target: int, squash: bool
) -> None:
    in_eights = (rows + 3) // 8 * 8 if HAS_AVX512 else 0  # others have too few registers
    for first in range(0, in_eights, 8):
        values = _eight_rows(matrix, first, count, tape, source)
        _store_four(tape, target + first, values[:4], squash)
        _store_four(tape, target + first + 4, values[4:], squash)
    for first in range(in_eights, rows, 4):
        _store_four(tape, target + first, _four_rows(matrix, first, count, tape, source), squash)


@inline
def forward(net: Perceptron, tape: Array, slot: int) -> None:
    """Fill the slot that starts at a row of the tape, from its input."""
    last = len(net.layout) - 1
    for layer in range(last + 1):
        inputs, outputs = net.layout[layer, 0], net.layout[layer, 1]
        source = slot + net.layout[layer, 2]
        target = slot + net.layout[layer, 3]
        squash = net.activation == TANH and layer < last
        _multiply(net.weights[layer], outputs, inputs, tape, source, target, squash)
        if layer == last:
            break
        for unit in range(0 if squash else outputs):
            z = load(tape, target + unit)
            if net.activation == RELU:
                store(tape, target + unit, if_less(z, 0.0, 0.0, z))
            else:  # the output does not tell which side of the jump z was on, so z is kept too
                store(tape, target + unit, if_less(z, 0.0, 0.0, z + net.jumps[layer, unit]))
                store(tape, target + outputs + 4 + unit, z)
        store(tape, target + outputs, 1.0)


@inline
def backward(net: Perceptron, tape: Array, slot: int, adjoints: Array, mirror: int) -> None:
    """Carry the adjoint of a slot's output back to its states.

    The adjoints are laid out like the slot, from row `mirror` of their own tape.
    """
    for layer in range(len(net.layout) - 1, -1, -1):
        units = net.layout[layer, 0] - 1 if layer else net.dim
        values = slot + net.layout[layer, 2]
        target = mirror + net.layout[layer, 2]
        source = mirror + net.layout[layer, 3]
        _multiply(
            net.weights[layer].T, units, net.layout[layer, 1], adjoints, source, target, False
        )
        for unit in range(units if layer else 0):
            adjoint = load(adjoints, target + unit)
            value = load(tape, values + unit)
            if net.activation == TANH:
                adjoint = adjoint * (1.0 - value * value)
            elif net.activation == RELU:
                adjoint = if_less(0.0, value, adjoint, 0.0)
            else:
                adjoint = if_less(load(tape, values + units + 4 + unit), 0.0, 0.0, adjoint)
            store(adjoints, target + unit, adjoint)


@helper
def accumulate(
    net: Perceptron, tape: Array, slot: int, slots: int, adjoints: Array, sums: Array
) -> None:
    """Add the weight gradients of consecutive slots to `sums`, in blocks of 4 by 4 weights.

    A row of `sums` is a quad of four weights.
    """
    for layer in range(len(net.layout)):
        row = net.layout[layer, 4]
        for unit in range(0, net.layout[layer, 1], 4):
            for column in range(0, net.layout[layer, 0], 4):
                a, b = load_quad(sums, row), load_quad(sums, row + 1)
                c, d = load_quad(sums, row + 2), load_quad(sums, row + 3)
                for index in range(slots):
                    source = slot + index * net.slot + net.layout[layer, 2] + column
                    adjoint = index * net.slot + net.layout[layer, 3] + unit
                    for lane in range(0, LANES, QUARTER):
                        x = quarters(tape, source, 1, lane)
                        a += x * quarters(adjoints, adjoint, 0, lane)
                        b += x * quarters(adjoints, adjoint + 1, 0, lane)
                        c += x * quarters(adjoints, adjoint + 2, 0, lane)
                        d += x * quarters(adjoints, adjoint + 3, 0, lane)
                store_quad(sums, row, a)
                store_quad(sums, row + 1, b)
                store_quad(sums, row + 2, c)
                store_quad(sums, row + 3, d)
                row += 4


@helper
def collect(net: Perceptron, sums: Array, gradient: Array) -> None:
    """Move `sums` into a gradient shaped like the weights, and clear them."""
    for layer in range(len(net.layout)):
        row = net.layout[layer, 4]
        for unit in range(0, net.layout[layer, 1], 4):
            for column in range(0, net.layout[layer, 0], 4):
                for down in range(4):
                    for across in range(4):
                        total = sums[row, across * QUARTER]
                        for lane in range(1, QUARTER):
                            total += sums[row, across * QUARTER + lane]
                        gradient[layer, unit + down, column + across] = total
                    store_quad(sums, row, 0.0)
                    row += 1
