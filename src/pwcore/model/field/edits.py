"""Changes to a field's structure that several proposers make."""

from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import Surface
from pwcore.model.field.terms import TIME, Kind, Parameter, Variable, Weight, gate, kink, sign


def with_switch(
    field: PolynomialField, surface: Surface, known: bool = False
) -> tuple[PolynomialField, int]:
    """And its label. Parts on one surface share it, as friction and a one-way damper may."""
    label = field.next_label
    wider = field.with_surface(sign(label), surface, known)
    for old, other in field.switches.items():
        if _without_zeros(other) == _without_zeros(wider.switches[label]):
            return field, old
    return wider, label


def _without_zeros(surface: Surface) -> Surface:
    return {term: weight for term, weight in surface.items() if weight}


def without_curves(field: PolynomialField) -> PolynomialField:
    """With its switches, kinks and modes, but affine between them. A forcing stays."""

    def is_kept(key: Parameter) -> bool:
        if isinstance(key, Weight) or key in field.known.offered:
            return True
        smooth = [v for v in key.term if not v.is_step]
        return len(smooth) < 2 and not any(v.is_curve and v.number != TIME for v in smooth)

    return field.keeping(is_kept).tidied()


def without_part(field: PolynomialField, owner: Variable) -> PolynomialField:
    """Without a switch or a gate, and every term that has it."""
    if owner.kind == Kind.SIGN:
        return field.without_switch(owner.number)
    bare = field.without_argument(owner)
    return bare.keeping(lambda key: isinstance(key, Weight) or owner not in key.term)


def rows_of(field: PolynomialField, owner: Variable) -> list[int]:
    """The equations in which a switch or a gate acts."""
    own = {owner} if owner == gate(owner.number) else {owner, kink(owner.number)}
    return sorted({key.row for key in field.coefficients if own & {*key.term}})
