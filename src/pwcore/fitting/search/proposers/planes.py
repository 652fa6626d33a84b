"""One more switch, wherever the slopes show a step: flat, curved, or on an input."""

from collections.abc import Iterator, Sequence

from pwcore.fitting.propose.planes import propose, wider_axes
from pwcore.fitting.propose.start import regressed, with_jump, with_jumps_across
from pwcore.fitting.refine.least_squares import Linearised, inverse
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.context import Context, Proposal
from pwcore.fitting.search.proposers.imitation import imitating
from pwcore.model.field.edits import without_curves
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import Surface, factors, is_flat
from pwcore.model.field.terms import TIME, Term, monomials

_OUTSIDERS = 3  # switches other than planes that may start in a race


def flat(parent: Fit, context: Context) -> Iterator[Proposal]:
    if _is_worth_scanning(parent, context):
        problem = context.problem
        found = _scanned(parent, context, problem.rests, monomials(problem.dim, 1))
        is_due = context.constraints.lacking(parent.field)
        hopeful = [each for each in found if is_due or _is_promising(parent, each)]
        yield from _with_one_of(hopeful, parent, context, "a plane")


def curved_or_driven(parent: Fit, context: Context) -> Iterator[Proposal]:
    if context.constraints.is_open and _is_worth_scanning(parent, context):
        is_wanting = context.lacks_much(context.leader or parent)
        families = [axes for axes in wider_axes(parent.field) if len(axes[-1]) == 1 or is_wanting]
        found = [each for axes in families for each in _scanned(parent, context, [], axes)]
        hopeful = [each for each in found if not is_flat(each) and _is_promising(parent, each)]
        yield from _with_one_of(hopeful, parent, context, "a curved or driven switch", _OUTSIDERS)


def factored(parent: Fit, context: Context) -> Iterator[Proposal]:
    """A curve may be only the product of two planes."""
    for label, surface in parent.field.switches.items():
        if len(planes := factors(surface, parent.field.dim)) > 1:
            plain = context.with_affine_terms(parent.field.without_switch(label))
            start = imitating(parent, with_jumps_across(plain, planes, context.problem.rows, True))
            yield Proposal("two planes for a curve", [start], has_spare_terms=True)


def _with_one_of(
    surfaces: Sequence[Surface], parent: Fit, context: Context, move: str, most: int | None = None
) -> Iterator[Proposal]:
    """On an affine background, and then on the parent's own.

    The first frees a switch from the curves that imitate it. The second shows a small jump beside
    a large curve.
    """
    field, problem = parent.field, parent.segments.problem
    starts = [
        _restarted(field, [each], v, parent, context) for each in surfaces for v in (False, True)
    ]
    yield Proposal(move, sorted(starts, key=lambda fit: fit.deviance)[:most])
    if surfaces and not field.is_affine:
        windows = context.windows(problem)
        own = [field]
        if (bare := field.uncurved()) is not field:
            own.append(windows.fitted(bare, problem.rows))
        fields = [with_jump(each, s, problem.rows, varying=False) for each in own for s in surfaces]
        yield Proposal(move, [*map(parent.with_field, fields)])


def _restarted(
    field: PolynomialField,
    surfaces: Sequence[Surface],
    varying: bool,
    parent: Fit,
    context: Context,
) -> Fit:
    """With its parts and further switches, on an affine background that is fitted afresh.

    The jumps are constant or, if `varying`, affine in the state.
    """
    problem = parent.segments.problem
    plain = context.with_affine_terms(without_curves(field))
    plain = with_jumps_across(plain, surfaces, problem.rows, varying)
    start = regressed(plain, problem, context.windows(problem), context.frequency is None)
    return context.begun(start, problem)


def _is_promising(fit: Fit, surface: Surface) -> bool:
    """A cheap score test: could a jump here pay its way, if it replaced all nonlinear terms?"""
    wide = with_jump(fit.field, surface, fit.segments.problem.open_rows, varying=True, known=True)
    information, score = Linearised.of(fit, wide).reduced()
    gain = score @ inverse(information) @ score - len(wide.free) + len(fit.field.free)
    nonlinear = sum(
        len(key.term) > 1 or any(v.is_curve and v.number != TIME for v in key.term)
        for key in fit.field.coefficients
    )
    return bool(gain > fit.significance * (fit.field.dim + 1 - nonlinear))


def _is_worth_scanning(parent: Fit, context: Context) -> bool:
    """A model that leaves nothing to explain may still be a smooth imitation of a switch."""
    if not context.constraints.has_room(parent.field):
        return False
    has_parts = context.constraints.sought(parent.field) or parent.field.edges
    return not (context.is_settled(parent) and (has_parts or parent.field.is_affine))


def _scanned(
    parent: Fit, context: Context, likely: list[Surface], axes: list[Term]
) -> list[Surface]:
    problem = parent.segments.problem
    return propose(context.windows(problem), parent.field, problem.rows, likely, context.rng, axes)
