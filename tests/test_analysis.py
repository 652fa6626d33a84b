"""Control, equilibria, orbits and sweeps, against closed forms and finite differences."""

from pathlib import Path

import control
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from typer.testing import CliRunner

import pwcore
from pwcore.cli import app
from pwcore.comparison.bifurcations import true_pp04

EXAMPLES = Path(__file__).parents[1] / "examples"
PP04, BUCK = ((EXAMPLES / f"{name}.txt").read_text() for name in ("pp04", "buck"))
UNFORCED = PP04.replace("mu = 0.467", "mu = 0")
FRICTION = "w = 0.3\nq' = p\np' = cos(w * t) - q - 0.1 * p - 0.5 * sign(p)"
BLOCK = "input u\nq' = p\np' = u - q - 0.1 * p - 0.5 * sign(p)"
WALL = "A = 0.1\nx' = v\nv' = A * cos(0.8 * t) - 0.1 * v - x\nwhen x > 1 and v > 0: v := -0.8 * v"
BELT = "b = 0.5\nw = v - b\nx' = v\nv' = -x - 0.1 * v - (sign(w) - 0.8 * w + 0.4 * w^3)"
THERMOSTAT = "memory on\nT' = 30 * on - T\nwhen T > 22: on := 0\nwhen T < 18: on := 1"
ICE, CONVERTER = [0.63, 0.47, 0.09], [12, 0.6, 3.8]


