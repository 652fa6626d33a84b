"""From a problem to first guesses at an automaton: its modes' fields, its guards and its resets."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.surfaces import pivot_of
from pwcore.fitting.field.terms import TIME, Edge, Weight, guard, reset, state
from pwcore.fitting.modes.clouds import WAVE, Cloud
from pwcore.fitting.modes.clusters import MAX_MODES, cluster, first_field
from pwcore.fitting.modes.guards import Guards, find_guards
from pwcore.fitting.modes.handovers import Handovers
from pwcore.fitting.modes.integrals import Pieces
from pwcore.fitting.modes.stays import Stays, joined, labelled
from pwcore.fitting.modes.ticks import bracketed
from pwcore.fitting.prepare.problem import Problem
from pwcore.types import Array

_ROUNDS = 3  # of clustering the pieces, and dividing the record again
_MOSTLY = 0.7  # of the events, which guards must explain; and of a mode, to be at rest on a stop
_SETTLED = 1e6  # the trust in a piece, once it is a whole stay
_NEAR = 0.02  # of the states' spread, beyond the noise


class Sketch(NamedTuple):
    problem: Problem  # with each sample's mode
    field: PolynomialField


def find_stays(problem: Problem, bare: PolynomialField) -> Stays | None:
    """None if the data show no events, or more modes than can be believed."""
    pieces = Pieces.of(problem, bare)
    for _ in range(_ROUNDS):
        pieces = replace(pieces, labels=cluster(pieces))
        pieces = joined(pieces.redivided(first_field(pieces)))
    pieces = joined(replace(pieces, labels=cluster(pieces)))
    if pieces.labels.max() >= MAX_MODES or len(pieces.firsts) == len(problem.records.bounds):
        return None
    if not (stays := _fitted(pieces)):
        return None
    return _fitted(joined(stays.pieces.redivided(stays.fit.field)), stays.fit.field)


def _fitted(pieces: Pieces, field: PolynomialField | None = None) -> Stays | None:
    present, labels = np.unique(pieces.labels, return_inverse=True)
    if field is None or len(present) < field.modes:
        field = first_field(pieces := replace(pieces, labels=labels), _SETTLED)
    return Stays.of(pieces, field, np.zeros(len(labels), dtype=bool))


def sketches(stays: Stays, on_ticks: bool) -> Iterator[Sketch]:
    """With guards on the states and inputs; and with the time's phase, if that explains more."""
    events = Handovers.of(stays, on_ticks)
    if not len(events.t):
        return
    cloud = Cloud.of(stays, events)
    weights, best = cloud.candidates(), 0
    phased = weights[:, [term in WAVE for term in cloud.terms]].any(axis=1)
    for offered in (weights[~phased], weights[phased]):
        if not len(offered) or (guards := find_guards(cloud, offered)).explained <= best:
            continue
        best = guards.explained
        if len(resting := _resting(stays, guards)):
            if rest := _without(stays, resting):
                yield from sketches(rest, on_ticks)
            return
        if best >= _MOSTLY * len(events.t):
            yield Sketch(_problem(stays, events, on_ticks), _field(stays, guards, on_ticks))


def _resting(stays: Stays, guards: Guards) -> Array:
    """The modes that are nothing but contact with a stop, which impacts lead to by themselves."""
    cloud, near = guards.cloud, _NEAR + 3 * stays.pieces.noise.max()
    resting = set()
    for rule in guards.rules:
        if rule.source == rule.target:
            weights = guards.surfaces[rule.surface]
            touches = np.abs(cloud.inside @ weights) < near * np.linalg.norm(weights[1:])
            shares = np.bincount(cloud.mode, touches) / np.bincount(cloud.mode).clip(1)
            resting |= {*np.flatnonzero(shares > _MOSTLY).tolist()} - {rule.source}
    return np.array(sorted(resting), dtype=int)


def _without(stays: Stays, modes: Array) -> Stays | None:
    pieces = stays.pieces
    skipped = np.isin(pieces.labels, modes)
    labels = np.full(len(skipped), -1)
    labels[~skipped] = np.unique(pieces.labels[~skipped], return_inverse=True)[1]
    field = first_field(replace(pieces, labels=labels))
    latest = np.maximum.accumulate(np.where(skipped, 0, np.arange(len(labels))))
    return Stays.of(replace(pieces, labels=labels[latest].clip(0)), field, skipped)


def _problem(stays: Stays, events: Handovers, on_ticks: bool) -> Problem:
    """A value next to its state's jump is left out: the least error in time would ruin it."""
    problem = replace(labelled(stays.pieces), guess=stays.x)
    y, measured = problem.records.y.copy(), problem.measured
    if not on_ticks and len(columns := np.flatnonzero(events.jumps[:, :measured].any(axis=0))):
        borders = stays.pieces.firsts[1:]
        y[np.r_[borders - 1, borders][:, None], columns] = np.nan
    return replace(problem, records=replace(problem.records, y=y))


def _field(stays: Stays, guards: Guards, on_ticks: bool) -> PolynomialField:
    field, cloud, edges = stays.fit.field, guards.cloud, []
    labels = {k: label for label, k in enumerate(guards.surfaces)}
    for k, weights in guards.surfaces.items():
        if on_ticks:
            own = [rule for rule in guards.rules if rule.surface == k]
            ways = np.concatenate([np.full(len(rule.events), rule.way) for rule in own])
            weights = bracketed(cloud, weights, np.concatenate([r.events for r in own]), ways)
        surface = cloud.surface(weights)
        field = field.with_surface(guard(labels[k]), surface, known=on_ticks)
        if pivot_of(surface) in WAVE and TIME not in field.waves:
            field = field.with_wave(TIME, cloud.frequency)
    for number, rule in enumerate(guards.rules):
        conditions = [(labels[rule.surface], rule.way)]
        for weights in rule.provisos:
            conditions.append((len(field.guards), 1))
            field = field.with_surface(guard(len(field.guards)), cloud.surface(weights), known=True)
        edges.append(Edge(rule.source, rule.target, tuple(conditions)))
        events = cloud.events
        own = events.part((events.source == rule.source) & (events.target == rule.target))
        field = field.setting(dict(_resets(own, number)))
    return replace(field, edges=tuple(edges), period=float(on_ticks))


def _resets(events: Handovers, edge: int) -> Iterator[tuple[Weight, float]]:
    """Each state that jumps changes by a constant, and by a share of itself if the events vary."""
    for row in np.flatnonzero(events.jumps.any(axis=0)).tolist():
        before, errors = events.before[:, row], events.errors[:, row]
        varies = np.std(before) > 3 * np.median(errors) and len(before) > 2
        terms, weights = [(), (state(row),)][: 1 + varies], 1 / errors
        design, change = np.vander(before, len(terms), True), events.after[:, row] - before
        for _ in range(4):  # some events are a few bounces taken for one
            values = np.linalg.lstsq(design * weights[:, None], change * weights)[0]
            misses = np.abs(change - design @ values) / errors
            weights = 1 / errors / np.hypot(1, misses / (2 * np.median(misses) + 1e-9))
        yield from zip(
            (Weight(reset(edge, row), term) for term in terms), values.tolist(), strict=True
        )
