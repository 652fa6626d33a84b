"""From a problem to first guesses at an automaton: its modes' fields, its guards and its resets."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.modes.clouds import WAVE, Cloud
from pwcore.fitting.modes.clusters import MAX_MODES, cluster, first_field
from pwcore.fitting.modes.guards import Guards, Rule, find_guards
from pwcore.fitting.modes.handovers import Handovers
from pwcore.fitting.modes.integrals import Pieces
from pwcore.fitting.modes.stays import Stays, joined, labelled
from pwcore.fitting.modes.ticks import bracketed
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.planes import wider_axes
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import (
    Surface,
    distance,
    height,
    is_flat,
    pivot_of,
    plane,
    row_of,
)
from pwcore.model.field.terms import CLOCK, TIME, Edge, Term, Weight, guard, reset, state

_ROUNDS = 3  # of clustering the pieces, and dividing the record again
_MOSTLY = 0.7  # of the events, which guards must explain; and of a mode, to be at rest on a stop
_SETTLED = 1e6  # the trust in a piece, once it is a whole stay
_ALIKE = 0.3  # of a state's usual rate
_REUSE = 4  # events for each guard, or the guards merely list them
_NEAR = 0.02  # of the states' spread, beyond the noise


class Sketch(NamedTuple):
    """A first guess at an automaton."""

    problem: Problem  # with each sample's mode
    field: PolynomialField


def find_stays(problem: Problem, bare: PolynomialField) -> Stays | None:
    """None if the data show no events, or more modes than can be believed."""
    frequency = bare.waves.get(TIME, 0.0)
    return problem.remembered(("stays", frequency), lambda: _stays(problem, bare))


def _stays(problem: Problem, bare: PolynomialField) -> Stays | None:
    pieces = Pieces.of(problem, bare)
    for round_ in range(_ROUNDS):
        pieces = replace(pieces, labels=cluster(pieces))
        if round_ and pieces.labels.max() >= MAX_MODES:
            return None
        pieces = joined(pieces.redivided(first_field(pieces)))
    pieces = joined(replace(pieces, labels=cluster(pieces)))
    if pieces.labels.max() >= MAX_MODES or len(pieces.firsts) == len(problem.records.bounds):
        return None
    if not (stays := _fitted(pieces)):
        return None
    return _fitted(joined(stays.pieces.redivided(stays.fit.field)), stays.fit.field)


def with_fewest_modes(stays: Stays) -> Stays:
    """For when every spare mode would mislead. A rare mode that is real may be lost."""
    while (fewer := _merged(stays)) and _is_as_good(fewer, stays):
        stays = _fitted(joined(fewer.pieces.redivided(fewer.fit.field)), fewer.fit.field) or fewer
    return stays


def _merged(stays: Stays) -> Stays | None:
    """With the two modes as one whose fields differ least, if they differ little."""
    field, records, pieces = stays.fit.field, stays.pieces.problem.records, stays.pieces
    at = stays.samples[:: 1 + len(stays.samples) // 5000]
    own, points = pieces.labels[pieces.owner[at]], (records.t[at], stays.x[at], records.u[at])
    rates = np.array(
        [field.evaluate(field.variables(*points, mode=k)) for k in range(own.max() + 1)]
    )
    gaps = {
        (a, b): np.mean(((rates[a] - rates[b])[own == a] / pieces.rates) ** 2, axis=0).max()
        for a, b in permutations(np.unique(own).tolist(), 2)
    }
    if len(gaps) <= 2 or min(gaps.values()) > _ALIKE**2:
        return None
    gone, kept = min(gaps, key=gaps.__getitem__)
    return _fitted(
        joined(replace(pieces, labels=np.where(pieces.labels == gone, kept, pieces.labels)))
    )


def _is_as_good(fewer: Stays, stays: Stays) -> bool:
    """Their cores differ, so this goes by the noise that each leaves."""
    loss = 2 * np.log(fewer.fit.noise / stays.fit.noise) @ stays.fit.segments.counts.sum(axis=0)
    spared = (
        len(stays.fit.field.free) - len(fewer.fit.field.free) + len(stays.kept) - len(fewer.kept)
    )
    return bool(loss < max(spared, 1) * stays.fit.significance)


def _fitted(pieces: Pieces, field: PolynomialField | None = None) -> Stays | None:
    present, labels = np.unique(pieces.labels, return_inverse=True)
    if field is None or len(present) < field.modes:
        field = first_field(pieces := replace(pieces, labels=labels), _SETTLED)
    return Stays.of(pieces, field, np.zeros(len(labels), dtype=bool))


def sketches(stays: Stays, on_ticks: bool) -> Iterator[Sketch]:
    """With guards on the states and inputs; and with the time's phase, if that explains as much."""
    events = Handovers.of(stays, on_ticks)
    if not len(events.t):
        return
    cloud = Cloud.of(stays, events)
    weights, best = cloud.candidates(), 0
    phased = weights[:, [term in WAVE for term in cloud.terms]].any(axis=1)
    for offered in (weights[~phased], weights[phased]):
        if not len(offered) or (guards := find_guards(cloud, offered)).explained < best:
            continue
        best = guards.explained
        # Chatter and contact look like modes. Either they alone are left out, or all but one.
        bouncing = [rule.source for rule, _ in _impacts(guards)]
        others = np.setdiff1d(stays.pieces.labels, min(bouncing)) if bouncing else np.empty(0)
        resting = _resting(stays, guards)
        for modes in [others, resting] if len(resting) < len(others) else [others]:
            if len(modes) and (rest := _without(stays, modes)):
                yield from sketches(rest, on_ticks)
        if len(resting):
            return
        if best >= _MOSTLY * len(events.t) and len(guards.rules) <= 2 + best / _REUSE:
            yield Sketch(_problem(stays, guards, on_ticks), _field(stays, guards, on_ticks))


