"""The kinds of part in the dictionary. Each is one column of a regression, and a piece of a field.

To add a kind, write a subclass of `Part` and list it in `KINDS`.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import ClassVar, Self

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.propose.axes import Axis
from pwcore.model.field import surfaces
from pwcore.model.field.edits import with_switch
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import Surface
from pwcore.model.field.terms import Kind, Term, Weight, among, cos, gate, kink, sign, times
from pwcore.model.field.transitions import with_relay

_TURNS = 3
_ALIKE = 0.25  # of the spread
GENTLEST_STEP = 0.08  # of the spread: a band or a gate that is narrower is a step


@dataclass(frozen=True, eq=False)
class Part(ABC):
    """One nonsmooth part or smooth rival, at given places on an axis."""

    axis: Axis
    places: tuple[float, ...]

    is_unique: ClassVar[bool] = False  # a field can have only one
    is_curve: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def along(cls, axis: Axis) -> Iterator[Self]:
        """Those that are worth trying."""

    @abstractmethod
    def column(self) -> Array:
        """Its values (nodes,)."""

    @abstractmethod
    def added_to(self, field: PolynomialField) -> tuple[PolynomialField, list[Term]]:
        """The field with its surfaces, and the terms that an equation needs to have it."""

    @property
    def size(self) -> float:
        """How many numbers were sought to place it."""
        return sum(map(bool, self.places)) + self.axis.size

    @property
    def is_sound(self) -> bool:
        return list(self.places) == sorted(self.places)

    @classmethod
    def suits(cls, field: PolynomialField) -> bool:
        """Whether it can be added."""
        return True

    @property
    def family(self) -> Hashable:
        """Of each, only the best on the grid may be polished."""
        return type(self), self.axis.size

    @property
    def outline(self) -> Hashable:
        """The same for parts that differ little."""
        numbers = [*self.places, *self.axis.surface.values()]
        return type(self), (*self.axis.surface,), tuple(round(n / _ALIKE) for n in numbers)

    def nudged(self, share: float) -> Iterator[Self]:
        """With one place moved by a share of the grid's step, or with its axis turned."""
        for which, way in product(range(len(self.places)), (-share, share)):
            places = list(self.places)
            places[which] += way * self.grid_step
            moved = replace(self, places=tuple(places))
            if self.places[which] and moved.is_sound:  # a velocity's zero stays
                yield moved
        yield from (replace(self, axis=axis) for axis in self.axis.turned(share))

    @property
    def grid_step(self) -> float:
        return float(np.ptp(self.axis.places)) / len(self.axis.places)

    def _with_switches(self, field: PolynomialField) -> tuple[PolynomialField, list[int]]:
        """And their labels."""
        labels = []
        for place in self.places:
            offset: Surface = {(): -place} if place else {}
            field, label = with_switch(field, {**self.axis.surface, **offset})
            labels.append(label)
        return field, labels


class Step(Part):
    """A jump of the field, such as dry friction."""

    @classmethod
    def along(cls, axis: Axis) -> Iterator[Self]:
        return (cls(axis, (place,)) for place in [*axis.places, *axis.zeros])

    def column(self) -> Array:
        return np.sign(self.axis.values - self.places[0])

    def added_to(self, field: PolynomialField) -> tuple[PolynomialField, list[Term]]:
        field, (label,) = self._with_switches(field)
        return field, [(sign(label),)]


class Kink(Step):
    """A change of slope, such as a soft stop, a check valve or a one-way damper."""

    @classmethod
    def along(cls, axis: Axis) -> Iterator[Self]:
        return super().along(axis) if max(map(len, axis.surface)) == 1 else iter(())

    def column(self) -> Array:
        return np.abs(self.axis.values - self.places[0])

    def added_to(self, field: PolynomialField) -> tuple[PolynomialField, list[Term]]:
        field, labels = self._with_switches(field)
        return field, [(kink(label),) for label in labels]


class Band(Kink):
    """Another slope between two edges: a saturation, a dead zone, a gap or backlash."""

    @classmethod
    def along(cls, axis: Axis) -> Iterator[Self]:
        return (cls(axis, pair) for pair in combinations(axis.places, 2) if axis.is_plain)

    @property
    def is_sound(self) -> bool:
        return self.places[1] - self.places[0] > 2 * GENTLEST_STEP

    def column(self) -> Array:
        low, high = self.places
        return self.axis.values.clip(low, high)


