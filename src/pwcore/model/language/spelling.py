"""Formulas as text, with no more brackets than they need. Subclasses spell other languages."""

import re
from typing import Any

from pwcore.model.field.trees import Tree
from pwcore.model.language.equations import Rate
from pwcore.model.language.statements import KEYWORDS, STATEMENTS
from pwcore.model.language.tokens import FUNCTIONS, WORD, quoted

COMPARISON, SUM, PRODUCT, SIGNED, POWER, ATOM = range(6)
Spelt = tuple[str, int]  # text, and how tightly it holds together


class Spelling:
    """That of the model language."""

    def text(self, tree: Tree, within: int = COMPARISON) -> str:
        text, strength = self.spelt(tree)
        return text if strength >= within else self.bracketed(text)

    def spelt(self, tree: Tree) -> Spelt:
        kind, *rest = tree
        match kind:
            case "name":
                return self.name(rest[0]), ATOM
            case "number":
                return self.number(rest[0]), SIGNED if rest[0] < 0 else ATOM
            case "neg":
                return f"-{self.text(rest[0], POWER)}", SIGNED
            case "+" | "-":
                return f"{self.text(rest[0], SUM)} {kind} {self.text(rest[1], PRODUCT)}", SUM
            case "*" | "/":
                return self.product(kind, *rest)
            case "^":
                return self.power(*rest)
            case ">" | ">=" | "==":
                return self.comparison(kind, *rest)
        return self.call(kind, *rest)

    def name(self, key: Any) -> str:
        if isinstance(key, Rate):
            return f"{self.name(key.name)}'"
        is_taken = key in (*KEYWORDS, *STATEMENTS, *FUNCTIONS, "inf")
        return (
            key if re.fullmatch(WORD, key) and key.isprintable() and not is_taken else quoted(key)
        )

    def number(self, value: float) -> str:
        return f"{value:.15g}"

    def bracketed(self, text: str) -> str:
        return f"({text})"

    def product(self, kind: str, a: Tree, b: Tree) -> Spelt:
        return f"{self.text(a, PRODUCT)} {kind} {self.text(b, SIGNED)}", PRODUCT

    def power(self, a: Tree, b: Tree) -> Spelt:
        return f"{self.text(a, ATOM)}^{self.text(b, POWER)}", POWER

    def comparison(self, kind: str, a: Tree, b: Tree) -> Spelt:
        if kind != "==" and _has_only_a_bound(a, b):
            kind, a, b = kind.replace(">", "<"), b, a
        return f"{self.text(a, SUM)} {self.relation(kind)} {self.text(b, SUM)}", COMPARISON

    def relation(self, kind: str) -> str:
        return kind

    def call(self, function: str, *operands: Tree) -> Spelt:
        return function + self.bracketed(", ".join(map(self.text, operands))), ATOM


class Plain(Spelling):
    """For reading, not for parsing."""

    def name(self, key: Any) -> str:
        return str(key)

    def number(self, value: float) -> str:
        return f"{value:.6g}"


def _has_only_a_bound(left: Tree, right: Tree) -> bool:
    """``x <= 0`` is kept as ``0 >= x``, and reads better as it was."""
    return left[0] in ("number", "neg") and right[0] != "number"


def summed(parts: list[tuple[int, Tree]]) -> Tree:
    """From terms, each with the sign that it is added with."""
    if not parts:
        return "number", 0.0
    (way, total), *others = parts
    total = total if way > 0 else _negated(total)
    for way, part in others:
        total = "+" if way > 0 else "-", total, part
    return total


def _negated(tree: Tree) -> Tree:
    if tree[0] == "*":
        return "*", _negated(tree[1]), tree[2]
    return ("number", -tree[1]) if tree[0] == "number" else ("neg", tree)