def slides(stays: Stays) -> Iterator[Surface]:
    """The surfaces, curved or on inputs, in each of which the whole of some mode lies."""
    field = stays.fit.field
    records = stays.pieces.problem.records
    noise = stays.pieces.noise.max()
    modes = np.repeat(stays.modes, np.diff(stays.cores)[:, 0])
    for mode, axes in product(np.unique(modes), wider_axes(field)):
        at = stays.samples[modes == mode]
        points = field.variables(records.t[at], stays.x[at], records.u[at])
        table = np.array([height({term: 1.0}, points) for term in axes])
        variances, normals = np.linalg.eigh(np.cov(table))
        if variances[0] < (3 * noise) ** 2 < variances[1] / 100:
            yield plane(np.append(normals[:, 0], -normals[:, 0] @ table.mean(axis=1)), axes)


def moments(stays: Stays) -> Iterator[Surface]:
    """The time of the sharpest event, if there are few, and each trajectory has one just then."""
    pieces, records = stays.pieces, stays.pieces.problem.records
    if 0 < len(rows := np.setdiff1d(pieces.firsts, records.bounds)) < _REUSE * len(records.bounds):
        slopes, t = pieces.slopes(pieces.x), pieces.t
        when = t[rows[np.linalg.norm(slopes[rows] - slopes[rows - 1], axis=1).argmax()]]
        passing = np.prod(t[records.bounds - [0, 1]] - when, axis=1) < 0
        if (np.abs(t[rows] - when) < pieces.problem.timescale / 4).sum() >= passing.sum():
            yield {(CLOCK,): 1 / t.std(), (): -when / t.std()}


def _impacts(guards: Guards) -> Iterator[tuple[Rule, Array]]:
    """The loops that leave the state at a flat stop, each with the heights (points,) above it."""
    cloud, events = guards.cloud, guards.cloud.events
    for rule in guards.rules:
        weights = guards.surfaces[rule.surface] / np.linalg.norm(guards.surfaces[rule.surface][1:])
        if rule.source == rule.target and len(rule.events) and is_flat(cloud.surface(weights)):
            normal = row_of(cloud.surface(weights), events.before.shape[1])[:-1]
            if np.median(np.abs((events.after - events.before)[rule.events] @ normal)) < 3 * _NEAR:
                yield rule, -rule.way * cloud.inside @ weights


