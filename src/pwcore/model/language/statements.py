"""The grammar of the model language: what each kind of line says. `reading` checks the whole."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, NamedTuple

from pwcore.common.errors import suggest
from pwcore.model.field.trees import Tree
from pwcore.model.language.equations import Rate, Rule
from pwcore.model.language.formulas import COMPARISONS, Parser
from pwcore.model.language.tokens import FUNCTIONS, LanguageError, Token, tokens
from pwcore.model.signals.timing import Shape

STATEMENTS = "input", "param", "memory", "read", "when", "time", "check"
KEYWORDS = "and", "in", "per"
_SHAPES = Shape.HELD, Shape.LINEAR, Shape.STALE
_OPEN_END = "name", ...


class Number(NamedTuple):
    """A formula that must come to a number."""

    tree: Tree
    first: Token
    last: Token


class ParamLine(NamedTuple):
    """A `param` statement, before its numbers are worked out."""

    value: Number
    low: Number | None
    high: Number | None
    is_per_run: bool


@dataclass
class Statements:
    """All the lines, sorted by their kind."""

    places: dict[Any, Token] = field(default_factory=dict)
    uses: list[tuple[Any, Token]] = field(default_factory=list)
    time: str | None = None
    inputs: dict[str, tuple[Shape | None, Number | None]] = field(default_factory=dict)
    parameters: dict[str, ParamLine] = field(default_factory=dict)
    memory: list[str] = field(default_factory=list)
    states: list[str] = field(default_factory=list)
    definitions: dict[Any, Tree] = field(default_factory=dict)
    readings: dict[str, Tree] = field(default_factory=dict)
    reading_places: dict[str, Token] = field(default_factory=dict)
    rules: list[Rule] = field(default_factory=list)
    targets: list[Token] = field(default_factory=list)  # of assignments
    period: Number | None = None
    open_ends: dict[str, Token] = field(default_factory=dict)


class Line(Parser):
    """Parses one statement."""

    keywords: tuple[str, ...] = KEYWORDS

    def __init__(self, text: str, number: int, found: Statements) -> None:
        super().__init__(tokens(text, number))
        self.found, self.open_end = found, list[Token]()

    def read(self) -> None:
        """Add what it says to the statements found."""
        if (first := self.next).kind == "end":
            return
        # `time = 3` and `read' = 1` are no statements of those kinds.
        is_named = self.tokens[1].kind == "sign" and self.tokens[1].text in ("=", "'")
        if not is_named and (kind := self.accept(*STATEMENTS)):
            getattr(self, f"_{kind}")()
        elif is_named or first.kind != "word":
            self._definition()
        else:
            raise LanguageError(first, _no_statement(first.text))
        if self.next.kind != "end":
            raise self.unexpected("the end of the line", _HINTS.get(self.next.text, ""))
        if self.open_end:
            raise LanguageError(self.open_end[0], _OPEN_END_ADVICE)

    def name(self, token: Token) -> Tree:
        key: Any = token.text
        if self.next.text == "(" and self.next.start == token.stop:
            raise LanguageError(
                token,
                f"'{key}' is no function; {nearest(key, FUNCTIONS, '()')} To multiply, write "
                f"{key} * (…). For a delay, write: input {key} delayed 0.1",
            )
        if self.accept("'"):
            key = Rate(key)
        self.found.uses.append((key, token))
        return "name", key

    def atom(self) -> Tree:
        if (token := self.next) and self.accept("..."):
            self.open_end.append(token)
            return _OPEN_END
        return super().atom()

    def _input(self) -> None:
        while True:
            name, shape, delay = self._new_name(), None, None
            while option := self.accept(*_SHAPES, "delayed"):
                if option == "delayed":
                    delay = self._number(_SHAPES)
                else:
                    shape = Shape(option)
            self.found.inputs[name] = shape, delay
            if not self.accept(","):
                break
        if self.next.kind == "word":
            options = suggest(self.next.text, [*_SHAPES, "delayed"])
            raise self.unexpected("a comma, or how the input acts", options.capitalize())

    def _param(self) -> None:
        while True:
            name, low, high = self._new_name(), None, None
            self.expect("=", f"A parameter needs a start, as in: param {name} = 1")
            value, is_per_run = self._number(), self._is_per_run()
            if self.accept("in"):
                low = self._bound()
                self.expect("..", "Bounds are written as in: in 0.01 .. 10")
                high = self._bound()
            is_per_run = is_per_run or self._is_per_run()
            self.found.parameters[name] = ParamLine(value, low, high, is_per_run)
            if not self.accept(","):
                return

    def _is_per_run(self) -> bool:
        if found := self.accept("per"):
            self.expect("run")
        return bool(found)

    def _bound(self) -> Number | None:
        """None for an infinite one."""
        place = self.place
        self.accept("+", "-")
        if self.accept("inf", "∞"):
            return None
        self.place = place
        return self._number()

    def _memory(self) -> None:
        self.found.memory.append(self._new_name())
        while self.accept(","):
            self.found.memory.append(self._new_name())

    def _time(self) -> None:
        if self.found.time is not None:
            raise LanguageError(self.next, "the time already has a name.")
        self.found.time = self._new_name()

    def _check(self) -> None:
        self.expect("every", "Sampled rules are written as in: check every 0.01")
        if self.found.period:
            raise LanguageError(self.next, "an earlier line says how often the rules are checked.")
        self.found.period = self._number()

    def _read(self) -> None:
        token = self._name_token()
        if token.text in self.found.readings:
            raise LanguageError(token, f"'{token.text}' is read twice.")
        self.expect("=", "A sensor is written as in: read counts = 2608 * q")
        self.found.readings[token.text] = self.sum()
        self.found.reading_places[token.text] = token

    def _when(self) -> None:
        first = self.next
        conditions = [self._condition()]
        assignments = dict[str, Tree]()
        while self.accept("and"):
            conditions.append(self._condition())
        self.expect(":", "A rule is written as in: when x <= 0: v := -0.7 * v")
        while not assignments or self.accept(","):
            self.found.targets.append(target := self._name_token())
            if target.text in assignments:
                raise LanguageError(target, f"'{target.text}' is assigned twice in one rule.")
            self.expect(":=", "An assignment is written as in: on := 1")
            assignments[target.text] = self.sum()
        self.found.rules.append(Rule(tuple(conditions), assignments, first))

    def _condition(self) -> Tree:
        tree = self.comparison()
        is_unequal = tree[:2] == ("-", ("number", 1.0)) and tree[2][0] == "=="
        if tree[0] not in COMPARISONS and not is_unequal:
            raise self.unexpected("a comparison such as '>='", "Conditions join with 'and'.")
        return tree

    def _definition(self) -> None:
        token, name = self.next, self._new_name()
        is_state = bool(self.accept("'"))
        if is_state and self.accept("'"):
            raise LanguageError(
                token, f"write a second derivative as two equations: {name}' = v, and v' = …"
            )
        self.expect("=")
        tree = self.sum()
        if is_state and len(self.open_end) == 1 and (closed := _without_open_end(tree)):
            tree, self.found.open_ends[name] = closed, self.open_end.pop()
        if is_state:
            self.found.states.append(name)
        self.found.definitions[Rate(name) if is_state else name] = tree
        self.found.places[Rate(name) if is_state else name] = token

    def _number(self, ending: tuple[str, ...] = ()) -> Number:
        self.keywords, first = (*KEYWORDS, *ending), self.next
        return Number(self.sum(), first, self.tokens[self.place - 1])

    def _name_token(self) -> Token:
        if self.next.kind == "word" and self.next.text in KEYWORDS:
            raise self.unexpected("a name", "A keyword can be one between `backticks`.")
        if self.next.kind not in ("word", "name") or not self.next.text:
            raise self.unexpected("a name", "Put one with odd characters between `backticks`.")
        return self.take()

    def _new_name(self) -> str:
        token = self._name_token()
        if earlier := self.found.places.get(token.text):
            problem = f"'{token.text}' already has a meaning, from line {earlier.number}."
            raise LanguageError(token, problem)
        self.found.places[token.text] = token
        return token.text


_OPEN_END_ADVICE = "'...' can only be added to a derivative, once, as in: v' = -k * x + ..."
_HINTS = {
    ")": "No bracket is open.",
    "=": "Put one statement on each line.",
    ";": "Put one statement on each line.",
    ",": "A decimal point is written as '.', and each statement has its own line.",
    **dict.fromkeys((">", "<", ">=", "<="), "A comparison in a formula needs brackets: (x > 0)."),
}


def nearest(word: str, choices: Iterable[str], ending: str = "") -> str:
    """A sentence with the few that it may be a slip for, or else with them all."""
    valid = sorted(choices)
    close = [each for each in valid if each.lower() == word.lower()]
    if close := close or get_close_matches(word, valid, n=3, cutoff=0.5):
        return "did you mean " + " or ".join(f"'{each}{ending}'" for each in close) + "?"
    return f"choose from: {', '.join(valid[:30])}."


def _no_statement(word: str) -> str:
    return (
        f"a line cannot begin like this; {nearest(word, STATEMENTS)} An equation is "
        "written as in x' = -k * x, and a named formula as in drag = c * v^2"
    )


def _without_open_end(tree: Tree) -> Tree | None:
    """None unless it is a sum that has `...` as one of its terms."""
    if tree == _OPEN_END:
        return "number", 0.0
    if tree[0] not in ("+", "-"):
        return None
    if tree[0] == "+" and tree[2] == _OPEN_END:
        return tree[1]
    closed = _without_open_end(tree[1])
    return closed and (tree[0], closed, tree[2])
