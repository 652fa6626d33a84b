"""Text in the model language: what it means, how it runs, and how its mistakes are told."""

import re
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
import sympy
from leaving import assert_leaves_whole
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import pwcore
from pwcore.model.field.graph import Graph
from pwcore.model.kernel import tapes
from pwcore.model.kernel.course import Course
from pwcore.model.kernel.pointers import pointers
from pwcore.model.kernel.rollouts import linearise, paths
from pwcore.model.language.formulas import parse as parse_term
from pwcore.model.language.lowering import Lowering, Row, Stepping
from pwcore.model.language.reading import read_equations
from pwcore.model.signals.rails import Rails
from pwcore.model.signals.units import Scale, Units

T = np.arange(401) / 40
U = np.sin(1.3 * T) + 0.6 * np.sin(2.9 * T + 1)

SERVO = """
input i, load                        # columns that drive the system
J = 0.02                             # a constant, or a name for a formula
param Kt = 0.4                       # fitted, from this start
param ws = 1 in 0.01 .. 10           # within bounds
param Fc = 0.1 per run               # one value for each trajectory
param Fs = 0.2
rub = (Fc + (Fs - Fc) * exp(-(w/ws)^2)) * sign(w)
q' = w
w' = (Kt * clip(i, -2, 2) - rub - load) / J + ...      # `...` asks for what is missing
read counts = 2608 * q               # a sensor
"""
THERMOSTAT = "memory on\nT' = 20 * on - T / 2\nwhen T >= 25: on := 0\nwhen T <= 20: on := 1"
BALL = "x' = v\nv' = -9.8\nwhen x <= 0: v := -0.7 * v"

# Each has parameters in the places that it is named for, one input, and a start.
KINDS = {
    "every function": (
        "param a = 0.7, b = 1.5\nx' = u - a * sinus - tanh(b * x) + atan(x / b) - tan(x / 9)\n"
        "y' = log(2 + cos(a * t)) - sqrt(b + x^2) * y - (1 + y^2)^a + exp(-a * y)\nsinus = sin(x)",
        [0.3, 0.2],
    ),
    "friction that weakens": (
        "param F = 0.4, S = 0.7, c = 0.5\nx' = v\n"
        "v' = u - x - (F + (S - F) * exp(-abs(v) / c)) * sign(v)",
        [0.3, 0.2],
    ),
    "stiction": ("param F = 0.4, S = 0.7\nx' = v\nv' = u - x - F * sign(v, S / F)", [0.3, 0.2]),
    "a belt": ("param F = 0.9, b = 0.3\nx' = v\nv' = -x - F * sign(v - b * u)", [0.3, 0.2]),
    "a curved switch": (
        "param r = 0.8, k = 2\ns = sign(x^2 + k * y^2 - r)\nx' = -y - x s\ny' = x - y s + u / 5",
        [0.3, 0.2],
    ),
    "kinks in kinks": (
        "param g = 0.2, L = 0.8\nx' = v\nv' = clip(u - x, -L, L) - v - 9 x max(0, abs(x) - g)",
        [0.3, 0.2],
    ),
    "a sign in a kink": ("param F = 0.9, L = 0.5\nx' = clip(u - F * sign(x), -L, L)", [0.3]),
    "an impact": (
        "param w = 0.3, e = 0.8\nx' = v\nv' = u - x\nwhen x <= -w: v := -e * v / (1 + v^2 / 9)",
        [0.3, 0.2],
    ),
    "two memories": (
        "param h = 0.3, p = 2\nmemory a, b\nx' = u + p * (1 - 2 * a) - b * x\n"
        "when x >= h: a := 1\nwhen x <= -h and a == 1: a := 0, b := 1 - b",
        [0.1],
    ),
    "a square wave": ("param w = 2, d = 0.3\nx' = (sin(w * t) > d) - x + u", [0.3]),
}


def kind(name):
    return "input u\n" + KINDS[name][0], KINDS[name][1]