def _resting(stays: Stays, guards: Guards) -> Array:
    """The modes that are nothing but chatter and contact: lower than any bounce that was seen."""
    cloud, resting = guards.cloud, set()
    for rule, heights in _impacts(guards):
        lowest = min(heights[cloud.stay == k + 1].max() for k in cloud.events.stay[rule.events])
        low = heights < max(lowest, _NEAR + 3 * stays.pieces.noise.max())
        shares = np.bincount(cloud.mode, low) / np.bincount(cloud.mode).clip(1)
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


def _problem(stays: Stays, guards: Guards, on_ticks: bool) -> Problem:
    """Without the values that would ruin a fit, and say nothing of the field.

    Such are those next to their state's jump, given the least error in time, and those beyond a
    stop, as where a camera sees a ball roll away.
    """
    problem = replace(labelled(stays.pieces), guess=stays.x)
    cloud = guards.cloud
    records, y = problem.records, problem.records.y.copy()
    if not on_ticks:
        columns = np.flatnonzero(cloud.events.jumps[:, : problem.measured].any(axis=0))
        borders = stays.pieces.firsts[1:]
        y[np.r_[borders - 1, borders][:, None], columns] = np.nan
        points = stays.fit.field.variables(records.t, stays.x, records.u)
        for rule, _ in _impacts(guards):
            depths = rule.way * distance(cloud.surface(guards.surfaces[rule.surface]), points)
            is_beyond = depths > _NEAR + 3 * stays.pieces.noise.max()
            y[is_beyond & (problem.modes == rule.source)] = np.nan
    return replace(problem, records=replace(records, y=y))


def _field(stays: Stays, guards: Guards, on_ticks: bool) -> PolynomialField:
    field, cloud, edges = stays.fit.field, guards.cloud, []
    labels = {k: label for label, k in enumerate(guards.surfaces)}
    for k, weights in guards.surfaces.items():
        if on_ticks:
            own = [rule for rule in guards.rules if rule.surface == k]
            ways = np.concatenate([np.full(len(rule.events), rule.way) for rule in own])
            weights = bracketed(cloud, weights, np.concatenate([r.events for r in own]), ways)
        surface = cloud.surface(
            weights / (stays.pieces.t.std() if weights[cloud.terms.index((CLOCK,))] else 1)
        )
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
        seen = events.part((events.source == rule.source) & (events.target == rule.target))
        field = field.setting(dict(_resets(seen, number, stays.pieces.problem)))
        if not on_ticks:
            for row in np.flatnonzero(seen.jumps.any(axis=0)).tolist():
                field = _to_a_level(field, number, row, labels[rule.surface])
    return replace(field, edges=tuple(edges), period=float(on_ticks))


def _to_a_level(field: PolynomialField, edge: int, row: int, label: int) -> PolynomialField:
    """Where the guard fixes a state, its reset reads better as a new value than as a change."""
    surface, own = field.guards[label], (state(row),)
    shift, slope = (Weight(reset(edge, row), term) for term in ((), own))
    if surface.keys() != {(), own}:
        return field
    level = field.free.get(shift, 0) - (1 + field.free.get(slope, 0)) * surface[()] / surface[own]
    field = field.keeping(lambda key: key != slope).setting({shift: level})
    return replace(field, fixed={**field.fixed, slope: -1.0})


def _resets(events: Handovers, edge: int, problem: Problem) -> Iterator[tuple[Weight, float]]:
    """Each state that jumps changes by a constant, and by a share of itself if the events vary."""
    for row in np.flatnonzero(events.jumps.any(axis=0)).tolist():
        before, errors = events.before[:, row], events.errors[:, row]
        varies = np.std(before) > 3 * np.median(errors) and len(before) > 2
        terms: list[Term] = [(), (state(row),)] if varies else [()]
        weights = 1 / errors
        if row in problem.velocity_of.values():  # a bounce keeps a share of the speed
            terms = [(state(row),)]
        design = np.transpose([before ** len(term) for term in terms])
        change = events.after[:, row] - before
        for _ in range(4):  # some events are a few bounces taken for one
            values = np.linalg.lstsq(design * weights[:, None], change * weights)[0]
            misses = np.abs(change - design @ values) / errors
            weights = 1 / errors / np.hypot(1, misses / (2 * np.median(misses) + 1e-9))
        yield from zip(
            (Weight(reset(edge, row), term) for term in terms), values.tolist(), strict=True
        )
