"""Changes to the text of equations that leave the rest as the user wrote it."""

from collections.abc import Iterable, Mapping, Sequence

from pwcore.model.field.graph import ONE, Graph
from pwcore.model.field.trees import names_in
from pwcore.model.language.equations import Equations
from pwcore.model.language.tokens import Token
from pwcore.model.signals.timing import Shape, Timing

_Edit = tuple[Token, Token, str]  # the first and the last token that some text replaces


def with_values(
    equations: Equations, values: Mapping[str, float], timings: Sequence[Timing] = ()
) -> str:
    """The text, with other starts for its parameters, and with timings that it did not give."""
    edits = _new_starts(equations, values)
    for (name, own), (shape, delay) in zip(equations.inputs.items(), timings, strict=False):
        token = equations.places[name]
        timing = Timing(shape, 0 if own.delay else delay)
        words = timing_words(timing._replace(shape=Shape.LINEAR) if own.shape else timing)
        edits.append((token, token, token.line[token.start : token.stop] + words))
    return _edited(equations, edits)


def timing_words(timing: Timing) -> str:
    """As they follow an input's name."""
    shape = f" {timing.shape}" if timing.shape in (Shape.HELD, Shape.STALE) else ""
    return f"{shape} delayed {timing.delay:.15g}" if timing.delay else shape


def completed(equations: Equations, endings: Mapping[str, str], lines: Iterable[str]) -> str:
    """The text with some terms, each with its sign, in place of each `...`, and further lines."""
    edits = []
    for name, dots in equations.open_ends.items():
        before = dots.line[: dots.start].rstrip()
        ending = endings.get(name, "")
        if before.endswith("+"):
            first = dots._replace(start=len(before[:-1].rstrip()))
            edits.append((first, dots, f" {ending}".rstrip()))
        else:
            edits.append((dots, dots, ending.removeprefix("+ ") or "0"))
    return "\n".join([_edited(equations, edits).rstrip("\n"), *lines]) + "\n"


def _new_starts(equations: Equations, values: Mapping[str, float]) -> list[_Edit]:
    return [
        (*own.tokens, repr(min(max(float(f"{values[name]:.12g}"), own.low), own.high)))
        for name, own in equations.parameters.items()
        if values[name] != own.value
    ]


def _edited(equations: Equations, edits: list[_Edit]) -> str:
    lines = equations.text.split("\n")
    for first, last, new in sorted(edits, key=lambda edit: -edit[0].start):
        line = lines[first.number - 1]
        lines[first.number - 1] = line[: first.start] + new + line[last.stop :]
    return "\n".join(lines).rstrip("\n") + "\n"


def direct_shares(equations: Equations, values: Mapping[str, float]) -> list[list[float]]:
    """(states, inputs), or nothing: what a sensor with a state's own name adds of each input.

    Runs of such a state are those of its column, as ``read x = x + 0.5 * u`` gives it.
    """
    shares = [[0.0] * len(equations.inputs) for _ in equations.states]
    for row, name in enumerate(equations.states):
        tree = equations.expanded(equations.readings.get(name, ("name", name)))
        graph = Graph()
        while tree[0] in ("min", "max", "clip", "abs"):
            tree = tree[1]
        leaves = {
            k: graph.number(values[k]) if k in values else graph.name(k) for k in names_in(tree)
        }
        node = graph.of_tree(tree, leaves)
        slopes = [graph.constant(graph.slope(node, each)) for each in equations.inputs]
        if graph.slope(node, name) == ONE and None not in slopes:
            shares[row] = slopes  # type: ignore[assignment]
    return shares if any(map(any, shares)) else []
