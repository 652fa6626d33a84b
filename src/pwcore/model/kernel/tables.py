"""A field as the tables that the rollout kernel reads, built once for each set of terms."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pwcore.common.types import Array
from pwcore.model.field.graph import ZERO, Graph, Node
from pwcore.model.field.known import Known
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import is_flat
from pwcore.model.field.terms import (
    CLOCK,
    Edge,
    Kind,
    Parameter,
    Term,
    Variable,
    Weight,
    cos,
    divisors,
    driver,
    formula,
    gate,
    guard,
    kink,
    rate_of,
    reset,
    sign,
    sin,
    state,
    stiction_of,
    without,
)
from pwcore.model.field.written import Written
from pwcore.model.kernel.program import Program
from pwcore.model.kernel.recording import Recorder, Tape, blank_tape


class _Layout(NamedTuple):
    """A program without its numbers, and their places among the free parameters and the fixed."""

    program: Program
    sources: Array  # (2, numbers): the coefficients, the slopes, then the weights
    powers: Array  # (numbers,): a slope's factor
    constants: list[float]  # of formulas, which follow those numbers


def program_of(field: PolynomialField, parameters: bool) -> Program:
    """With columns for the free parameters, or else for the start alone. It may have no ties."""
    keys = tuple(field.free), tuple(field.fixed)
    rest = field.edges, field.period, field.known, field.written, parameters
    layout = _layout(field.dim, field.inputs, *keys, *rest)
    parts = np.array([0.0, *field.free.values(), *field.fixed.values()])[layout.sources]
    numbers = (parts[0] + parts[1]) * layout.powers
    program = layout.program
    numbers = np.append(numbers, layout.constants) if layout.constants else numbers
    entries, slopes = len(program.terms), len(program.slope_rows)
    tables = numbers[:entries], numbers[entries : entries + slopes], numbers[entries + slopes :]
    return Program(*program[:-3], *tables)


@lru_cache(maxsize=32)
def _layout(
    dim: int,
    inputs: int,
    free: tuple[Parameter, ...],
    fixed: tuple[Parameter, ...],
    edges: tuple[Edge, ...],
    period: float,
    known: Known,
    written: Written | None,
    parameters: bool,
) -> _Layout:
    zeros = dict.fromkeys(free, 0.0), dict.fromkeys(fixed, 0.0)
    field = PolynomialField(dim, inputs, *zeros, written=written)
    variables = [*map(state, range(dim)), *map(driver, range(inputs))]
    variables += [*map(rate_of, range(inputs)), CLOCK]
    variables += [wave(argument) for argument in field.waves for wave in (cos, sin)]
    # These take two values too, so the second is a gap.
    variables += [each for k in field.gates for each in (gate(k), gate(~k))]
    variables += [each for k in field.kinks for each in (kink(k), kink(~k))]
    formulas = [v for v in field.used if v.kind == Kind.FORMULA]
    variables += [each for v in formulas for each in (v, formula(~v.number))]
    variables += [*field.mode_sets, *map(sign, field.switches)]
    needed: set[Term] = set().union(*(divisors(key.term) for key in field.coefficients))
    products = sorted((term for term in needed if len(term) > 1), key=lambda t: (len(t), t))
    place = {term: k for k, term in enumerate([(), *((v,) for v in variables), *products])}

    entries = sorted(field.coefficients)
    slopes = sorted((place[v,], v, key) for key in entries for v in set(key.term))
    surfaces = [*map(sign, field.switches), *map(guard, field.guards)]
    smooth = [*map(cos, field.waves), *map(gate, field.gates)]
    owners = [*surfaces, *smooth, *(reset(k, i) for k in range(len(edges)) for i in range(dim))]
    owners += formulas  # which have no weights, but a gradient
    parts = [
        [Weight(owner, term) for term in field.arguments.get(owner, ()) if not _is_written(term)]
        for owner in owners
    ]
    parts += [[]] * (len(field.switches) + dim)
    weights = [*(key for part in parts for key in part), *map(stiction_of, field.switches)]
    stops = np.cumsum([len(edge.conditions) for edge in edges], dtype=int).tolist()
    where_free = {key: 1 + k for k, key in enumerate(free)}
    where_fixed = {key: 1 + len(free) + k for k, key in enumerate(fixed)}
    column = {key: dim + k for key, k in where_free.items()} if parameters else {}

    tape = _tape(field, known, owners, place, column)
    weights_and_numbers = [*weights, *(Weight(each, ()) for each in tape.parameters)]
    numbers: list[Parameter] = [*entries, *(key for *_, key in slopes), *weights_and_numbers]

    def table(values: list) -> Array:
        return np.array(values, dtype=np.int64).ravel()

    program = Program(
        dim=dim,
        inputs=inputs,
        waves=len(field.waves),
        smooth=len(smooth),
        curves=len(smooth) + len(field.kinks) + len(formulas),
        formulas=len(formulas),
        sets=len(field.mode_sets),
        switches=len(field.switches),
        surfaces=len(surfaces),
        edges=len(edges),
        products=len(products),
        first_sign=1 + len(variables) - len(field.switches),
        first_stiction=len(weights) - len(field.switches),
        first_reset=len(surfaces) + len(smooth),
        first_limit=len(owners),
        first_register=len(place),
        registers=tape.registers,
        first_number=len(weights),
        numbers=len(tape.parameters) + len(tape.constants),
        tolerance=float(written.tolerance) if written else 0.0,
        effort=float(written.effort) if written else 0.0,
        bent=not all(is_flat(field.arguments[owner]) for owner in surfaces),
        period=float(period),
        factors=table([place[part] for term in products for part in (term[:-1], term[-1:])]),
        row_starts=np.searchsorted([key.row for key in entries], range(dim + 1)),
        terms=table([place[key.term] for key in entries]),
        columns=table([column.get(key, 0) for key in entries]),
        slope_starts=np.searchsorted([at for at, *_ in slopes], range(len(variables) + 2)),
        slope_rows=table([key.row for *_, key in slopes]),
        slope_terms=table([place[without(key.term, v)] for _, v, key in slopes]),
        weight_starts=table([0, *map(len, parts)]).cumsum(),
        operands=table([(place[k.term[:1]], place[k.term[1:]], column.get(k, 0)) for k in weights]),
        curve_arguments=table(
            [owners.index(v) for v in (*smooth, *map(sign, field.kinks), *formulas)]
        ),
        members=table([each.number for each in field.mode_sets]),
        routes=table(
            [(*e[:2], stop - len(e.conditions), stop) for e, stop in zip(edges, stops, strict=True)]
        ),
        conditions=table(
            [
                (number, owners.index(guard(label)), way)
                for number, edge in enumerate(edges)
                for label, way in edge.conditions
            ]
        ),
        **tape.tables,
        coefficients=None,
        slopes=None,
        weights=None,
    )
    sources = table([[where.get(key, 0) for key in numbers] for where in (where_free, where_fixed)])
    powers = np.ones(len(numbers))
    powers[len(entries) : len(entries) + len(slopes)] = [k.term.count(v) for _, v, k in slopes]
    return _Layout(program, sources.reshape(2, -1), powers, tape.constants)


def _is_written(term: Term) -> bool:
    return bool(term) and term[0].kind == Kind.WRITTEN


def _tape(
    field: PolynomialField,
    known: Known,
    owners: list[Variable],
    place: dict[Term, int],
    column: dict[Parameter, int],
) -> Tape:
    """`owners` are those of the arguments, up to the stictions."""
    places = {term[0]: at for term, at in place.items() if len(term) == 1}
    written, rows = field.written, range(field.dim)
    if not (written or known.formulas):
        zero = len(place)
        arguments = len(owners) + len(field.switches) + field.dim
        return blank_tape(field.dim, 1 + len(places), arguments, zero)
    graph = written.graph.copy() if written else Graph()
    meanings = {v: graph.scaled(graph.name(v), *scale) for v, scale in known.scales.items()}

    def formula_of(owner: Variable) -> Node:
        if owner.kind == Kind.FORMULA:
            own = graph.of_tree(known.formulas[owner.number], meanings)
            return graph.scaled(own, 0, 1 / known.scales[owner][1])
        terms = filter(_is_written, field.arguments.get(owner, ()))
        return graph.total(term[0].number for term in terms)

    formulas = [*map(formula_of, owners)]
    formulas += [written.stictions.get(k, ZERO) if written else ZERO for k in field.switches]
    formulas += [written.readings.get(row, ZERO) if written else ZERO for row in rows]
    columns = {
        key.owner: at
        for key, at in column.items()
        if isinstance(key, Weight) and key.owner.kind == Kind.PARAMETER
    }
    recorder = Recorder(graph, field.dim, field.inputs, places, len(place), columns)
    return recorder.record(written.rows if written else [ZERO] * field.dim, formulas)
