"""The search for a model: planes one at a time on a sample of the data, then all the data."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pwcore.fitting.choose.curves import try_gates, try_waves
from pwcore.fitting.choose.finals import Finals
from pwcore.fitting.choose.forecasts import Forecasts
from pwcore.fitting.choose.lengthening import first_segments
from pwcore.fitting.choose.prices import beats, price, size
from pwcore.fitting.choose.selection import (
    ROUNDS,
    TRIAL_ITERATIONS,
    select,
)
from pwcore.fitting.field.terms import TIME
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.planes import propose
from pwcore.fitting.propose.start import affine_start, jumping
from pwcore.fitting.propose.windows import Windows
from pwcore.fitting.refine.least_squares import (
    Linearised,
    converged_in_step,
    inverse,
    refine,
    settle_starts,
)
from pwcore.fitting.refine.likelihood import Fit
from pwcore.types import Array

# These bound the effort. What decides between models is in `prices` and `forecasts`.
MAX_FOUND = 6  # planes, when their number is not given
_SEARCH_SAMPLES = 40_000
_SETBACKS = 2  # planes in a row that may fail to pay
_HEATS, _LAPS = 2, 2  # rounds in which proposed planes race, and the iterations in each
_REGROWTHS = 2  # times that the search may start again on longer segments


class Search:
    def __init__(
        self,
        problem: Problem,
        frequency: float | None,
        rng: np.random.Generator,
        report: Callable[[str], None],
    ) -> None:
        """`frequency` is the forcing's, in the fit's units: 0 for none, None to estimate it."""
        self.problem, self.frequency, self.rng, self.report = problem, frequency, rng, report
        self.windows = Windows.of(problem, rng)
        self.curved = False  # see `affine_start`
        self.use_segments(growths=0)
        self.forecasts = Forecasts(self.everything)

    def use_segments(self, growths: int) -> None:
        self.growths, self.everything = growths, first_segments(self.problem, growths)
        order = self.rng.permutation(len(self.everything))
        enough = np.searchsorted(np.cumsum(self.everything.sizes[order]), _SEARCH_SAMPLES) + 1
        self.sample = self.everything[np.sort(order[:enough])]

    def run(self, known: Sequence[Array] | None, count: int | None) -> Fit:
        """The best fit with the known planes, a count of planes, or as many as it needs."""
        fit = self.attempt(known, count)
        if self.frequency is None and (fit.imperfection or TIME not in fit.field.waves):
            self.report("searching again, for a forcing beside a curved field")
            self.curved = True
            again = self.attempt(known, count)
            fit = again if not again.imperfection else self.forecasts.choose([fit, again], size)
            self.curved = fit is again
        # Where noise hides a weak term from short segments, only forecasts show that it is missing.
        while self.growths < _REGROWTHS and not (fit.imperfection or self.is_final(fit)):
            self.report("searching again, on longer segments")
            self.use_segments(self.growths + 1)
            again = self.attempt(known, count)
            if again.imperfection:  # then it is the model that errs, or there is process noise
                break
            fit = again
        return fit

    def is_final(self, fit: Fit) -> bool:
        return len(fit.segments) == len(self.problem.records.bounds) or self.forecasts.confirms(fit)

    def attempt(self, known: Sequence[Array] | None, count: int | None) -> Fit:
        affine = refine(self.begin(known or [], known=True))
        fit = self.develop(try_waves(affine, self.windows, unprompted=True))
        self.report(_describe(fit))
        finals = Finals(self.everything, self.windows, self.forecasts, self.report)
        if known is not None:
            return finals.decide([fit, affine])
        if count is not None:
            return finals.decide([self.place_planes(fit, count), affine], keep_planes=True)
        return finals.decide(self.find_planes(fit, affine), seeking=True)

    def find_planes(self, best: Fit, affine: Fit) -> list[Fit]:
        """The candidates, the most likely first. Some planes pay only beside others.

        `affine` is the plain fit that `best` was developed from.
        """
        alive, parent, setbacks = [best], best, 0
        deviances = {0: affine.deviance}  # of affine fits, by the number of planes
        for _ in range(2 * MAX_FOUND):
            count = len(parent.field.planes) + 1
            children = list(self.children(parent, deviances)) if count <= MAX_FOUND else []
            if not children:
                break
            child, plain = children[-1] if beats(children[-1][0], children[0][0]) else children[0]
            self.report(_describe(child))
            alive += [each for pair in children for each in pair]
            if _replaces(child, best):
                best, parent, setbacks = child, child, 0
                continue
            setbacks, parent = setbacks + 1, child if len(child.field.planes) == count else plain
            if not best.imperfection or setbacks >= _SETBACKS:
                break
        best = self.drop_planes(best)
        return [best, *(fit for fit in alive if best.imperfection and fit is not best)]

    def children(self, parent: Fit, deviances: dict[int, float]) -> Iterator[tuple[Fit, Fit]]:
        """Fits with one more plane, each developed and plain, until one is exact and better."""
        count = len(parent.field.planes) + 1
        for plain in self.add_plane(parent, insist=False):
            # Like for like, the plane must be worth something.
            own = not plain.field.is_affine
            before = parent.deviance if own else deviances.get(count - 1, np.inf)
            needless = before - plain.deviance < price(parent, thrifty=False) / 2
            # Beside an exact parent's own terms it can gain nothing, but it may replace them.
            if needless and (parent.imperfection or not own):
                continue
            if not own:
                deviances[count] = plain.deviance
            child = try_gates(self.develop(plain), self.windows)
            yield child, plain
            if not child.imperfection and len(child.field.planes) == count and beats(child, parent):
                return

    def drop_planes(self, fit: Fit) -> Fit:
        """A plane that was found early may have been made needless by later ones."""
        for label in list(fit.field.planes)[:-1]:
            if label in fit.field.planes:
                field = self.windows.fitted(fit.field.without_plane(label), self.problem.rows)
                trial = refine(fit.with_field(field), TRIAL_ITERATIONS)
                fit = trial if beats(trial, fit) else fit
        return fit

    def place_planes(self, fit: Fit, count: int) -> Fit:
        while len(fit.field.planes) < count:
            if not (plain := next(self.add_plane(fit, insist=True), None)):
                break
            developed = self.develop(plain)
            fit = developed if len(developed.field.planes) == len(plain.field.planes) else plain
            self.report(_describe(fit))
        return fit

    def begin(self, planes: Sequence[Array], known: bool = False, varying: bool = False) -> Fit:
        field = affine_start(
            self.problem, self.windows, self.frequency, planes, known, varying, self.curved
        )
        return settle_starts(Fit.of(self.sample, field, self.sample.guess), 2)

    def develop(self, fit: Fit) -> Fit:
        return try_waves(select(converged_in_step(fit), ROUNDS), self.windows)

    def add_plane(self, fit: Fit, insist: bool) -> Iterator[Fit]:
        """The best with one more plane: on an affine background, and then on the fit's own.

        The first frees a switch from the curves that imitate it. The second shows a small jump
        beside a large curve.
        """
        planes = list(fit.field.planes.values())
        rows, rests = self.problem.rows, self.problem.rests
        proposals = [
            proposal
            for proposal in propose(self.windows, fit.field, rows, rests, self.rng)
            if insist or self.is_promising(fit, proposal)
        ]
        starts = [(plane, varying) for plane in proposals for varying in (False, True)]
        yield from _race([self.begin([*planes, p], varying=varying) for p, varying in starts], fit)
        if not fit.field.is_affine:
            # A curve that is no angle's may be imitating the switch.
            own = [fit.field, *[self.windows.fitted(bare, rows) for bare in fit.field.uncurved()]]
            fields = [jumping(field, plane, rows, degree=0) for field in own for plane in proposals]
            yield from _race([fit.with_field(field) for field in fields], fit)

    def is_promising(self, fit: Fit, plane: Array) -> bool:
        """A cheap score test: could a jump here pay its way, if it replaced all nonlinear terms?"""
        wide = jumping(fit.field, plane, self.problem.rows, degree=1, known=True)
        information, score = Linearised.of(fit, wide).reduced()
        gain = score @ inverse(information) @ score - len(wide.free) + len(fit.field.free)
        nonlinear = sum(len(key.term) > 1 for key in fit.field.coefficients)
        return bool(gain > fit.significance * (self.problem.dim + 1 - nonlinear))


def _replaces(child: Fit, best: Fit) -> bool:
    # Pieces follow a curve too. A switch must gain more than the lack of fit that terms could mend.
    larger = not best.imperfection and size(child) > size(best)
    if larger and best.deviance - child.deviance < price(best):
        return False
    return beats(child, best, margin=len(child.field.planes) == len(best.field.planes))


def _race(trials: list[Fit], parent: Fit) -> list[Fit]:
    """The winner, if there is one."""
    for _ in range(_HEATS):
        trials = [refine(trial, _LAPS) for trial in trials]
        trials.sort(key=lambda trial: trial.deviance + parent.significance * size(trial))
        trials = trials[: max(len(trials) // 3, 2)]
    return [refine(trial) for trial in trials[:1]]


def _describe(fit: Fit) -> str:
    count, errors = len(fit.field.planes), ", ".join(f"{noise:.3g}" for noise in fit.noise)
    return (
        f"{count} switch{'es' * (count != 1)}, {len(fit.field.free)} parameters: "
        f"relative error {errors}"
    )