def run(text, x0, t=T, **options):
    return pwcore.parse(text).simulate(x0, t, **options)


def test_a_thermostat_has_the_period_of_its_closed_form():
    events = run(THERMOSTAT, [22], [0, 100]).events
    assert events[2].t - events[0].t == pytest.approx(2 * np.log(25 / 20 * 20 / 15), rel=1e-8)
    assert [event.memory for event in events[:2]] == [1, 0]
    assert run(THERMOSTAT, [22], [0, 0.1], memory=1).x[-1, 0] > 22


@pytest.mark.parametrize("condition", ["x <= 0", "x <= 0 and v < 0", "0 > v and -2 x >= 0"])
@pytest.mark.parametrize("height", [1e-6, 1, 1e6])
def test_a_ball_bounces_on_time_and_comes_to_rest(condition, height):
    fall = (2 * height / 9.8) ** 0.5
    ball = run(BALL.replace("x <= 0", condition), [height, 0], np.linspace(0, 9 * fall, 50))
    assert_allclose([e.t for e in ball.events[:3]], fall * np.cumsum([1, 1.4, 0.98]), rtol=1e-7)
    assert ball.events[-1].contact and np.abs(ball.x[:, 0].min()) < 1e-9 * height


def test_the_servo_follows_the_plain_solver():
    i = 3 * np.sin(3 * T) * np.sin(T / 2) ** 3

    def field(t, x, side):
        rub = (0.1 + 0.1 * np.exp(-(x[1] ** 2))) * side[0]
        return [x[1], (0.4 * np.clip(np.interp(t, T, i), -2, 2) - rub - 0.05) / 0.02]

    plane = pwcore.Hyperplane([0, 1], 0)
    plain = pwcore.simulate(field, plane, [0, 0], T, rtol=1e-11, max_step=0.005)
    model = pwcore.parse(SERVO)
    ours = model.simulate([0, 0], T, np.c_[i, 0 * T + 0.05])
    assert_allclose(ours.x, plain.x, atol=2e-5)
    assert (ours.modes[:, 0] == plain.modes[:, 0]).mean() > 0.99 and 0 in ours.modes[:, 0]
    assert model.structure == "1 switch, 2 kinks" and model.switches[0].normal[1] == 1
    assert model.parameters["Kt"] == (0.4, 0) and model.parameters["Fc"] == [(0.1, 0)]
    assert [part.kind for part in model.parts] == ["friction", "saturation"]


@pytest.mark.parametrize(
    ("text", "x0", "end", "value"),
    [
        ("x' = 1e12 - x", 0, 1, 1e12 * (1 - np.exp(-1))),
        ("x' = 1e-14 - x", 0, 1, 1e-14 * (1 - np.exp(-1))),
        ("x' = -1e4 * (x - cos(t))", 0, 10, (np.cos(10) + 1e-4 * np.sin(10)) / (1 + 1e-8)),
        ("x' = -sqrt(x)", 1, 1.9, 0.05**2),
        ("x' = sign(sin(1000 t))", 0, 1, 2 * np.pi * (1000 / (2 * np.pi) % 1) / 1000),
        # Filippov's mixture holds it at zero, though the formula is not linear in the sign.
        ("x' = 1 - 3 * max(0, sign(x))", -1, 5, 0),
        ("x' = 2 - 3 * sign(x)^2 * (x > 0)", -1, 5, 0),
        ("x' = -2^2 + 2 x^0 − 3·1² + 2**-1", 0, 1, -4.5),
        ("y = x' / 2\nx' = 4\nz' = y", [0, 0], 1, 2),
    ],
)
def test_runs_with_a_closed_form(text, x0, end, value):
    assert run(text, x0, [0, end]).x[-1, -1] == pytest.approx(
        value, rel=2e-6, abs=1e-9 * (not value)
    )


