"""What was found is said in words, and printed as an engineer would write it."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from test_dictionary import FLOOR, FRICTION, RELAY, SATURATION, STOP, U, V, X, records
from typer.testing import CliRunner

import pwcore
from pwcore.cli import app
from pwcore.comparison.scoreboard.laws import TIMES, Law, Shape
from pwcore.fitting.present.caveats import _entanglement
from pwcore.model.field.terms import Coefficient, kink

DEAD_ZONE = [Law(Shape.LINEAR, 1, -3, U)]
DEAD_ZONE += [Law(Shape.RAMP, 1, 3 * way, way * U, -0.3) for way in (1, -1)]
GAP = [Law(Shape.RAMP, 1, -6 * way, way * X, -0.25) for way in (1, -1)]
UNEVEN = [Law(Shape.RAMP, 1, -3, U, -0.5), Law(Shape.RAMP, 1, 3, -U, -1.0)]
STICTION = [Law(Shape.STICTION, 1, -1.2, V, detail=1.6)]


def fit_of(laws, offset=0):
    y, u = records(laws)
    names = {"state_names": ["x"], "input_names": ["u"]}
    return pwcore.fit([each + offset for each in y], TIMES, inputs=u, second_order=True, **names)


@pytest.mark.parametrize(
    ("laws", "kind", "words", "numbers"),
    [
        (FRICTION, "friction", "dry friction of 0.", {"force": 0.5}),
        (STICTION, "friction", "times that to break away", {"force": 1.2, "breakaway": 1.6}),
        (STOP, "stop", "a soft stop beyond x = 0.", {"place": 0.3, "stiffness": 12}),
        (SATURATION, "saturation", "u saturates at ±(0.", {"low": -0.8, "high": 0.8, "slope": 3}),
        (UNEVEN, "saturation", " and 0.", {"low": -1, "high": 0.5}),
        (DEAD_ZONE, "dead zone", "u has a dead zone", {"low": -0.3, "high": 0.3}),
        (GAP, "gap", "a gap in x", {"low": -0.25, "high": 0.25, "slope": 6}),
        (RELAY, "relay", "a relay on x", {"low": -0.25, "high": 0.25}),
        (FLOOR, "impact", "an impact at x = -0.", {"place": -0.4, "restitution": 0.7}),
    ],
)
def test_each_part_has_its_name_and_its_numbers(laws, kind, words, numbers):
    (part,) = fit_of(laws).parts
    assert part.kind == kind and words in str(part)
    for name, true in numbers.items():
        value, error = part.numbers[name]
        assert abs(value - true) < 5 * error < 0.1 * abs(true)


@pytest.mark.parametrize("offset", [0, 40])
def test_clips_as_printed_are_the_field(offset, rng, tmp_path):
    model = fit_of(GAP + SATURATION, offset)
    (line,) = [each for each in model.equations().splitlines() if each.startswith("x_dot' = ")]
    assert line.count("clip(") == 2 and not re.search("max|sign|abs|s1", model.equations())
    assert r"\operatorname{clip}" in model.latex() and model.structure == "4 kinks"

    x, u = rng.uniform(-1, 1, (200, 2)) + np.array([offset, 0]), rng.uniform(-2, 2, (200, 1))
    text = re.sub(r"(?<=[\w)]) (?=[\w(])", "*", re.sub(r" ± [^)]+", "", line.split(" = ")[1]))
    printed = eval(text, {"clip": np.clip, "x": x[:, 0], "x_dot": x[:, 1], "u": u[:, 0]})
    assert_allclose(printed, model.velocity(0, x, u)[:, 1], atol=0.02)

    model.save(tmp_path / "model.h5")
    loaded = pwcore.load(tmp_path / "model.h5")
    assert (loaded.parts, loaded.rivals) == (model.parts, model.rivals)


def test_a_given_plane_may_face_either_way_and_other_terms_may_be_excluded():
    y, u = records(FRICTION)
    backwards = [pwcore.Hyperplane([0, -1], 0)]
    (part,) = pwcore.fit(y, TIMES, inputs=u, second_order=True, switches=backwards).parts
    assert (part.kind, part.numbers["force"].value) == ("friction", pytest.approx(0.5, abs=0.02))
    y, u = records(SATURATION)
    (part,) = pwcore.fit(y, TIMES, inputs=u, second_order=True, exclude="x1^2 ...").parts
    assert part.kind == "saturation"


def test_a_warning_names_the_kinks_of_a_clip_as_that_clip():
    model = fit_of(SATURATION)
    kinks = [Coefficient(1, (kink(label),)) for label in model.polynomial.kinks]
    (warning,) = _entanglement(kinks, model.names, model.polynomial)
    assert len(kinks) == 2 and "the coefficients of the clip of u cannot" in warning


def test_two_kinks_of_different_slopes_are_no_clip():
    model = fit_of([Law(Shape.RAMP, 1, -3, U, -0.6), Law(Shape.RAMP, 1, 1.5, -U, -0.6)])
    assert [part.kind for part in model.parts] == ["kink", "kink"]
    assert "clip" not in model.equations()


def test_a_rival_that_does_as_well_is_named_and_withholds_exact():
    """The second input is all but a copy of the first, so either may be the one that saturates."""
    y, u = records(SATURATION)
    copies = [np.c_[each, each + 1e-4 * np.sin(7 * TIMES)] for each in u]
    model = pwcore.fit(y, TIMES, inputs=copies, second_order=True)
    assert model.quality == "approximate" and "does as well" in " ".join(model.warnings)
    assert any("cannot tell the two apart" in each for each in model.rivals)


def test_the_command_and_the_report_name_the_parts_and_the_rivals(tmp_path):
    y, u = records(FRICTION + SATURATION)
    table = pd.DataFrame({"t": TIMES, "x": y[0][:, 0], "u": u[0]})
    table.to_csv(tmp_path / "rig.csv", index=False)
    arguments = ["fit", str(tmp_path / "rig.csv"), "--inputs", "u", "--second-order"]
    printed = CliRunner().invoke(app, [*arguments, "-o", str(tmp_path / "out")]).output
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    page = (tmp_path / "out/report.html").read_text()
    for text in (printed, page, " ".join(summary["parts"])):
        assert "dry friction of 0." in text and "u saturates at ±" in text
    assert "A model with no switch: its residuals are" in page
