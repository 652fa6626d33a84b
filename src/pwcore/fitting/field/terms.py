"""The names of a field's variables, terms and parameters."""

from collections.abc import Iterable
from enum import StrEnum
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

TIME = -1  # in place of a state's number, as the argument of a wave


class Kind(StrEnum):
    """In reading order. The values are those in stored models."""

    STATE = "x"
    INPUT = "u"
    COS = "cos"  # a *wave* is the cosine and the sine of a multiple of one state, or of the time
    SIN = "sin"
    TANH = "tanh"  # a *gate*: a smooth step across a plane
    SIGN = "sign"  # of the distance from a switching plane


class Variable(NamedTuple):
    kind: Kind
    number: int  # the state or the input, the wave's argument, or the gate's or plane's label

    @property
    def is_wave(self) -> bool:
        return self.kind in (Kind.COS, Kind.SIN)

    @property
    def is_curve(self) -> bool:
        return self.is_wave or self.kind == Kind.TANH


Term = tuple[Variable, ...]  # a product, sorted; () is the constant


class Coefficient(NamedTuple):
    """Of a term, in the derivative of the state `row`."""

    row: int
    term: Term


class Weight(NamedTuple):
    """In the argument of a sign, a gate or a cosine. Axis d is the offset."""

    owner: Variable
    axis: int


Parameter = Coefficient | Weight


def state(number: int) -> Variable:
    return Variable(Kind.STATE, number)


def driver(number: int) -> Variable:
    return Variable(Kind.INPUT, number)


def cos(argument: int) -> Variable:
    return Variable(Kind.COS, argument)


def sin(argument: int) -> Variable:
    return Variable(Kind.SIN, argument)


def gate(label: int) -> Variable:
    return Variable(Kind.TANH, label)


def sign(label: int) -> Variable:
    return Variable(Kind.SIGN, label)


def frequency_of(argument: int) -> Weight:
    return Weight(cos(argument), argument)


def in_order(parameters: Iterable[Parameter]) -> list[Parameter]:
    """Sorted, so that no result depends on the order of a set."""
    return sorted(parameters, key=lambda each: (isinstance(each, Coefficient), each))


def times(term: Term, *variables: Variable) -> Term:
    return tuple(sorted((*term, *variables)))


def without(term: Term, variable: Variable) -> Term:
    index = term.index(variable)
    return term[:index] + term[index + 1 :]


@cache
def divisors(term: Term) -> frozenset[Term]:
    """Every term that divides this one, itself included."""
    return frozenset({term}.union(*(divisors(without(term, each)) for each in set(term))))


def monomials(dim: int, *degrees: int) -> list[Term]:
    """The products of states that have one of these degrees."""
    states = [state(i) for i in range(dim)]
    return [term for n in degrees for term in combinations_with_replacement(states, n)]
