"""The comparison, each proposer and the driver, on records whose equations are known."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import ordinary
import pytest
from hard_searches import CASES, circle, fitted_backlash
from kinds import KINDS
from test_dictionary import FLOOR, FRICTION, RELAY, SATURATION, STOP, V, X, posed

import pwcore
from pwcore.common.records.checking import as_records
from pwcore.comparison.scoreboard.laws import Law, Shape
from pwcore.fitting.choose.comparison import is_likelier
from pwcore.fitting.choose.neighbours import growth
from pwcore.fitting.choose.prices import gain_over, size
from pwcore.fitting.choose.selection import race, select
from pwcore.fitting.prepare.posing import prepare
from pwcore.fitting.prepare.records import join
from pwcore.fitting.propose.start import regressed
from pwcore.fitting.refine.least_squares import on_segments, refine, restart_strays
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.candidate import Candidate
from pwcore.fitting.search.constraints import Constraints
from pwcore.fitting.search.context import Context, Proposal
from pwcore.fitting.search.driver import Search
from pwcore.fitting.search.finals import begun, best_model
from pwcore.fitting.search.proposers import (
    ADDITIONS,
    curves,
    friction,
    kinks,
    modes,
    parts,
    planes,
    pruning,
)
from pwcore.model.field.edits import with_switch
from pwcore.model.field.terms import (
    TIME,
    Coefficient,
    Weight,
    among,
    cos,
    gate,
    kink,
    reset,
    sign,
    state,
    stiction_of,
)
from pwcore.model.field.transitions import with_impact, with_relay
from pwcore.model.kernel.rollouts import steps_taken
from pwcore.model.signals.sensors import Sensors
from pwcore.model.text.structure import structure_of

POSITION, SPEED = (state(0),), (state(1),)
CUBE = [Law(Shape.CUBE, 1, -1, X)]
SINE = [Law(Shape.SINE, 1, -3, 4 * X)]
STICTION = [Law(Shape.STICTION, 1, -1.2, V, detail=1.6)]
OBLIQUE = [Law(Shape.SIGN, 1, 1, X + 0.5 * V, -0.2)]


@pytest.fixture(autouse=True)
def as_in_a_fit():
    with np.errstate(all="ignore"):
        yield


def context_of(laws, **options):
    return Context(posed(laws)[0], 0, **options)


def context_for(x, t, inputs=None, second_order=False, frequency=0):
    records = join(as_records(x, t, inputs))
    sensors = Sensors.asked_for(records.u.shape[1], 0, "linear", "all")
    return Context(prepare(records, second_order, sensors), frequency)


def fitted(context, field=None):
    problem = context.problem
    field = regressed(field or context.affine, problem, context.windows(problem))
    return refine(restart_strays(context.begun(field, problem), 1))


def having(field, *terms):
    return field.freeing(Coefficient(1, term) for term in terms)


def with_part(field, surface, kind):
    field, label = with_switch(field, surface)
    return having(field, (kind(label),))


def with_friction(context):
    return with_part(context.affine, {SPEED: 1.0}, sign)


def best_proposed(proposer, parent, context):
    fits = [refine(race(each.starts, parent)) for each in proposer(parent, context) if each.starts]
    return min(fits, key=lambda fit: fit.deviance + fit.significance * size(fit))


def test_growth_offers_ever_larger_models_and_the_missing_term_first():
    linear = fitted(context_of(CUBE))
    larger = list(growth(linear, 3))
    assert Coefficient(1, POSITION * 3) in larger[0].field.free and not larger[0].imperfection
    for smaller, fit in pairwise([linear, *larger]):
        assert smaller.field.free.keys() < fit.field.free.keys()


def test_where_exactness_is_confirmed_the_likelihood_decides_at_a_price():
    context = context_of(FRICTION)
    smooth, true = fitted(context), fitted(context, with_friction(context))
    spare = refine(true.with_field(with_part(true.field, {POSITION: 1.0, (): 0.3}, kink)))
    comparison = context.comparison
    assert spare.deviance < true.deviance and comparison.confirms(true)
    assert comparison.best([smooth, spare, true]) is true
    assert "larger, and fits too little better" in comparison.reason(spare, true, true)
    assert "residuals are" in comparison.reason(smooth, true, true)
    assert not comparison.does_as_well(spare, true)


def test_where_no_model_is_exact_the_forecasts_decide():
    context = context_of(FRICTION + SATURATION)
    smooth = fitted(context)
    # A field that blows up, credited with far smaller residuals on the short segments.
    field = smooth.field.setting({Coefficient(1, SPEED): 0.2})
    unstable = replace(smooth, field=field, squares=smooth.squares / 1.5)
    comparison, errors = context.comparison, context.comparison.forecasts.error
    assert is_likelier(unstable, smooth) and unstable.imperfection
    assert errors(unstable) > 1 > errors(smooth)
    assert comparison.best([unstable, smooth]) is smooth
    assert "forecasts" in comparison.reason(unstable, smooth, smooth)


def test_rivals_are_scored_on_the_samples_that_both_keep():
    whole = fitted(context_of([]))
    left_out = np.arange(3000)[:, None] % 7 == 0
    fewer = whole.without(left_out)
    assert abs(fewer.deviance - whole.deviance) > 1000
    assert gain_over(fewer, whole) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("proposer", "laws", "structure"),
    [
        (parts.afresh, FRICTION + RELAY, "1 switch, 2 modes, 2 transitions"),
        (parts.afresh, FLOOR, "1 transition"),
        (planes.flat, OBLIQUE, "1 switch"),
        (kinks.added, SATURATION, "2 kinks"),
        (friction.dry, FRICTION, "1 switch"),
    ],
)
def test_an_addition_to_an_affine_model_reaches_the_noise(proposer, laws, structure):
    context = context_of(laws)
    parent = fitted(context)
    child = best_proposed(proposer, parent, context)
    assert parent.imperfection and not child.imperfection
    assert structure_of(child.field) == structure


def test_the_dictionary_adds_to_a_part_that_it_lacks():
    context = context_of(OBLIQUE + SATURATION)
    parent = best_proposed(planes.flat, fitted(context), context)
    child = select(best_proposed(parts.beside, parent, context), 3)
    assert parent.imperfection and not child.imperfection and len(child.field.kinks) >= 2


@pytest.mark.parametrize(
    ("proposer", "kind", "structure"),
    [
        (modes.in_time, "thermostat", "2 modes, 2 transitions"),
        (planes.curved_or_driven, "table", "1 switch"),
    ],
)
def test_the_rarer_additions(proposer, kind, structure, rng):
    context = context_for(**KINDS[kind].data(rng))
    child = select(best_proposed(proposer, fitted(context), context), 3)
    assert structure_of(child.field) == structure and not child.imperfection


def test_stiction_is_proposed_only_where_it_gains():
    for laws, expected in ((STICTION, [0.6]), (FRICTION, [])):
        context = context_of(laws)
        parent = fitted(context, with_friction(context))
        children = [refine(each.starts[0]) for each in friction.static(parent, context)]
        excesses = [c.field.values[stiction_of(0)] for c in children if is_likelier(c, parent)]
        assert excesses == pytest.approx(expected, abs=0.05)


def steep_gate(context):
    return having(context.affine.setting({Weight(gate(0), SPEED): 8.0}), (gate(0),))


def with_wave(context):
    return context.affine.with_wave(0, 0.8).freeing(
        context.problem.families([Coefficient(1, (cos(0),))])
    )


def with_powers(context):
    return having(context.affine, *(POSITION * power for power in range(2, 6)))


def with_jump_on_the_stop(context):
    field, label = with_switch(context.affine, {POSITION: 1.0, (): -0.8})
    return having(field, (sign(label),), (sign(label), *POSITION))


def with_spare_kink(context):
    return with_part(with_friction(context), {POSITION: 1.0, (): 0.3}, kink)


def with_kink_at_the_edge(context):
    """It stands in for the slope in the position."""
    edge = np.quantile(context.problem.guess[:, 0], 0.005)
    field = context.affine.keeping(lambda key: key != Coefficient(1, POSITION))
    return with_part(field, {POSITION: 1.0, (): -edge}, kink)


def with_many_spare_kinks(context):
    field = with_friction(context)
    for place in (-0.8, -0.2, 0.4, 1):
        field = with_part(field, {POSITION: 1.0, (): place}, kink)
    return field


def with_kinks_along_a_switch(context):
    field = with_part(context.affine, {SPEED: 1.0}, sign)
    return with_part(having(field, (sign(0), *POSITION)), {POSITION: 1.0, (): 0.1}, kink)


@pytest.mark.parametrize(
    ("proposer", "laws", "start", "has"),
    [
        (friction.steps_for_slopes, FRICTION, steep_gate, {"sign"}),
        (curves.gates_for_steps, [Law(Shape.RATIONAL, 1, -3, V, 0, 0.8)], with_friction, {"tanh"}),
        (curves.waves_for_powers, SINE, with_powers, {"cos", "sin"}),
        (curves.powers_for_waves, CUBE, with_wave, set()),
        (
            curves.waves_in_slopes,
            [Law(Shape.SINE, 1, -6, 9 * X)],
            lambda c: c.affine,
            {"cos", "sin"},
        ),
        (pruning.unbent, [], with_kink_at_the_edge, set()),
        (pruning.fewer_terms, FRICTION, with_many_spare_kinks, {"sign"}),
        (pruning.jumps_alone, FRICTION, with_kinks_along_a_switch, {"sign"}),
        (kinks.for_jumps, STOP, with_jump_on_the_stop, {"abs"}),
        (pruning.fewer_parts, FRICTION, with_spare_kink, {"sign"}),
    ],
)
def test_a_revision_tells_the_same_better(proposer, laws, start, has):
    context = context_of(laws)
    parent = fitted(context, start(context))
    child = select(best_proposed(proposer, parent, context), 3)
    assert {variable.kind for variable in child.field.used} - {"x", "u"} == has
    assert is_likelier(child, parent) and not child.imperfection


def test_a_reset_that_makes_up_for_an_early_guard_is_dropped():
    context = context_for(**KINDS["thermostat"].data(np.random.default_rng(1)))
    right = best_model(context).fit
    short = on_segments(right, context.segments(right.segments.problem))
    spare = refine(short.with_field(short.field.setting({Weight(reset(0, 0), ()): 0.02})))
    child = best_proposed(pruning.fewer_resets, spare, context)
    assert spare.field.jumping and not child.field.jumping and is_likelier(child, spare)


def test_a_relay_with_no_memory_is_offered_as_a_switch():
    context = context_of([Law(Shape.SIGN, 1, -1, X)])
    problem, middle = context.problem, context.problem.units.states.inward(np.zeros(2))[0]
    field = having(
        with_relay(context.affine, state(0), middle - 0.01, middle + 0.01), (among([1]),)
    )
    problem = replace(problem, modes=(problem.guess[:, 0] > middle).astype(int))
    parent = refine(context.begun(regressed(field, problem, context.windows(problem)), problem))
    child = best_proposed(modes.as_switches, parent, context)
    assert structure_of(child.field) == "1 switch" and not child.imperfection


@pytest.mark.parametrize("seed", [108, 114])
def test_a_narrow_relay_does_not_share_the_work_of_dry_friction(seed):
    rng = np.random.default_rng(seed)
    spring, drag, force = rng.uniform([20, 0.3, 30], [60, 2, 90])
    law = f"5 * u - {spring} * x - {drag} * v - {force} * sign(v)"
    slow, quick = rng.uniform([1.4, 3.5], [2, 5])
    t = np.arange(6000) / 200
    u = 25 * np.sin(slow * t) + 18 * np.sin(quick * t + 1) + 10 * np.sin(2**0.5 * t)
    x = pwcore.parse(f"input u \n x' = v \n v' = {law}").simulate([4, 0], t, u).x[:, 0]
    noise = 10 ** rng.uniform(-2.5, -1.5)
    (part,) = pwcore.fit(rng.normal(x, noise), t, inputs=u, second_order=True).parts
    assert part.numbers["force"][0] == pytest.approx(force, rel=0.01)


def test_a_transition_that_is_never_taken_is_dropped():
    context = context_of([])
    plain = fitted(context)
    field = with_impact(plain.field, {POSITION: 1.0, (): -20.0}, 1, 0.5)
    parent = plain.with_field(with_impact(field, {POSITION: -1.0, (): -20.0}, 1, 0.5))
    child = best_proposed(pruning.fewer_transitions, parent, context)
    assert len(child.field.edges) == 1 and is_likelier(child, parent)


def test_friction_is_proposed_on_a_speed_that_rests(rng):
    data = ordinary.motor(rng, delay=0)
    records = join(as_records(data["x"], data["t"], data["inputs"]))
    context = Context(prepare(records, False, Sensors.asked_for(1, 0, "held", "all")), 0)
    parent = fitted(context)
    child = best_proposed(friction.of_a_speed, parent, context)
    assert parent.imperfection and not child.imperfection
    assert structure_of(child.field) == "1 switch"


def test_a_wrong_forcing_is_sought_again(rng):
    t = np.arange(1500) / 25
    x = 2 * np.exp(-t / 8) + np.cos(1.3 * t) + rng.normal(0, 0.01, len(t))
    context = context_for(x, t, frequency=None)
    parent = fitted(context, context.affine.with_wave(TIME, 0.4 / 25))
    child = best_proposed(curves.other_forcing, parent, context)
    assert 25 * child.field.waves[TIME] == pytest.approx(1.3, rel=0.01)


def test_the_search_starts_from_a_given_model_and_says_what_it_added():
    context = context_of(FRICTION + STOP)
    outcome = best_model(context, fitted(context, with_friction(context)).field)
    assert structure_of(outcome.fit.field) == "1 switch, 1 kink" and outcome.moves
    assert "1 switch" in [structure_of(each.fit.field) for each in outcome.rivals]


def test_a_count_of_planes_only_constrains():
    for count in (0, 1, 2):
        fit = best_model(context_of(FRICTION, constraints=Constraints(count=count))).fit
        assert len(fit.field.planes) == len(fit.field.switches) == count


def test_a_switch_that_no_run_reaches_is_a_fault():
    context = context_of([])
    parent = fitted(context)
    for offset, faults in ((0.5, 0), (50, 1)):
        field = with_part(parent.field, {POSITION: 1.0, (): offset}, sign)
        assert context.constraints.faults(Fit.of(parent.segments, field, parent.starts)) == faults


def test_a_proposer_that_fails_or_a_budget_that_is_spent_ends_nothing_else():
    context, asked = context_of(FRICTION + STOP), []

    def failing(parent, context):
        asked.append(parent)
        yield Proposal("nothing", [parent.with_field(np.linalg.inv(np.zeros((2, 2))))])

    root = Candidate(fit := fitted(context), (), fit, fit)
    before = steps_taken()
    leader = Search(context, budget=0).explore(root, [failing, friction.dry, kinks.added])
    assert asked == [fit] and len(leader.fit.field.switches) in (1, 2) and steps_taken() > before
    search, root = begun(context_of(FRICTION + STOP))
    assert not search.explore(root, [failing, *ADDITIONS]).fit.imperfection


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_hard_searches_are_right_in_four_of_five(case):
    assert sum(case(np.random.default_rng(seed)) for seed in range(100, 105)) >= 4


@pytest.mark.slow
@pytest.mark.parametrize("seed", [200, 202])
def test_a_sensitive_system_keeps_its_parts_and_their_errors(seed):
    parts = {part.kind: part for part in fitted_backlash(np.random.default_rng(seed)).parts}
    force, error = parts["friction"].numbers["force"]
    assert abs(force - 10) < 4 * error < 0.1


@pytest.mark.slow
def test_a_curved_switch_is_sought_though_only_brief_transients_show_it():
    assert circle(np.random.default_rng(200))