class Relay(Part):
    """A push that turns on above one threshold, and off below another."""

    is_unique = True

    @classmethod
    def suits(cls, field: PolynomialField) -> bool:
        return field.modes == 1

    @classmethod
    def along(cls, axis: Axis) -> Iterator[Self]:
        pairs = combinations(axis.places[::2], 2)
        return (cls(axis, pair) for pair in pairs if axis.variable)

    @property
    def family(self) -> Hashable:
        """A threshold that is slightly off misses whole turns, so the grid ranks axes badly."""
        return type(self), self.axis.variable

    @property
    def is_sound(self) -> bool:
        """One that seldom turns is only a step in time, which could stand for any slow change."""
        turns = (np.diff(self.column()) != 0) & ~self.axis.firsts[1:]
        return self.places[0] <= self.places[1] and turns.sum() >= _TURNS

    def column(self) -> Array:
        return modes_of_relay(self.axis.values, self.axis.firsts, *self.places).astype(float)

    def added_to(self, field: PolynomialField) -> tuple[PolynomialField, list[Term]]:
        ((variable,),) = self.axis.surface
        low, high = self.places
        return with_relay(field, variable, low, high, self.upper), [(among([1]),)]

    @property
    def upper(self) -> int:
        """The mode that it has above its thresholds, so that mode 0 is the commoner."""
        low, high = self.places
        # Until a trajectory first leaves the band, its mode is not known, and counts for neither.
        is_down = modes_of_relay(-self.axis.values, self.axis.firsts, -high, -low)
        return int(self.column().sum() < is_down.sum())


@dataclass(frozen=True, eq=False)
class Product(Part):
    """A smooth rival of the others: a cube, a square, or a product with a later variable."""

    term: Term = ()

    @classmethod
    def along(cls, axis: Axis) -> Iterator[Self]:
        if own := axis.variable:
            plain = [each for each in axis.variables if each.kind in (Kind.STATE, Kind.INPUT)]
            terms = [(own,) * 3, *(times((own,), other) for other in plain if other >= own)]
            yield from (cls(axis, (), term) for term in terms)

    @property
    def outline(self) -> Hashable:
        return self.term

    def column(self) -> Array:
        return np.asarray(surfaces.product(self.term, self.axis.variables))

    def added_to(self, field: PolynomialField) -> tuple[PolynomialField, list[Term]]:
        return field, [self.term]


class Wave(Part):
    """A sinusoid of a state, as an angle gives. Its places are the frequency and the phase."""

    is_unique = is_sound = is_curve = True
    grid_step = 0.3

    @classmethod
    def along(cls, axis: Axis) -> Iterator[Self]:
        if axis.variable and axis.variable.kind == Kind.STATE and not axis.is_velocity:
            frequencies = np.geomspace(4, 20, 8) / np.ptp(axis.values)
            yield from (
                cls(axis, pair) for pair in product(frequencies, np.arange(1, 7) * np.pi / 6)
            )

    def column(self) -> Array:
        return np.sin(self.places[0] * self.axis.values + self.places[1])

    def added_to(self, field: PolynomialField) -> tuple[PolynomialField, list[Term]]:
        ((variable,),) = self.axis.surface
        return field.with_wave(variable.number, self.places[0]), [(cos(variable.number),)]


class Gate(Part):
    """A smooth step in a state. Its places are its middle and its width."""

    is_curve = True

    @classmethod
    def along(cls, axis: Axis) -> Iterator[Self]:
        if axis.variable and axis.variable.kind == Kind.STATE:
            middles = [*axis.places[1::2], *axis.zeros]
            yield from (cls(axis, pair) for pair in product(middles, (0.12, 0.3, 0.7)))

    @property
    def is_sound(self) -> bool:
        return self.places[1] > GENTLEST_STEP

    def column(self) -> Array:
        return np.tanh((self.axis.values - self.places[0]) / self.places[1])

    def added_to(self, field: PolynomialField) -> tuple[PolynomialField, list[Term]]:
        (term,), (middle, width) = self.axis.surface, self.places
        own = gate(max(field.gates, default=-1) + 1)
        weights = {Weight(own, term): 1 / width, Weight(own, ()): -middle / width}
        return field.setting(weights), [(own,)]


KINDS: list[type[Part]] = [Product, Wave, Gate, Step, Kink, Band, Relay]


def modes_of_relay(values: Array, firsts: Array, low: float, high: float) -> Array:
    """0 or 1 (samples,). A trajectory that begins between the thresholds is off until it leaves."""
    is_set = (values > high) | (values < low) | firsts
    latest = np.maximum.accumulate(np.where(is_set, np.arange(len(values)), 0))
    return (values[latest] > high).astype(int)
