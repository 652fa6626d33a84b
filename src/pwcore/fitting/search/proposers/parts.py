"""Several parts at once, from the dictionary."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.dictionary import Chosen, Dictionary
from pwcore.fitting.propose.parts import Product
from pwcore.fitting.propose.resets import near_stops, resets_in
from pwcore.fitting.propose.weak_form import WeakForm
from pwcore.fitting.refine.least_squares import restart_strays
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.context import TELLING, Context, Proposal
from pwcore.model.field.edits import without_curves
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import TIME
from pwcore.model.field.transitions import without_modes

_FAR = 100  # spreads: a run that gets there has blown up
_SWINGS = 3  # timescales that a trajectory must last, for windows to slide along it


def afresh(parent: Fit, context: Context) -> Iterator[Proposal]:
    """In place of the parent's parts. Its runs give better states than the data alone do."""
    if not _applies(context):
        return
    bare = context.with_affine_terms(without_modes(without_curves(parent.field)))
    for label in context.constraints.sought(bare):
        bare = bare.without_switch(label)
    if context.is_new(afresh):
        for problem, field in (*resets_in(context.problem, bare), (context.problem, bare)):
            yield from _best_set(field, problem, problem, context, parent)
    elif not context.is_settled(parent):
        problem = replace(parent.segments.problem, modes=context.problem.modes)
        states = replace(as_run(parent), modes=problem.modes)
        yield from _best_set(bare, problem, states, context, parent)


def beside(parent: Fit, context: Context) -> Iterator[Proposal]:
    """In addition to the parent's parts, which may be of kinds that the dictionary lacks."""
    has_parts = context.constraints.sought(parent.field) or parent.field.modes > 1
    if has_parts and _applies(context) and not context.is_settled(parent):
        field = context.with_affine_terms(without_curves(parent.field))
        states = as_run(parent)
        problem = replace(parent.segments.problem, modes=states.modes)
        yield from _best_set(field, problem, states, context, parent)


def on_other_axes(parent: Fit, context: Context) -> Iterator[Proposal]:
    """Where two columns move alike, a part may be on either. Only then can the fit say so."""
    if not parent.imperfection:
        yield from context.twins


def _applies(context: Context) -> bool:
    """The weak form needs states that the data show, and a few swings of them."""
    problem = context.problem
    swings = np.median(np.diff(problem.records.bounds)) / problem.timescale
    return context.constraints.is_open and not problem.links and swings >= _SWINGS


def _best_set(
    base: PolynomialField, problem: Problem, states: Problem, context: Context, parent: Fit
) -> Iterator[Proposal]:
    """`states` is the problem, with the best guess of its states that there is."""
    if not (weak := WeakForm.of(states, base, near_stops(states, base))):
        return
    dictionary = Dictionary(weak, base)

    def proposal(parts: Chosen) -> Proposal:
        field, modes = dictionary.field_of(parts)
        own = problem if modes is states.modes else replace(problem, modes=modes)
        start = restart_strays(context.begun(field, own, states.guess), share=1)
        return Proposal("parts from the dictionary", [start])

    for chosen in _sets_in(dictionary, context):
        is_polynomial = all(isinstance(part, Product) for part in chosen)
        if is_polynomial and not base.edges and not parent.imperfection:
            return
        outlines = frozenset(part.outline for part in chosen)
        idea = outlines, len(base.switches), base.edges, round(base.waves.get(TIME, 0), 3)
        if (chosen or base.edges) and context.is_new(idea):
            context.twins = map(proposal, dictionary.twins(chosen))
            yield proposal(chosen)


def _sets_in(dictionary: Dictionary, context: Context) -> Iterator[Chosen]:
    """The best. If that nearly reaches the noise, its curves may only be imitating some kinks."""
    yield (chosen := dictionary.best_set())
    is_close = context.leader and context.leader.imperfection < TELLING
    if is_close and any(part.is_curve for part in chosen):
        dictionary.forget_curves()
        yield dictionary.best_set()


def as_run(fit: Fit) -> Problem:
    """Rollouts know a velocity far better than a smoother does, above all next to an event."""
    segments, problem = fit.segments, fit.segments.problem
    known, path = np.c_[problem.guess, problem.modes], fit.path
    is_sound = np.repeat(fit.weights == 1, segments.sizes) & (np.abs(path) < _FAR).all(axis=1)
    known[segments.samples[is_sound]] = path[is_sound]
    return replace(problem, guess=known[:, :-1], modes=known[:, -1].astype(int) % fit.field.modes)
