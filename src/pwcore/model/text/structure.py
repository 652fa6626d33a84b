"""A field's structure in a few words."""

from pwcore.model.field.polynomial import PolynomialField


def structure_of(field: PolynomialField) -> str:
    """Such as ``1 switch, 2 kinks``."""
    jumps = len(field.switches) - len(field.kinks)
    parts = [f"{jumps} switch{'es' * (jumps != 1)}"] * bool(
        jumps or not (field.kinks or field.edges)
    )
    counts = {
        "kink": len(field.kinks),
        "mode": field.modes * (field.modes > 1),
        "transition": len(field.edges),
    }
    parts += [f"{count} {name}{'s' * (count > 1)}" for name, count in counts.items() if count]
    return ", ".join(parts) + " at samples" * bool(field.period)
