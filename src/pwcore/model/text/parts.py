"""A model's nonsmooth parts in words, with their numbers and errors in the user's units."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from pwcore.common.wording import counted, listed
from pwcore.model.dynamics import Part
from pwcore.model.field.bands import Band, bands_of
from pwcore.model.field.edits import rows_of
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import pivot_of
from pwcore.model.field.terms import (
    Coefficient,
    Kind,
    Parameter,
    Variable,
    Weight,
    guard,
    kink,
    reset,
    sign,
    state,
    stiction_of,
)
from pwcore.model.signals.names import Names
from pwcore.model.text.equations import Estimates, term_name
from pwcore.model.text.estimates import Estimate, write_sum
from pwcore.model.text.printing import Printer

_ERRORS = 3  # standard errors, within which a number may be zero
_SLIGHT = 0.02  # of what it stands beside: a number that is as good as zero


@dataclass(frozen=True)
class Describer:
    """Names the switches, kinks and transitions of a field as an engineer would."""

    printer: Printer

    def parts(self) -> Iterator[Part]:
        field, bands = self.printer.field, bands_of(self.printer.field)
        yield from map(self.band, bands)
        for label in field.switches:
            if sign(label) in field.used:
                yield self.jump(label)
            if label in field.kinks and not any(label in band for band in bands):
                yield self.bend(label)
        if field.modes > 1:
            yield self.memory()
        seen = set()  # one impact has a loop in each mode
        for (number, edge), row in product(enumerate(field.edges), range(field.dim)):
            which = edge.conditions, row, None if edge.source == edge.target else number
            if reset(number, row) in field.arguments and which not in seen:
                seen.add(which)
                yield self.reset(number, row)

    def jump(self, label: int) -> Part:
        field = self.printer.field
        plain = self.printer.plain
        owner = sign(label)
        own = [key for key in field.coefficients if owner in key.term]
        varying = {variable for key in own for variable in key.term} - {owner}
        aside = f", and more or less with {self.factors(varying)}" if varying else ""
        axis = self.axis(owner)
        way = self.way(owner)
        numbers = {"place": self.place(owner)}
        if stiction_of(label) in field.values:
            numbers["breakaway"] = plain[stiction_of(label)]
            aside += f", which takes {numbers['breakaway'].bare} times that to break away"
        if axis and self.is_a_speed(axis) and _is_zero(numbers["place"], self.spread(owner)):
            force = plain.scaled(Coefficient(axis.number, (owner,)), -way)
            # Far from a state's zero, the constant part of a force that varies may have any sign.
            if field.values.get(Coefficient(axis.number, (owner,)), 0) * way < 0:
                size = f" of {force.bare}" if force.value > 0 else ""
                text = f"dry friction{size} in {self.rate(axis.number)}{aside}"
                return Part("friction", text, numbers | {"force": force})
        rows = sorted({key.row for key in own})
        jumps = {self.rate(row): plain.scaled(Coefficient(row, (owner,)), 2 * way) for row in rows}
        sizes = [f"{n} jumps by {c.bare}" if c.value else f"{n} jumps" for n, c in jumps.items()]
        return Part("switch", f"{listed(sizes)} where {self.level(owner)}{aside}", numbers | jumps)

    def bend(self, label: int) -> Part:
        field = self.printer.field
        plain = self.printer.plain
        owner = sign(label)
        own = [key for key in field.coefficients if kink(label) in key.term]
        rows = sorted({key.row for key in own})
        numbers = {"place": self.place(owner)}
        if any(len(key.term) > 1 for key in own):
            text = f"a kink in {listed([*map(self.rate, rows)])} where {self.level(owner)}"
            return Part("kink", text, numbers)
        # The side of its axis on which it acts; 0 if it is printed as acting on both.
        axis = self.axis(owner)
        side = plain.hinges.get(label, 0) * self.way(owner)
        keys = {self.rate(row): Coefficient(row, (kink(label),)) for row in rows}
        slopes = {name: plain.scaled(key, 1 if side else 2) for name, key in keys.items()}
        first = next(iter(slopes.values()))
        if self.velocity_along(axis) == rows[0] == rows[-1] and first.value * side < 0:
            stiffness = Estimate(abs(first.value), first.error)
            text = f"a soft stop beyond {self.level(owner)}, of stiffness {stiffness.bare}"
            return Part("stop", text, numbers | {"stiffness": stiffness})
        changes = [f"the slope of {name} changes by {each.bare}" for name, each in slopes.items()]
        return Part("kink", f"{listed(changes)} where {self.level(owner)}", numbers | slopes)

    def band(self, band: Band) -> Part:
        printer, owner = self.printer, sign(band.low)
        field, axis, row = printer.field, self.axis(owner), rows_of(printer.field, owner)[0]
        estimates = Estimates(field, printer.covariance, printer.units, 0, printer.epoch, [band])
        # In a difference of two states, the first has a weight of 1.
        terms = [
            term for term in estimates.terms_of(owner) if term and term in field.switches[band.low]
        ]
        unit = estimates.values[Weight(owner, terms[0])]
        name = write_sum(
            (self.factors({*t}), f"{estimates.values[Weight(owner, t)] / unit:.3g}") for t in terms
        )
        low, high = (Weight(sign(label), ()) for label in (band if unit > 0 else band[::-1]))
        inside = Coefficient(row, (kink(band.low),))
        outside = Coefficient(row, terms[0])
        first, last = (estimates.scaled(edge, -1 / unit) for edge in (low, high))
        slope = estimates.scaled(inside, unit)
        edges = f"{first.bare} and {last.bare}"
        middle = _combined(estimates, {low: 1 / unit, high: 1 / unit})
        if _is_zero(middle, last.value - first.value):
            edges = f"±{_combined(estimates, {low: 0.5 / unit, high: -0.5 / unit})}"
        numbers = {"low": first, "high": last, "slope": slope}

        if axis and _is_zero(estimates.scaled(outside, 1), slope.value):
            return Part("saturation", f"{name} saturates at {edges}", numbers)
        is_dead = _is_zero(_combined(estimates, {inside: 1, outside: 1}), slope.value)
        if axis and axis.kind == Kind.INPUT and is_dead:
            return Part("dead zone", f"{name} has a dead zone, with edges at {edges}", numbers)
        if {*terms} <= {(state(position),) for position in self.velocity_of} and slope.value > 0:
            kind, words = ("gap", "a gap") if axis else ("backlash", "backlash")
            text = f"{words} in {name}, with edges at {edges}, beyond which the stiffness is "
            text += f"greater by {slope.bare}"
            return Part(kind, text, numbers)
        text = f"the slope of {self.rate(row)} in {name} differs by {slope.bare} between {edges}"
        return Part("band", text, numbers)

    def memory(self) -> Part:
        field = self.printer.field
        turns = [edge for edge in field.edges if edge.source != edge.target]
        guards = [guard(label) for edge in turns for label, _ in edge.conditions]
        axes = {self.axis(owner) for owner in guards}
        if field.modes == len(turns) == len(guards) == 2 and len(axes) == 1 and None not in axes:
            low, high = sorted(map(self.place, guards))
            text = (
                f"a relay on {self.argument(guards[0])}, which turns at {low.bare} and {high.bare}"
            )
            return Part("relay", text, {"low": low, "high": high})
        count = counted(len(turns), "transition")
        return Part("modes", f"{field.modes} modes, with {count} between them", {})

    def reset(self, number: int, row: int) -> Part:
        plain, owner = self.printer.plain, reset(number, row)
        stop = guard(self.printer.field.edges[number].conditions[0][0])
        axis, numbers = self.axis(stop), {"place": self.place(stop)}
        restitution = plain.scaled(Weight(owner, (state(row),)), -1)
        if self.velocity_along(axis) == row and restitution.value > 0:
            text = f"an impact at {self.level(stop)}, with a restitution of {restitution.bare}"
            return Part("impact", text, numbers | {"restitution": restitution})
        name = self.printer.names.states[row]
        value = self.printer.argument(plain, owner)
        return Part("reset", f"{name} is reset to {value} where {self.level(stop)}", numbers)

    @cached_property
    def velocity_of(self) -> dict[int, int]:
        """For each state whose derivative is just another state, that other."""
        field, pairs = self.printer.field, {}
        for row in range(field.dim):
            terms = [key.term for key in field.coefficients if key.row == row and key.term]
            if len(terms) == len(terms[0] if terms else ()) == 1 and terms[0][0].kind == Kind.STATE:
                pairs[row] = terms[0][0].number
        return {row: other for row, other in pairs.items() if row != other}

    def velocity_along(self, axis: Variable | None) -> int | None:
        return self.velocity_of.get(axis.number) if axis and axis.kind == Kind.STATE else None

    def is_a_speed(self, axis: Variable) -> bool:
        """A position's velocity, or a column that was left uncentred because it rests at zero."""
        if axis.kind != Kind.STATE:
            return False
        return (
            axis.number in self.velocity_of.values()
            or not self.printer.units.states.centre[axis.number]
        )

    def axis(self, owner: Variable) -> Variable | None:
        """The one state or input on which a switch or a guard depends, if there is only one."""
        terms = [term for term, c in self.printer.field.arguments[owner].items() if term and c]
        is_single = len(terms) == len(terms[0]) == 1
        return terms[0][0] if is_single and terms[0][0].kind in (Kind.STATE, Kind.INPUT) else None

    def way(self, owner: Variable) -> int:
        pivot = pivot_of(self.printer.field.arguments[owner])
        return 1 if self.printer.plain.values[Weight(owner, pivot)] > 0 else -1

    def argument(self, owner: Variable) -> str:
        return self.printer.argument(self.printer.plain, owner, self.way(owner), constant=False)

    def place(self, owner: Variable) -> Estimate:
        return self.printer.plain.scaled(Weight(owner, ()), -self.way(owner))

    def level(self, owner: Variable) -> str:
        return f"{self.argument(owner)} = {self.place(owner).bare}"

    def spread(self, owner: Variable) -> float:
        return self.printer.spread_of(self.printer.plain, owner)

    def rate(self, row: int) -> str:
        return f"{self.printer.names.states[row]}'"

    def factors(self, variables: set[Variable]) -> str:
        names, labels = self.printer.names, [*self.printer.field.switches]
        return listed([term_name((each,), names, labels) for each in sorted(variables)])