def test_an_input_that_rests_at_zero_has_no_sign_and_is_not_above_it():
    text = "input u held\nx' = sign(u)\ny' = (u > 0)\nz' = (u >= 0)\nmemory m\nw' = m\n"
    text += "when u >= 1: m := 1\nwhen u <= 0: m := 0"
    ends = run(text, [0] * 4, np.arange(7), inputs=[0, 1, 0, -1, 0, 1, 0]).x[-1]
    assert_allclose(ends, [1, 2, 5, 2], atol=1e-7)


def test_a_delay_and_a_sampled_rule():
    assert run("input u held delayed 2\nx' = u", 0, np.arange(6), inputs=[0, 1, 1, 1, 1, 1]).x[
        -1, 0
    ] == pytest.approx(2)
    late = run("x' = 1\nwhen x >= 1.1: x := 0\ncheck every 0.5", 0, [0, 4])
    assert_allclose([event.t for event in late.events], [1.5, 3])


def test_a_stiff_model_is_followed_or_refused_with_the_reason():
    def field(t, x):
        return [x[1], 100 * (1 - x[0] ** 2) * x[1] - x[0]]

    plain = solve_ivp(field, [0, 200], [2, 0], "Radau", rtol=1e-10, atol=1e-12).y[:, -1]
    assert_allclose(run("x' = v\nv' = 100 (1 - x^2) v - x", [2, 0], [0, 200]).x[-1], plain, 1e-5)
    with pytest.raises(pwcore.SimulationError, match=r"too stiff.*Write that state as a formula"):
        run("x' = -1e9 * (x - cos(t))", 0, [0, 10])
    with pytest.raises(pwcore.SimulationError, match=r"blows up at t = 0\.9"):
        run("x' = x^2", 1, np.arange(21) / 10 - 1e-3 * (np.arange(21) > 0))


@pytest.mark.parametrize("name", KINDS)
def test_sensitivities_are_those_of_finite_differences(name):
    text, start = kind(name)
    equations = read_equations(text + "\nparam gain = 2\nread y = gain * x^2 + u * x")
    rows = [Row("y", True), *map(Row, equations.states)]
    ones, dim = np.ones(len(rows)), len(rows)
    units = Units(
        Scale(np.array(1.0), np.array(0.025)), Scale(ones / 9, ones / 2), Scale(ones[:1], ones[:1])
    )
    field = Lowering(equations, rows, units, 1, Stepping(1e-11, 1e4)).field
    t, u = units.time.inward(T), units.inputs.inward(U[:, None])
    course = Course.of(t, u, np.array([[0, len(t)]]), 1.0, skip=False)
    point = np.r_[units.states.inward(np.r_[0, start]), field.vector]

    def readings(point):
        return paths(field.with_vector(point[dim:]), course, np.r_[point[:dim], 0][None])[:, 0]

    rails, starts = np.array(Rails.none(1)), np.r_[point[:dim], 0][None]
    found = linearise(field, course, starts, 0 * u, rails, np.ones((1, 1)), True)[0]
    nudges = 1e-5 * np.eye(len(point))
    plain = np.transpose([(readings(point + e) - readings(point - e)) / 2e-5 for e in nudges])
    assert_allclose(found[:, 0], -readings(point), atol=1e-8)
    assert np.all(np.abs(plain[:, dim:]).max(axis=0) > 0.01)
    misses = np.abs(found[:, 1:] - plain) / (np.abs(plain).max(axis=0) + 1e-3)
    assert np.quantile(misses, 0.99, axis=0).max() < 2e-3


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_of_written_model_leaves_whole(name, tmp_path):
    text, start = kind(name)
    pwcore.parse(text).save(tmp_path / "model.h5")
    model = pwcore.load(tmp_path / "model.h5")
    assert model.source() == text + "\n" and model.latex().count("{") == model.latex().count("}")
    assert_leaves_whole(model, start, T[:200], U[:200])