# The known values come from closed-form flows.
@pytest.mark.parametrize(
    ("text", "name", "values", "start", "kind", "known"),
    [
        (UNFORCED, "d", (0.2, 0.41), ICE, "border collision", 0.32),
        (UNFORCED, "d", (-0.6, -0.81), ICE, "border collision", -0.72),
        (PP04, "w", (0.1532, 0.11), ICE, "grazing", 0.12042),
        (PP04, "w", (0.1532, 0.185), ICE, "period doubling", 0.18244),
        (FRICTION, "w", (0.3, 0.8), [0, 0], "onset of sliding", 0.6168),
        (BUCK, "V", (20, 26), CONVERTER, "period doubling", 24.5166),
        (WALL, "A", (0.2, 0.4), [0, 0], "grazing", np.hypot(1 - 0.8**2, 0.08)),
        (BELT, "b", (1, 0.72), [0, 0], "Hopf", np.sqrt(0.7 / 1.2)),
        (BELT, "b", (0.72, 1), [0, 0], "Hopf", np.sqrt(0.7 / 1.2)),
        ("input r\nx' = r + x - x^3", "r", (-1, 1), [-1], "fold", 2 / 27**0.5),
        (BLOCK.replace("0.5 * sign(p)", "sign(q)"), "u", (2, 0.95), [1, 0], "border collision", 1),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_sweep_finds_a_known_bifurcation(text, name, values, start, kind, known):
    first = pwcore.parse(text).sweep(name, np.linspace(*values, 12), start).events[0]
    assert (first.kind, first.error) == (kind, 0)
    assert first.value == pytest.approx(known, rel=1e-4)


def test_a_sweep_goes_on_through_doublings_to_chaos():
    sweep = pwcore.parse(BUCK).sweep("V", [23, 27, 31.5, 34], CONVERTER)
    assert sweep.motions == ["periodic"] * 3 + ["aperiodic"]
    assert_allclose(sweep.periods[:3], [4e-4, 8e-4, 16e-4], rtol=1e-6)
    assert len(sweep.to_frame().query("V == 34")["v"].round(4).unique()) > 20


def test_a_jump_lands_on_an_attractor_that_coexisted():
    sweep = pwcore.parse("input r\nx' = r + x - x^3").sweep("r", np.linspace(-1, 1, 21), [-1])
    assert [(event.kind, event.coexists) for event in sweep.events] == [
        ("fold", False),
        ("fold", True),
    ]
    assert sweep.events[1].value == pytest.approx(-2 / 27**0.5, rel=1e-4)


def test_the_equilibria_of_pp04():
    found = pwcore.parse(UNFORCED).equilibria()
    assert [each.kind for each in found] == ["pseudo", "virtual", "virtual"]
    assert not found[0].stable  # its switch repels
    assert_allclose([each.x for each in found[1:]], [[-1.8, -1.8, 2], [0.8, 0.8, 0]], atol=1e-9)
    assert len(pwcore.parse(UNFORCED).equilibria(box=[[0.7, 1], [0, 1], [-1, 1]])) == 1


def test_a_segment_of_rest_is_one_equilibrium():
    (segment,) = pwcore.parse(BLOCK).equilibria([2])
    assert (segment.kind, segment.stable) == ("pseudo", True)
    assert_allclose(segment.ends, [[1.5, 0], [2.5, 0]], atol=1e-8)


def test_regular_equilibria_have_their_eigenvalues():
    found = pwcore.parse("x' = v\nv' = x - x^3 - 3 * v").equilibria()
    assert_allclose([each.x[0] for each in found], [-1, 0, 1], atol=1e-9)
    assert [each.stable for each in found] == [True, False, True]
    assert_allclose(found[0].eigenvalues, [-1, -2])


def test_the_orbits_of_pp04(config):
    free = pwcore.parse(UNFORCED).orbit(ICE)
    assert free.period == pytest.approx(146.3587, rel=1e-6)
    assert np.ptp([event.t for event in free.events]) == pytest.approx(19.121, rel=1e-4)
    for model in (pwcore.parse(PP04), true_pp04(config["systems"]["pp04"]["parameters"])):
        orbit = model.orbit(ICE)
        assert (orbit.turns, orbit.period) == (3, pytest.approx(6 * np.pi / 0.1532))
        assert_allclose(orbit.x[[0, -1]], [[0.626941, 0.469682, 0.085746]] * 2, atol=2e-6)
        assert_allclose([event.t for event in orbit.events], [47.3173, 64.2984], rtol=1e-5)
        assert_allclose(orbit.multipliers, [-0.236824, -0.000368, 0], atol=1e-6)


def test_an_orbit_that_sticks():
    orbit = pwcore.parse(FRICTION).orbit([0, 0])
    assert_allclose(orbit.x[0], [0.776582, 0], atol=1e-6)
    assert_allclose(orbit.multipliers, [0.140341, 0], atol=1e-6)
    assert [event.mode for event in orbit.events] == [(-1,), (0,), (1,), (0,)]
    moving = np.diff([event.t for event in orbit.events])[::2].sum()
    assert 1 - moving / orbit.period == pytest.approx(0.4960, abs=1e-4)


def test_orbits_through_resets_stable_or_not():
    model = pwcore.parse(BUCK)
    orbit = model.orbit(CONVERTER, [24])
    assert_allclose(orbit.x[0, :2], [12.022165, 0.606481], rtol=1e-6)
    assert orbit.events[0].t / orbit.period == pytest.approx(0.499254, rel=1e-5)
    assert_allclose(orbit.multipliers, [-0.821086 + 0.070794j, -0.821086 - 0.070794j], atol=1e-6)
    assert model.orbit(CONVERTER, [25]).period == pytest.approx(8e-4)
    unstable = model.orbit(orbit.x[0], [25], period=4e-4)
    assert_allclose(unstable.multipliers, [-1.092935, -0.621441], atol=1e-6)


def test_an_orbit_through_modes():
    orbit = pwcore.parse(THERMOSTAT).orbit([20], memory=1)
    assert orbit.period == pytest.approx(np.log(12 / 8) + np.log(22 / 18))


@pytest.mark.parametrize(
    ("text", "start", "words"),
    [
        (BLOCK.replace("input u", "u = 0"), [3, 0], "comes to rest"),
        (FRICTION.replace("cos", "0.1 * cos"), [0, 0], "comes to rest"),
        ("x' = 10 * (y - x)\ny' = x * (28 - z) - y\nz' = x * y - 8 / 3 * z", [1, 1, 1], "never"),
        ("x' = v\nv' = -x", [1, 0], "undamped"),
        ("x' = x^2", [1], "blows up"),
        ("x' = t - x", [1], "not with one period"),
        (BLOCK, [0, 0], "one constant value for each of the inputs"),
        (FRICTION, [0], "must give q, p"),
    ],
    ids=range(8),
)
def test_it_says_why_there_is_no_orbit(text, start, words):
    with pytest.raises(pwcore.PwcoreError, match=words):
        pwcore.parse(text).orbit(start)


def test_linearize_on_a_branch_and_while_sliding():
    model = pwcore.parse(BLOCK)
    a, b = model.linearize([0, 1], [0])
    assert_allclose(np.c_[a, b], [[0, 1, 0], [-1, -0.1, 1]])
    gain = control.place(a, b, [-2, -3])
    assert_allclose(sorted(np.linalg.eigvals(a - b @ gain)), [-3, -2])
    assert_allclose(np.hstack(model.linearize([0.2, 0], [0])), [[0, 1, 0], [0, 0, 0]], atol=1e-12)
    with pytest.raises(pwcore.PwcoreError, match="on the switch p = 0"):
        model.linearize([2, 0], [0])
    with pytest.raises(pwcore.PwcoreError, match="has a kink"):
        pwcore.parse("x' = -abs(x - 1)").linearize([1])


def test_a_closed_loop_is_the_discrete_system():
    model = pwcore.parse("input u\nx' = v\nv' = u - x")
    run = model.simulate([1, 0], np.arange(51) / 10, controller=lambda t, x: -2 * x[1], period=0.1)
    step = expm(0.1 * np.array([[0, 1, 0], [-1, 0, 1], [0, 0, 0]]))[:2]
    closed = step @ [[1, 0], [0, 1], [0, -2]]
    expected = np.array([np.linalg.matrix_power(closed, k)[:, 0] for k in range(51)])
    assert_allclose(run.x, expected, atol=1e-6)
    assert_allclose(run.inputs[:-1, 0], -2 * expected[:-1, 1], atol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        BLOCK.replace("input u", "input u held delayed 0.23").replace("(p)", "(p, 1.5)"),
        "input u held\nmemory on\nq' = p\np' = u + on - q - p\n"
        "when q > 0.8: on := 0\nwhen q < 0.2: on := 1",
    ],
    ids=["stiction and a delay", "memory"],
)
def test_a_closed_loop_is_the_open_loop_of_its_commands(text):
    model, t = pwcore.parse(text), np.arange(3001) / 100
    run = model.simulate([0, 0], t, controller=lambda t, x: 2 * np.sin(t / 2) - x[1], period=0.1)
    again = model.simulate([0, 0], t, inputs=run.inputs)
    assert len(run.events) == len(again.events) > 3
    assert_allclose(run.x, again.x, atol=1e-5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: m.simulate([0, 0], [0, 1], controller=lambda t, x: 0), "needs its period"),
        (lambda m: m.simulate([0, 0], [0, 1], controller=lambda t, x: x, period=1), "1 finite"),
        (lambda m: m.sweep("k", [0, 1], [0, 0], [0]), "no parameter, constant or input 'k'"),
        (lambda m: m.sweep("u", [0, 1, 0], [0, 0]), "only rise or only fall"),
        (lambda m: m.equilibria([0], box=[0, 1]), "box must give"),
        (lambda m: m.orbit([0, 0], [0], period=-1), "period must be"),
        (lambda m: pwcore.parse(FRICTION).equilibria(), "forced system has no equilibria"),
    ],
)
def test_bad_requests_are_named(call, words):
    with pytest.raises(pwcore.PwcoreError, match=words):
        call(pwcore.parse(BLOCK))


