"""From text to `Equations`. A mistake gets its line, its column and a suggestion."""

import codecs
import math
import os
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from pwcore.common.errors import PwcoreError, suggest
from pwcore.common.files import PathLike
from pwcore.common.records.record import MAX_INPUTS, MAX_STATES
from pwcore.model.field.trees import Tree, is_leaf, names_in, nodes, substituted, value_of
from pwcore.model.language.equations import Equations, Input, Param, Rate
from pwcore.model.language.formulas import DEEPEST, overflows
from pwcore.model.language.memory import Modes
from pwcore.model.language.rules import check_rules
from pwcore.model.language.statements import Line, Number, Statements, nearest
from pwcore.model.language.tokens import FUNCTIONS, LanguageError, Token
from pwcore.model.signals.timing import Shape

_MOST_CHARACTERS, _MOST_PARAMETERS = 200_000, 400
_LARGEST = 5000  # operations in a formula, with each name that it uses written out


def text_in(path: PathLike) -> str:
    """In UTF-8, or as Windows saves it."""
    with Path(path).open("rb") as file:
        content = file.read(4 * _MOST_CHARACTERS + 8)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def read_equations(text: Any) -> Equations:
    """From text, or from a `Path`."""
    if isinstance(text, os.PathLike):
        try:
            return read_equations(text_in(text))
        except PwcoreError as error:
            error.args = (f"{os.fspath(text)}: {error}",)
            raise
    if not isinstance(text, str):
        raise PwcoreError(f'The equations must be text, such as "x\' = -x"; got {text!r:.60}.')
    if len(text) > _MOST_CHARACTERS:
        raise PwcoreError(f"The equations have over {_MOST_CHARACTERS:,} characters, the limit.")
    found = Statements()
    text = "\n".join(text.removeprefix("\ufeff").splitlines())
    for number, line in enumerate(text.split("\n"), 1):
        Line(line, number, found).read()
    if not found.states:
        raise PwcoreError("The equations have no state. Write a derivative, as in: x' = -k * x")
    _check_counts(found)
    time = found.time or _spare("t", found)
    if "pi" not in found.places:
        found.definitions = {"pi": ("number", math.pi), **found.definitions}
    _check_names(found, time)
    definitions = _in_order(found)
    _check_sizes(found, definitions)
    numbers = _Numbers(definitions)
    equations = Equations(
        text=text,
        time=time,
        inputs={name: numbers.input(*line) for name, line in found.inputs.items()},
        parameters={name: numbers.parameter(*line) for name, line in found.parameters.items()},
        memory=found.memory,
        states=found.states,
        definitions=definitions,
        readings=found.readings,
        rules=found.rules,
        period=numbers.positive(found.period) if found.period else 0.0,
        open_ends=found.open_ends,
        places=found.places,
    )
    for token, tree in _formulas(found):
        _check_formula(equations, token, equations.expanded(tree))
    check_rules(equations, Modes(equations))
    return equations


def _spare(name: str, found: Statements) -> str:
    return _spare(f"{name}_", found) if name in found.places else name


def _formulas(found: Statements) -> list[tuple[Token, Tree]]:
    """Each with the beginning of its line."""
    pairs = [(found.places[k], tree) for k, tree in found.definitions.items() if k in found.places]
    pairs += [(found.reading_places[name], tree) for name, tree in found.readings.items()]
    for rule in found.rules:
        pairs += [(rule.token, tree) for tree in (*rule.conditions, *rule.assignments.values())]
    return pairs


def _check_counts(found: Statements) -> None:
    limits = {"states": MAX_STATES, "inputs": MAX_INPUTS, "parameters": _MOST_PARAMETERS}
    for kind, limit in limits.items():
        if len(names := list(getattr(found, kind))) > limit:
            raise LanguageError(found.places[names[limit]], f"there can be only {limit} {kind}.")


