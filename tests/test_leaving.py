"""Data frames, SymPy, LaTeX, exported files, pictures and bands."""

import ast
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sympy
import test_hybrid_kernel as cases
from kinds import KINDS, T
from leaving import assert_leaves_whole, exported
from matplotlib import pyplot
from numpy.testing import assert_allclose
from test_sensitivities import field_of, two_blocks

import pwcore
from pwcore.model.forecast.bands import held_by_band
from pwcore.model.polynomial import PolynomialModel
from pwcore.model.signals.names import Names
from pwcore.model.signals.sensors import Sensors
from pwcore.model.signals.timing import Shape, Timing
from pwcore.model.signals.units import Scale, Units
from pwcore.uses.exporting.python import python_source

X, V, U = cases.X, cases.V, cases.U


def model_of(field, timing=Timing(), since=0.0, variance=0.0):  # noqa: B008
    """In units that are none of them the fit's own."""
    dim = field.dim
    states = Scale(np.array([30.0, 0, -1, 2][:dim]), np.array([4.0, 0.2, 1, 3][:dim]))
    return PolynomialModel(
        names=Names("t", tuple("abcd"[:dim]), ("u",), ()),
        units=Units(
            Scale(np.array(since), np.array(0.5)), states, Scale(np.ones(1), np.full(1, 2))
        ),
        noise=np.full(dim, 0.01),
        sensors=Sensors(timings=[timing]),
        polynomial=field,
        covariance=variance * np.eye(len(field.free)),
        max_step=0.04,
    )


def leaning_stop(lean=0.05):
    field, floor = field_of([{(V,): 1}, {(): -1}], 1), {(X,): 1.0, (V,): lean, (): 0.1}
    resets = [(0, 1, (V,), -1.6), (0, 1, (), -0.01)]
    return cases.with_edges(field, [floor], [(0, 0, ((0, -1),))], resets)


def nearly_upright_stop():
    return leaning_stop(0.005)


def blocks():
    return two_blocks(np.random.default_rng(0))[0]


SYSTEMS = [cases.relay, cases.sampled_relay, cases.stop, cases.belt, cases.ring, cases.kinks]
SYSTEMS += [cases.pulses, cases.stiction, leaning_stop, nearly_upright_stop, blocks]


@pytest.mark.parametrize("system", SYSTEMS)
def test_each_kind_of_model_leaves_whole(system):
    model = model_of(system())
    start = model.units.states.outward(np.array([0.1, 0.7, 0.2, -0.3][: len(model.noise)]))
    assert model.simulate(start, cases.T / 2, 2 * np.sin(cases.T)).events
    assert_leaves_whole(model, start, cases.T / 2, 2 * np.sin(cases.T))


@pytest.mark.parametrize("timing", [Timing(Shape.HELD), Timing(Shape.STALE), Timing(delay=0.33)])
def test_an_export_reads_its_inputs_as_the_model_does_on_a_late_clock(timing):
    model, t = model_of(cases.belt(), timing, since=1e6), 1e6 + cases.T / 2
    u = np.round(2 * np.sin(cases.T))
    assert_allclose(
        exported(model)([30, 0.1], t, u).x, model.simulate([30, 0.1], t, u).x, atol=1e-3
    )


@pytest.mark.parametrize(
    "names",
    [
        ("__import__('os').abort()", '"""\nraise SystemExit #', "np"),
        ("lambda", "sign", "s1"),
        ("Weg [µm]", "Weg (µm)", "速度"),
        (r"\input{x} $a_b^c$ 50% & ~", "E", "mode"),
    ],
)
def test_names_stay_text(names):
    plain = model_of(cases.belt())
    model = replace(plain, names=Names("I", names[:2], names[2:], ()))
    source, arguments = python_source(model), ([30, 0.1], cases.T, np.sin(cases.T))
    assert_allclose(exported(model)(*arguments).x, exported(plain)(*arguments).x)
    imports = [n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Import | ast.ImportFrom)]
    assert {getattr(n, "module", n.names[0].name) for n in imports} == {
        "collections.abc",
        "typing",
        "numpy",
    }
    assert list(model.sympy()) == list(names[:2])
    assert model.sympy()[names[1]].free_symbols == set(map(sympy.Symbol, ("I", *names)))
    unescaped = re.sub(r"\\[_%&#${}]|^& ", "", model.latex(), flags=re.M)
    assert not re.search(r"\\input|[%&#$~]", unescaped)
    assert unescaped.count("{") == unescaped.count("}")


