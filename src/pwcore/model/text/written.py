"""Written equations as they are shown: as plain lines, as LaTeX, and part by part in words."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from pwcore.model.dynamics import Part
from pwcore.model.field.trees import Tree, names_in, nodes
from pwcore.model.language.equations import Equations, Rate
from pwcore.model.language.memory import Modes
from pwcore.model.language.spelling import ATOM, POWER, PRODUCT, SIGNED, Plain, Spelt
from pwcore.model.language.switches import Switches
from pwcore.model.text import latex
from pwcore.model.text.estimates import Estimate

Estimated = Mapping[str, Estimate | list[Estimate]]


class Shown(Plain):
    """The spelling of `equations()`."""

    def words(self, text: str) -> str:
        return text

    def estimate(self, estimate: Estimate) -> str:
        return estimate.bare


class Latex(Shown):
    """The spelling of `latex()`."""

    def name(self, key: Any) -> str:
        if isinstance(key, Rate):
            return f"{latex.name(key.name)}'"
        return r"\pi" if key == "pi" else latex.name(key)

    def number(self, value: float) -> str:
        return _with_powers_of_ten(super().number(value))

    def words(self, text: str) -> str:
        return rf"\text{{{text}}}"

    def estimate(self, estimate: Estimate) -> str:
        return _with_powers_of_ten(estimate.bare).replace("±", r"\pm").replace("∞", r"\infty")

    def bracketed(self, text: str) -> str:
        return rf"\left({text}\right)"

    def product(self, kind: str, a: Tree, b: Tree) -> Spelt:
        if kind == "/":
            return rf"\frac{{{self.text(a)}}}{{{self.text(b)}}}", SIGNED
        second = self.text(b, POWER if b[0] != "/" else SIGNED)
        between = r" \cdot " if second[0].isdigit() else r"\,"
        return f"{self.text(a, PRODUCT)}{between}{second}", PRODUCT

    def power(self, a: Tree, b: Tree) -> Spelt:
        return f"{{{self.text(a, ATOM)}}}^{{{self.text(b)}}}", POWER

    def relation(self, kind: str) -> str:
        return {">=": r"\geq", "<=": r"\leq", "==": "="}.get(kind, kind)

    def call(self, function: str, *operands: Tree) -> Spelt:
        if function == "sqrt":
            return rf"\sqrt{{{self.text(operands[0])}}}", ATOM
        if function == "abs":
            return rf"\left|{self.text(operands[0])}\right|", ATOM
        return super().call(rf"\operatorname{{{function}}}", *operands)


def _with_powers_of_ten(text: str) -> str:
    return re.sub(r"e([-+]\d+)", lambda power: rf" \times 10^{{{int(power[1])}}}", text)


def lines(equations: Equations, parameters: Estimated, spelling: Shown) -> Iterator[str]:
    """The derivatives, the rules, the sensors, the named formulas, and the parameters."""
    name, text, words = spelling.name, spelling.text, spelling.words
    for rate in map(Rate, equations.states):
        yield f"{name(rate)} = {text(equations.definitions[rate])}"
    for rule in equations.rules:
        effects = [f"{name(key)} := {text(tree)}" for key, tree in rule.assignments.items()]
        conditions = words(" and ").join(map(text, rule.conditions))
        yield words("when ") + conditions + words(": ") + words(", ").join(effects)
    if equations.period:
        yield words("The rules are checked every ") + spelling.number(equations.period)
    for key, tree in equations.readings.items():
        yield f"{words('read ')}{name(key)} = {text(tree)}"
    named = [key for key in equations.places if key in equations.definitions]
    yield from (
        f"{name(k)} = {text(equations.definitions[k])}" for k in named if isinstance(k, str)
    )
    modes = Modes(equations).values
    # With one memory that counts from 0, a mode's number is its value.
    if equations.memory and [*modes[-1].values()] != [len(modes) - 1]:
        for mode, values in enumerate(modes):
            own = words(", ").join(f"{name(key)} = {value}" for key, value in values.items())
            yield words(f"In mode {mode}, ") + own
    for key, found in parameters.items():
        if isinstance(found, list):
            each = words(", ").join(map(spelling.estimate, found))
            yield f"{name(key)} = {each}{words(', run by run')}"
        else:
            yield f"{name(key)} = {spelling.estimate(found)}"


def typeset(equations: Equations, parameters: Estimated) -> str:
    rows = [f"& {line}" for line in lines(equations, parameters, Latex())]
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def parts_of(equations: Equations, parameters: Estimated) -> Iterator[Part]:
    """Each has the numbers of the parameters that place it."""
    text = Plain().text

    def part(kind: str, words: str, *trees: Tree) -> Part:
        used = set[Any]().union(*map(equations.names_in, trees))
        numbers = {k: v for k, v in parameters.items() if k in used and not isinstance(v, list)}
        return Part(kind, words, numbers)

    seen, needed = set(), Switches(equations).definitions
    for key, tree in equations.definitions.items():
        for node in nodes(tree) if key in needed else ():
            if node in seen or not equations.names_in(node) - equations.parameters.keys():
                continue
            seen.add(node)
            if node[0] == "clip":
                axis, low, high = map(text, node[1:])
                yield part("saturation", f"{axis} is clipped at {low} and {high}", node)
            elif node[0] == "sign" and _is_a_speed(equations, node[1]):
                yield part("friction", f"dry friction on {text(node[1])}", node)
            elif node[0] in ("sign", "abs", "min", "max", ">", ">="):
                kind = "kink" if node[0] in ("abs", "min", "max") else "switch"
                sides = [*map(text, node[1:2] if node[0] in ("sign", "abs") else node[1:]), "0"]
                if not equations.names_in(node) <= {*equations.memory, *equations.parameters}:
                    yield part(kind, f"a {kind} where {sides[0]} = {sides[1]}", node)
    for rule in equations.rules:
        where = " and ".join(map(text, rule.conditions))
        trees = rule.assignments.values()
        kind = "relay" if rule.assignments.keys() <= {*equations.memory} else "reset"
        if rule.assignments.keys() <= {*equations.velocities.values()}:
            kind = "impact"
        effects = ", ".join(f"{name} := {text(tree)}" for name, tree in rule.assignments.items())
        article = "an" if kind == "impact" else "a"
        yield part(
            kind, f"{article} {kind} where {where}, with {effects}", *rule.conditions, *trees
        )


def _is_a_speed(equations: Equations, tree: Tree) -> bool:
    return tree[0] == "name" and names_in(tree) <= {*equations.velocities.values()}
