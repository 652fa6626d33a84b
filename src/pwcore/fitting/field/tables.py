"""A field as the tables that the rollout kernel reads, built once for each set of terms."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.rates import Program
from pwcore.fitting.field.terms import (
    TIME,
    Parameter,
    Term,
    Weight,
    cos,
    divisors,
    driver,
    gate,
    sign,
    sin,
    state,
    without,
)
from pwcore.types import Array


class _Layout(NamedTuple):
    """A program without its numbers, and their places among the free parameters and the fixed."""

    program: Program
    sources: Array  # (2, numbers): the coefficients, the slopes, then the weights
    powers: Array  # (numbers,): a slope's factor


def program_of(field: PolynomialField, parameters: bool) -> Program:
    """With columns for the free parameters, or else for the start alone."""
    layout = _layout(field.dim, field.inputs, tuple(field.free), tuple(field.fixed), parameters)
    parts = np.array([0.0, *field.free.values(), *field.fixed.values()])[layout.sources]
    numbers, program = (parts[0] + parts[1]) * layout.powers, layout.program
    entries, slopes = len(program.terms), len(program.slope_rows)
    tables = numbers[:entries], numbers[entries : entries + slopes], numbers[entries + slopes :]
    return Program(*program[:-3], *tables)


@lru_cache(maxsize=32)
def _layout(
    dim: int,
    inputs: int,
    free: tuple[Parameter, ...],
    fixed: tuple[Parameter, ...],
    parameters: bool,
) -> _Layout:
    field = PolynomialField(dim, inputs, dict.fromkeys(free, 0.0), dict.fromkeys(fixed, 0.0))
    variables = [*map(state, range(dim)), *map(driver, range(inputs))]
    variables += [wave(argument) for argument in field.waves for wave in (cos, sin)]
    variables += [
        each for label in field.gates for each in (gate(label), gate(~label))
    ]  # and a gap
    variables += map(sign, field.planes)
    needed: set[Term] = set().union(*(divisors(key.term) for key in field.coefficients))
    products = sorted((term for term in needed if len(term) > 1), key=lambda t: (len(t), t))
    place = {term: k for k, term in enumerate([(), *((v,) for v in variables), *products])}

    entries = sorted(field.coefficients)
    slopes = sorted((place[v,], v, key) for key in entries for v in set(key.term))
    owners = [*map(sign, field.planes), *map(cos, field.waves), *map(gate, field.gates)]
    weights = [Weight(owner, axis) for owner in owners for axis in (*range(dim + 1), TIME)]
    numbers: list[Parameter] = [*entries, *(key for *_, key in slopes), *weights]
    where_free = {key: 1 + k for k, key in enumerate(free)}
    where_fixed = {key: 1 + len(free) + k for k, key in enumerate(fixed)}
    column = {key: dim + k for key, k in where_free.items()} if parameters else {}

    def table(values: list) -> Array:
        return np.array(values, dtype=np.int64)

    program = Program(
        dim=dim,
        inputs=inputs,
        waves=len(field.waves),
        curves=len(field.waves) + len(field.gates),
        planes=len(field.planes),
        products=len(products),
        first_sign=1 + len(variables) - len(field.planes),
        factors=table([place[part] for term in products for part in (term[:-1], term[-1:])]),
        row_starts=np.searchsorted([key.row for key in entries], range(dim + 1)),
        terms=table([place[key.term] for key in entries]),
        columns=table([column.get(key, 0) for key in entries]),
        slope_starts=np.searchsorted([at for at, *_ in slopes], range(len(variables) + 2)),
        slope_rows=table([key.row for *_, key in slopes]),
        slope_terms=table([place[without(key.term, v)] for _, v, key in slopes]),
        weight_columns=table([column.get(key, 0) for key in weights]),
        coefficients=None,
        slopes=None,
        weights=None,
    )
    sources = table([[where.get(key, 0) for key in numbers] for where in (where_free, where_fixed)])
    powers = [1] * len(entries) + [key.term.count(v) for _, v, key in slopes] + [1] * len(weights)
    return _Layout(program, sources, np.array(powers, dtype=float))
