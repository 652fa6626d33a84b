"""A model's equations as LaTeX: the printed ones, word for word, with each name set as text."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from pwcore.model.signals.names import Names

_FIRST = 0xE000  # of the private characters that stand in for names while a line is translated
_WORDS = {"±": r"\pm", "∞": r"\infty", ">=": r"\geq", "<=": r"\leq", "w": r"\omega", " ": r"\,"}
_WORDS |= {name: rf"\{name}" for name in ("cos", "sin", "tanh", "max")}
_WORDS |= {name: rf"\operatorname{{{name}}}" for name in ("sign", "abs", "clip")}
_TOKEN = re.compile(
    r"(?P<number>\d+\.?\d*)e(?P<power>[-+]\d+)|(?P<letter>[sgkT])(?P<index>\d+)\b"
    r"|\b(?:w\b|(?:cos|sin|tanh|max|sign|abs|clip)(?=\())"
    r"|(?P<prose>(?: ?(?!w\b)[A-Za-z][a-z]*\b(?!\())+ ?)"
    r"| ?(?P<sign>[<>:]=|[-+=±]) ?|."
)
# What LaTeX's text mode and a notebook's MathJax would each read in their own way.
_ESCAPES = {each: rf"\{each}" for each in "_%&#${}"}
_ESCAPES |= {"\\": r"\backslash", "^": r"\hat{}", "~": r"\sim", "<": "<", ">": ">", "|": "|"}
# pdflatex knows these only by their macros.
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_ESCAPES |= {
    unicodedata.lookup(
        f"greek {'small' if macro.islower() else 'capital'} letter {macro.replace('mb', 'm')}"
    ): rf"\{macro}"
    for macro in _GREEK.split()
}
_WIDTH = 64  # characters that fit across a page


def name(text: str) -> str:
    if re.fullmatch("[A-Za-z]", text):
        return text
    parts = re.split(f"([{re.escape(''.join(_ESCAPES))}])", re.sub(r"\s", " ", text))
    return "{" + "".join(_ESCAPES.get(p, rf"\text{{{p}}}") for p in parts if p) + "}"


def typeset(equations: Callable[[Names], str], names: Names, formulas: Sequence[str]) -> str:
    """An `aligned` block. `formulas` are the user's terms, typeset."""
    variables = names.time, *names.states, *names.inputs
    meanings = [*map(name, variables), *formulas]
    marks = [chr(_FIRST + k) for k in range(len(meanings))]
    words = _WORDS | dict(zip(marks, meanings, strict=True))
    own = iter(marks[1:])
    words |= {"w": "w"} if "ω" in variables else {}
    spelt = dict(zip(map(ord, marks), (*variables, *names.formulas), strict=True))
    groups = {key: getattr(names, key) for key in ("states", "inputs", "formulas")}
    marked = {key: tuple(next(own) for _ in group) for key, group in groups.items()}

    def word(match: re.Match[str]) -> str:
        if match["number"]:
            return rf"{match['number']} \times 10^{{{int(match['power'])}}}"
        if match["letter"]:
            return f"{match['letter']}_{{{match['index']}}}"
        if match["prose"]:
            return rf"\text{{{match[0]}}}"
        if match["sign"]:
            return f" {words.get(match['sign'], match['sign'])} "
        return words.get(match[0], match[0])

    lines = []
    for line in equations(replace(names, time=marks[0], **marked)).splitlines():  # type: ignore[arg-type]
        for further, part in enumerate(_wrapped(line.strip(), spelt)):
            indent = r"\quad " if line.startswith(" ") else ""
            indent += r"\qquad " if further else ""
            lines.append(f"& {indent}{_TOKEN.sub(word, part).strip()}")
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def _wrapped(line: str, spelt: dict[int, str]) -> Iterator[str]:
    """Broken between terms or clauses. `spelt` has the text for which each mark stands."""
    row = part = ""
    for piece in re.split(r"(?= [-+] | and )|(?<=,)(?= )", line):
        if (part := part + piece).count("(") > part.count(")"):
            continue
        if row and len((row + part).translate(spelt)) > _WIDTH:
            yield row
            row = ""
        row, part = row + part, ""
    yield row + part