def test_every_operation_of_the_tape_is_that_of_the_graph(rng):
    operands = np.array([*rng.normal(size=(20, 2)), (0, 2), (0, -1), (-2, 3), (1, 1)])
    binary = {*"*+-/^>", "min", "max", ">=", "==", "safe power"}
    for code, operation in enumerate(tapes.OPERATIONS):
        graph = Graph()
        node = graph.apply(operation, *map(graph.name, "ab" if operation in binary else "a"))
        for a, b in operands:
            (plain,) = graph.evaluate([node], {"a": a, "b": b})
            if np.isfinite(plain):
                tape = Tape(np.array([code, 2, 0, 1]), np.array([0, 1]), np.array([a, b, 0.0]))
                perform(tape)
                assert tape.values[2] == pytest.approx(plain), operation


class Tape(NamedTuple):
    steps: np.ndarray
    starts: np.ndarray
    values: np.ndarray


@numba.njit
def perform(tape):
    own = pointers(tape)
    tapes.perform(own.steps, own.starts, own.values, 0)


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("param Fc = 1\nx' = -Fx * x", (2, 7), "'Fx' has no meaning; did you mean 'x' or 'Fc'?"),
        ("x' = sing(x)", (1, 6), "did you mean 'sin()' or 'sign()'"),
        ("input u\nx' = u(t - 1)", (2, 6), "input u delayed"),
        ("x' = (1 + x", (1, 12), "A bracket is still open"),
        ("x' = 1 + x)", (1, 11), "No bracket is open"),
        ("x' = 2 *", (1, 9), "expected a number"),
        ("x' = 0,5 * x", (1, 7), "decimal point"),
        ("parm a = 1\nx' = a", (1, 1), "did you mean 'param'?"),
        ("param a\nx' = a", (1, 8), "needs a start"),
        ("param a = 5 in 0 .. 1\nx' = a", (1, 11), "within the bounds"),
        ("param a = 0 in 1..-1\nx' = a", (1, 16), "lower bound"),
        ("param a = x\nx' = a", (1, 11), "depends on 'x'"),
        ("x'' = -x", (1, 1), "two equations"),
        ("x' = 1\nx' = 2", (2, 1), "from line 1"),
        ("a = b\nb = a + 1\nx' = a", (1, 1), "defined by itself"),
        ("x' = 2 * (x + ...)", (1, 15), "can only be added"),
        ("x' = 1 - ...", (1, 10), "can only be added"),
        ("x' = clip(x, 1)", (1, 6), "takes 3 arguments"),
        ("x' = x > 0", (1, 8), "needs brackets"),
        ("x' = (x == 1)", (1, 1), "only a memory"),
        ("x' = tanh(x * tanh(9^9^9^9))", (1, 1), "not finite"),
        ("x' = sign(x, x)", (1, 1), "breakaway"),
        ("x' = __import__('os')", (1, 6), "is no function"),
        ("x' = 1\nwhen x >= 1: y := 0", (2, 14), "state or a memory"),
        ("x' = 1\nwhen x >= 1: x = 0", (2, 16), "on := 1"),
        ("x' = 1\nwhen x: x := 0", (2, 7), "a comparison"),
        ("x' = 1\nwhen t >= 1: x := 0", (2, 6), "without end"),
        ("memory n\nx' = 1\nwhen x >= 1: n := n + 1, x := 0", (3, 6), "use a state"),
        ("memory n\nx' = 1\nwhen x >= 1: n := x", (3, 6), "whole number"),
        ("input u hled\nx' = u", (1, 9), "Did you mean 'held'?"),
        ("x' = " + "(" * 99 + "x" + ")" * 99, (1, 37), "brackets"),
        ("x' = x" + " + x" * 300, (1, 808), "too long"),
        (
            "x' = a40\na0 = x\n" + "".join(f"a{k + 1} = a{k} * a{k}\n" for k in range(40)),
            (14, 1),
            "over 5000 operations",
        ),
    ],
)
def test_a_mistake_gets_its_place_and_a_suggestion(text, place, words):
    with pytest.raises(pwcore.PwcoreError, match=re.escape(words)) as caught:
        pwcore.parse(text)
    assert str(caught.value).startswith("Line {}, column {}: ".format(*place))


