"""A field's structure in a few words."""

from pwcore.model.field.polynomial import PolynomialField


def structure_of(field: PolynomialField) -> str:
    kinks = len(field.kinks)
    return in_words(len(field.switches) - kinks, kinks, field.modes, len(field.edges), field.period)


def in_words(jumps: int, kinks: int, modes: int, edges: int, period: float) -> str:
    """Such as ``1 switch, 2 kinks``."""
    parts = [f"{jumps} switch{'es' * (jumps != 1)}"] * bool(jumps or not (kinks or edges))
    counts = {"kink": kinks, "mode": modes * (modes > 1), "transition": edges}
    parts += [f"{count} {name}{'s' * (count > 1)}" for name, count in counts.items() if count]
    return ", ".join(parts) + " at samples" * bool(period)
