"""The errors of written parameters, and what the data leave open about them."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import null_space, qr

from pwcore.common.types import Array
from pwcore.common.wording import listed
from pwcore.fitting.check.uncertainty import covariance_of, within_brackets
from pwcore.fitting.refine.least_squares import eigenpairs, information_of
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.written.setting import Setting
from pwcore.model.field.trees import names_in, nodes
from pwcore.model.language.equations import Equations
from pwcore.model.language.lowering import Lowering
from pwcore.model.text.estimates import Estimate, write_sum

_FLAT = 1e-8  # of the information that a parameter would have alone
_NO_EFFECT = 1e-4  # the information, relative to its start: an error of 100 times that
_NOTHING = 1e-24  # likewise, for a parameter whose start of 0 tells nothing of its size
_INVOLVED = 0.01
_ON_A_BOUND = 1e-7


class Determined(NamedTuple):
    """In the user's units, for each slot."""

    fit: Fit  # with one parameter held in each direction that the data do not see
    is_held: Array  # (slots,)
    is_open: Array  # (slots,): true for all that such a direction moves
    directions: Array  # (slots, directions)

    @classmethod
    def of(cls, fit: Fit) -> Self:
        information = information_of(fit)
        assert fit.field.written
        is_sized = [key not in fit.field.written.unsized for key in fit.field.free]
        is_idle = information.diagonal() * np.maximum(fit.field.vector**2, 1) < np.where(
            is_sized, _NO_EFFECT, _NOTHING
        )
        sizes = np.where(is_idle, np.inf, np.sqrt(np.abs(information.diagonal())))
        values, axes = eigenpairs(information / sizes / sizes[:, None] + np.diag(is_idle))
        flat, is_held = axes[:, values < _FLAT], is_idle.copy()
        if flat.size:
            is_held[qr(flat.T, pivoting=True)[2][: flat.shape[1]]] = True
        free = dict(fit.field.free)
        held = {key: free.pop(key) for key, own in zip([*free], is_held, strict=True) if own}
        field = replace(fit.field, free=free, fixed={**fit.field.fixed, **held})
        is_open = is_idle | (np.linalg.norm(flat, axis=1) > _INVOLVED)
        return cls(replace(fit, field=field), is_held, is_open, flat / sizes[:, None])

    def covariance(self, added: Array, lowering: Lowering) -> Array:
        """`added` is what the errors of delays add, for the parameters that are not held."""
        whole = np.zeros((len(self.is_held),) * 2)
        free = np.flatnonzero(~self.is_held)
        if len(free):
            whole[np.ix_(free, free)] = within_brackets(self.fit, covariance_of(self.fit)) + added
        return whole * np.outer(lowering.scales, lowering.scales)

    def warnings(self, setting: Setting, values: Array, covariance: Array) -> Iterator[str]:
        lowering = setting.lowering
        names = [name if run is None else f"{name}[{run}]" for name, run in lowering.slots]
        is_tied = self.is_open & self.directions.any(axis=1)
        for k in np.flatnonzero(self.is_open & ~is_tied):
            yield (
                f"{names[k]} has no effect in these data, at the value {values[k]:.4g}, so it is "
                "not determined. Record motions in which it acts, or make it a constant."
            )
        if is_tied.any():
            divisors = _divisors(setting.equations)
            at = sorted(np.flatnonzero(is_tied), key=lambda k: lowering.slots[k].name in divisors)
            directions = (self.directions * lowering.scales[:, None])[at]
            own = [names[k] for k in at]
            yield _inseparable(own, values[at], covariance[np.ix_(at, at)], directions)
        for name, value, scale, slot in zip(
            names, values, lowering.scales, lowering.slots, strict=True
        ):
            bounds = setting.equations.parameters[slot.name]
            for side, bound in (("lower", bounds.low), ("upper", bounds.high)):
                if abs(value - bound) <= _ON_A_BOUND * scale:
                    yield (
                        f"{name} ended on its {side} bound, {bound:g}. The data ask for a value "
                        "beyond it, and the errors do not allow for that."
                    )


def _inseparable(names: list[str], values: Array, covariance: Array, directions: Array) -> str:
    """Products of powers are tried first, and then sums."""
    found = []
    if values.all() and (powers := _whole_invariants(directions / values[:, None])) is not None:
        for own in powers:
            value = float(np.prod(np.abs(values) ** own) * np.prod(np.sign(values)[own % 2 == 1]))
            found.append((_product(names, own), value, value * own / values))
    elif (weights := _whole_invariants(directions)) is not None:
        for own in weights:
            terms = ((name, f"{weight:g}") for name, weight in zip(names, own, strict=True))
            found.append((write_sum(terms), float(own @ values), own))
    opening = f"The data cannot separate {listed(names)}"
    advice = "Make one of them a constant, or record motions that tell them apart."
    if not found:
        return f"{opening}: only combinations are determined. {advice}"
    numbers = [
        f"{text} = {Estimate(value, max(slopes @ covariance @ slopes, 0) ** 0.5).bare}"
        for text, value, slopes in found
    ]
    which = ", ".join(text for text, *_ in found) + (" is" if len(found) == 1 else " are")
    return f"{opening}: only {which} determined ({'; '.join(numbers)}). {advice}"


def _whole_invariants(directions: Array) -> Array | None:
    """Rows (invariants, n) of simple fractions, each normal to all the directions (n, k).

    They are in reduced echelon form, so the last names are those that several rows share.
    """
    rows = null_space(directions.T / np.abs(directions).max(axis=0)[:, None], 1e-6).T
    done = 0
    for column in range(rows.shape[1]):
        if done < len(rows) and np.abs(rows[done:, column]).max() > _INVOLVED:
            pivot = done + int(np.abs(rows[done:, column]).argmax())
            own = rows[pivot] / rows[pivot, column]
            rows[pivot] = rows[done]
            rows -= np.outer(rows[:, column], own)
            rows[done], done = own, done + 1
    simple = np.vectorize(lambda x: float(Fraction(x).limit_denominator(2)), otypes=[float])(rows)
    return (
        simple
        if np.allclose(rows, simple, atol=2e-3) and np.abs(simple).max(initial=0) < 5
        else None
    )


def _product(names: list[str], powers: Array) -> str:
    above, below = (
        [
            name + (f"^{abs(p):g}" if abs(p) != 1 else "")
            for name, p in zip(names, powers.tolist(), strict=True)
            if way * p > 0
        ]
        for way in (1, -1)
    )
    divisor = f"({'*'.join(below)})" if below[1:] else "".join(below)
    return "*".join(above) + (f"/{divisor}" if below else "")


def _divisors(equations: Equations) -> set[str]:
    """The names that some derivative is divided by."""
    quotients = [
        node for rate in equations.rates.values() for node in nodes(rate) if node[0] == "/"
    ]
    return {name for node in quotients for name in names_in(node[2])}
