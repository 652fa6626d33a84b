"""Kinks: in place of curves and powers, or of a jump that the data do not show."""

from collections.abc import Iterator

import numpy as np

from pwcore.fitting.choose.selection import refitted
from pwcore.fitting.propose.kinks import continuous_across, with_kinks
from pwcore.fitting.propose.windows import Windows, log_misfit
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.context import Context, Proposal
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import Coefficient, driver, kink, sign, state, stiction_of

_AS_CLOSE = 0.1  # by how much a kink's slopes may fit worse than its parent's, in the logarithm
_PLACES = 0.1, 0.25, 0.5, 0.75, 0.9  # quantiles


def added(parent: Fit, context: Context) -> Iterator[Proposal]:
    """A kink that fits a little worse than a power may forecast better: it cannot blow up."""
    field, problem = parent.field, parent.segments.problem
    if not context.constraints.is_open or parent.is_at_floor:
        return
    straight = field.uncurved().without_powers()
    if not parent.imperfection and straight.free == field.free:
        return
    if parent.imperfection and problem.rows != problem.open_rows:
        base = parent if straight.free == field.free else refitted(parent, straight)
        yield Proposal("a kink", [*_among_hidden_states(base)])
    else:
        windows = context.windows(problem).off_planes(field)
        options = with_kinks(straight, windows, problem.rows)
        yield Proposal("a kink", _as_close_as(parent, options, windows))


def for_jumps(parent: Fit, context: Context) -> Iterator[Proposal]:
    field, problem = parent.field, parent.segments.problem
    if labels := [label for label in field.steps if stiction_of(label) not in field.free]:
        windows = context.windows(problem).off_planes(field)
        for label in labels:
            starts = _as_close_as(parent, continuous_across(field, label), windows)
            # Among hidden states, a kink anywhere can look like a jump in the end of a chain.
            if problem.rows != problem.open_rows and label in context.constraints.sought(field):
                starts += _among_hidden_states(refitted(parent, field.without_switch(label)))
            yield Proposal("a kink for a jump", starts, has_spare_terms=True)


def _as_close_as(parent: Fit, fields: Iterator[PolynomialField], windows: Windows) -> list[Fit]:
    """Those whose slopes promise that they do as well."""
    rows = parent.segments.problem.rows
    limit = log_misfit(windows.regress(parent.field, rows)[1]) + _AS_CLOSE
    options = [windows.regress(field, rows) for field in fields]
    return [parent.with_field(field) for field, left in options if log_misfit(left) < limit]


def _among_hidden_states(fit: Fit) -> Iterator[Fit]:
    """Slopes cannot show a kink in a hidden state's equation, so places are simply tried."""
    problem, field, label = fit.segments.problem, fit.field, fit.field.next_label
    table = np.c_[fit.path[:, :-1], problem.records.u[fit.segments.samples]]
    axes = [*map(state, range(field.dim)), *map(driver, range(field.inputs))]
    for axis, places in zip(axes, np.nanquantile(table, _PLACES, axis=0).T.tolist(), strict=True):
        keys = [Coefficient(row, (v,)) for row in problem.open_rows for v in (axis, kink(label))]
        for at in places:
            bent = field.with_surface(sign(label), {(axis,): 1.0, (): -at})
            yield fit.with_field(bent.freeing(keys))