def test_latex_is_the_printed_equations():
    field = field_of([{(V,): 1}, {(X, X): -1e-7, (cases.sign(0),): -1.0}], 1)
    model = model_of(field.with_surface(cases.sign(0), {(V,): 1.0}))
    model = replace(model, names=Names("t", ("x", "x_dot"), ("u",), ()))
    v = r"{\text{x}\_\text{dot}}"
    assert model.latex().splitlines() == [
        r"\begin{aligned}",
        rf"& x' = 40\,{v} \\",
        rf"& {v}' = 1.5 \times 10^{{-7}}\,x - 2.5 \times 10^{{-9}}\,x^2 - 2.25 \times 10^{{-6}}"
        r" - 0.4\,\operatorname{sign}(s_{1}) \\",
        rf"& s_{{1}} = {v}",
        r"\end{aligned}",
    ]
    assert model._repr_latex_() == f"$${model.latex()}$$"


def test_latex_fits_a_page_and_spells_greek_for_pdflatex():
    force = dict.fromkeys([(X,), (V,), (X, X), (X, V), (V, V), (X, X, X), (X, X, V)], 1 / 7)
    model = model_of(field_of([{(V,): 1}, force], 1), variance=1e-6)
    model = replace(model, names=Names("t", ("θ", "Δλ"), ("u",), ()))
    lines = model.latex().splitlines()
    assert model.latex().isascii() and lines[1].startswith(r"& {\theta}' =")
    assert lines[2].startswith(r"& {\Delta\lambda}' =")
    assert len(lines) > 5 and all(re.match(r"& \\qquad [-+] \(", line) for line in lines[3:-1])
    assert model.latex().count(r"\pm") == model.equations().count("±")


def test_a_band_has_the_width_that_the_closed_form_gives():
    """With x' = c, a forecast errs by the opening's mean noise, and by the error of c since."""
    model = model_of(field_of([{(): 1.0}], 1), variance=1e-6)
    t = np.arange(200) / 50
    run = model.predict(30 + 8 * t, t, 0 * t, band=0.95)
    error = np.sqrt(0.01**2 * 1.1 + (8e-3 * (t - t[:10].mean())) ** 2)
    for width in (run.upper - run.x, run.x - run.lower):
        assert_allclose(width[:, 0], 1.96 * error, rtol=0.15)


@pytest.fixture(scope="module")
def frame():
    data = KINDS["friction"].data(np.random.default_rng(0))
    index = pd.DatetimeIndex(pd.Timestamp("2026-03-01", tz="CET") + pd.to_timedelta(T, "s"))
    return pd.DataFrame({"F": data["inputs"][0], "q": data["x"][0][:, 0]}, index.rename("when"))


@pytest.fixture(scope="module")
def model(frame):
    return pwcore.fit(frame, inputs=frame["F"], second_order=True)


def test_a_frame_brings_its_names_and_times_and_gets_them_back(model, frame):
    assert repr(model) == "<Model of q, q_dot driven by F: 1 switch; 4 parameters; exact>"
    assert model.coefficients()["q_dot'"]["q"].value == pytest.approx(-2, abs=0.01)
    later = frame.iloc[500:]
    for given in (later, later.reset_index()):
        back = model.predict(given).to_frame()
        assert list(back) == ["q", "q_dot"] and back.index.equals(later.index)
        assert (
            back.index.name == "when" and (back["q"] - later["q"]).std() < 0.02 * frame["q"].std()
        )
    again = model.simulate(back.iloc[0, ::-1], later.index, later["F"]).to_frame()
    pd.testing.assert_frame_equal(again, back)
    theirs = exported(model)(back.iloc[0], later.index[:200], later.iloc[:200, ::-1])
    assert_allclose(theirs.x, back[:200], atol=1e-5)