@pytest.mark.parametrize("text", ["", "# nothing", "param a = 1", None, b"x' = 1", "x" * 300_000])
def test_what_is_no_model_is_refused(text):
    with pytest.raises(pwcore.PwcoreError):
        pwcore.parse(text)


def test_mangled_text_gives_a_model_or_a_plain_error(rng):
    texts = [SERVO, THERMOSTAT, BALL, *(kind(name)[0] for name in KINDS)]
    words = re.findall(r"\w+|\S|\n", "".join(texts))
    words += [
        "...",
        "..",
        "`",
        "\0",
        "1e999",
        "0",
        "inf",
        "==",
        "!=",
        "π",
        "²",
        "time",
        "check every",
    ]
    outcomes = []
    for _ in range(1500):
        parts = re.findall(r"\w+|\s+|\S", rng.choice(texts))
        for at in rng.integers(len(parts), size=rng.integers(1, 4)):
            parts[at] = rng.choice(["", parts[at] * 2, parts[at - 1], *rng.choice(words, 3)])
        try:
            model = pwcore.parse("".join(parts))
            model.equations(), model.latex(), model.parts, model.switches, model.structure
            inputs = np.ones((5, len(model.names.inputs)))
            model.simulate(np.full(len(model.names.states), 0.5), T[:5], inputs)
            outcomes.append(True)
        except pwcore.PwcoreError:
            outcomes.append(False)
    assert 50 < sum(outcomes) < 1400


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_is_read_as_editors_save_it(tmp_path, encoding):
    path = tmp_path / "model.txt"
    path.write_bytes("param µ = 2\t# café\r\n\r\n`Weg [µm]`’ = -µ\r\n".encode(encoding))
    assert pwcore.parse(path).simulate(0, [0, 1]).to_frame()["Weg [µm]"][1] == pytest.approx(-2)
    path.write_text("x' = y")
    with pytest.raises(pwcore.PwcoreError, match=r"model\.txt: Line 1, column 6"):
        pwcore.parse(Path(path))


def test_a_tower_of_powers_is_refused_at_once_or_stays_a_float():
    with pytest.raises(pwcore.PwcoreError, match="not finite"):
        parse_term("tanh(x*tanh(9^9^9^9))", {"x": 0})
    (rate,) = pwcore.parse("x' = x * (1/2)^(9^9^2) + (x/2)^(9^15)").sympy().values()
    assert not rate.atoms(sympy.Rational) - rate.atoms(sympy.Integer)


@pytest.mark.parametrize("real", [False, True])
def test_sympy_has_no_complex_parts_and_real_symbols_give_a_jacobian(real):
    model = pwcore.parse("x' = v\nv' = -abs(v * exp(-x)) - sign(v) + atan(1) - max(0, x)")
    rate = model.sympy(real=real)["v"]
    assert not rate.atoms(sympy.re, sympy.im)
    symbols = sympy.symbols("x v", real=real or None)
    assert sympy.lambdify(symbols, rate)(1, 2) == pytest.approx(-2 / np.e - 2 + np.pi / 4)
    if real:
        slopes = sympy.lambdify(symbols, sympy.Matrix([rate]).jacobian(symbols))(1.0, 2.0)
        assert_allclose(slopes, [[2 / np.e - 1, -1 / np.e]])


def test_sympy_and_the_field_say_that_they_leave_stiction_out():
    model = pwcore.parse(kind("stiction")[0])
    for call in (model.sympy, lambda: model.field(0, [0, 1], [1], [0])):
        with pytest.warns(UserWarning, match=r"leaves out this model's stiction.*source\(\)"):
            call()


def test_a_model_with_no_data_says_that_it_cannot_predict():
    with pytest.raises(pwcore.PwcoreError, match="has seen no data"):
        pwcore.parse(BALL).predict(np.ones((20, 2)), T[:20])
