"""Terms that are not polynomial, in place of what imitates them."""

import math
from collections.abc import Iterator

from pwcore.fitting.propose.parts import GENTLEST_STEP
from pwcore.fitting.propose.start import regressed, with_curves
from pwcore.fitting.propose.waves import span_of, with_sinusoids
from pwcore.fitting.propose.windows import log_misfit
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.context import Context, Proposal
from pwcore.fitting.search.proposers.imitation import imitating
from pwcore.model.field.edits import without_curves
from pwcore.model.field.terms import TIME, Coefficient, cos, sin, state

_FEW_TURNS = 3 * math.pi
# A step that is sharper than the first looks like a switch through the windows.
_WIDTHS = GENTLEST_STEP / 2, GENTLEST_STEP, 0.15, 0.3, 0.6, 1.2


def waves_for_powers(parent: Fit, context: Context, unprompted: bool = False) -> Iterator[Proposal]:
    """A sinusoid of a state, as an angle would give, in place of its high powers."""
    problem = parent.segments.problem
    for fields in with_sinusoids(parent.field, problem, context.windows(problem), unprompted):
        yield Proposal("a sinusoid", [*map(parent.with_field, fields)], has_spare_terms=True)


def waves_in_slopes(parent: Fit, context: Context) -> Iterator[Proposal]:
    """Over several turns no power would be chosen, so a sinusoid is tried before any."""
    if (
        parent.imperfection
        and parent.field.is_affine
        and not context.constraints.sought(parent.field)
    ):
        yield from waves_for_powers(parent, context, unprompted=True)


def powers_for_waves(parent: Fit, context: Context) -> Iterator[Proposal]:
    """Over less than a turn or so, a cubic looks much like a sine."""
    field, problem = parent.field, parent.segments.problem
    for number in sorted(field.waves.keys() - {TIME}):
        if abs(field.waves[number]) * span_of(problem, number) < _FEW_TURNS:
            own = [key for key in field.coefficients if {cos(number), sin(number)} & {*key.term}]
            cubes = [Coefficient(key.row, (state(number),) * 3) for key in own]
            plain = field.keeping((field.values.keys() - own).__contains__).tidied()
            cubic = plain.freeing(problem.families(cubes))
            yield Proposal(
                "powers for a sinusoid", [imitating(parent, cubic)], has_spare_terms=True
            )


def gates_for_steps(parent: Fit, context: Context) -> Iterator[Proposal]:
    """Where a smooth step does as well, there is no switch."""
    field, problem = parent.field, parent.segments.problem
    for label in context.constraints.sought(field) if context.constraints.is_open else ():
        if label in field.planes and label not in field.kinks:
            windows = context.windows(problem)
            options = [windows.regress(field.softened(label, w), problem.rows) for w in _WIDTHS]
            best = min(options, key=lambda option: log_misfit(option[1]))
            if best is not options[0]:
                yield Proposal("a smooth step", [parent.with_field(best[0])], has_spare_terms=True)


def other_forcing(parent: Fit, context: Context) -> Iterator[Proposal]:
    """The harmonics of a curved field can pass for a forcing, so it is sought beside cubics."""
    if context.frequency is not None or (TIME in parent.field.waves and not parent.imperfection):
        return
    problem, windows = parent.segments.problem, context.windows(parent.segments.problem)
    field = with_curves(
        context.with_affine_terms(without_curves(parent.field)), problem.rows, windows
    )
    field = regressed(field, problem, windows, seeks_forcing=True)
    if not math.isclose(field.waves[TIME], parent.field.waves.get(TIME, 0), rel_tol=0.01):
        yield Proposal("another forcing", [parent.with_field(field)], has_spare_terms=True)
