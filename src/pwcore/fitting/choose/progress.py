"""A fit's structure in brief."""

from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.surfaces import pivot_of
from pwcore.fitting.field.terms import Term
from pwcore.fitting.refine.likelihood import Fit

Skeleton = tuple[str, tuple[Term, ...], tuple[int, ...]]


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


def skeleton(field: PolynomialField) -> Skeleton:
    """Its structure, and on what its surfaces mainly depend. Its smooth terms do not count."""
    switches, guards = (
        sorted(map(pivot_of, each.values())) for each in (field.switches, field.guards)
    )
    return structure_of(field), (*switches, *guards), (*field.jumping,)


def describe(fit: Fit) -> str:
    errors = ", ".join(f"{noise:.3g}" for noise in fit.noise)
    return f"{structure_of(fit.field)}, {len(fit.field.free)} parameters: relative error {errors}"
