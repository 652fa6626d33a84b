"""Which parameters the data support.

A term is admitted only with all its divisors, and a cosine with its sine. Such a family is the same
wherever the states and the clock have their zero.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from pwcore.likelihood.field import Key, PolynomialField, Term, divisors, times
from pwcore.likelihood.refine import Linearised, inverse, refine
from pwcore.likelihood.segments import Fit, complexity
from pwcore.problem import Problem
from pwcore.types import Array

MAX_DEGREE = 7
_CANDIDATES = 60, 320  # tried at once: the fewer, the more samples there are
_CANDIDATE_SAMPLES = 4e7
_TWIN = {"cos": "sin", "sin": "cos"}


def select(fit: Fit, rounds: int) -> Fit:
    """Add and drop parameters by their predicted worth, and keep what a real refit confirms."""
    limit = int(np.clip(_CANDIDATE_SAMPLES / fit.segments.sizes.sum(), *_CANDIDATES))
    for _ in range(rounds):
        wide = fit.field.with_keys(_candidates(fit.field, fit.segments.problem, limit))
        information, score = Linearised.of(fit, wide).reduced()
        tried = {frozenset(fit.field.free)}
        # First all that is significant, which may make the model exact. Then ever more cautiously:
        # what pays its price, one addition, and terms or planes dropped alone.
        for price, additions, droppable in (
            (fit.significance, 8, "term plane gate"),
            (fit.price, 8, "term plane gate"),
            (fit.price, 1, "term"),
            (fit.price, 0, "term"),
            (fit.price, 0, "plane gate"),
        ):
            search = _Stepwise(fit, wide, information, score, price)
            search.add(additions)
            search.drop(droppable.split())
            field = search.field()
            if frozenset(field.free) in tried:
                continue
            if price == fit.price:
                tried.add(frozenset(field.free))
            # The predicted values can overshoot; then the old values are the safer start.
            old = np.array([fit.field.free.get(key, 0.0) for key in field.free])
            options = [fit.with_field(f) for f in (field, field.with_vector(old))]
            trial = refine(min(options, key=lambda option: option.deviance), 8)
            modest = price == fit.price or trial.complexity <= fit.complexity + 1
            if trial.beats(fit) and (modest or not trial.imperfection):
                fit = trial
                break
        else:
            break
    return fit


def family(key: Key, problem: Problem) -> set[Key]:
    """A parameter, with all that must be free if it is."""
    kind, owner, detail = key
    if kind == "term":
        return {(kind, owner, term) for twin in _twins(detail) for term in divisors(twin)}
    if kind in ("plane", "gate") and detail not in problem.velocity_of.values():
        return {
            key,
            (kind, owner, problem.dim),
        }  # a plane in velocities alone may pass through zero
    return {key}


def _twins(term: Term) -> set[Term]:
    return {term, tuple(sorted((_TWIN.get(kind, kind), index) for kind, index in term))}


def _candidates(field: PolynomialField, problem: Problem, limit: int) -> list[Key]:
    """The simplest parameters that are not yet free: cubics, their jumps, and one step further."""
    states = [("x", i) for i in range(field.dim)]
    others = [("u", i) for i in range(field.inputs)] + [("cos", a) for a in field.waves]
    others += [("tanh", label) for label in field.gates]
    signs = [("sign", label) for label in field.planes]
    smooth = [term for n in range(4) for term in combinations_with_replacement(states, n)]
    smooth += [(name,) for name in others]
    common = {*smooth, *(times(term, sign) for term in smooth if len(term) < 3 for sign in signs)}

    ranked = []
    for row in problem.rows:
        present = {term for r, term, _ in field.coefficients if r == row}
        grown = {times(term, name) for term in present for name in (*states, *others, *signs)}
        grown |= {
            times(term, state, state) for term in present for state in states if state in term
        }
        for term in filter(_is_allowed, common | grown):
            if missing := family(("term", row, term), problem) - field.free.keys():
                ranked.append((len(missing) + len(term), term, row, missing))

    keys: set[Key] = set()
    for *_, missing in sorted(ranked, key=lambda entry: entry[:3]):
        if len(keys) < limit:
            keys |= missing
    for position, velocity in problem.velocity_of.items():
        if velocity < problem.measured:  # its sensor may have another unit, or an offset
            keys |= family(("term", position, (("x", velocity),)), problem)
    keys |= {
        ("plane", k, j) for k in field.planes for j in range(field.dim + 1)
    } - field.fixed.keys()
    return sorted(keys)


def _is_allowed(term: Term) -> bool:
    signs = [name for name in term if name[0] == "sign"]
    curves = [name for name in term if name[0] in ("cos", "sin", "tanh")]
    own_wave = any(("x", index) in term for kind, index in curves if kind in _TWIN)
    simple = len(signs) == len(set(signs)) and len(curves) < 2 and not own_wave
    return simple and len(term) - len(signs) <= MAX_DEGREE


class _Stepwise:
    """Stepwise selection on the likelihood's quadratic model around a fit."""

    def __init__(
        self, fit: Fit, wide: PolynomialField, information: Array, score: Array, price: float
    ) -> None:
        self.wide, self.information, self.score = wide, information, score
        self.problem, self.price = fit.segments.problem, price
        self.index = {key: index for index, key in enumerate(wide.free)}
        self.families = {key: family(key, self.problem) for key in wide.values}
        self.active = set(fit.field.free)
        # A plane or a gate keeps the largest part of its normal, and what that part needs.
        pivots = [key for key in wide.fixed if key[0] == "plane"]
        pivots += [("gate", k, int(np.abs(row[:-1]).argmax())) for k, row in wide.gates.items()]
        self.needed = set().union(*(self.families[key] for key in pivots))

    def add(self, limit: int) -> None:
        floor = 0.0
        for _ in range(limit):
            inside, covariance, change = self._solve()
            score = self.score - self.information @ change
            cross = self.information[:, inside]
            left = self.information - cross @ covariance @ cross.T
            left += np.diag(1e-11 * np.diag(self.information) + 1e-12)
            best: tuple[float, set[Key]] = floor, set()
            for key in self.index:
                group = (self.families[key] & self.index.keys()) - self.active
                if key in group:
                    at = self._places(group)
                    gain = score[at] @ np.linalg.solve(left[np.ix_(at, at)], score[at])
                    # The root keeps a large family from winning on the strength of one member.
                    worth = (gain - self._price(group)) / len(group) ** 0.5
                    if worth > best[0]:
                        best = worth, group
            if not best[1]:
                return
            self.active |= best[1]
            floor = max(floor, 0.003 * best[0])  # gains far below the first are within its error

    def drop(self, kinds: list[str]) -> None:
        while True:
            inside, covariance, change = self._solve()
            values = (self.wide.vector + change)[inside]
            best: tuple[float, set[Key]] = 0.0, set()
            for key in sorted(key for key in self.active if key[0] in kinds):
                if key in self.needed:
                    continue
                group = {other for other in self.active if key in self.families[other]}
                at = np.searchsorted(inside, self._places(group))
                loss = values[at] @ inverse(covariance[np.ix_(at, at)]) @ values[at]
                if (saving := (self._price(group) - loss) / len(group)) > best[0]:
                    best = saving, group
            if not best[1]:
                return
            self.active -= best[1]

    def field(self) -> PolynomialField:
        values = self.wide.vector + self._solve()[2]
        free = {key: float(values[i]) for key, i in self.index.items() if key in self.active}
        return replace(self.wide, free=free).tidied()

    def _price(self, group: set[Key]) -> float:
        return self.price * complexity(group, self.problem)

    def _places(self, keys: Iterable[Key]) -> Array:
        return np.array(sorted(self.index[key] for key in keys), dtype=int)

    def _solve(self) -> tuple[Array, Array, Array]:
        """The active places, their covariance, and the best change with all the others at zero."""
        inside, change = self._places(self.active), -self.wide.vector
        change[inside] = 0
        covariance = inverse(self.information[np.ix_(inside, inside)])
        change[inside] = covariance @ (self.score - self.information @ change)[inside]
        return inside, covariance, change
