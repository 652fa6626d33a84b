"""The words of one line of text, each with its place, and the error that points at one."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pwcore.common.errors import PwcoreError
from pwcore.model.field.trees import SMOOTH

FUNCTIONS = "abs", *SMOOTH, "min", "max", "sign", "clip"
NUMBER = r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
WORD = r"[^\W\d²³][^\W²³]*"
_SIGNS = r"\.\.\.?|\*\*|[<>=:!]=|\S"
_TYPESET = {"**": "^", "−": "-", "·": "*", "×": "*", "…": "...", "≤": "<=", "≥": ">="}
_TYPESET |= dict.fromkeys("’′", "'")
_SHOWN = 60  # characters on each side of a mistake


class Token(NamedTuple):
    """A word, and where it stands."""

    kind: str  # "number", "word", "name" (which is never a keyword), "function", "sign" or "end"
    text: str
    line: str
    number: int  # of the line, from 1
    start: int
    stop: int


class LanguageError(PwcoreError):
    """A mistake in equations, shown with its line and a caret."""

    def __init__(self, token: Token, problem: str) -> None:
        first = max(token.start - _SHOWN, 0)
        excerpt = re.sub(r"\s", " ", token.line[first : token.start + _SHOWN])
        super().__init__(
            f"Line {token.number}, column {token.start + 1}: {problem}\n"
            f"    {excerpt}\n    {' ' * (token.start - first)}^"
        )
        self.token, self.problem = token, problem


def tokens(line: str, number: int = 1, names: Sequence[str] = ()) -> Iterator[Token]:
    """Up to any comment. The `names` need no backticks, whatever characters they have."""
    plain = [name for name in names if name.strip() and not re.fullmatch(NUMBER, name)]
    own = [f"{re.escape(name)}(?![^\\W²³])" for name in sorted(plain, key=len, reverse=True)]
    # A column such as "max (mm)" is no call.
    calls = "".join(f"(?!{re.escape(name)})" for name in plain if name.endswith(")"))
    patterns = {
        "function": calls + f"(?:{'|'.join(FUNCTIONS)})(?=\\s*\\()",
        "quoted": "`(?:[^`]|``)*`",
        "name": "|".join(own) or "(?!)",
        "number": NUMBER,
        "word": WORD,
        "sign": _SIGNS,
    }
    stop = 0
    for match in re.finditer("|".join(f"(?P<{k}>{v})" for k, v in patterns.items()), line):
        kind, text = str(match.lastgroup), match[0]
        if (kind, text) == ("sign", "#"):
            break
        if kind == "quoted":
            kind, text = "name", _unquoted(text)
        stop = match.end()
        text = _TYPESET.get(text, text) if kind == "sign" else text
        yield Token(kind, text, line, number, match.start(), stop)
    yield Token("end", "", line, number, stop, stop)


def quoted(name: str) -> str:
    """Between backticks. One of its own is doubled, and an unprintable character is its code."""
    name = re.sub(r"\\(?=u\{)", r"\\u{5c}", name).replace("`", "``")
    return "`" + "".join(c if c.isprintable() else f"\\u{{{ord(c):x}}}" for c in name) + "`"


def _unquoted(text: str) -> str:
    name = text[1:-1].replace("``", "`")
    return re.sub(r"\\u\{([0-9a-f]{1,5})\}", lambda code: chr(int(code[1], 16)), name)