def outline(field: PolynomialField, names: Names) -> str:
    """Its parts without their numbers, such as ``a switch in v and 2 kinks in u``."""
    counts: dict[tuple[str, str], int] = {}
    for label, surface in field.switches.items():
        used = sorted({v for term, weight in surface.items() if weight for v in term})
        axes = dict.fromkeys(names.time if v.is_wave else term_name((v,), names, []) for v in used)
        key = "kink" if label in field.kinks else "switch", ", ".join(axes)
        counts[key] = counts.get(key, 0) + 1
    words = [
        f"{f'a {kind}' if count == 1 else counted(count, kind)} in {axes}"
        for (kind, axes), count in counts.items()
    ]
    if field.modes > 1:
        pivots = sorted({v for each in field.guards.values() for v in pivot_of(each)})
        spelt = ", ".join(dict.fromkeys(term_name((v,), names, []) for v in pivots))
        words.append(f"{field.modes} modes that turn on {spelt or 'nothing'}")
    words += [f"a reset of {names.states[row]}" for row in field.jumping]
    words += ["a smooth step"] if field.gates else []
    return listed(words) + (" at samples" if field.period else "") or "no switch"


def _combined(estimates: Estimates, factors: dict[Parameter, float]) -> Estimate:
    values, covariance = estimates.jointly([*factors])
    weights = np.array([*factors.values()])
    return Estimate(float(weights @ values), max(float(weights @ covariance @ weights), 0) ** 0.5)


def _is_zero(number: Estimate, beside: float) -> bool:
    size = abs(number.value) / abs(beside)
    return size < _SLIGHT or (size < 10 * _SLIGHT and abs(number.value) < _ERRORS * number.error)
