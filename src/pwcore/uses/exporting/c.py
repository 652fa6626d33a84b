"""A model as C. Its names reach the file only as string literals, or as plain words."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from pwcore.common.files import FORMAT_VERSION
from pwcore.model.compiled import NEARBY, UNSEEN
from pwcore.model.field.trees import SMOOTH, Tree
from pwcore.model.language.equations import Rate
from pwcore.model.language.spelling import ATOM, SIGNED, SUM, Spelt
from pwcore.model.language.switches import Side
from pwcore.model.signals.timing import Shape
from pwcore.uses.exporting.code import Code
from pwcore.uses.exporting.description import Description, Formulas

_TAKEN = """
asm auto bool break case char const continue default do double else enum extern false float for
goto if inline int long register restrict return short signed sizeof static struct switch true
typedef typeof union unsigned void volatile while errno i386 linux unix math_errhandling
t states inputs parameters mode input_rates signs out fabs fmax fmin power raised root side_of
"""
_LIKE_A_MACRO = re.compile(r"[A-Z][A-Z0-9_]+[A-Z0-9]|M_\w*[^_]")
_HISTORY = 1024  # values of the inputs that span the longest delay
_HIGHEST_POWER = 16  # that is multiplied out
_WIDTH = 100


class _C(Code):
    """Formulas in C."""

    def name(self, key: Any) -> str:
        return f"signs[{key.number}]" if isinstance(key, Side) else self.words[key]

    def number(self, value: float) -> str:
        return repr(float(value)).replace("inf", "INFINITY").replace("nan", "NAN")

    def power(self, a: Tree, b: Tree) -> Spelt:
        if b[0] == "number" and b[1] in range(1, _HIGHEST_POWER):
            return f"power({self.text(a)}, {b[1]:.0f})", ATOM
        return self.call("root" if b[0] == "number" and b[1] % 1 else "raised", a, b)

    def comparison(self, kind: str, a: Tree, b: Tree) -> Spelt:
        return f"(double)({self.text(a, SUM)} {kind} {self.text(b, SUM)})", SIGNED

    def word_for(self, function: str) -> str:
        own = {"sign": "side_of", "abs": "fabs", "max": "fmax", "min": "fmin"}
        return own.get(function, function)


def prefix_for(stem: str) -> str:
    """Of the public names, so that two models can be linked into one program."""
    word = re.sub(r"\W+", "_", stem, flags=re.ASCII).strip("_")[:40]
    return word if word[:1].isalpha() else f"model_{word}".rstrip("_")


def template(name: str) -> str:
    return (files("pwcore.uses.exporting") / "templates" / name).read_text(encoding="utf-8")


def c_source(description: Description, prefix: str) -> str:
    writer = _Writer(description)
    functions = "\n\n".join(writer.functions())
    helpers = [
        f"{text.strip()}\n\n"
        for text in template("helpers.c").split("\n\n")
        if re.findall(r"double (\w+\()", text)[0] in re.findall(r"\w+\(", functions)
    ]
    return Template(template("model.c") + template("solver.c")).substitute(
        prefix=prefix,
        version=FORMAT_VERSION,
        sizes="\n".join(writer.sizes()),
        names="\n".join(writer.names(prefix)),
        helpers="".join(helpers),
        functions=functions,
        constants="\n".join(writer.constants()),
    )


def shortcomings(description: Description) -> Iterator[str]:
    """What a step cannot do, since it does not know the inputs to come."""
    for name, (shape, delay) in zip(description.equations.inputs, description.timings, strict=True):
        if delay < 0:
            yield f"{name} acts {-delay:.4g} before it is logged; give it that much earlier."
        if shape == Shape.STALE:
            yield f"{name} was logged with stale repeats; give it as it really runs."


class _Writer:
    """Writes the model's own part of the file."""

    def __init__(self, description: Description) -> None:
        self.description, self.model = description, description.model
        self.equations = description.equations
        taken = {*_TAKEN.split(), *SMOOTH}
        self.words = description.identifiers(
            lambda word: word in taken or bool(_LIKE_A_MACRO.fullmatch(word))
        )
        self.words[self.equations.time] = "t"
        for k, name in enumerate(self.equations.inputs):
            self.words[Rate(name)] = f"input_rates[{k}]"

    def sizes(self) -> Iterator[str]:
        own, equations = self.description, self.equations
        lists = [own.field, own.switches, own.readings, *(each.guard for each in own.transitions)]
        sizes = {
            "STATES": len(equations.states),
            "INPUTS": len(equations.inputs),
            "PARAMETERS": len(own.parameters),
            "READINGS": len(equations.readings),
            "SWITCHES": len(own.limits),
            "TRANSITIONS": len(own.transitions),
            "MODES": len(own.modes.values),
            "RESULTS": max(len(each.results) for each in lists),
            "HISTORY": _HISTORY if any(delay > 0 for _, delay in own.timings) else 2,
            "VISITS": len(own.visits),
        }
        yield _wrapped(f"enum {_braced(f'{name}={size}' for name, size in sizes.items())};")

    def names(self, prefix: str) -> Iterator[str]:
        equations = self.equations
        groups = {"state": equations.states, "input": equations.inputs}
        more = {"parameter": (*self.description.parameters,), "reading": (*equations.readings,)}
        for group, names in (groups | more).items():
            literals = _braced([*map(_literal, names), "NULL"])
            yield f"const char *const {prefix}_{group}_names[] = {literals};"

    def functions(self) -> Iterator[str]:
        own = self.description
        about = (
            "The derivatives, given each switch's sign. While it slides, that is between -1 and 1."
        )
        yield self.function("field", about, own.field)
        yield self.function("switches", "Each switch is where its value is zero.", own.switches)
        limits = Formulas([*map(self.equations.expanded, own.limits)], {})
        yield self.function("breakaways", "The size of each sign at which a slide ends.", limits)
        yield self.function("readings", "What the sensors read.", own.readings)
        for k, (source, target, guard, reset) in enumerate(own.transitions):
            about = f"T{k}, from mode {source} to {target}, is taken once none of these is below 0."
            yield self.function(f"guard_{k}", about, guard)
            yield self.function(f"reset_{k}", f"The state after T{k}.", reset)

    def function(self, name: str, about: str, formulas: Formulas) -> str:
        equations, words, needed = self.equations, self.words, formulas.names
        unused = ["t", "states", "inputs", "parameters", "mode", "out"]
        arguments = ["AT_A_POINT", "double *out"]
        if name == "field":
            unused += ["input_rates", "signs"]
            arguments.insert(1, "const double *input_rates, const double *signs")
        else:  # here the inputs are taken to be steady
            words = words | {Rate(each): "0.0" for each in equations.inputs}
        groups = equations.states, equations.inputs, (*self.description.parameters,)
        spell, lines = _C(words), []
        for group, names in zip(("states", "inputs", "parameters"), groups, strict=True):
            used = [(k, words[key]) for k, key in enumerate(names) if key in needed]
            lines += [f"const double {word} = {group}[{k}];" for k, word in used]
        for key in (key for key in equations.memory if key in needed):
            values = _braced(each[key] for each in self.description.modes.values)
            lines.append(f"const double {words[key]} = (const int[]){values}[mode];")
        for key, tree in formulas.definitions.items():
            lines.append(f"const double {words[key]} = {spell.text(tree)};")
        lines += [f"out[{k}] = {spell.text(tree)};" for k, tree in enumerate(formulas.results)]
        if unused := [w for w in unused if w not in re.findall(r"\w+", "\n".join(lines))]:
            lines.append(", ".join(f"(void){word}" for word in unused) + ";")
        head = _wrapped(f"static void {name}({', '.join(arguments)})")
        return "\n".join([f"/* {about} */", head, "{", *(_wrapped(x, "    ") for x in lines), "}"])

    def constants(self) -> Iterator[str]:
        own = self.description
        model = self.model
        dim = len(self.equations.states)
        delays = [max(float(delay), 0.0) for _, delay in own.timings]
        direct = model.sensors.direct_part(np.eye(len(delays)), dim)
        numbers = {
            "PARAMETER[]": ([*own.parameters.values(), 0], "as `init` sets them"),
            "DELAY[]": ([*delays, 0], "by which each input acts late"),
            "IS_HELD[]": ([*(int(s == Shape.HELD) for s, _ in own.timings), 0], "through a step"),
            "DIRECT[][STATES]": ([*direct, [0]], "of each input, what each sensor reads"),
            "CENTRE[]": (model.units.states.centre, "of each state"),
            "SPREAD[]": (model.units.states.spread, "of each state"),
            "PERIOD": (self.equations.period, "between looks at the guards; 0 for all the time"),
            "STEP": (own.step, "the solver's longest; 0 for the caller's"),
            "TOLERANCE": (own.tolerance, "of a step's error; 0 for steps that do not adapt"),
            "CLOSEST": (max(delays, default=0) / (_HISTORY - 4), "of remembered inputs, in time"),
            "NEARBY": (NEARBY, "of the spread, for `usual_mode`"),
            "UNSEEN": (UNSEEN, "visits that every mode is granted"),
            "VISIT[][STATES + 1]": ([*own.visits, [0]], "some scaled data, each with its mode"),
        }
        for name, (values, about) in numbers.items():
            yield _wrapped(f"static const double {name} = {_numbers(values)};") + f" /* {about} */"
        yield "\ntypedef void Formulas(AT_A_POINT, double *out);"
        yield "typedef struct {\n    int source, target, conditions;"
        yield "    Formulas *guard, *reset;\n} Transition;"
        rows = [
            _braced([source, target, len(guard.results), f"guard_{k}", f"reset_{k}"])
            for k, (source, target, guard, _) in enumerate(own.transitions)
        ]
        spare = "{-1, -1, 0, switches, switches}"
        yield _wrapped(f"static const Transition TRANSITION[] = {_braced([*rows, spare])};")


def _braced(items: Iterable[Any]) -> str:
    return "{" + ", ".join(map(str, items)) + "}"


def _numbers(values: Any) -> str:
    is_a_list = isinstance(values, list) or np.ndim(values)
    return _braced(map(_numbers, values)) if is_a_list else repr(float(values))


def _wrapped(line: str, indent: str = "") -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, indent, f"{indent}    ")
    wrapper.break_long_words = wrapper.break_on_hyphens = False
    return wrapper.fill(line)


def _literal(name: str) -> str:
    """In UTF-8. A question mark is escaped too, since two begin a trigraph."""
    plain = {*range(32, 127)} - {*b'"\\?'}
    codes = name.encode(errors="replace")
    return '"' + "".join(chr(code) if code in plain else f"\\{code:03o}" for code in codes) + '"'
