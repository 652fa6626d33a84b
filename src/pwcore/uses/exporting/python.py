"""A model as Python. Its names reach the file only as literals, or as plain words."""

import builtins
import keyword
import re
import textwrap
from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any

import numpy as np

from pwcore.common.files import FORMAT_VERSION
from pwcore.model.compiled import NEARBY, UNSEEN
from pwcore.model.field.trees import SMOOTH, Tree
from pwcore.model.interface import Model
from pwcore.model.language.equations import Rate
from pwcore.model.language.spelling import ATOM, POWER, PRODUCT, SUM, Spelling, Spelt
from pwcore.model.language.switches import Side
from pwcore.uses.exporting.code import Code
from pwcore.uses.exporting.description import Description, Formulas

_HEAD = '''"""A model from pwcore. It needs only NumPy.

    run = simulate(x0, t, inputs)
    run.x  # (times, states)

Export format {version}.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Array = np.ndarray
'''
# They also take complex numbers, by which the solver finds derivatives.
_HELPERS = {
    "root": '''def root(value, power):
    """Below zero it is zero."""
    return max(value.real, 0.0) ** power if value.real <= 0 else value**power''',
    "raised": """def raised(value, power):
    return root(value, power) if power.real % 1 else value**power""",
    "side": """def side(value):
    return 1.0 if value.real >= 0 else -1.0""",
    "size": """def size(value):
    return value if value.real >= 0 else -value""",
    "larger": """def larger(a, b):
    return a if a.real >= b.real else b""",
    "smaller": """def smaller(a, b):
    return b if a.real >= b.real else a""",
}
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


_WIDTH = 88


class _Python(Code):
    """Formulas in Python."""

    def __init__(self, words: Mapping[Any, str], is_real: bool) -> None:
        super().__init__(words)
        self.is_real = is_real

    def name(self, key: Any) -> str:
        return f"sign[{key.number}]" if isinstance(key, Side) else self.words[key]

    def number(self, value: float) -> str:
        return repr(float(value))

    def power(self, a: Tree, b: Tree) -> Spelt:
        if b[0] == "number" and b[1] % 1 == 0:
            return f"{self.text(a, ATOM)} ** {b[1]:.0f}", POWER
        return self.call("root" if b[0] == "number" else "raised", a, b)

    def comparison(self, kind: str, a: Tree, b: Tree) -> Spelt:
        if kind == "==":
            return f"({self.text(a, SUM)} == {self.text(b, SUM).removesuffix('.0')})", ATOM
        return f"float({self.text(('-', a, b), ATOM)}.real {kind} 0)", ATOM

    def word_for(self, function: str) -> str:
        if function in SMOOTH:
            return f"np.{function.replace('atan', 'arctan')}"
        safe = {} if self.is_real else {"abs": "size", "max": "larger", "min": "smaller"}
        return {"sign": "side", **safe}.get(function, function)


def python_source(model: Model) -> str:
    solver = (files("pwcore.uses.exporting") / "solver.py").read_text(encoding="utf-8")
    solver = re.sub(r"  # noqa.*", "", solver[solver.index("# The solver:") :])
    writer = _Writer(Description(model), solver)
    head = _HEAD.format(version=FORMAT_VERSION) + "\n".join(writer.constants())
    functions = [*writer.functions()]
    for name, text in reversed(_HELPERS.items()):
        functions += [text] if any(f"{name}(" in each for each in functions) else []
    return "\n\n\n".join([head, *functions, solver.rstrip(), writer.usual_mode()]) + "\n"


