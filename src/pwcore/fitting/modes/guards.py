"""The fewest guards that explain the events, and that hold nowhere earlier in a stay."""

from dataclasses import dataclass, field, replace
from functools import cache
from itertools import combinations

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.modes.clouds import WAVE, Cloud
from pwcore.model.field.terms import CLOCK

# In what one event gains: the price of a surface's first term and of each further one, of its
# use in one more mode, and of a stay that it would have ended early.
_FIRST, _FURTHER, _USE, _EARLY = 0.6, 1.2, 0.1, 1.5
_SHARE = 0.003  # of all that a surface gains, which each further term costs as well
_ANGLES = np.pi * np.arange(1, 24)[np.arange(1, 24) != 12] / 24


@dataclass
class Rule:
    """An edge in the making. Its events lie on its surface, and the provisos only qualify it."""

    source: int
    surface: int
    way: int
    events: Array
    provisos: list[Array] = field(default_factory=list)  # surfaces that must be positive
    target: int = -1


@dataclass
class Guards:
    """A set of guard surfaces, and the edges that use them."""

    cloud: Cloud
    surfaces: dict[int, Array]
    rules: list[Rule]

    @property
    def explained(self) -> int:
        return sum(len(rule.events) for rule in self.rules)

    def holds(self, rule: Rule, values: Array) -> bool:
        return all(values @ w > 0 for w in [rule.way * self.surfaces[rule.surface], *rule.provisos])


def find_guards(cloud: Cloud, weights: Array) -> Guards:
    """By greedy set cover, among candidate surfaces (n, terms)."""
    source, unit = cloud.events.source, float(np.median(cloud.worths))
    gains, speeds, errors = cloud.judged(weights)
    further = np.count_nonzero(weights[:, 1:], axis=1) - 1
    # The clock explains any one event, so it is the last resort.
    prices = unit * (_FIRST + _FURTHER * (further + (weights[:, cloud.terms.index((CLOCK,))] != 0)))
    gains *= 1 - _SHARE * further[:, None]
    exits = [(mode, way) for mode in np.unique(source).tolist() for way in (1, -1)]
    belongs = np.array([(source == mode) & (way * speeds > 0) & (gains > 0) for mode, way in exits])

    @cache
    def cost_of(k: int, exit_: int) -> tuple[float, list[Array]]:
        """What it costs that the guard holds within stays, and the proviso that may mend it."""
        (mode, way), own = exits[exit_], belongs[exit_, k]
        heights = way * cloud.inside @ weights[k]
        # A rollout may pass a stop where it has missed a small bounce, and the data do not.
        least = np.minimum(heights, way * cloud.smoothed @ weights[k])
        early = (cloud.mode == mode) & (least > 3 * np.median(errors[k, own]))
        cost = _EARLY * unit * len(np.unique(cloud.stay[early]))
        if not cost:
            return cost, []
        rising = np.flatnonzero(
            (cloud.mode[1:] == mode)
            & (heights[1:] > 0)
            & (heights[:-1] < 0)
            & (np.diff(cloud.stay) == 0)
        )
        share = (heights[rising] / (heights[rising] - heights[rising + 1]))[:, None]
        passed = (1 - share) * cloud.inside[rising] + share * cloud.inside[rising + 1]
        proviso = _between(cloud, cloud.values[own], np.r_[cloud.inside[early], passed])
        if proviso is not None and (price := unit * np.count_nonzero(proviso[1:])) < cost:
            return price, [proviso]
        return cost, []

    def cover(by_share: bool) -> tuple[float, Guards]:
        """Take next the surface that gains most: in all, or for each event that it explains."""
        found = Guards(cloud, {}, [])
        left = np.ones(len(source), bool)
        due = prices.copy()
        score = 0.0
        while True:
            sums = (belongs * (gains * left)).sum(axis=2) - _USE * unit
            stakes = (belongs * (cloud.worths * left)).sum(axis=2) if by_share else 0 * sums
            best, choice = 0.0, None
            for k in np.flatnonzero(sums.clip(0).sum(axis=0) - due > 0).tolist():
                hope = (
                    (sums[:, k] / (stakes[:, k] + 1e-9)).max()
                    if by_share
                    else sums[:, k].clip(0).sum()
                )
                if hope <= best:
                    continue
                nets = {
                    e: sums[e, k] - cost_of(k, e)[0]
                    for e in np.flatnonzero(sums[:, k] > 0).tolist()
                }
                used = [e for e, net in nets.items() if net > 0]
                total = sum(nets[e] for e in used) - due[k]
                if (merit := total / (stakes[used, k].sum() or 1)) > best:
                    best, choice = merit, (k, used, total)
            if choice is None:
                return score, found
            k, used, total = choice
            for e in used:
                own = np.flatnonzero(belongs[e, k] & left)
                found.rules.append(Rule(exits[e][0], k, exits[e][1], own, cost_of(k, e)[1]))
                left[own] = False
            own = np.concatenate([rule.events for rule in found.rules if rule.surface == k])
            found.surfaces[k] = cloud.through(weights[k], own)
            due[k] = 0
            score = score + total

    return _aimed(max(map(cover, (True, False)), key=lambda pair: pair[0])[1])


def _aimed(guards: Guards) -> Guards:
    """With each rule's target. An event may seem to skip a mode whose own guard held at once."""
    cloud, targets = guards.cloud, guards.cloud.events.target
    for rule in guards.rules:
        rule.target = int(np.bincount(targets[rule.events]).argmax())

    def reached(rule: Rule, mode: int) -> Array:
        ends = []
        for values in cloud.values[rule.events]:
            passed = [mode]
            while due := [
                other.target
                for other in guards.rules
                if other.source == passed[-1] and other.surface != rule.surface
                if other.target not in passed and guards.holds(other, values)
            ]:
                passed.append(due[0])
            ends.append(passed[-1])
        return np.array(ends)

    rules = []
    for rule in guards.rules:
        seen, values = targets[rule.events], cloud.values[rule.events]
        if len(set(seen)) > 1:
            options = {rule.target} if rule.target == rule.source else {*seen.tolist()}
            rule.target = max(sorted(options), key=lambda k: (reached(rule, k) == seen).sum())
            wrong = reached(rule, rule.target) != seen
            for other in np.unique(seen[wrong]).tolist():
                own = wrong & (seen == other)
                if (proviso := _between(cloud, values[own], values[seen != other])) is not None:
                    provisos = [*rule.provisos, proviso]
                    rules.append(
                        replace(rule, target=other, provisos=provisos, events=rule.events[:0])
                    )
        rules.append(rule)
    return replace(guards, rules=rules)


def _between(cloud: Cloud, positive: Array, negative: Array) -> Array | None:
    """The plane, in one variable or else in two, that parts two sets of points most widely."""
    linear = [k for k, t in enumerate(cloud.terms) if len(t) == 1 and t not in [*WAVE, (CLOCK,)]]
    axes = np.eye(len(cloud.terms))[linear]
    pairs = [
        np.outer(np.cos(_ANGLES), a) + np.outer(np.sin(_ANGLES), b)
        for a, b in combinations(axes, 2)
    ]
    for normals in (axes, *([np.concatenate(pairs)] if pairs else [])):
        normals = np.concatenate([normals, -normals])
        low = (negative @ normals.T).max(axis=0)
        high = (positive @ normals.T).min(axis=0)
        if (high - low)[best := (high - low).argmax()] > 3 * np.median(cloud.events.errors):
            return normals[best] - (low + high)[best] / 2 * np.eye(len(cloud.terms))[0]
    return None
