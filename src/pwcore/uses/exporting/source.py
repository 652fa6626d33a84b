"""A model's equations as Python. Its names reach the file only as literals, or as plain words."""

import builtins
import keyword
import re
import textwrap
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from pwcore.common.errors import PwcoreError
from pwcore.common.files import FORMAT_VERSION
from pwcore.model.field.terms import (
    Variable,
    formula,
    guard,
    kink,
    rate_of,
    reset,
    sign,
    stiction_of,
)
from pwcore.model.interface import Model
from pwcore.model.polynomial import NEARBY, UNSEEN, PolynomialModel
from pwcore.model.signals.timing import Timing
from pwcore.model.text.symbolic import Parts, Symbolic, symbols

_TAKEN = r"t|du|np|sign|mode|states|inputs|switches|root|s\d+"
_HEAD = '''"""A model that pwcore fitted. It needs only NumPy.

    run = simulate(x0, t, inputs)
    run.x  # (times, states)

Export format {version}.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Array = np.ndarray
'''
_ROOT = '''def root(value, power):
    """Below zero it is zero."""
    return max(value, 0.0) ** power'''
_USUAL_MODE = '''def usual_mode(x):
    """The mode that the data had most often near a state."""
    table = np.array(VISITS.split(), dtype=float).reshape(-1, len(x) + 1)
    apart = (table[:, :-1] - (x - CENTRE) / SPREAD) / {nearby}
    weights = np.bincount(table[:, -1].astype(int), np.exp(-(apart**2).sum(axis=1) / 2))
    return int((weights + {unseen}).argmax())


CENTRE = np.array({centre})
# Some of the data: each state less its centre and over its spread, and then the mode.
VISITS = """
{table}
"""'''


class _Python(StrPrinter):
    def _print_Float(self, number: sympy.Float) -> str:
        return repr(float(number))

    def _print_Function(self, call: sympy.Expr) -> str:
        name = {"Abs": "abs", "root": "root", "atan": "np.arctan"}.get(own := call.func.__name__)
        return f"{name or f'np.{own}'}({self.stringify(call.args, ', ')})"

    def _print_LatticeOp(self, call: sympy.Expr) -> str:
        return f"{call.func.__name__.lower()}({self.stringify(call.args, ', ')})"

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return "np.e"


def python_source(model: Model) -> str:
    if not isinstance(model, PolynomialModel):
        raise PwcoreError(f"The method '{model.method}' gives no equations to export; use 'ml'.")
    solver = (files("pwcore.uses.exporting") / "solver.py").read_text(encoding="utf-8")
    solver = re.sub(r"  # noqa.*", "", solver[solver.index("# The solver:") :])
    writer = _Writer(model)
    head = _HEAD.format(version=FORMAT_VERSION) + "\n".join(writer.constants())
    return "\n\n\n".join([head, *writer.functions(), solver.rstrip(), writer.usual_mode()]) + "\n"


