"""Steps that a mass or a state can rest on, which smoothed data tend to hide."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from pwcore.fitting.propose.planes import alike
from pwcore.fitting.propose.start import regressed, with_jump
from pwcore.fitting.refine.least_squares import refine, restart_strays, settle_starts
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.context import Context, Proposal
from pwcore.fitting.search.proposers.imitation import imitating
from pwcore.model.field.edits import rows_of, with_switch, without_part
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import Surface, pivot_of
from pwcore.model.field.terms import Coefficient, Variable, gate, sign, state, stiction_of
from pwcore.model.kernel.shooting import EVENT_COLUMNS

_STICTIONS = 0.25, 0.8  # at 0 the likelihood is flat in it, so it must be tried from farther out
_IN_REACH = 10  # parameters' worth of deviance, which a refit may yet regain
_STEEP = 0.5  # of the spread: bends that are closer together may be a blurred step


def dry(parent: Fit, context: Context) -> Iterator[Proposal]:
    """A jump wherever a velocity changes its sign."""
    problem = parent.segments.problem
    points = parent.field.variables(*problem.points)
    for rest in problem.rests:
        if not any(alike(points, rest, each) for each in parent.field.switches.values()):
            field = with_jump(parent.field, rest, problem.open_rows, varying=False)
            yield Proposal("dry friction", [parent.with_field(field)])


def alone(parent: Fit, context: Context) -> Iterator[Proposal]:
    """An affine field with dry friction on every velocity, whatever the parent has."""
    problem, field = context.problem, context.affine
    if problem.rests and context.constraints.is_open and not context.constraints.planes:
        for rest in problem.rests:
            field = with_jump(field, rest, problem.open_rows, varying=False, known=True)
        start = context.begun(regressed(field, problem, context.windows(problem)), problem)
        yield Proposal("dry friction", [restart_strays(start, share=1)])


def of_a_speed(parent: Fit, context: Context) -> Iterator[Proposal]:
    """On a column that rests at zero. Over ramps and steps, a dead zone could pass for that."""
    if context.problem.stopping and context.is_new(of_a_speed):
        yield from alone(parent, context)


def static(parent: Fit, context: Context) -> Iterator[Proposal]:
    """Stiction, on each switch that is slid on."""
    for number, label in enumerate(parent.field.switches):
        if (
            stiction_of(label) in parent.field.free
            or parent.events[:, EVENT_COLUMNS + number].all()
        ):
            continue
        best = parent
        for excess in _STICTIONS:
            trial = parent.with_field(parent.field.setting({stiction_of(label): excess}))
            trial = settle_starts(restart_strays(trial, 1 if parent.imperfection else 0.1), 1)
            is_in_reach = trial.deviance < parent.deviance + _IN_REACH * parent.significance
            trial = refine(trial, 2) if parent.imperfection or is_in_reach else trial
            if trial.deviance > best.deviance:
                break
            best = trial
        if best is not parent:
            yield Proposal("stiction", [best])


def steps_for_slopes(parent: Fit, context: Context) -> Iterator[Proposal]:
    """Smoothing blurs a step, so that slopes favour a steep gate, or two kinks close together."""
    field = parent.field
    speeds = {(state(i),) for i in context.problem.speeds}
    owners = [*map(sign, context.constraints.sought(field)), *map(gate, field.gates)]
    axes = {owner: pivot_of(field.arguments[owner]) for owner in owners}
    for axis in dict.fromkeys(axes.values()):
        own = [owner for owner in owners if axes[owner] == axis]
        for group in (*combinations(own, 1), *combinations(own, 2)):
            places = [place for owner in group for place in _bends(field, owner)]
            if len(places) > 1 and np.ptp(places) < _STEEP:
                old, middle = field.arguments[group[0]], float(np.mean(places))
                step = {term: weight / old[axis] for term, weight in old.items()} | {(): -middle}
                is_at_rest = axis in speeds and abs(middle) < _STEEP
                yield from _with_step(parent, group, {axis: 1.0} if is_at_rest else step)
        if axis in speeds:
            yield from _friction_for(own, {axis: 1.0}, parent)


def _friction_for(owners: list[Variable], rest: Surface, parent: Fit) -> Iterator[Proposal]:
    """In place of all else that acts on a velocity, or of all but one bend."""
    field = parent.field
    bends = [owner for owner in owners if _bends(field, owner)]
    if others := [o for o in owners if o in bends or field.arguments[o].keys() != rest.keys()]:
        for kept in (*bends, None):
            yield from _with_step(
                parent, [owner for owner in others if owner != kept], rest, owners
            )


def _bends(field: PolynomialField, owner: Variable) -> list[float]:
    """Where along its axis a gate or a kink turns sharply."""
    surface = field.arguments[owner]
    slope = surface[pivot_of(surface)]
    middle = -surface.get((), 0) / slope
    if owner == gate(owner.number):
        return [middle - 1 / slope, middle + 1 / slope]
    return [middle] if owner.number in field.kinks else []


def _with_step(
    parent: Fit, replaced: Sequence[Variable], surface: Surface, acting_as: Sequence[Variable] = ()
) -> Iterator[Proposal]:
    """In the equations of the parts that it replaces, or else of some others."""
    field = parent.field
    rows = sorted({row for owner in replaced or acting_as for row in rows_of(field, owner)})
    for owner in replaced:
        field = without_part(field, owner)
    field, label = with_switch(field, surface)
    field = field.freeing(Coefficient(row, (sign(label),)) for row in rows)
    if field.free.keys() != parent.field.free.keys():
        yield Proposal("a step for a steep slope", [restart_strays(imitating(parent, field))])
