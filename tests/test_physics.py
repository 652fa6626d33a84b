"""Terms that the user adds, fixes or rules out, and the formulas that say so."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kinds import KINDS, T, solved
from leaving import assert_leaves_whole
from numpy.testing import assert_allclose
from test_sensitivities import field_of, finite_differences

import pwcore
from pwcore.common import storage
from pwcore.fitting.prepare.physics import without_signs
from pwcore.model.field.known import Known
from pwcore.model.field.terms import CLOCK, Coefficient, driver, formula, state
from pwcore.model.kernel.course import Course
from pwcore.model.kernel.rollouts import linearise, paths
from pwcore.model.language.formulas import formula as on_numbers
from pwcore.model.language.formulas import parse
from pwcore.model.signals.rails import Rails

X, V, U = state(0), state(1), driver(0)
DRIVE = np.sin(0.7 * T) + 0.6 * np.sin(1.9 * T + 1)
NAMES = {"state_names": ["x"], "input_names": ["u"]}


def u(t):
    return np.sin(0.7 * t) + 0.6 * np.sin(1.9 * t + 1)


def noisy(x, rng):
    return x + 0.01 * x.std(axis=0) * rng.standard_normal(x.shape)


def assert_terms(found, truth):
    """The true ones are within their errors, and any other is no more than its error."""
    assert truth.keys() <= found.keys()
    for name, (value, error) in found.items():
        assert abs(value - truth.get(name, 0)) <= 4 * error < 0.2, name


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 x^2 u", 2 * 9 * 5),
        ("x² − u", 4),
        ("x [mm] / x", 7 / 3),
        ("`1`*x - 1", 32),
        ("-x^2", -9),
        ("sqrt(x) max(u, 1e1)", 10 * 3**0.5),
        ("sin(pi x/2)(u + 1)", -6),
        ("exp * exp(0)", 13),
        ("max (mm) max(x, u)", 17 * 5),
    ],
)
def test_formulas_are_read_as_people_write_them(text, value):
    names = ["x", "u", "x [mm]", "1", "exp", "max (mm)"]
    assert on_numbers(text, names)([3, 5, 7, 11, 13, 17]) == pytest.approx(value)


@given(st.text("xu()*+-^,. 12_e[]'\"`<=:\\\n") | st.text())
def test_any_text_is_a_formula_or_is_refused(text):
    try:
        assert parse(text, {"x": 0, "u": 1})[0] in {"name", "number", "neg", *"+-*/^"}
    except pwcore.PwcoreError as error:
        assert text in str(error)


@pytest.mark.parametrize(
    "text",
    [
        "sqrt(x + 1) * abs(v) / (2 + cos(u t))",
        "tanh(x v) - atan(v) + tan(x / 9) + log(9 + x) exp(-v^2)",
        "max(x, v)^2 - min(u, -x) + (x + 1)^1.5 + 2^sin(v)",
    ],
)
def test_the_kernel_follows_formulas_and_ties(text):
    scales = {X: (0.3, 2.0), V: (0.0, 0.7), U: (1.0, 0.5), CLOCK: (2.0, 0.5), formula(0): (0, 9.0)}
    tree, term = parse(text, {"x": X, "v": V, "u": U, "t": CLOCK}), (formula(0),)
    known = Known((tree,), scales, (Coefficient(1, term),), {Coefficient(1, (X,)): -1.5})
    force = {(V,): -0.2, term: 0.5, (X, X): 0.1, (X, X, X): -0.3, (X, U): 0.2}
    field, t = replace(field_of([{(V,): 1}, force], 1), known=known), T[:200]
    course = Course.of(t, 0.1 * t[:, None], np.array([[0, 200]]), 0.002)
    start = np.array([[0.8, 0.0, 0]])

    def plain(now, x):
        return field.evaluate(field.variables(now, x, np.array([0.1 * now])))

    path = paths(field, course, start)[:, :2]
    assert_allclose(path, pwcore.simulate(plain, None, start[0, :2], t).x, atol=2e-5)
    y, rails = np.zeros((200, 2)), np.array(Rails.none(2))
    y[0] = np.nan
    rows = linearise(field, course, start, y, rails, np.ones((1, 2)), parameters=True)[0]
    assert_allclose(rows[:, 1:], finite_differences(field, course, start)[2:], atol=1e-3, rtol=1e-3)


@pytest.fixture(scope="module")
def tank():
    level = solved(lambda t, h: 1 + 0.6 * u(t) - 0.8 * np.sqrt(h), None, [4])
    return noisy(level, np.random.default_rng(0))


def test_a_formula_is_found_and_stored(tank, tmp_path):
    model = pwcore.fit(tank, T, inputs=DRIVE, terms=["sqrt(x)", "exp(u)"], **NAMES)
    terms = model.coefficients()["x'"]
    assert (model.quality, set(terms)) == ("exact", {"u", "sqrt(x)", "1"})
    assert_terms(terms, {"u": 0.6, "sqrt(x)": -0.8, "1": 1})

    model.save(tmp_path / "model.h5")
    loaded = pwcore.load(tmp_path / "model.h5")
    assert loaded.equations() == model.equations()
    assert_allclose(loaded.simulate([0], T, DRIVE).x, model.simulate([0], T, DRIVE).x)
    assert_leaves_whole(loaded, [0.01], T[:400], DRIVE[:400] - 1.5)  # it runs dry
    forged = storage.load(tmp_path / "model.h5")
    forged["own"]["known"]["formulas"] = [["eval", ["number", 1]]]
    storage.save(tmp_path / "model.h5", forged)
    with pytest.raises(pwcore.PwcoreError, match="is not a model"):
        pwcore.load(tmp_path / "model.h5")


def test_a_formula_serves_in_each_mode(rng):
    edges = [pwcore.Transition(0, 1, lambda t, h: 0.3 - h[0])]
    edges += [pwcore.Transition(1, 0, lambda t, h: h[0] - 3)]
    field = lambda t, h, side, pump: 2 * pump - 0.8 * np.sqrt(np.abs(h))  # noqa: E731
    level = noisy(solved(field, None, [2], transitions=edges), rng)
    model = pwcore.fit(level, T, terms="sqrt(x1)")
    assert model.modes == 2
    for mode in (0, 1):
        terms = model.coefficients()[f"x1' in mode {mode}"]
        assert set(terms) == {"sqrt(x1)", "1"}
        assert terms["sqrt(x1)"].value == pytest.approx(-0.8, abs=0.01)


@pytest.fixture(scope="module")
def spring():
    """Far from zero on average, where the fit's own cube adds to the user's linear term."""
    field = lambda t, x: [x[1], 2 + u(t) - 1.5 * x[0] - 0.3 * x[1] - 0.5 * x[0] ** 3]  # noqa: E731
    x = noisy(solved(field, None, [0, 0])[:, 0], np.random.default_rng(0))
    return {"x": x, "t": T, "inputs": DRIVE, "second_order": True, **NAMES}


def test_fixed_and_excluded_terms_hold_in_the_users_units(spring, tmp_path):
    free = pwcore.fit(**spring).coefficients()["x_dot'"]
    pwcore.fit(**spring, fixed={"x": -1.5}, exclude="x^2").save(tmp_path / "model.h5")
    model = pwcore.load(tmp_path / "model.h5")
    terms = model.coefficients()["x_dot'"]
    assert terms["x"] == (-1.5, 0) and "x^2" in free and "x^2" not in terms
    assert_terms(terms, {"x": -1.5, "x_dot": -0.3, "u": 1, "x^3": -0.5, "1": 2})
    assert model.quality == "exact"
    assert terms["x^3"].error < free["x^3"].error / 2
    assert_leaves_whole(model, [1, 0], T[:200], DRIVE[:200])
    at_rest = [model.velocity(0, np.array([x, 0]), [0])[1] for x in (-1e-3, 0, 1e-3)]
    assert np.diff(at_rest) / 1e-3 == pytest.approx([-1.5, -1.5], abs=1e-5)


@pytest.mark.parametrize(
    ("physics", "term", "truth"),
    [
        ({"fixed": {"x": -2}}, "x", -1.5),
        ({"fixed": {"x": -1.65}, "exclude": "x^2"}, "x", -1.5),
        ({"fixed": {"u": 0.5}}, "u", 1),
        ({"exclude": "x_dot"}, "x_dot", -0.3),
        ({"exclude": "x^2 ..."}, "x^3", -0.5),
    ],
)
def test_wrong_physics_is_named_with_the_value_that_the_data_give(spring, physics, term, truth):
    model = pwcore.fit(**spring, **physics)
    (warning,) = [each for each in model.warnings if f"coefficient of {term} in" in each]
    assert "data disagree" in warning and model.quality != "exact"
    assert float(re.search(r"it is \((\S+)", warning)[1]) == pytest.approx(truth, abs=0.02)


@pytest.mark.parametrize("physics", [{"fixed": {"u2": 0.0002}}, {"exclude": "u2"}])
def test_physics_that_settles_what_the_data_cannot_is_not_disputed(physics, rng):
    """The second input is too slight to show, or is all but a copy of the first."""
    share = physics.get("fixed", {}).get("u2", 0)
    other = np.cos(1.3 * T) if share else DRIVE + 0.001 * np.cos(1.3 * T)
    x = solved(lambda t, x: u(t) + share * np.cos(1.3 * t) - x, None, [0])
    for _ in range(4):
        model = pwcore.fit(noisy(x, rng), T, inputs=np.c_[DRIVE, other], switches=0, **physics)
        assert "disagree" not in " ".join(model.warnings)


@pytest.mark.parametrize(("fixed", "other"), [(-0.5, -1), (-1, -0.5)])
def test_a_fixed_value_is_checked_in_each_mode(fixed, other, rng):
    edges = [pwcore.Transition(0, 1, lambda t, x: 1 - x[0])]
    edges += [pwcore.Transition(1, 0, lambda t, x: x[0] - 3)]
    x = solved(lambda t, x, side, on: 4 * on - (0.5 + on / 2) * x, None, [2], transitions=edges)
    warning = pwcore.fit(noisy(x, rng), T, fixed={"x1": fixed}).warnings[0]
    assert float(re.search(r"of x1 in .* it is \((\S+)", warning)[1]) == pytest.approx(
        other, abs=0.02
    )


def test_a_smooth_comparison_keeps_all_but_the_signs():
    fixed = {"v'": {"sign(v)": -1, "sign (deg)": 2}, "x sign(s1)": 3, "x": 4}
    kept = without_signs(
        fixed, ["x sign(v) ...", {"v'": ["x^2 ...", 1]}], ["x", "v", "sign (deg)", "s1"]
    )
    assert kept["fixed"] == {"v'": {"sign (deg)": 2}, "x": 4}
    assert kept["exclude"] == [{"v'": "x^2 ..."}, {"v'": "1"}]


def test_a_fixed_sum_fixes_each_of_its_terms(spring):
    model = pwcore.fit(**spring, fixed={"3 x/2 - u": -1}, switches=0)
    terms = model.coefficients()["x_dot'"]
    assert (terms["x"], terms["u"], model.quality) == ((-1.5, 0), (1, 0), "exact")


def test_a_column_with_a_fixed_term_is_not_taken_for_a_position(rng):
    field = lambda t, x: [x[1] - 0.5 * x[0], u(t) - x[0] - 0.2 * x[1]]  # noqa: E731
    x = noisy(solved(field, None, [0, 0])[:800, 0], rng)
    options = {"hidden": 1, "switches": 0, "fixed": {"x": -0.5}, **NAMES}
    table = pwcore.fit(x, T[:800], inputs=DRIVE[:800], **options).coefficients()
    assert table["x'"]["x"] == (-0.5, 0)
    assert table["h1'"]["h1"].value == pytest.approx(-0.2, abs=0.01)


def test_a_delay_is_told_where_only_a_formula_has_the_input(rng):
    x = noisy(solved(lambda t, x: np.tanh(2 * u(t - 0.2)) - x, None, [0]), rng)
    model = pwcore.fit(x, T, inputs=DRIVE, input_delay=0.2, fixed={"2 tanh(2u)": 0.5}, **NAMES)
    assert "+ 0.5 (2 tanh(2u))" in model.equations() and "u is u(t - 0.2)" in model.equations()


def test_a_term_can_be_ruled_out_with_all_its_multiples(spring):
    model = pwcore.fit(**spring, exclude={"x_dot'": "x^2 ..."}, switches=0)
    assert model.quality != "exact" and not any("x^" in t for t in model.coefficients()["x_dot'"])


def test_a_fixed_friction_brings_its_switch(rng):
    model = pwcore.fit(**KINDS["friction"].data(rng), fixed={"sign(x1_dot)": -0.5}, exclude="1")
    terms = model.coefficients()["x1_dot'"]
    assert model.quality == "exact" and terms["sign(s1)"] == (-0.5, 0) and "1" not in terms


def test_a_fixed_slope_is_that_between_kinks(rng):
    model = pwcore.fit(**KINDS["dead_band"].data(rng), exclude="x1")
    terms = model.coefficients()["x1_dot'"]
    assert (model.structure, model.quality) == ("2 kinks", "exact") and "x1" not in terms


@pytest.mark.parametrize(
    ("physics", "message"),
    [
        ({"terms": "sqr(x)"}, r"cannot use 'sqr'; did you mean 'sqrt\(\)'"),
        ({"terms": "__import__('os').getcwd()"}, "cannot use '__import__'"),
        ({"terms": "x.real"}, "cannot use '.'"),
        ({"terms": "x +"}, "not a formula"),
        ({"terms": "x > 1"}, "not a formula"),
        ({"terms": "log(-x)"}, "not finite"),
        ({"terms": "9^9^9^9 x"}, "not finite"),
        ({"terms": "exp(3)"}, "constant"),
        ({"terms": "x u", "exclude": "u ..."}, "both asked for and ruled out"),
        ({"fixed": {"u": 1}, "exclude": "u"}, "both asked for and ruled out"),
        ({"fixed": {"x u": 1, "u x": 0}}, "fixed twice"),
        ({"fixed": {"sign(x_dot)": -1}, "switches": 0}, "not 0 switches"),
        ({"exclude": "sign(x)"}, "takes products"),
        ({"terms": "x sign(x_dot)"}, "has a jump"),
        ({"terms": [abs]}, "as text"),
        ({"terms": {"y'": "x^3"}}, "no equation y'"),
        ({"terms": "x^3", "exclude": "x^3"}, "both asked for and ruled out"),
        ({"fixed": {"x'": {"x": 1}}}, "forces are in x_dot'"),
        ({"fixed": {"x": "stiff"}}, "must be a number"),
        ({"fixed": ["x = 1"]}, "takes a mapping"),
        ({"exclude": "sin(x)"}, "takes products"),
        ({"terms": "x^3", "method": "disc"}, "use 'ml'"),
    ],
)
def test_bad_physics_is_refused_with_the_cause(spring, physics, message):
    with pytest.raises(pwcore.PwcoreError, match=message):
        pwcore.fit(**spring, **physics)