class _Writer:
    def __init__(self, model: PolynomialModel) -> None:
        self.model, self.field, names = model, model.polynomial, model.names
        words = tuple(_identifiers([*names.states, *names.inputs]))
        self.states, self.inputs = words[: self.field.dim], words[self.field.dim :]
        self.levels = {label: f"s{k}" for k, label in enumerate(self.field.switches, 1)}
        spelt = symbols(replace(names, time="t", states=self.states, inputs=self.inputs))
        spelt |= {rate_of(k): sympy.Symbol(f"du[{k}]") for k in range(self.field.inputs)}
        spelt |= {sign(label): sympy.Symbol(f"sign[{k}]") for k, label in enumerate(self.levels)}
        plain = Symbolic(model.printer, spelt)
        self.symbolic = replace(plain, symbols=spelt | self.others(plain))

    def others(self, plain: Symbolic) -> dict[Variable, sympy.Expr]:
        """Kinks by the names of their switches, and roots that are safe below zero."""
        root, hinges, others = sympy.Function("root"), plain.printer.plain.hinges, {}
        safe = {
            "sqrt": lambda a: root(a, 0.5),
            "^": lambda a, b: a**b if b.is_Integer else root(a, b),
        }
        for label in self.field.kinks:
            level = sympy.Symbol(self.levels[label])
            others[kink(label)] = (
                sympy.Max(0, hinges[label] * level) if label in hinges else abs(level)
            )
        count = len(self.field.known.formulas)
        return others | {formula(k): plain.formula(k, safe) for k in range(count)}

    def constants(self) -> Iterator[str]:
        model, field, tick = self.model, self.field, float(self.model.units.time.spread)
        timings = model.sensors.timings or [Timing()] * field.inputs
        limits = [1 + max(field.values.get(stiction_of(label), 0.0), 0.0) for label in self.levels]
        yield f"\nSTATES = {list(model.names.states)!r}"
        yield f"INPUTS = {list(model.names.inputs)!r}"
        yield f"EPOCH = {model.settings.get('epoch')!r}  # the date from which seconds count"
        yield f"DELAYS = {[float(delay) for _, delay in timings]}  # by which the inputs act late"
        yield f"SHAPES = {[str(shape) for shape, _ in timings]}  # of the inputs between samples"
        direct = model.sensors.direct_part(np.eye(field.inputs), field.dim).tolist()
        yield "# Of each input, what each sensor reads. The functions below take states less that."
        yield f"DIRECT = {direct}"
        yield f"BREAKAWAY = {limits}  # the size of each switch's sign at which a slide ends"
        yield f"PERIOD = {field.period * tick}  # between looks at the guards; 0 for all the time"
        yield f"STEP = {float(model.max_step) * tick}  # the solver's longest"
        yield f"SPREAD = np.array({model.units.states.spread.tolist()})  # of each state"

    def functions(self) -> Iterator[str]:
        field, argument = self.field, self.symbolic.argument
        levels = [argument(sign(label)) for label in self.levels]
        about = "Each switch is where its value is zero."
        yield self.function("switches", about, _returned(levels))

        body = [f"{', '.join(self.levels.values())}, = switches(t, states, inputs)"] * bool(
            field.kinks
        )
        for mode in range(field.modes):
            lines = _returned([self.symbolic.equation(row, mode) for row in range(field.dim)])
            last = mode == field.modes - 1
            body += lines if last else [f"if mode == {mode}:", *(f"    {line}" for line in lines)]
        about = "The derivatives, given the inputs' rates, each switch's sign, and the mode."
        yield (text := self.function("field", about, body, ", du, sign, mode"))
        if "root(" in text:
            yield _ROOT

        table = []
        for k, edge in enumerate(field.edges):
            guards = [[(w * c, f) for c, f in argument(guard(g))] for g, w in edge.conditions]
            after = [
                argument(own) if (own := reset(k, row)) in field.arguments else [(1.0, symbol)]
                for row, symbol in enumerate(map(sympy.Symbol, self.states))
            ]
            about = f"T{k} is taken once none of these is below zero."
            yield self.function(f"guard_{k}", about, _returned(guards))
            yield self.function(f"reset_{k}", f"The state after T{k}.", _returned(after))
            table.append(f"\n    ({edge.source}, {edge.target}, guard_{k}, reset_{k}),")
        ending = "\n" * bool(table)
        yield f"# Each from one mode to another.\nTRANSITIONS = [{''.join(table)}{ending}]"

    def function(self, name: str, about: str, body: list[str], more: str = "") -> str:
        groups = {"states": self.states, "inputs": self.inputs}
        unpacking = [f"[{', '.join(words)}] = {key}" for key, words in groups.items() if words]
        lines = [f'"""{about}"""', *unpacking, *body]
        return f"def {name}(t, states, inputs{more}):\n" + textwrap.indent("\n".join(lines), "    ")

    def usual_mode(self) -> str:
        if self.field.modes == 1 or self.model.visited is None:
            return "def usual_mode(x):\n    return 0"
        table = textwrap.fill(" ".join(f"{v:g}" for v in np.round(self.model.visited, 2).flat), 100)
        centre = self.model.units.states.centre.tolist()
        return _USUAL_MODE.format(nearby=NEARBY, unseen=UNSEEN, centre=centre, table=table)


def _returned(sums: list[Parts]) -> list[str]:
    """A list of sums, with a line for each term if it is long."""
    lines = []
    for parts in sums:
        for k, (coefficient, factor) in enumerate(parts or [(0.0, sympy.S.One)]):
            text = _Python().doprint(factor)
            words = [repr(abs(coefficient))] * (abs(coefficient) != 1 or factor == 1)
            words += [f"({text})" if factor.is_Add or text[0] == "-" else text] * (factor != 1)
            way = ("- " if coefficient < 0 else "+ ") if k else "-" * (coefficient < 0)
            lines.append(f"    {way}{' * '.join(words)}" + "," * (k >= len(parts) - 1))
    short = f"return [{' '.join(map(str.strip, lines)).rstrip(',')}]"
    return [short] if len(short) < 90 else ["return [", *lines, "]"]


def _identifiers(names: list[str]) -> list[str]:
    """Distinct words of ASCII, that shadow nothing which the equations use."""
    words: list[str] = []
    for name in names:
        plain = unicodedata.normalize("NFKD", name)
        word = re.sub(r"\W+", "_", plain, flags=re.ASCII).strip("_")[:40]
        word = word if word[:1].isalpha() else f"column_{word}".rstrip("_")
        while (
            re.fullmatch(_TAKEN, word)
            or keyword.iskeyword(word)
            or word in (*words, *vars(builtins))
        ):
            word += "_"
        words.append(word)
    return words
