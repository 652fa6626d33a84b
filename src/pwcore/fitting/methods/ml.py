"""Maximum likelihood: from a problem to a model, with its uncertainty and its warnings."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pwcore.errors import PwcoreError
from pwcore.fitting.check.uncertainty import covariance_and_entangled, few_crossings
from pwcore.fitting.choose.search import Search
from pwcore.fitting.field.terms import Coefficient
from pwcore.fitting.model import Names
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.present.equations import term_name
from pwcore.fitting.present.polynomial_model import PolynomialModel
from pwcore.hyperplanes import Hyperplane

MODEL = PolynomialModel
# In timescales. A free run is longer than a segment, so its steps are finer.
_FREE_RUN_STEP = 1 / 40


def identify(
    problem: Problem,
    names: Names,
    switches: int | Sequence[Hyperplane] | None,
    frequency: float | None,
    rng: np.random.Generator,
    report: Callable[[str], None],
) -> PolynomialModel:
    """None for the switches or the frequency has them estimated; a frequency of 0 is no forcing."""
    units = problem.units
    search = Search(problem, frequency and frequency * float(units.time.spread), rng, report)
    with np.errstate(all="ignore"):
        if isinstance(switches, Sequence):
            fit = search.run([units.plane_inward(plane) for plane in switches], None)
        else:
            fit = search.run(None, switches)
        covariance, entangled = covariance_and_entangled(fit)
    if isinstance(switches, int) and len(fit.field.planes) < switches:
        raise PwcoreError(f"There are too few samples to place {switches} switches.")
    return PolynomialModel(
        names=names,
        units=units,
        noise=fit.noise * units.states.spread[: problem.measured],
        warnings=[*few_crossings(fit), *_entanglement(entangled, names, list(fit.field.planes))],
        polynomial=fit.field,
        covariance=covariance,
        max_step=min(fit.segments.max_step / 2, _FREE_RUN_STEP * problem.timescale),
    )


def _entanglement(keys: list[Coefficient], names: Names, planes: list[int]) -> Iterator[str]:
    for row, state in enumerate(names.states):
        if terms := [term_name(key.term, names, planes) for key in keys if key.row == row]:
            yield (
                f"In the equation for {state}', the coefficients of {', '.join(terms)} cannot be "
                "told apart from the others: the model may predict well, but these values are "
                "poorly determined. Data that explore more of the states would separate them."
            )
