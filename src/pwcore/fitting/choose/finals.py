"""From the candidates that a search kept alive to one model, on all the data that help."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from pwcore.fitting.choose.curves import try_waves
from pwcore.fitting.choose.forecasts import USEFUL, Forecasts
from pwcore.fitting.choose.jumps import add_kinks, try_grips
from pwcore.fitting.choose.lengthening import lengthen, worth_using
from pwcore.fitting.choose.neighbours import shrinkage, straightened, without_unsteady_terms
from pwcore.fitting.choose.prices import lack_of_fit, size
from pwcore.fitting.choose.selection import ROUNDS, TRIAL_ITERATIONS, select
from pwcore.fitting.propose.planes import alike
from pwcore.fitting.propose.start import jumping
from pwcore.fitting.propose.windows import Windows
from pwcore.fitting.refine.least_squares import (
    converged_in_step,
    on_segments,
    refine,
)
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.refine.segments import Segments

_RIVALS = 2  # candidates beside the most likely one that are fitted on longer segments
_DEARER = 4  # times the squared error of forecasts: the most that dropping terms may cost
_STEPS = 4  # smaller models that are offered to the forecasts


@dataclass
class Finals:
    everything: Segments  # as short as those of the search
    windows: Windows
    forecasts: Forecasts
    report: Callable[[str], None]

    def decide(self, alive: list[Fit], keep_planes: bool = False, seeking: bool = False) -> Fit:
        """The first candidate is the most likely. If it is exact, it has no rival that is not."""
        chosen = self.extend(alive[0])
        if chosen.imperfection and not alive[0].imperfection:  # only short segments hid its error
            chosen = next((f for f in map(self.extend, alive[1:]) if not f.imperfection), chosen)
            alive = alive[:1]
        pool = [chosen]  # each choice is among all so far, lest small losses add up

        def choose() -> Fit:
            needed = len(alive[0].field.switches) * keep_planes
            return self.forecasts.choose([f for f in pool if len(f.field.switches) >= needed], size)

        if chosen.imperfection:
            self.forecasts = self.forecasts.within_reach(chosen)
            pool += self.rivals(alive, keep_planes)
            # Long segments show terms that short ones do not.
            pool += [select(fit, ROUNDS) for fit in pool if self.is_lengthened(fit)]
            chosen = choose()
            if seeking and self.is_lengthened(chosen):
                pool += self.with_friction(chosen)
                pool += [select(fit, ROUNDS) for fit in add_kinks(chosen, self.windows)]
                chosen = choose()
        self.report("choosing the terms")
        final = try_waves(select(converged_in_step(try_grips(chosen)), 2 * ROUNDS), self.windows)
        if self.is_in_doubt(final):
            pool.insert(0, final)
            final = choose()
            pool += shrinkage(final, _STEPS)
            final = choose()
            steady = without_unsteady_terms(final)
            # Terms that stand in for each other all look unsteady, though the model needs them.
            bound = min(USEFUL, _DEARER * self.forecasts.error(final))
            final = steady if self.forecasts.error(steady) < bound else final
            if final.field.free.keys() != alive[0].field.free.keys():
                final = lengthen(final, self.forecasts, self.report)
        elif final.segments.sizes.sum() < self.everything.sizes.sum():
            final = refine(on_segments(final, self.everything))
        lost_one = len(final.field.switches) < len(chosen.field.switches)
        return chosen if keep_planes and lost_one else final

    def is_lengthened(self, fit: Fit) -> bool:
        return bool(fit.segments.sizes.max() > self.everything.sizes.max())

    def is_in_doubt(self, fit: Fit) -> bool:
        """Slight process noise leaves short segments at the sensor's noise, but not long runs."""
        if fit.imperfection:
            return True
        return lack_of_fit(fit)[0] > 1 and not self.forecasts.confirms(fit)

    def extend(self, fit: Fit) -> Fit:
        segments = worth_using(self.everything, fit)
        if len(segments) > len(fit.segments):
            self.report("fitting all the data")
            fit = refine(on_segments(fit, segments))
        return lengthen(fit, self.forecasts, self.report)

    def rivals(self, alive: list[Fit], keep_planes: bool) -> list[Fit]:
        """The few others that forecast best for their size, no two with the same terms."""
        first, forecasts = alive[0], self.forecasts
        distinct = {frozenset(fit.field.free): fit for fit in alive[::-1]}.values()
        fits = [*distinct, *map(straightened, distinct)]
        fits += shrinkage(fits[-1], _STEPS)
        rivals = {frozenset(first.field.free): first}
        for fit in sorted(fits, key=lambda fit: forecasts.score(fit, size(fit))):
            if not keep_planes or len(fit.field.switches) == len(first.field.switches):
                rivals.setdefault(frozenset(fit.field.free), fit)
        return [*map(self.extend, list(rivals.values())[1 : 1 + _RIVALS])]

    def with_friction(self, fit: Fit) -> Iterator[Fit]:
        """Slight friction shows only on long segments, where no other plane can be sought."""
        problem, points = fit.segments.problem, self.windows.variables(fit.field)
        for rest in problem.rests:
            if not any(alike(points, rest, each) for each in fit.field.switches.values()):
                field = jumping(fit.field, rest, problem.open_rows, varying=False)
                yield select(refine(fit.with_field(field), TRIAL_ITERATIONS), ROUNDS)
