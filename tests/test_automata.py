"""The hybrid benchmark's definitions, against figures that were worked out with other code."""

import math

import numpy as np
import pytest
from project import hybrid_suite

from pwcore import PwcoreError
from pwcore.comparison.automata import Automaton, errors
from pwcore.model.language.formulas import formula

SUITE = hybrid_suite()


@pytest.mark.parametrize(
    ("name", "largest", "mean"),
    [
        ("buck_converter", 0.42, 0.017),  # chains of jumps
        ("multi_room_heating", 0.012, 0.0027),  # conjunctions
        ("underdamped_c", 0.082, 0.0015),  # an input, and resets of a hidden state
        ("lotka_volterra", 0.0015, 0.00028),  # a circle that orbits nearly graze
    ],
)
def test_the_two_protocols_differ_by_the_lag_of_sampled_guards(name, largest, mean):
    entry, system = SUITE[name], Automaton(SUITE[name])
    assert sum(system.sampled(start).events for start in entry["training"]) == entry["events"]
    gaps = np.array([errors(system.exact(s).y, system.sampled(s).y) for s in entry["test"]])
    assert (float(f"{gaps.max():.2g}"), float(f"{gaps.mean():.2g}")) == (largest, mean)


def test_every_system_is_whole():
    assert len(SUITE) == 26
    for entry in SUITE.values():
        assert (len(entry["test"]), len(entry["training"])) == (6, 9)
        trace = Automaton(entry | {"samples": 3}).sampled(entry["training"][-1])
        assert trace.y.shape == (3, len(entry["observed"]))


def test_formulas_follow_arithmetic():
    assert formula("-2*a**2/(1 + cos(b)) - abs(b)", "ab")([3, -1]) == -18 / (1 + math.cos(1)) - 1
    assert formula("a <= 2*b", "ab")([1, 3]) == 5


@pytest.mark.parametrize("text", ["open('x')", "a.real", "c", "a if b else 1", "1 +", "[a]", "'a'"])
def test_nothing_else_is_run(text):
    with pytest.raises(PwcoreError, match=r"cannot use|not a formula"):
        formula(text, "ab")
