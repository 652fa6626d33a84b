"""The names of a field's variables, terms and parameters."""

from collections.abc import Iterable
from enum import StrEnum
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

TIME = -1  # in place of a state's number, as the argument of a wave
MAX_DEGREE = 7
_ROWS = 100  # more than there can be states


class Kind(StrEnum):
    """In reading order. The values are those in stored models."""

    STATE = "x"
    INPUT = "u"
    RATE = "du"  # of an input, which then acts on a sensor directly
    TIME = "t"
    COS = "cos"  # a *wave* is the cosine and the sine of a multiple of one state, or of the time
    SIN = "sin"
    TANH = "tanh"  # a *gate*: a smooth step across a plane
    FORMULA = "f"  # that the user gave
    ABS = "abs"  # a *kink*: the size of a switch's argument
    SIGN = "sign"  # of a switch's argument
    MODE = "mode"  # 1 in a set of modes, and 0 in the others
    # These are no variables of the field, but have weights of their own.
    STICTION = "grip"  # by how much the size of a sign may pass 1 before a slide ends
    GUARD = "guard"
    RESET = "reset"  # what an edge adds to a state
    # Of written equations.
    WRITTEN = "written"  # a formula, as the argument of a switch, a guard or a reset
    PARAMETER = "parameter"
    RUN = "run"  # the number of the trajectory


class Variable(NamedTuple):
    """A factor of a term, or the owner of some weights."""

    kind: Kind
    number: int  # the state or the input, the wave's argument, a bit for each mode, or a label

    @property
    def is_wave(self) -> bool:
        return self.kind in (Kind.COS, Kind.SIN)

    @property
    def is_curve(self) -> bool:
        return self.is_wave or self.kind == Kind.TANH

    @property
    def is_step(self) -> bool:
        return self.kind in (Kind.SIGN, Kind.MODE)

    @property
    def is_surface(self) -> bool:
        return self.kind in (Kind.SIGN, Kind.GUARD)


Term = tuple[Variable, ...]  # a product, sorted; () is the constant


class Coefficient(NamedTuple):
    """Of a term, in the derivative of the state `row`."""

    row: int
    term: Term


class Weight(NamedTuple):
    """Of a term, in the argument of its owner. A term there is one variable, or two states."""

    owner: Variable
    term: Term


class Edge(NamedTuple):
    """A transition between modes, which is taken once each of its guards has the sign given."""

    source: int
    target: int
    conditions: tuple[tuple[int, int], ...]  # a guard's label, and -1 or +1


class Lag(NamedTuple):
    """The law of a hidden state that follows a measured one, or an input."""

    source: Variable
    time: float


Parameter = Coefficient | Weight
CLOCK = Variable(Kind.TIME, 0)


def state(number: int) -> Variable:
    return Variable(Kind.STATE, number)


def driver(number: int) -> Variable:
    return Variable(Kind.INPUT, number)


def rate_of(number: int) -> Variable:
    return Variable(Kind.RATE, number)


def cos(argument: int) -> Variable:
    return Variable(Kind.COS, argument)


def sin(argument: int) -> Variable:
    return Variable(Kind.SIN, argument)


def gate(label: int) -> Variable:
    return Variable(Kind.TANH, label)


def formula(number: int) -> Variable:
    return Variable(Kind.FORMULA, number)


def sign(label: int) -> Variable:
    return Variable(Kind.SIGN, label)


def kink(label: int) -> Variable:
    return Variable(Kind.ABS, label)


def guard(label: int) -> Variable:
    return Variable(Kind.GUARD, label)


def among(modes: Iterable[int]) -> Variable:
    return Variable(Kind.MODE, sum(1 << int(mode) for mode in set(modes)))


def members(modes: Variable) -> list[int]:
    return [mode for mode in range(modes.number.bit_length()) if modes.number >> mode & 1]


def in_every_mode(key: Coefficient) -> Coefficient:
    return key._replace(term=tuple(v for v in key.term if v.kind != Kind.MODE))


def reset(edge: int, row: int) -> Variable:
    return Variable(Kind.RESET, edge * _ROWS + row)


def edge_and_row(owner: Variable) -> tuple[int, int]:
    return divmod(owner.number, _ROWS)


def stiction_of(label: int) -> Weight:
    return Weight(Variable(Kind.STICTION, label), ())


def frequency_of(argument: int) -> Weight:
    return Weight(cos(argument), (CLOCK if argument == TIME else state(argument),))


def in_order(parameters: Iterable[Parameter]) -> list[Parameter]:
    """Sorted, so that no result depends on the order of a set."""
    return sorted(parameters, key=lambda each: (isinstance(each, Coefficient), each))


def times(term: Term, *variables: Variable) -> Term:
    return tuple(sorted((*term, *variables)))


def twin(term: Term) -> Term:
    """With a sine for each cosine, and a cosine for each sine."""
    other = {Kind.COS: Kind.SIN, Kind.SIN: Kind.COS}
    return times((), *(Variable(other.get(kind, kind), number) for kind, number in term))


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
