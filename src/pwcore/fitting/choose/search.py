"""The search for a model: parts from a dictionary; failing that, planes one at a time, or modes."""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np

from pwcore.fitting.choose.assembly import Assembly
from pwcore.fitting.choose.automata import Automata, best_of
from pwcore.fitting.choose.curves import try_gates, try_waves
from pwcore.fitting.choose.finals import Finals
from pwcore.fitting.choose.forecasts import Forecasts
from pwcore.fitting.choose.jumps import add_kinks, try_grips, try_kinks
from pwcore.fitting.choose.lengthening import first_segments
from pwcore.fitting.choose.prices import beats, price, size
from pwcore.fitting.choose.progress import describe
from pwcore.fitting.choose.selection import (
    ROUNDS,
    race,
    select,
)
from pwcore.fitting.field.surfaces import Surface, factors, is_flat
from pwcore.fitting.field.terms import TIME, Term, frequency_of, monomials
from pwcore.fitting.prepare.problem import NOISE_FLOOR, Problem
from pwcore.fitting.propose.planes import propose, wider_axes
from pwcore.fitting.propose.start import affine_start, bare_field, jumping
from pwcore.fitting.propose.windows import Windows
from pwcore.fitting.refine.least_squares import (
    Linearised,
    converged_in_step,
    inverse,
    on_segments,
    refine,
    settle_starts,
)
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.refine.segments import Segments

