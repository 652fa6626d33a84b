"""What the rollout kernel reads, and what it keeps while it runs.

The *values* are 1, the states, the inputs, their rates, the time, two for each curve, one for each
set of modes, a sign for each switch, the products of these, and then the *registers* of formulas.
An *argument* is a weighted sum of products of two values, and perhaps a formula: a switch, a guard,
what a curve is taken of, a reset's change, a written stiction, or a sensor's reading.
"""

from typing import NamedTuple

from pwcore.model.kernel.pointers import Pointer

NONE = -1


class Program(NamedTuple):
    """A field as tables. A *column* is a parameter's place among the sensitivities, or 0."""

    dim: int
    inputs: int
    waves: int  # the first so many curves are a cosine and a sine; that of the time comes first
    smooth: int  # up to here they are a tanh, and then the size of a switch's argument
    curves: int
    formulas: int  # the last so many curves
    sets: int  # of modes
    switches: int  # the first arguments
    surfaces: int  # they and the guards, which follow them
    edges: int
    products: int
    first_sign: int  # among the values
    first_stiction: int  # among the weights: one for each switch
    first_reset: int  # among the arguments: d for each edge
    first_limit: int  # likewise: one stiction for each switch, and a reading for each state
    first_register: int  # among the values
    registers: int
    first_number: int  # among the weights: the parameters and the constants of formulas
    numbers: int
    tolerance: float  # of a step's error; 0 for steps that do not adapt, and no written rows
    effort: float  # how many steps it may then take for one that was planned
    bent: bool  # whether some surface is curved, or moves
    period: float  # between the instants at which guards are looked at; 0 for all the time
    factors: Pointer  # (products, 2): the two earlier values that make each product
    row_starts: Pointer  # (d + 1,): where each row's entries begin
    terms: Pointer  # (entries,): the value that each multiplies
    columns: Pointer  # (entries,)
    slope_starts: Pointer  # (variables + 1,): where the derivative in each variable begins
    slope_rows: Pointer  # (slopes,)
    slope_terms: Pointer  # (slopes,)
    weight_starts: Pointer  # (arguments + 1,): where each argument's weights begin
    operands: Pointer  # (weights, 3): the two values that each multiplies, and its column
    curve_arguments: Pointer  # (curves,)
    members: Pointer  # (sets,): a bit for each mode
    routes: Pointer  # (edges, 4): source, target, and first and stop condition
    conditions: Pointer  # (conditions, 3): an edge, a guard, and the sign that it must have
    tape: Pointer  # (steps, 4): see `tapes`
    routine_starts: Pointer  # (2 routines + 1,): where the steps begin, and where the list does
    row_values: Pointer  # (d,): the place of each row's formula
    row_slopes: Pointer  # (variables, d): likewise, of its derivatives
    outputs: Pointer  # (arguments, 2 d + 2): see `tapes.outputs_of`
    coefficients: Pointer  # (entries,)
    slopes: Pointer  # (slopes,)
    weights: Pointer  # (weights,)


class Work(NamedTuple):
    """The kernel's state and scratch space while it runs."""

    width: int  # of a row of sensitivities: a multiple of BLOCK, or 0
    values: Pointer
    paces: Pointer  # (variables,): 1 for a state; for any other value, its rate of change
    normals: Pointer  # (arguments, d + 1): each one's gradient, and its rate at a fixed state
    jacobian: Pointer  # (variables, d); a state's row includes what passes through the curves
    drive: Pointer  # a time, then each input as a quadratic in the time since
    side: Pointer  # (switches,): -1, +1, or 0 while sliding
    sliding: Pointer  # the number of switches that are slid on, and then those switches
    # The mode; the condition on whose guard the state rests, or NONE; and 1 to go on as they are.
    status: Pointer
    tick: Pointer  # (1,): the next time at which sampled guards are looked at, for such a run
    contact: Pointer  # the gradient (d,) of that guard's rate, the push (d,), and the pressure
    delay: Pointer  # (width,): the sensitivities of the latest event's time
    row: Pointer  # (width,), as scratch
    approaches: Pointer  # (surfaces, 2), as scratch
    system: Pointer  # (switches, switches + max(width, BLOCK))
    stiffest: Pointer  # the direction (d,) in which the field changes fastest, and how fast
    zeros: Pointer  # (d * width + d,)
