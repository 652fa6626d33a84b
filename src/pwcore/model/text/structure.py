"""A field's structure in a few words."""

from pwcore.common.wording import counted
from pwcore.model.field.polynomial import PolynomialField


def structure_of(field: PolynomialField) -> str:
    kinks = len(field.kinks)
    return in_words(len(field.switches) - kinks, kinks, field.modes, len(field.edges), field.period)


def in_words(jumps: int, kinks: int, modes: int, edges: int, period: float) -> str:
    """Such as ``1 switch, 2 kinks``."""
    counts = {
        "switch": jumps,
        "kink": kinks,
        "mode": modes if modes > 1 else 0,
        "transition": edges,
    }
    words = [counted(count, noun) for noun, count in counts.items() if count]
    if not (jumps or kinks or edges):
        words.insert(0, "0 switches")
    return ", ".join(words) + (" at samples" if period else "")