class _Writer:
    """Writes the model's own part of the file."""

    def __init__(self, description: Description, solver: str) -> None:
        self.description, self.model = description, description.model
        self.equations = equations = description.equations
        own = (
            "t du np sign mode states inputs switches field readings usual_mode Any Array Callable"
        )
        taken = {*own.split(), "NamedTuple", "CENTRE", "VISITS", *_HELPERS, *vars(builtins)}
        taken |= {*re.findall(r"\b[A-Z]{3,}\b|(?<=^def )\w+|(?<=^class )\w+", solver, re.M)}

        def is_taken(word: str) -> bool:
            return (
                word in taken
                or keyword.iskeyword(word)
                or bool(re.fullmatch(r"(guard|reset)_\d+", word))
            )

        self.words = description.identifiers(is_taken) | {equations.time: "t"}
        self.words |= {Rate(name): f"du[{k}]" for k, name in enumerate(equations.inputs)}

    def constants(self) -> Iterator[str]:
        model, own = self.model, self.description
        yield f"\nSTATES = {list(model.names.states)!r}"
        yield f"INPUTS = {list(model.names.inputs)!r}"
        yield f"EPOCH = {model.settings.get('epoch')!r}  # the date from which seconds count"
        yield f"DELAYS = {[float(d) for _, d in own.timings]}  # by which the inputs act late"
        yield f"SHAPES = {[str(s) for s, _ in own.timings]}  # of the inputs between samples"
        direct = model.sensors.direct_part(np.eye(len(own.timings)), len(model.names.states))
        yield "# Of each input, what each sensor reads. The functions below take states less that."
        yield f"DIRECT = {direct.tolist()}"
        yield f"BREAKAWAY = {own.breakaways}  # the size of each sign at which a slide ends"
        yield f"PERIOD = {self.equations.period}  # between looks at the guards; 0 for all the time"
        yield f"STEP = {own.step}  # the solver's longest; 0 for a thousandth of the run"
        yield f"TOLERANCE = {own.tolerance}  # of a step's error; 0 for steps that do not adapt"
        yield f"SPREAD = np.array({model.units.states.spread.tolist()})  # of each state"
        if own.parameters:
            yield "\n# The parameters."
            yield from (f"{self.words[name]} = {value!r}" for name, value in own.parameters.items())

    def functions(self) -> Iterator[str]:
        own = self.description
        about = "Each switch is where its value is zero."
        yield self.function("switches", about, own.switches, ", mode=0")
        about = "The derivatives, given the inputs' rates, each switch's sign, and the mode."
        yield self.function("field", about, own.field, ", du, sign, mode")
        if own.readings.results:
            about = "What the sensors read, in the order of READINGS."
            yield f"READINGS = {list(self.equations.readings)!r}"
            yield self.function("readings", about, own.readings, ", mode=0")
        table = []
        for k, (source, target, guard, reset) in enumerate(own.transitions):
            about = f"T{k} is taken once none of these is below zero."
            yield self.function(f"guard_{k}", about, guard)
            yield self.function(f"reset_{k}", f"The state after T{k}.", reset)
            table.append(f"\n    ({source}, {target}, guard_{k}, reset_{k}),")
        ending = "\n" if table else ""
        yield f"# Each from one mode to another.\nTRANSITIONS = [{''.join(table)}{ending}]"

    def function(self, name: str, about: str, formulas: Formulas, more: str = "") -> str:
        equations, words = self.equations, self.words
        spell = _Python(words, is_real=name == "field")
        lines = [f'"""{about}"""']
        for group, names in {"states": equations.states, "inputs": equations.inputs}.items():
            lines += [f"[{', '.join(words[each] for each in names)}] = {group}"] if names else []
        if "du" not in more and not formulas.names.isdisjoint(map(Rate, equations.inputs)):
            lines.append("du = np.zeros(len(inputs))  # they are taken to be steady here")
        for key in (key for key in equations.memory if key in formulas.names):
            values = [each[key] for each in self.description.modes.values]
            is_plain = values == [*range(len(values))]
            lines.append(f"{words[key]} = {'mode' if is_plain else f'{values}[mode]'}")
        lines += [
            f"{words[key]} = {spell.text(tree)}" for key, tree in formulas.definitions.items()
        ]
        lines += _returned(formulas.results, spell)
        return f"def {name}(t, states, inputs{more}):\n" + textwrap.indent("\n".join(lines), "    ")

    def usual_mode(self) -> str:
        if not (visits := self.description.visits):
            return "def usual_mode(x):\n    return 0"
        table = textwrap.fill(" ".join(f"{v:g}" for v in np.ravel(visits)), 100)
        centre = self.model.units.states.centre.tolist()
        return _USUAL_MODE.format(nearby=NEARBY, unseen=UNSEEN, centre=centre, table=table)


def _returned(trees: list[Tree], spell: Spelling) -> list[str]:
    """A list, with a line for each term if it is long."""
    if len(short := f"return [{', '.join(map(spell.text, trees))}]") <= _WIDTH:
        return [short]
    lines = []
    for tree in trees:
        terms: list[str] = []
        while tree[0] in ("+", "-") and (terms or len(spell.text(tree)) > _WIDTH):
            terms.insert(0, f"    {tree[0]} {spell.text(tree[2], PRODUCT)}")
            tree = tree[1]
        lines += [f"    {spell.text(tree)}", *terms]
        lines[-1] += ","
    return ["return [", *lines, "]"]