def test_the_numbered_names_of_the_first_release_still_find_a_frames_coefficients():
    frame = pd.DataFrame({"level": np.exp(-T[:200])})
    table = pwcore.fit(frame, T[:200], switches=0).coefficients()
    assert list(table) == ["level'"] and "x1'" in table and table.get("x2'") is None
    assert table["x1'"]["x1"] == table["level'"]["level"]


def test_a_plain_solution_becomes_a_frame():
    solution = pwcore.simulate(lambda t, x: -x, None, [1, 2], [0, 1])
    assert repr(solution) == "<Solution of x1, x2: 2 times from 0 to 1, 0 events>"
    assert solution.to_frame().loc[1.0, "x2"] == pytest.approx(2 / np.e)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f, m: pwcore.fit(f.to_numpy()), "Give the times"),
        (lambda f, m: pwcore.fit(f.reset_index(drop=True)), "count its rows"),
        (lambda f, m: pwcore.fit(f.reset_index(drop=True).drop([3, 9])), "count its rows"),
        (lambda f, m: pwcore.fit(f.reset_index(), 0.1), "'when' holds times"),
        (lambda f, m: pwcore.fit(f.set_axis(f.index.astype(str))), "to_datetime"),
        (lambda f, m: pwcore.fit([f, f.rename(columns={"q": "p"})]), "Only some .* p, q"),
        (lambda f, m: m.predict([f, f]), "one trajectory"),
        (lambda f, m: m.simulate({"q": 1}, f.index, f["F"]), "Give x0 for q, q_dot"),
        (lambda f, m: pwcore.fit(f, inputs=["G"]), "no column 'G'"),
        (lambda f, m: m.predict(f[["q"]]), r"Give the inputs \['F'\]"),
        (lambda f, m: m.predict(f, band=95), "such as 0.95"),
    ],
)
def test_what_a_frame_lacks_is_named(frame, model, call, message):
    with pytest.raises(pwcore.PwcoreError, match=message):
        call(frame, model)


def test_a_band_holds_most_of_fresh_records_and_is_narrow(model, rng):
    shares = []
    for _ in range(5):
        x, u = KINDS["friction"].record(rng)
        y = x + model.noise * rng.standard_normal(x.shape)
        shares.append(held_by_band(run := model.predict(y, T, u, band=0.9), y))
    assert 0.85 < np.mean(shares) < 0.95
    assert np.median(run.upper - run.lower, axis=0)[0] < 4 * model.noise[0]
    assert list(run.to_frame())[2:] == ["q_lower", "q_dot_lower", "q_upper", "q_dot_upper"]


def test_a_model_plots_itself_beside_data(model, frame, tmp_path):
    figure = model.plot(frame)
    figure.savefig(tmp_path / "model.png")
    titles = [part.get_suptitle() for part in figure.subfigs]
    assert titles == ["Data against free run", "Phase portrait", "Residuals"]
    data, run = figure.subfigs[0].axes[0].lines
    assert_allclose([data.get_ydata(), run.get_ydata()], [frame["q"], model.predict(frame).x[:, 0]])
    pyplot.close(figure)


def test_a_plot_tells_more_regimes_apart_than_it_has_colours():
    kinks = "4 * clip(x, -0.3, 0.3) - 2 * max(0, v) + clip(u, -0.6, 0.6)"
    rig = pwcore.parse(f"input u\nx' = v\nv' = 3 * u - 6 * x - 0.5 * v + {kinks}")
    t = np.arange(1500) / 50
    u = np.sin(0.9 * t) + np.sin(2.3 * t)
    x = rig.simulate([0, 0], t, u).x[:, 0] + np.random.default_rng(0).normal(0, 0.003, len(t))
    figure = pwcore.fit(x, t, inputs=u, second_order=True).plot(x, t, u)
    shaded = [each for each in figure.axes[0].collections if each.get_label().startswith("Sides")]
    looks = {(*each.get_facecolor()[0], each.get_hatch()) for each in shaded}
    pyplot.close(figure)
    assert len(looks) == len(shaded) > 12