# These bound the effort. What decides between models is in `prices` and `forecasts`.
MAX_FOUND = 6  # planes, when their number is not given
_SEARCH_SAMPLES = 40_000
_SWINGS = 3  # timescales that a trajectory must last, for windows to slide along it
_SETBACKS = 2  # planes in a row that may fail to pay
_OUTSIDERS = 3  # switches other than planes that may start in a race
_LITTLE_LEFT = 0.025  # of the variance, in the forecasts of a model that slides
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
        self.automata = Automata(problem, bare_field(problem, frequency), self.forecasts, report)

    def use_segments(self, growths: int) -> None:
        self.growths, self.everything = growths, first_segments(self.problem, growths)
        order = self.rng.permutation(len(self.everything))
        enough = np.searchsorted(np.cumsum(self.everything.sizes[order]), _SEARCH_SAMPLES) + 1
        self.sample = self.everything[np.sort(order[:enough])]

    def run(self, known: Sequence[Surface] | None, count: int | None) -> Fit:
        """The best fit with the known planes, a count of planes, or as many parts as it needs."""
        if known is not None or count is not None or not (assembled := self.assembled()):
            return self.one_by_one(known, count)
        is_sure = assembled.field.jumping or self.forecasts.confirms(assembled)
        if is_sure and not (assembled.imperfection or _may_imitate_modes(assembled)):
            return assembled
        return best_of([self.one_by_one(None, None), assembled], self.forecasts)

    def assembled(self) -> Fit | None:
        """The dictionary's best model, if it has parts that a smooth field cannot replace."""
        length = np.median(np.diff(self.problem.records.bounds)) / self.problem.timescale
        if self.frequency is None or self.problem.links or length < _SWINGS:
            return None
        # Without noise, every rival would have to be integrated to six digits to be compared.
        if (self.problem.noise <= NOISE_FLOOR).all():
            return None
        affine = affine_start(self.problem, self.windows, self.frequency, [])
        if not (fit := Assembly(self.problem, affine, self.report).best()):
            return None
        problem = fit.segments.problem
        windows = Windows.of(problem, np.random.default_rng(0))
        fit = try_waves(try_gates(fit, windows), windows)
        if not _has_parts(fit):
            return None
        if not (fit.imperfection or fit.field.jumping):
            long = Segments.of(self.problem, fit.segments.bounds, fit.segments.max_step)
            if beats(self.develop(refine(on_segments(self.smooth(), long))), fit):
                return None
        everything = first_segments(problem, growths=1)
        fit = Finals(everything, windows, self.forecasts, self.report).decide([fit])
        return fit if _has_parts(fit) else None

    def one_by_one(self, known: Sequence[Surface] | None, count: int | None) -> Fit:
        """With switches that are added singly, or else with modes that are found in time."""
        fit = self.attempt(known, count)
        if known is None and count is None and not fit.field.edges and not self.is_settled(fit):
            fit = self.automata.or_else(fit)
        if fit.field.edges:
            return fit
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

    def smooth(self) -> Fit:
        """A quick fit with no switch, on short segments."""
        return self.develop(refine(self.begin([])))

    def is_settled(self, fit: Fit) -> bool:
        """Whether there is no call to look for modes. One that was found may be simpler."""
        # Several planes can imitate a narrow band of memory, or an impact.
        several = len(fit.field.switches) > 1
        if self.automata.was_sought or (several and not fit.slides):
            return False
        if fit.imperfection:
            return not several and fit.slides and self.forecasts.tempered(fit).mean() < _LITTLE_LEFT
        return (fit.is_exact and self.is_final(fit)) or self.forecasts.confirms(fit)

    def is_final(self, fit: Fit) -> bool:
        return len(fit.segments) == len(self.problem.records.bounds) or self.forecasts.confirms(fit)

    def attempt(self, known: Sequence[Surface] | None, count: int | None) -> Fit:
        affine = refine(self.begin(known or [], known=True))
        fit = self.develop(try_waves(affine, self.windows, unprompted=True))
        self.report(describe(fit))
        finals = Finals(self.everything, self.windows, self.forecasts, self.report)
        if known is not None:
            return finals.decide([fit, affine])
        if count is not None:
            return finals.decide([self.place_planes(fit, count), affine], keep_planes=True)
        if self.frequency is None and TIME in fit.field.waves:
            self.automata.bare = self.automata.bare.with_wave(TIME, fit.field.waves[TIME])
        alive = self.find_planes(fit, affine)
        return alive[0] if alive[0].field.edges else finals.decide(alive, seeking=True)

    def find_planes(self, best: Fit, affine: Fit) -> list[Fit]:
        """The candidates, the most likely first. Some planes pay only beside others.

        `affine` is the plain fit that `best` was developed from.
        """
        alive, parent, setbacks = [best], best, 0
        deviances = {0: affine.deviance}  # of affine fits, by the number of planes
        for _ in range(2 * MAX_FOUND):
            count = len(parent.field.switches) + 1
            if count > MAX_FOUND or (best.is_at_floor and best.field.switches):
                break
            children = list(self.children(parent, deviances, self.add_plane(parent, insist=False)))
            # Among hidden states, a kink can look like a jump in the end of a chain.
            enough = self.problem.rows == self.problem.open_rows and any(
                _is_exact_gain(child, best) for child, _ in children
            )
            if not (best.is_at_floor or enough):
                kinked = add_kinks(parent, self.windows)
                children += ((self.develop(plain), plain) for plain in kinked)
            gains = [best, *(child for child, _ in children if beats(child, best))]
            exact = [fit for fit in gains if not fit.imperfection]
            # Two kinks can imitate a step on an input.
            if not setbacks and all(fit.field.kinks and fit is not best for fit in exact):
                # A slide shows that planes are on the right track, so modes and curves can wait.
                on_track = bool(exact) or any(fit.slides for fit in gains)
                if not on_track and (automaton := self.automata.beyond_doubt()):
                    return [automaton]
                flat = [plain for _, plain in children[:1]]
                children += self.wider_children(parent, deviances, flat, curved=not on_track)
            if not children:
                break
            child, plain = reduce(lambda a, b: b if beats(b[0], a[0]) else a, children)
            self.report(describe(child))
            alive += [each for pair in children for each in pair]
            if _replaces(child, best):
                best, parent, setbacks = child, child, 0
                continue
            setbacks, parent = setbacks + 1, child if len(child.field.switches) >= count else plain
            if not best.imperfection or setbacks >= _SETBACKS:
                break
        rivals = [fit for fit in alive if best.imperfection or _is_exact_gain(fit, best)]
        return [best, *(fit for fit in rivals if fit is not best)]

    def children(
        self, parent: Fit, deviances: dict[int, float], plains: Iterator[Fit]
    ) -> Iterator[tuple[Fit, Fit]]:
        """Fits with one more plane, each developed and plain, until one is exact and better."""
        count = len(parent.field.switches) + 1
        for plain in plains:
            # Like for like, the plane must be worth something.
            own = not plain.field.is_affine
            before = parent.deviance if own else deviances.get(count - 1, np.inf)
            needless = before - plain.deviance < price(parent, thrifty=False) / 2
            # Beside an exact parent's own terms it can gain nothing, but it may replace them.
            if needless and (parent.imperfection or not own):
                continue
            if not own:
                deviances[count] = min(plain.deviance, deviances.get(count, np.inf))
            child = try_gates(self.develop(try_grips(plain)), self.windows)
            yield child, plain
            if (
                not child.imperfection
                and len(child.field.switches) == count
                and beats(child, parent)
            ):
                return

    def place_planes(self, fit: Fit, count: int) -> Fit:
        while len(fit.field.switches) < count:
            if not (plain := next(self.add_plane(fit, insist=True), None)):
                break
            developed = self.develop(try_grips(plain))
            fit = developed if len(developed.field.switches) == len(plain.field.switches) else plain
            self.report(describe(fit))
        return fit

    def begin(self, planes: Sequence[Surface], known: bool = False, varying: bool = False) -> Fit:
        pulsed = self.pulse(planes)
        field = affine_start(
            self.problem,
            self.windows,
            pulsed or self.frequency,
            planes,
            known,
            varying,
            self.curved,
        )
        if pulsed and not self.frequency:
            field = field.keeping(lambda key: key != frequency_of(TIME)).with_wave(TIME, pulsed)
        return settle_starts(Fit.of(self.sample, field, self.sample.guess), 2)

    def pulse(self, switches: Sequence[Surface]) -> float:
        """The frequency of a switch on the time's phase, which only events can have shown; or 0."""
        phased = any(v.is_wave for surface in switches for term in surface for v in term)
        return self.automata.fit.field.waves[TIME] if phased and self.automata.fit else 0.0

    def develop(self, fit: Fit) -> Fit:
        fit = try_kinks(select(converged_in_step(fit), ROUNDS), self.windows)
        return try_waves(fit, self.windows)

    def add_plane(self, fit: Fit, insist: bool) -> Iterator[Fit]:
        proposals = self.proposed(fit, self.problem.rests, monomials(self.problem.dim, 1))
        return self.add_switch(fit, [p for p in proposals if insist or self.is_promising(fit, p)])

    def wider_children(
        self, parent: Fit, deviances: dict[int, float], flat: list[Fit], curved: bool
    ) -> Iterator[tuple[Fit, Fit]]:
        """With a switch on inputs, on the time, or curved, that beats some plain fits."""
        families = [axes for axes in wider_axes(parent.field) if curved or len(axes[-1]) == 1]
        scanned = [p for axes in families for p in self.proposed(parent, [], axes)]
        proposals = self.automata.surfaces if self.automata.was_sought else []
        proposals += [p for p in scanned if not is_flat(p) and self.is_promising(parent, p)]
        plains = self.add_switch(parent, proposals, _OUTSIDERS)
        better = (plain for plain in plains if all(beats(plain, each) for each in flat))
        for child, plain in self.children(parent, deviances, better):
            surfaces = child.field.switches.values()
            parts = [part for surface in surfaces for part in factors(surface, child.field.dim)]
            if len(parts) > len(surfaces):  # a curve that is only the product of two planes
                planes = refine(self.begin(parts, varying=True))
                yield self.develop(planes), planes
            else:
                yield child, plain

    def proposed(self, fit: Fit, likely: list[Surface], axes: list[Term]) -> list[Surface]:
        """A curve that is no angle's may be imitating a switch, and would hide it."""
        field = [fit.field, *fit.field.uncurved()][-1]
        return propose(self.windows, field, self.problem.rows, likely, self.rng, axes)

    def add_switch(
        self, fit: Fit, proposals: list[Surface], most: int | None = None
    ) -> Iterator[Fit]:
        """The best with one more switch: on an affine background, and then on the fit's own.

        The first frees a switch from the curves that imitate it. The second shows a small jump
        beside a large curve.
        """
        present, rows = list(fit.field.switches.values()), self.problem.rows
        starts = [(surface, varying) for surface in proposals for varying in (False, True)]
        yield from race(
            [self.begin([*present, p], varying=varying) for p, varying in starts], fit, most
        )
        if not fit.field.is_affine:
            own = [fit.field, *[self.windows.fitted(bare, rows) for bare in fit.field.uncurved()]]
            steady = [surface for surface in proposals if not self.pulse([surface])]
            fields = [jumping(field, each, rows, varying=False) for field in own for each in steady]
            yield from race([fit.with_field(field) for field in fields], fit, most and 2 * most)

    def is_promising(self, fit: Fit, plane: Surface) -> bool:
        """A cheap score test: could a jump here pay its way, if it replaced all nonlinear terms?"""
        wide = jumping(fit.field, plane, self.problem.open_rows, varying=True, known=True)
        information, score = Linearised.of(fit, wide).reduced()
        gain = score @ inverse(information) @ score - len(wide.free) + len(fit.field.free)
        nonlinear = sum(
            len(key.term) > 1 or any(v.is_curve and v.number != TIME for v in key.term)
            for key in fit.field.coefficients
        )
        return bool(gain > fit.significance * (self.problem.dim + 1 - nonlinear))


def _may_imitate_modes(fit: Fit) -> bool:
    """Steps that nothing slides on can stand for a narrow band of memory."""
    return len(fit.field.switches) - len(fit.field.kinks) > 1 and not fit.slides


def _has_parts(fit: Fit) -> bool:
    return bool(fit.field.switches or fit.field.edges)


def _is_exact_gain(child: Fit, best: Fit) -> bool:
    return not child.imperfection and beats(child, best)


def _replaces(child: Fit, best: Fit) -> bool:
    # Pieces follow a curve too. A switch must gain more than the lack of fit that terms could mend.
    larger = not best.imperfection and size(child) > size(best)
    if larger and best.deviance - child.deviance < price(best):
        return False
    return beats(child, best, margin=len(child.field.switches) == len(best.field.switches))
