"""Arithmetic that is written as text. It is parsed against a list, and never run as Python."""

import math
import operator
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pwcore.common.errors import PwcoreError, suggest
from pwcore.model.field.trees import (
    ARITHMETIC,
    ON_ARRAYS,
    SMOOTH,
    Tree,
    function,
    is_leaf,
    nodes,
    substituted,
)
from pwcore.model.language.tokens import FUNCTIONS, LanguageError, Token, tokens

Formula = Callable[[Sequence[float]], float]

COMPARISONS = ">", ">=", "=="
_OPERANDS = {"min": (2,), "max": (2,), "clip": (3,), "sign": (1, 2)}
_POWERS = {"²": 2.0, "³": 3.0}
_MOST_BRACKETS, _LONGEST_TERM = 30, 300
DEEPEST = 200  # operations that act on each other's results


class Parser:
    """By recursive descent. Two factors that stand side by side are multiplied."""

    keywords: Collection[str] = ()  # which end a formula

    def __init__(self, words: Iterable[Token]) -> None:
        self.tokens, self.place, self.brackets = list(words), 0, 0
        self.depths: dict[int, tuple[int, Tree]] = {}  # by the identity of a tree, which it keeps

    @property
    def next(self) -> Token:
        return self.tokens[self.place]

    def take(self) -> Token:
        token = self.next
        self.place = min(self.place + 1, len(self.tokens) - 1)
        return token

    def accept(self, *texts: str) -> str | None:
        """Take the next token, if it is one of these signs or keywords."""
        is_wanted = self.next.kind in ("sign", "word") and self.next.text in texts
        return self.take().text if is_wanted else None

    def expect(self, text: str, advice: str = "") -> None:
        if not self.accept(text):
            raise self.unexpected(f"'{text}'", advice)

    def unexpected(self, wanted: str, advice: str = "") -> LanguageError:
        found = f"'{self.next.text}'" if self.next.kind != "end" else "the end of the line"
        return LanguageError(self.next, f"expected {wanted}, but found {found}. {advice}".strip())

    def name(self, token: Token) -> Tree:
        """The meaning of a name that has just been taken."""
        return "name", token.text

    def comparison(self) -> Tree:
        """A sum, or two that are compared."""
        left, token = self.sum(), self.next
        if not (sign := self.accept(*COMPARISONS, "<", "<=", "!=")):
            return left
        right = self.sum()
        if sign == "!=":
            return self.node(token, "-", ("number", 1.0), self.node(token, "==", left, right))
        pair = (right, left) if "<" in sign else (left, right)
        return self.node(token, sign.replace("<", ">"), *pair)

    def sum(self) -> Tree:
        total = self.product()
        while (token := self.next) and (sign := self.accept("+", "-")):
            total = self.node(token, sign, total, self.product())
        return total

    def product(self) -> Tree:
        total = self.signed()
        while (token := self.next) and ((sign := self.accept("*", "/")) or self._begins_a_factor()):
            total = self.node(token, sign or "*", total, self.signed())
        return total

    def signed(self) -> Tree:
        first, is_negative = self.next, False
        while sign := self.accept("+", "-"):
            is_negative ^= sign == "-"
        tree = self.atom()
        if (token := self.next) and (sign := self.accept("^", *_POWERS)):
            power = ("number", _POWERS[sign]) if sign in _POWERS else self._inner(self.signed)
            tree = self.node(token, "^", tree, power)
        return self.node(first, "neg", tree) if is_negative else tree

    def atom(self) -> Tree:
        if not self._begins_a_factor():
            raise self.unexpected("a number, a name or '('")
        token = self.take()
        if token.kind == "number":
            if not float(token.text) < 1e300:
                raise LanguageError(token, "this number is too large.")
            return "number", float(token.text)
        if token.kind in ("word", "name"):
            return self.name(token)
        if token.kind == "sign":
            tree = self._inner(self.comparison)
            self.expect(")", "A bracket is still open.")
            return tree
        self.take()
        operands = [self._inner(self.comparison)]
        while self.accept(","):
            operands.append(self._inner(self.comparison))
        self.expect(")", "A bracket is still open.")
        if len(operands) not in (counts := _OPERANDS.get(token.text, (1,))):
            wanted = " or ".join(map(str, counts)) + " argument" + ("s" if counts != (1,) else "")
            raise LanguageError(token, f"{token.text} takes {wanted}, not {len(operands)}.")
        return self.node(token, token.text, *operands)

    def node(self, token: Token, operation: str, *operands: Tree) -> Tree:
        tree = operation, *operands
        depth = 1 + max(self.depths.get(id(each), (0,))[0] for each in operands)
        if depth > DEEPEST:
            raise LanguageError(token, f"this formula is too long: over {DEEPEST} steps in a row.")
        self.depths[id(tree)] = depth, tree
        return tree

    def _inner(self, parse: Callable[[], Tree]) -> Tree:
        if self.brackets == _MOST_BRACKETS:
            raise LanguageError(self.next, f"over {_MOST_BRACKETS} brackets and powers are open.")
        self.brackets += 1
        tree = parse()
        self.brackets -= 1
        return tree

    def _begins_a_factor(self) -> bool:
        kind, text, *_ = self.next
        if kind == "word":
            return text not in self.keywords
        return kind in ("number", "name", "function") or (kind, text) == ("sign", "(")


