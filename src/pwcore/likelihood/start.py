"""The affine field from which each search begins."""

from collections.abc import Sequence

from pwcore.likelihood.field import TIME, Key, PolynomialField, Term, times
from pwcore.likelihood.selection import family
from pwcore.likelihood.windows import Windows
from pwcore.problem import Problem
from pwcore.types import Array


def affine_terms(dim: int) -> list[Term]:
    return [(), *((("x", i),) for i in range(dim))]


def affine_start(
    problem: Problem,
    windows: Windows,
    frequency: float | None,
    planes: Sequence[Array],
    known: bool = False,
    varying: bool = False,
) -> PolynomialField:
    """Fitted in the weak form. Its jumps are constant or, if `varying`, affine in the state.

    `frequency` is the forcing's, in the fit's units: 0 for none, None to estimate it.
    """
    spread, affine = problem.units.states.spread, affine_terms(problem.dim)
    fixed: dict[Key, float] = {("wave", TIME, 0): frequency} if frequency else {}
    corrections: set[Key] = set()
    for position, velocity in problem.velocity_of.items():
        key = "term", position, (("x", velocity),)
        fixed[key] = float(spread[velocity] * problem.units.time.spread / spread[position])
        if velocity < problem.measured:
            corrections |= family(key, problem)
    field = PolynomialField(problem.dim, problem.records.u.shape[1], {}, fixed)

    terms = affine + [(("u", i),) for i in range(field.inputs)]
    if frequency != 0:
        terms += [(("cos", TIME),), (("sin", TIME),)]
    for label, plane in enumerate(planes):
        field = field.with_plane(plane, label, known)
        terms += [times(term, ("sign", label)) for term in (affine if varying else affine[:1])]
    field = field.with_keys(("term", row, term) for row in problem.rows for term in terms)
    field = field.with_keys(sorted(corrections))

    windows = windows.off_planes(field)
    if frequency is None:
        grid = windows.forcing_grid(field.with_wave(TIME, 1.0), problem.rows)
        field = windows.tune_wave(field, problem.rows, TIME, grid)
    return windows.regress(field, range(problem.dim))[0]
