"""The period with which the time acts on equations."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import lru_cache

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.model.field.trees import Tree, is_leaf, names_in, value_of
from pwcore.model.language.equations import Equations
from pwcore.model.language.probes import probes
from pwcore.model.language.rules import height_of

_HIGHEST_HARMONIC = 32


def forcing_period(equations: Equations, values: Mapping[str, float]) -> float:
    """For values of the parameters and the inputs. 0 if the time then has no effect."""
    trees, angles, points = _timed_parts(equations)
    time, points = equations.time, {**points, **values}
    if all(_is_same(tree, points, points | {time: 0.0}) for tree in trees):
        return 0.0
    frequencies = []
    for angle in angles:
        first, second = (value_of(angle, points | {time: t}) for t in (0.0, 1.0))
        frequencies.append(abs(float(np.ravel(second - first)[0])))
    if lowest := min(filter(None, frequencies), default=0):
        ratios = [
            Fraction(each / lowest).limit_denominator(_HIGHEST_HARMONIC) for each in frequencies
        ]
        period = 2 * math.pi / lowest * math.lcm(*(ratio.denominator for ratio in ratios))
        # With angles of 2 pi, a formula such as sin(t)^2 would repeat sooner. That does no harm.
        if all(_is_same(tree, points, points | {time: points[time] + period}) for tree in trees):
            return period
    raise PwcoreError(
        f"The equations depend on {time}, but not with one period. Orbits need sines and cosines "
        "whose frequencies are multiples of one; write a sawtooth as a state that is reset."
    )


@lru_cache(maxsize=8)
def _timed_parts(equations: Equations) -> tuple[list[Tree], list[Tree], dict]:
    """The formulas that have the time, the angles in those, and points at which to try them."""
    trees = [*equations.rates.values()]
    for rule in equations.rules:
        trees += map(
            equations.expanded, [*map(height_of, rule.conditions), *rule.assignments.values()]
        )
    trees = [tree for tree in trees if equations.time in names_in(tree)]
    return trees, [a for tree in trees for a in _angles(tree, equations.time)], probes(equations)


def _angles(tree: Tree, time: str) -> Iterator[Tree]:
    if is_leaf(tree) or time not in names_in(tree):
        return
    inner = [angle for operand in tree[1:] for angle in _angles(operand, time)]
    yield from [tree[1]] if tree[0] in ("sin", "cos", "tan") and not inner else inner


def _is_same(tree: Tree, points: Mapping, others: Mapping) -> bool:
    one, other = (np.nan_to_num(value_of(tree, each)) for each in (points, others))
    return bool(np.all(np.abs(one - other) <= 1e-7 * (np.abs(one) + np.median(np.abs(one)))))
