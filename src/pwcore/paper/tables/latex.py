"""Tables for pdflatex, in plain ASCII, with the packages booktabs and adjustbox alone."""

import unicodedata
from collections.abc import Iterator, Sequence

_PAGE_LINES = 44  # more would be shrunk to fit the page
_WRAP = 42  # characters, beyond which a column becomes a paragraph

_SYMBOLS = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "—": "---",
    "’": "'",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "æ": r"\ae{}",
}
_MATH = {
    **{character: character for character in "<>|"},
    **dict(zip("°²³−", (r"^\circ", "^2", "^3", "-"), strict=True)),
    **dict(zip("×·±≈", (r"\times", r"\cdot", r"\pm", r"\approx"), strict=True)),
    **dict(zip("≤≥∞", (r"\le", r"\ge", r"\infty"), strict=True)),
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
for _index, _name in enumerate(_GREEK.split()):
    _MATH[chr(ord("α") + _index)] = _name if _name == "o" else "\\" + _name
    _MATH[chr(ord("Α") + _index)] = "\\" + _name.title()
# TeX has no names for the capitals that look like Latin ones.
_MATH |= {g: rf"\mathrm{{{c}}}" for g, c in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)}
del _MATH["\u03a2"]  # not a letter
_SYMBOLS |= {character: f"${code}$" for character, code in _MATH.items()}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def text(words: str) -> str:
    """A character that TeX's standard fonts lack is written as its code point."""
    return "".join(map(_character, unicodedata.normalize("NFC", " ".join(words.split()))))


def _character(character: str) -> str:
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if character in _SYMBOLS or " " <= character <= "~":
        return _SYMBOLS.get(character, character)
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if base != character and not any(map(unicodedata.combining, marks)):
        return "".join(map(_character, [base, *marks]))  # such as the micro sign
    return f"{{[}}U+{ord(character):04X}]"


def number(value: float) -> str:
    if value == 0 or 0.01 <= abs(value) < 1000:
        return f"{value:.3g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    return rf"${mantissa}\cdot 10^{{{int(exponent)}}}$"


def floats(caption: str, head: Sequence[str], body: Sequence[Sequence[str]]) -> Iterator[str]:
    """The lines of one `table` for each page, from cells that are LaTeX already."""
    prose = [
        any(len(row[column]) > _WRAP and "cdot" not in row[column] for row in body)
        for column in range(len(head))
    ]
    columns = "".join("p{6cm}" if wrapped else "l" for wrapped in prose)
    for page, rows in enumerate(_pages(body, prose)):
        yield from (r"\begin{table}", r"\centering")
        if page:
            yield r"\addtocounter{table}{-1}"
        yield rf"\caption{{{'Continued.' if page else caption}}}"
        yield r"\begin{adjustbox}{max width=\textwidth, max totalheight=0.9\textheight}"
        yield from (rf"\begin{{tabular}}{{{columns or 'l'}}}", r"\toprule")
        lines = [" & ".join(cells) + r" \\" for cells in (head, *rows)]
        yield from (lines[0], r"\midrule", *lines[1:], r"\bottomrule")
        yield from (r"\end{tabular}", r"\end{adjustbox}", r"\end{table}")


def _pages(body: Sequence[Sequence[str]], prose: list[bool]) -> list[list[Sequence[str]]]:
    pages: list[list[Sequence[str]]] = [[]]
    used = 0
    for row in body:
        height = max(1 + len(cell) // _WRAP * wraps for cell, wraps in zip(row, prose, strict=True))
        if used + height > _PAGE_LINES and pages[-1]:
            pages.append([])
            used = 0
        pages[-1].append(row)
        used += height
    return pages
