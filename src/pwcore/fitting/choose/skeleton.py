"""A fit's structure in brief."""

from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import pivot_of
from pwcore.model.field.terms import Term
from pwcore.model.text.structure import structure_of

Skeleton = tuple[str, tuple[Term, ...], tuple[int, ...]]


def skeleton(field: PolynomialField) -> Skeleton:
    """Its structure, and on what its surfaces mainly depend. Its smooth terms do not count."""
    switches, guards = (
        sorted(map(pivot_of, each.values())) for each in (field.switches, field.guards)
    )
    return structure_of(field), (*switches, *guards), (*field.jumping,)


def describe(fit: Fit) -> str:
    errors = ", ".join(f"{noise:.3g}" for noise in fit.noise)
    return f"{structure_of(fit.field)}, {len(fit.field.free)} parameters: relative error {errors}"
