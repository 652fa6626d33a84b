"""From a field's formulas to the tape that the kernel follows, with all their derivatives."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pwcore.common.types import Array
from pwcore.model.field.graph import ZERO, Graph, Node
from pwcore.model.field.terms import CLOCK, Kind, Variable, driver, rate_of, state
from pwcore.model.field.written import RUN
from pwcore.model.kernel import tapes

_Slope = tuple[int, int, Node]  # a row, a parameter's column, and the derivative


class Tape(NamedTuple):
    """The tables have the names that they have in a `Program`."""

    parameters: list[Variable]
    constants: list[float]  # which follow the parameters among the numbers
    registers: int
    tables: dict[str, Array]


def blank_tape(dim: int, variables: int, arguments: int, first_register: int) -> Tape:
    """For a field with no formulas. A search lays out thousands of those."""
    zero = first_register + tapes.ZERO
    tables = {
        "tape": np.zeros(0, dtype=np.int64),
        "routine_starts": np.zeros(3, dtype=np.int64),
        "row_values": np.full(dim, zero),
        "row_slopes": np.full(variables * dim, zero),
        "outputs": np.full(arguments * (2 + 2 * dim), zero),
    }
    return Tape([], [], tapes.RATES + dim, tables)


class Recorder:
    """Lays formulas and their derivatives out as routines on a tape."""

    def __init__(
        self,
        graph: Graph,
        dim: int,
        inputs: int,
        places: Mapping[Variable, int],
        first_register: int,
        columns: Mapping[Variable, int],
    ) -> None:
        """`places` are the variables' among the values. `columns` are the free parameters'."""
        self.graph, self.inputs, self.columns = graph, inputs, columns
        self.places, self.first_register = places, first_register
        self.states = [state(i) for i in range(dim)]
        self.rates = [graph.name(("rate", i)) for i in range(dim)]
        self.routines: list[tuple[list[Node], list[_Slope], list[Node]]] = []

    def record(self, rows: Sequence[Node], arguments: Sequence[Node]) -> Tape:
        graph = self.graph
        varied = [v for v in self.places if v.kind in (Kind.STATE, Kind.SIGN)]
        slopes = {v: [graph.slope(row, v) for row in rows] for v in varied}
        field = [*rows, *(node for v in varied if v.kind == Kind.SIGN for node in slopes[v])]
        self._add(field)
        self._add([node for v in self.states for node in slopes[v]], rows, after=field)
        outputs = [self._argument(node) for node in arguments]

        wanted = [n for own, slopes, _ in self.routines for n in (*own, *(s[2] for s in slopes))]
        needed = graph.needed_for([ZERO, *wanted])
        parameters, constants, at = self._placed(needed)
        steady = {node for node in needed if all(map(_is_steady, graph.names[node]))}
        tape, starts = self._steps(sorted(steady), at), [0]
        starts += [len(tape)] * 2
        for own, entries, after in self.routines:
            done = steady.union(graph.needed_for(after))
            roots = [*own, *(node for *_, node in entries)]
            tape += self._steps([n for n in graph.needed_for(roots) if n not in done], at)
            starts.append(len(tape))
            tape += [(row, column, at[node], 0) for row, column, node in entries]
            starts.append(len(tape))

        row_slopes = np.full((1 + max(self.places.values()), len(rows)), at[ZERO])
        for variable, own in slopes.items():
            row_slopes[self.places[variable]] = [at[node] for node in own]
        tables = {
            "tape": tape,
            "routine_starts": starts,
            "row_values": [at[row] for row in rows],
            "row_slopes": row_slopes,
            "outputs": [[at[node] for node in own] for own in outputs],
        }
        flat = {name: np.array(each, dtype=np.int64).ravel() for name, each in tables.items()}
        registers = tapes.RATES + len(rows) + len(needed)
        return Tape(parameters, constants, registers, flat)

    def _argument(self, node: Node) -> list[Node]:
        """Add its three routines. Returns what `outputs_of` places."""
        graph = self.graph
        gradient = [graph.slope(node, v) for v in self.states]
        driven = (
            graph.product(graph.slope(node, driver(k)), graph.name(rate_of(k)))
            for k in range(self.inputs)
        )
        drift = graph.total([graph.slope(node, CLOCK), *driven])
        speed = graph.total([*map(graph.product, gradient, self.rates), drift])
        level = [node, *gradient, drift]
        bends = [graph.slope(speed, v) for v in self.states]
        self._add(level)
        self._add([], [node], after=level)
        self._add(bends, [speed], after=level)
        return [*level, *bends]

    def _add(
        self, own: list[Node], varied: Sequence[Node] = (), after: Iterable[Node] = ()
    ) -> None:
        """A routine for some nodes, and for the derivatives of others in the parameters."""
        slopes = [
            (row, column, self.graph.slope(node, key))
            for row, node in enumerate(varied)
            for key, column in self.columns.items()
        ]
        self.routines.append((own, [each for each in slopes if each[2] != ZERO], list(after)))

    def _placed(self, needed: list[Node]) -> tuple[list[Variable], list[float], dict[Node, int]]:
        """The parameters, the constants, and each node's place among the values."""
        entries, first = self.graph.entries, self.first_register
        known = {**self.places, RUN: first + tapes.RUN}
        at = {n: known[entries[n].content] for n in needed if entries[n].content in known}
        at |= {node: first + tapes.RATES + i for i, node in enumerate(self.rates)}
        at[ZERO] = first + tapes.ZERO
        rest = [node for node in needed if node not in at]
        named, numbers = (
            [n for n in rest if entries[n].operation == k] for k in ("name", "number")
        )
        order = [*named, *numbers, *(node for node in rest if entries[node].operands)]
        at |= {node: first + tapes.RATES + len(self.rates) + k for k, node in enumerate(order)}
        return [entries[n].content for n in named], [entries[n].content for n in numbers], at

    def _steps(self, nodes: list[Node], at: Mapping[Node, int]) -> list[tuple[int, ...]]:
        return [
            (tapes.OPERATIONS.index(operation), at[node], at[operands[0]], at[operands[-1]])
            for node in nodes
            for operation, operands, _ in [self.graph.entries[node]]
            if operands
        ]


def _is_steady(key: object) -> bool:
    return isinstance(key, Variable) and key.kind in (Kind.PARAMETER, Kind.RUN)