@pytest.mark.slow
def test_a_fitted_model_has_errors_and_knows_its_range():
    true, rng, t = pwcore.parse(PP04), np.random.default_rng(0), np.arange(0, 60, 0.25)
    runs = [true.simulate(start, t).x for start in rng.uniform(0, 0.7, (30, 3))]
    model = pwcore.fit(
        [x + 0.01 * rng.standard_normal(x.shape) for x in runs], t, forcing_frequency=0.1532
    )
    orbit = model.orbit(ICE)
    assert 0 < orbit.multiplier_errors[0] < 0.05
    assert abs(orbit.multipliers[0] + 0.236824) < 3 * orbit.multiplier_errors[0]
    times = np.array([event.t for event in orbit.events])
    assert np.all(np.abs(times - [47.3173, 64.2984]) < 3 * orbit.event_errors)
    for end, kind, known in [(0.11, "grazing", 0.12042), (0.19, "period doubling", 0.18244)]:
        sweep = model.sweep("w", np.linspace(0.1532, end, 8), ICE)
        assert sweep.events[0].kind == kind
        assert abs(sweep.events[0].value - known) < 3 * sweep.events[0].error < 0.02 * known
        assert "one value of w" in sweep.notes[-1]


def test_the_command_writes_a_table_and_a_diagram(tmp_path):
    words = f"sweep {EXAMPLES / 'buck.txt'} V --from 22 --to 26 --count 9 --start 12,0.6,3.8"
    result = CliRunner().invoke(app, [*words.split(), "-o", str(tmp_path)])
    assert "period doubling at V = 24.5166" in result.stdout
    assert pd.read_csv(tmp_path / "events.csv")["kind"].tolist() == ["period doubling"]
    assert pd.read_csv(tmp_path / "sweep.csv")["V"].nunique() == 9
    assert (tmp_path / "sweep.png").stat().st_size > 5000


def test_a_fold_has_the_error_of_its_closed_form():
    text, t = "input r\nparam k = 1\nx' = r + k * x - x^3", np.arange(600) / 20
    x = pwcore.parse(text).simulate([0], t, np.sin(t)).x
    x += 0.02 * np.random.default_rng(0).standard_normal(x.shape)
    model = pwcore.fit(x, t, inputs=np.sin(t), equations=text)
    k, error = model.parameters["k"]
    fold = model.sweep("r", np.linspace(0, 1, 11), [-1]).events[0]
    assert fold.value == pytest.approx(2 * (k / 3) ** 1.5, rel=1e-5)
    assert fold.error == pytest.approx((k / 3) ** 0.5 * error, rel=0.05)