def overflows(tree: Tree) -> bool:
    """Whether some part of it that is only numbers is not finite."""
    values: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for node in nodes(tree):
            if node[0] == "number":
                values[id(node)] = np.float64(node[1])
            elif not is_leaf(node) and all(id(each) in values for each in node[1:]):
                values[id(node)] = ON_ARRAYS[node[0]](*(values[id(each)] for each in node[1:]))
    return not np.isfinite([*values.values()]).all()


def parse(text: str, names: Mapping[str, Any], conditions: bool = False) -> Tree:
    """One term, with each name's key. A name that is a number needs `backticks`."""
    words = [*tokens(text, names=list(names))]
    if text[words[-1].stop :].strip():  # a term has no comment
        words.insert(-1, words[-1]._replace(kind="sign", text="#"))
    for kind, word, *_ in words:
        is_unknown = kind in ("word", "name") and word not in (*names, "pi")
        if is_unknown or (kind == "sign" and word not in [*"+-*/^(),<>²³", "<=", ">="]):
            known = [*names, *(f"{name}()" for name in FUNCTIONS)]
            raise PwcoreError(f"'{text}' cannot use '{word}'; {suggest(word, known)}")
    parser, tree = Parser(words), None
    if len(words) <= _LONGEST_TERM:
        try:
            tree = parser.comparison()
        except LanguageError:
            tree = None
    compares = tree and any(node[0] in COMPARISONS for node in nodes(tree))
    if not tree or parser.next.kind != "end" or (compares and not conditions):
        raise PwcoreError(f"'{text}' is not a formula, such as 'v*abs(v)' or 'x^2 u'.")
    meanings = {"pi": ("number", math.pi)} | {name: ("name", key) for name, key in names.items()}
    if overflows(tree := substituted(tree, meanings)):
        raise PwcoreError(f"'{text}' has a number that is not finite.")
    return tree


def formula(text: Any, names: Sequence[str]) -> Formula:
    """A function of plain numbers. A comparison is positive where it holds."""
    tree = parse(str(text), {name: place for place, name in enumerate(names)}, conditions=True)
    return function(tree, _ON_FLOATS)


_ON_FLOATS = ARITHMETIC | {name: getattr(math, name) for name in SMOOTH}
_ON_FLOATS |= {"number": float, "^": math.pow, "abs": abs, "min": min, "max": max}
_ON_FLOATS |= {">": operator.sub, ">=": operator.sub, "sign": lambda value: math.copysign(1, value)}
