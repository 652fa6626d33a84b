"""Fewer parts, fewer transitions, and other terms, where a refit might not miss what is lost."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from pwcore.fitting.choose.prices import gain_over, is_near
from pwcore.fitting.choose.selection import reselected, safer_start, with_old_values
from pwcore.fitting.choose.stepwise import DROPS, Stepwise
from pwcore.fitting.propose.start import with_jumps_across
from pwcore.fitting.refine.least_squares import refine, restart_strays
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.context import Context, Proposal
from pwcore.fitting.search.proposers.imitation import imitating
from pwcore.model.field.edits import without_curves, without_part
from pwcore.model.field.surfaces import pivot_of
from pwcore.model.field.terms import Coefficient, gate, kink, reset, sign, times, without
from pwcore.model.field.transitions import without_loops, without_modes

_HARDLY = 0.02  # of the samples, beyond a kink
_MANY = 3  # switches and kinks
_SELDOM = 4  # times that an edge is taken
_HOPEFUL = 20  # parameters' worth of deviance that a part may seem to be worth, and yet be spare


def other_terms(parent: Fit, context: Context) -> Iterator[Proposal]:
    return (Proposal("other terms", [start]) for start in reselected(parent))


def fewer_terms(parent: Fit, context: Context) -> Iterator[Proposal]:
    """Many parts are slow to revise, and most of them may go at once."""
    if len(parent.field.switches) > _MANY:
        for start in reselected(parent, [DROPS]):
            yield Proposal("fewer terms", [_sound_start(parent, start)])


def fewer_parts(parent: Fit, context: Context) -> Iterator[Proposal]:
    """Each alone, and two on one axis together, since those may only cancel each other."""
    field = parent.field
    owners = [*map(sign, context.constraints.sought(field)), *map(gate, field.gates)]
    if not (context.constraints.is_open and (owners or field.modes > 1)):
        return
    options = [without_part(field, owner) for owner in owners]
    for one, other in combinations(owners, 2):
        if pivot_of(field.arguments[one]) == pivot_of(field.arguments[other]):
            options.append(without_part(without_part(field, one), other))
    stepwise, bound = Stepwise(parent), _HOPEFUL * parent.significance
    for loss, smaller in sorted(map(stepwise.reduced_to, options), key=lambda pair: pair[0]):
        if loss < bound:
            yield Proposal("a part less", [_sound_start(parent, safer_start(parent, smaller))])
    # A narrow relay can share a switch's work, which no prediction shows. So at the noise a refit
    # must tell. Above it, such a relay may be the only way to that switch, and stays.
    shared = field.keeping(lambda key: not {*field.mode_sets} & {*key.term})
    if field.modes > 1 and (not parent.imperfection or stepwise.reduced_to(shared)[0] < bound):
        yield Proposal("no modes", [imitating(parent, without_modes(field))])


def _sound_start(parent: Fit, predicted: Fit) -> Fit:
    """Among parts that cancel each other, a prediction is wild. Imitation needs none.

    It copies the parent's field, so the parent must have reached the noise.
    """
    if parent.imperfection or is_near(predicted, parent):
        return predicted
    imitation = imitating(parent, with_old_values(parent, predicted.field))
    return min(predicted, imitation, key=lambda fit: fit.deviance)


def unbent(parent: Fit, context: Context) -> Iterator[Proposal]:
    """A kink at the edge of the data is only a slope."""
    old, problem = parent.field, parent.segments.problem
    points = old.variables(*problem.points)
    for label in context.constraints.sought(old):
        if sign(label) in old.used or abs(np.mean(points[sign(label)])) < 1 - 2 * _HARDLY:
            continue
        own = [key for key in old.coefficients if kink(label) in key.term]
        slopes = [
            Coefficient(row, times(without(term, kink(label)), *axis))
            for (row, term), axis in product(own, old.switches[label])
        ]
        field = old.without_switch(label).freeing(problem.families(slopes))
        yield Proposal("a slope for a kink", [imitating(parent, field)])


def jumps_alone(parent: Fit, context: Context) -> Iterator[Proposal]:
    """Kinks may only be making up for a jump that should vary along its switch."""
    field = without_curves(parent.field)
    if 0 < len(field.kinks) < len(field.switches) and not parent.imperfection:
        for label in {*field.kinks} & {*context.constraints.sought(field)}:
            field = field.without_switch(label)
        field = with_jumps_across(context.with_affine_terms(field), [], context.problem.rows, True)
        start = refine(imitating(parent, field), 1)
        if not start.imperfection:
            yield Proposal("jumps for kinks", [start], has_spare_terms=True)


def fewer_resets(parent: Fit, context: Context) -> Iterator[Proposal]:
    """A reset at a change of mode may only be making up for a guard that is slightly early."""
    field = parent.field
    changes = [k for k, edge in enumerate(field.edges) if edge.source != edge.target]
    resets = {reset(k, row) for k in changes for row in field.resets_of(k)}
    if resets and not (field.written or parent.imperfection):
        plain = field.keeping(lambda key: isinstance(key, Coefficient) or key.owner not in resets)
        yield Proposal("no reset", [restart_strays(parent.with_field(plain), share=1)])


def fewer_transitions(parent: Fit, context: Context) -> Iterator[Proposal]:
    """An edge may stand for a misread event or two, and a soft stop can do an impact's work."""
    field = parent.field
    if field.jumping and field.kinks:
        yield Proposal("no reset", [parent.with_field(without_loops(field))])
    # A rare edge may be taken only in the data that a search leaves out.
    least = 1 if parent.segments.sizes.sum() < 0.95 * len(context.problem.guess) else -2
    latest_first = range(len(field.edges) - 1, -1, -1) if len(field.edges) > 1 else ()
    for number in sorted(latest_first, key=lambda k: -len(field.edges[k].conditions)):
        edge, fewer = field.edges[number], field.without_edge(number)
        has_twin = any(other[:2] == edge[:2] for other in fewer.edges)
        has_other_exit = any(other.source == edge.source for other in fewer.edges)
        is_seldom = parent.edge_counts[number] < (_SELDOM if has_other_exit else 2)
        if (is_seldom or has_twin) and fewer.modes == field.modes:
            start = restart_strays(parent.with_field(fewer))
            start = refine(start, 2) if has_twin else start
            if gain_over(start, parent) > least * parent.significance:
                yield Proposal("a transition less", [start])