def _check_names(found: Statements, time: str) -> None:
    known = {*found.places, *found.definitions, time, *map(Rate, found.inputs)}
    for key, token in found.uses:
        if key in known:
            continue
        if isinstance(key, Rate) and key.name in known:
            raise LanguageError(token, "only a state or an input has a derivative.")
        if key in FUNCTIONS:
            raise LanguageError(token, f"{key} needs brackets, as in {key}(x).")
        if key in found.readings:
            raise LanguageError(
                token, f"'{key}' is a sensor. To use its formula, give that a name."
            )
        advice = nearest(token.text, (name for name in known if isinstance(name, str)))
        raise LanguageError(
            token,
            f"'{token.text}' has no meaning; {advice} Or add a line such as 'param {token.text} = "
            f"1' or 'input {token.text}'.",
        )
    for token in found.targets:
        if token.text not in (settable := [*found.states, *found.memory]):
            advice = suggest(token.text, settable)
            raise LanguageError(token, f"a rule can only set a state or a memory; {advice}")
    for name, token in found.reading_places.items():
        if name in (*found.inputs, time):
            raise LanguageError(
                token, f"'{name}' drives the system, so no sensor can have its name."
            )


def _in_order(found: Statements) -> dict[Any, Tree]:
    """So that each uses only earlier ones."""
    own = found.definitions
    needs = {key: sorted(names_in(tree) & own.keys(), key=str) for key, tree in own.items()}
    try:
        return {key: own[key] for key in TopologicalSorter(needs).static_order()}
    except CycleError as error:
        circle = error.args[1][::-1]
        problem = f"'{circle[0]}' is defined by itself: {' needs '.join(map(str, circle[:8]))}."
        raise LanguageError(found.places[circle[0]], f"{problem} Solve for it first.") from None


def _check_sizes(found: Statements, definitions: dict[Any, Tree]) -> None:
    """Before any name is written out, since a few lines can stand for a billion operations."""
    known: dict[Any, tuple[int, int]] = {}

    def measure(tree: Tree, token: Token | None) -> tuple[int, int]:
        sizes: dict[int, tuple[int, int]] = {}
        for node in nodes(tree):
            if is_leaf(node):
                sizes[id(node)] = known.get(node[1], (1, 0)) if node[0] == "name" else (1, 0)
            else:
                counts, depths = zip(*(sizes[id(each)] for each in node[1:]), strict=True)
                sizes[id(node)] = 1 + sum(counts), 1 + max(depths)
        size, depth = sizes[id(tree)]
        if token and (size > _LARGEST or depth > DEEPEST):
            raise LanguageError(
                token,
                f"with its names written out, this formula has over {_LARGEST} operations, or over "
                f"{DEEPEST} in a row.",
            )
        return size, depth

    for key, tree in definitions.items():
        known[key] = measure(tree, found.places.get(key))
    for token, tree in _formulas(found):
        measure(tree, token)


def _check_formula(equations: Equations, token: Token, tree: Tree) -> None:
    if overflows(tree):
        raise LanguageError(token, "a number in this formula is not finite.")
    for node in nodes(tree):
        if node[0] == "==" and not names_in(node) <= {*equations.memory}:
            raise LanguageError(token, "only a memory can be tested for equality; use >= or <=.")
        is_static = node[0] == "sign" and len(node) > 2
        if is_static and not names_in(node[2]) <= equations.parameters.keys():
            raise LanguageError(token, "a sign's breakaway can only be numbers and parameters.")


class _Numbers:
    """Those formulas that may use only constants."""

    def __init__(self, definitions: dict[Any, Tree]) -> None:
        self.constants: dict[Any, Tree] = {}
        for key, tree in definitions.items():
            if names_in(tree) <= self.constants.keys():
                self.constants[key] = "number", value_of(substituted(tree, self.constants), {})

    def value(self, number: Number) -> float:
        if others := names_in(number.tree) - self.constants.keys():
            problem = f"this must be a number, but it depends on '{min(map(str, others))}'."
            raise LanguageError(number.first, problem)
        if not math.isfinite(value := value_of(substituted(number.tree, self.constants), {})):
            raise LanguageError(number.first, "this number is not finite.")
        return float(value)

    def positive(self, number: Number) -> float:
        if (value := self.value(number)) <= 0:
            raise LanguageError(number.first, "this time must be above zero.")
        return value

    def input(self, shape: Shape | None, delay: Number | None) -> Input:
        return Input(shape, self.value(delay) if delay else None)

    def parameter(
        self, start: Number, low: Number | None, high: Number | None, is_per_run: bool
    ) -> Param:
        value = self.value(start)
        bounds = self.value(low) if low else -math.inf, self.value(high) if high else math.inf
        if low and not bounds[0] < bounds[1]:
            raise LanguageError(low.first, "the lower bound must be below the upper.")
        if not bounds[0] <= value <= bounds[1]:
            raise LanguageError(start.first, "the start must lie within the bounds.")
        return Param(value, *bounds, is_per_run, (start.first, start.last))
