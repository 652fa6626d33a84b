"""Automata that no relay describes, from cutting the record in time; and guards as switches."""

from collections.abc import Iterator, Sequence

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.choose.selection import TRIAL_ITERATIONS
from pwcore.fitting.modes.automaton import find_stays, moments, sketches, slides
from pwcore.fitting.modes.handovers import Handovers
from pwcore.fitting.modes.stays import Stays
from pwcore.fitting.propose.start import bare_field, regressed, with_jumps_across
from pwcore.fitting.refine.least_squares import refine, restart_strays
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.context import Context, Proposal
from pwcore.fitting.search.proposers.imitation import imitating
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import Surface, distance, plane
from pwcore.model.field.terms import TIME
from pwcore.model.field.transitions import without_modes

_ASTRAY = 5  # times the stays' own error: the guards are then too wrong to be mended
_OFFERED = 3  # guards that are tried as switches
_UNTOLD = 0.06  # the share of the samples whose mode the side of a surface may fail to tell


def in_time(parent: Fit, context: Context) -> Iterator[Proposal]:
    """Each sketch of an automaton; then plain switches, where the events of the best one are."""
    if not context.constraints.is_open or context.constraints.planes:
        return
    if not (_may_have_modes(context.leader or parent, context) and context.is_new(in_time)):
        return
    context.report("looking for modes and resets")
    problem, bare = context.problem, bare_field(context.problem, context.frequency)
    if context.frequency is None and TIME in parent.field.waves:
        bare = bare.with_wave(TIME, parent.field.waves[TIME])
    if not (stays := find_stays(problem, bare)):
        return
    drafts = []
    own_error = np.hypot(stays.fit.noise, stays.pieces.noise.max())
    for draft in _drafts(stays, context):
        drafts.append(draft)
        if np.median(draft.noise / own_error) < _ASTRAY:
            yield Proposal("modes", [draft])

    best = min(drafts, key=lambda draft: np.log(draft.noise).sum(), default=None)
    surfaces = [*moments(stays), *slides(stays), *(_busiest_guards(best) if best else [])]
    starts = [
        context.begun(regressed(field, problem, context.windows(problem)), problem)
        for surface in surfaces[:_OFFERED]
        for field in _switching(context.affine, [surface], best, context)
    ]
    yield Proposal("a switch where events are", starts)


def as_switches(parent: Fit, context: Context) -> Iterator[Proposal]:
    """If the sides of some surfaces tell the mode, there may be no memory. One event cannot."""
    if parent.field.modes > 1 and not parent.field.period and parent.edge_counts.sum() > 1:
        plain = context.with_affine_terms(without_modes(parent.field))
        starts = [
            imitating(parent, field)
            for surfaces in _telling_surfaces(parent)
            for field in _switching(plain, surfaces, parent, context)
        ]
        yield Proposal("switches for modes", starts, has_spare_terms=True)


def _may_have_modes(leader: Fit, context: Context) -> bool:
    """Several steps can also imitate a narrow band of memory, an impact, or a mode at rest."""
    steps = leader.field.steps
    if leader.slides:  # friction imitates nothing, and nor does a model that leaves only noise
        steps = [*filter(leader.field.is_placed_by_fit, steps)] if leader.imperfection else []
    return len(steps) > 1 or context.lacks_much(leader)


def _drafts(stays: Stays, context: Context) -> Iterator[Fit]:
    """With guards that act at once, and then at samples, if the data could tell."""
    could_tell = not stays.fit.imperfection or Handovers.of(stays).favour_ticks
    for on_ticks in (False, True) if could_tell else (False,):
        for problem, field in sketches(stays, on_ticks):
            start = context.begun(field, problem)
            step = min(start.segments.max_step, stays.fit.segments.max_step)
            start = Fit.of(start.segments.with_step(step), field, start.starts)
            yield refine(restart_strays(start, share=1), TRIAL_ITERATIONS)


def _telling_surfaces(fit: Fit) -> Iterator[list[Surface]]:
    """Each busy guard, all the guards, or a plane between two modes, if that tells the mode."""
    field = fit.field
    records = fit.segments.problem.records
    path = np.nan_to_num(fit.path)
    # A mode that is never left may only repeat another.
    if not (is_left := np.isin(path[:, -1], [edge.source for edge in field.edges])).any():
        return
    at = fit.segments.samples[is_left]
    x = path[is_left, :-1]
    modes = path[is_left, -1].astype(int)
    points = field.variables(records.t[at], x, records.u[at])
    guards = _busiest_guards(fit)
    options = [*([guard] for guard in guards[:_OFFERED]), guards]
    if field.modes == 2 and np.ptp(modes):
        options.append([plane(np.linalg.lstsq(np.c_[x, np.ones(len(x))], modes - 0.5)[0])])
    for surfaces in options:
        told = _told([distance(surface, points) > 0 for surface in surfaces], modes)
        if 1 - told < _UNTOLD / len(surfaces) ** 2:  # several always tell more than one does
            yield surfaces


def _switching(
    field: PolynomialField, surfaces: Sequence[Surface], automaton: Fit | None, context: Context
) -> list[PolynomialField]:
    """With constant jumps, and with varying ones. Only an automaton can have shown a period."""
    is_phased = any(v.is_wave for surface in surfaces for term in surface for v in term)
    if automaton and is_phased and not context.frequency:
        field = field.with_wave(TIME, automaton.field.waves[TIME])
    rows = context.problem.rows
    return [with_jumps_across(field, surfaces, rows, varying) for varying in (False, True)]


def _busiest_guards(fit: Fit) -> list[Surface]:
    edges = [fit.field.edges[k] for k in np.argsort(-fit.edge_counts, kind="stable")]
    return [fit.field.guards[label] for label in dict.fromkeys(e.conditions[0][0] for e in edges)]


def _told(sides: list[Array], modes: Array) -> float:
    """The share of some samples whose modes (n,) follow from their sides, each (n,)."""
    cells = np.unique(sides, axis=1, return_inverse=True)[1]
    table = np.zeros((cells.max() + 1, modes.max() + 1))
    np.add.at(table, (cells, modes), 1)
    return float(table.max(axis=1).sum() / len(cells))
