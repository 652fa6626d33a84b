"""The modes of written equations: each is one value of all their memory."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pwcore.model.field.trees import Tree, names_in, nodes, value_of
from pwcore.model.language.equations import Equations, Rule
from pwcore.model.language.tokens import LanguageError

MOST_MODES = 32


class Change(NamedTuple):
    """What a rule does in one mode."""

    rule: Rule
    source: int
    target: int
    conditions: list[Tree]  # on more than the memory; expanded, as are the resets
    resets: dict[str, Tree]


class Modes:
    """With one memory, a mode's number is its value, as far as that is not below zero."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.values: list[dict[str, int]] = [dict.fromkeys(equations.memory, 0)]
        if len(equations.memory) == 1:
            self.values = [{equations.memory[0]: k} for k in range(1 + self._highest_named())]
        self.changes: list[Change] = []
        for source, _ in enumerate(self.values):  # which grows as modes are reached
            for rule in equations.rules:
                self.changes += self._change(rule, source)
        if len(equations.memory) == 1:
            self._renumber()

    def __len__(self) -> int:
        return len(self.values)

    def where(self, name: str, value: int) -> list[int]:
        return [mode for mode, own in enumerate(self.values) if own[name] == value]

    def _change(self, rule: Rule, source: int) -> Iterator[Change]:
        equations, before = self.equations, self.values[source]
        conditions = [equations.expanded(each) for each in rule.conditions]
        on_memory = [each for each in conditions if names_in(each) <= before.keys()]
        if len(on_memory) == len(conditions):
            raise LanguageError(rule.token, "a rule needs a condition on a state, an input or t.")
        if not all(value_of(each, before) for each in on_memory):
            return
        trees = {name: equations.expanded(tree) for name, tree in rule.assignments.items()}
        after = {k: _whole(rule, trees[k], before) if k in trees else v for k, v in before.items()}
        if after not in self.values:
            if len(self.values) == MOST_MODES:
                raise LanguageError(
                    rule.token,
                    f"the memory takes over {MOST_MODES} values. To count, use a state: n' = 0",
                )
            self.values.append(after)
        resets = {name: tree for name, tree in trees.items() if name not in before}
        if resets or after != before:
            others = [each for each in conditions if not names_in(each) <= before.keys()]
            yield Change(rule, source, self.values.index(after), others, resets)

    def _highest_named(self) -> int:
        """A run may begin with a value that no rule gives."""
        equations, highest = self.equations, 1
        trees = [*equations.rates.values(), *(c for r in equations.rules for c in r.conditions)]
        for node in (node for tree in trees for node in nodes(equations.expanded(tree))):
            if node[0] == "==" and node[2][0] == "number" and node[2][1] < MOST_MODES:
                highest = max(highest, int(node[2][1]))
        return highest

    def _renumber(self) -> None:
        (name,), old = self.equations.memory, self.values
        self.values = sorted(old, key=lambda own: (own[name] < 0, abs(own[name])))
        new = [self.values.index(own) for own in old]
        self.changes = [
            c._replace(source=new[c.source], target=new[c.target]) for c in self.changes
        ]


def _whole(rule: Rule, tree: Tree, memory: Mapping[str, int]) -> int:
    value = value_of(tree, memory) if names_in(tree) <= memory.keys() else 0.5
    if not (abs(value) < 1e9 and value == int(value)):
        raise LanguageError(
            rule.token,
            "a memory can only be set to a whole number that follows from the memory. To hold any "
            "other value, use a state: held' = 0",
        )
    return int(value)
