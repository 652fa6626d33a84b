"""Arithmetic that is written as text. It is parsed against a list, and never run as Python."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from pwcore.common.errors import PwcoreError, suggest

# ("number", value), ("name", key), or an operation followed by the trees of its operands.
Tree = tuple[Any, ...]
Formula = Callable[[Sequence[float]], float]

FUNCTIONS = "abs", "sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "atan", "min", "max", "sign"
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "neg": operator.neg,
}
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TYPESET = {"^": "**", "−": "-", "·": "*", "×": "*", "²": "**2", "³": "**3"}
_LONGEST = 300  # words and signs


def parse(text: str, names: Mapping[str, Any], conditions: bool = False) -> Tree:
    """With each name's key. A space multiplies, and a name that is a number needs `backticks`.

    With `conditions`, a comparison is a number that is positive where it holds.
    """
    keys = list(names.values())

    def build(node: ast.expr) -> Tree:
        match node:
            case ast.Constant(int() | float() as number) if abs(number) < 1e300:
                return "number", float(number)
            case ast.Name(name) if name.startswith("_"):
                return "name", keys[int(name[1:])]
            case ast.UnaryOp(ast.USub() | ast.UAdd() as way, operand):
                return ("neg", build(operand)) if isinstance(way, ast.USub) else build(operand)
            case ast.Call(ast.Name(f), given, []) if len(given) == 1 + (f in ("min", "max")):
                return f, *map(build, given)
            case ast.BinOp(a, sign, b) if type(sign) in _SIGNS:
                return _SIGNS[type(sign)], build(a), build(b)
            case ast.Compare(a, [sign], [b]) if conditions:
                return "-", *map(build, (a, b) if isinstance(sign, ast.Gt | ast.GtE) else (b, a))
        raise SyntaxError

    try:
        if len(words := list(_words(text, list(names)))) > _LONGEST:
            raise SyntaxError
        return build(ast.parse(" ".join(words), mode="eval").body)
    except (SyntaxError, RecursionError):
        raise PwcoreError(f"'{text}' is not a formula, such as 'v*abs(v)' or 'x^2 u'.") from None


def _words(text: str, names: list[str]) -> Iterator[str]:
    """Python's spelling, with the place of each name in its stead."""
    plain = [name for name in names if name.strip() and not re.fullmatch(_NUMBER, name)]
    own = [f"{re.escape(name)}(?![^\\W²³])" for name in sorted(plain, key=len, reverse=True)]
    # A column such as "max (mm)" is no call.
    calls = "".join(f"(?!{re.escape(name)})" for name in plain if name.endswith(")"))
    calls += f"(?:{'|'.join(FUNCTIONS)})(?=\\s*\\()"
    pattern = "|".join([f"({calls})", "`[^`]*`", *own, _NUMBER, r"[²³]|\w+|\*\*|[<>]=|\S"])
    after_operand = False
    for match in re.finditer(pattern, text):
        word = _TYPESET.get(match[0], match[0])
        if not match[1] and (name := word if word in plain else word[1:-1] * (word[0] == "`")):
            word = f"_{names.index(name)}" if name in names else _refuse(text, name, names)
        elif word == "pi" or re.fullmatch(_NUMBER, word):
            word = repr(math.pi if word == "pi" else float(word))
        elif not (match[1] or re.fullmatch(r"[-+*/(),]|\*\*[23]?|[<>]=?", word)):
            _refuse(text, word, names)
        if after_operand and (word[0].isalnum() or word[0] in "_("):
            yield "*"
        yield word
        after_operand = word[-1].isdigit() or word == ")"


def _refuse(text: str, word: str, names: list[str]) -> str:
    known = [*names, *(f"{name}()" for name in FUNCTIONS)]
    raise PwcoreError(f"'{text}' cannot use '{word}'; {suggest(word, known)}")


def function(tree: Tree, operations: Mapping[str, Callable[..., Any]]) -> Callable[[Any], Any]:
    """Of the values that go with the names' keys."""
    kind, *rest = tree
    if kind == "name":
        return operator.itemgetter(rest[0])
    if kind == "number":
        number = operations[kind](rest[0])
        return lambda values: number
    apply, (first, *others) = operations[kind], [function(each, operations) for each in rest]
    if others:
        return lambda values: apply(first(values), others[0](values))
    return lambda values: apply(first(values))


def nodes(tree: Tree) -> Iterator[Tree]:
    """Each after its operands."""
    for operand in tree[1:] if tree[0] not in ("name", "number") else ():
        yield from nodes(operand)
    yield tree


def formula(text: Any, names: Sequence[str]) -> Formula:
    """A function of plain numbers, which may be a condition."""
    tree = parse(str(text), {name: place for place, name in enumerate(names)}, conditions=True)
    return function(tree, _ON_FLOATS)


_ON_FLOATS = ARITHMETIC | {name: getattr(math, name) for name in FUNCTIONS if hasattr(math, name)}
_ON_FLOATS |= {"number": float, "^": math.pow, "abs": abs, "min": min, "max": max}
_ON_FLOATS["sign"] = lambda value: math.copysign(1, value)
