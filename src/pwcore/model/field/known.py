"""What the user knows of a field: further terms, coefficients that are held, and terms ruled out.

A fit centres its variables, so its cube of a state adds to the user's linear term. To hold that
term, the fit's own linear coefficient is *tied* to the others, and makes up the difference.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import comb, prod
from typing import Any, Self

from pwcore.model.field.terms import (
    CLOCK,
    Coefficient,
    Kind,
    Parameter,
    Term,
    Variable,
    divisors,
    formula,
    in_every_mode,
    state,
    times,
    without,
)
from pwcore.model.field.trees import ON_ARRAYS, Tree, function

ANY = -1  # in place of a row: every equation that is unknown
Tie = dict[Parameter | None, float]  # the share of each free parameter; under None, the rest


@dataclass(frozen=True, eq=False)
class Known:
    """The keywords `terms`, `fixed` and `exclude`, as constraints on coefficients."""

    formulas: tuple[Tree, ...] = ()  # in the user's units
    # The centre and the spread of each state, input and formula, and of the time.
    scales: Mapping[Variable, tuple[float, float]] = field(default_factory=dict)
    offered: tuple[Coefficient, ...] = ()
    held: Mapping[Coefficient, float] = field(default_factory=dict)  # in the user's units
    banned: tuple[Coefficient, ...] = ()  # each with all its multiples

    def __bool__(self) -> bool:
        return bool(self.offered or self.held or self.banned)

    def in_rows(self, unknown: list[int], open_rows: list[int]) -> Self:
        """With each of those equations in place of ANY. A value given for one equation wins."""

        def spread(key: Coefficient, rows: list[int]) -> list[Coefficient]:
            return [key._replace(row=row) for row in rows] if key.row == ANY else [key]

        return replace(
            self,
            offered=tuple(each for key in self.offered for each in spread(key, unknown)),
            held={
                each: c for key, c in sorted(self.held.items()) for each in spread(key, open_rows)
            },
            banned=tuple(each for key in self.banned for each in spread(key, open_rows)),
        )

    @property
    def given(self) -> list[Coefficient]:
        """The terms that are held at a value other than zero."""
        return [key for key, value in self.held.items() if value]

    @cached_property
    def loosened(self) -> Self:
        """With the formulas alone."""
        return type(self)(self.formulas, self.scales)

    def allows(self, key: Parameter) -> bool:
        """Whether a parameter may be free."""
        if not isinstance(key, Coefficient):
            return True
        plain = in_every_mode(key).term
        banned = any(row == key.row and term in divisors(plain) for row, term in self.banned)
        unasked = any(v.kind == Kind.FORMULA and (key.row, (v,)) not in self.offered for v in plain)
        return not (banned or unasked or (key.row, plain) in self.held)

    def values(self, variables: Mapping[Variable, Any]) -> dict[Variable, Any]:
        """Of the formulas, from those of the states, the inputs and the time."""
        if not self.formulas:
            return {}
        own = {v: c + s * variables[v] for v, (c, s) in self.scales.items() if v in variables}
        return {
            formula(k): function(tree, ON_ARRAYS)(own) / self.scales[formula(k)][1]
            for k, tree in enumerate(self.formulas)
        }

    def unit(self, key: Coefficient) -> float:
        """A coefficient of 1, in the user's units."""
        sizes = [self.scales[v][1] for v in (CLOCK, *key.term) if v in self.scales]
        return self.scales[state(key.row)][1] / prod(sizes)

    def ties(self, field: Any) -> dict[Coefficient, Tie]:
        """What a `PolynomialField` needs, in each mode, for the held terms to be right."""
        parts, ties = [*_parts(field)], {}
        for key in sorted(self.held, key=lambda key: -len(key.term)):
            if any(v.kind == Kind.SIGN and v.number not in field.switches for v in key.term):
                continue
            own = [(other.term, tie) for other, tie in parts if other.row == key.row]
            sets = sorted({(v,) for term, _ in own for v in term if v.kind == Kind.MODE})
            for modes in ((), *sets):
                term, total = times(key.term, *modes), defaultdict[Any, float](float)
                if self.held[key] and not modes:
                    total[None] = self.held[key] / self.unit(key)
                for other, tie in own:
                    for name, weight in tie.items() if (share := self._share(other, term)) else ():
                        total[name] -= share * weight
                if total:
                    ties[Coefficient(key.row, term)] = dict(total)
                    parts.append((Coefficient(key.row, term), total))
        return ties

    def _share(self, whole: Term, part: Term) -> float:
        """The factor of a product of the user's variables, in one of the centred variables."""
        if part not in divisors(whole):
            return 0.0
        powers, share = Counter(whole), 1.0
        for variable, spare in (powers - Counter(part)).items():
            centre, spread = self.scales.get(variable, (0, 1))
            share *= comb(powers[variable], spare) * (-centre / spread) ** spare
        return share


NOTHING = Known()


def hinge_side(surface: Mapping[Term, float]) -> int:
    """The side of a kink that is away from the data's centre, where ``max(0, ±s)`` is not zero."""
    return 1 if surface.get((), 0) <= 0 else -1


def _parts(field: Any) -> Iterator[tuple[Coefficient, Tie]]:
    """A field's terms as they are printed, where ``|s|`` is ``2 max(0, s) - s``."""
    for key in field.coefficients:
        tie: Tie = {key: 1.0} if key in field.free else {}
        tie |= {None: field.fixed[key]} if key in field.fixed else {}
        yield key, tie
        for bend in (v for v in key.term if v.kind == Kind.ABS):
            for term, weight in (surface := field.switches[bend.number]).items():
                shares = {name: -hinge_side(surface) * weight * c for name, c in tie.items()}
                yield Coefficient(key.row, times(without(key.term, bend), *term)), shares
