import shutil

import pandas as pd
import pytest
from project import ROOT

from pwcore import PwcoreError
from pwcore.paper.tables.metrics import KEYS
from pwcore.pipeline.config import load_config
from pwcore.pipeline.runs import Run, paper_runs


def nested(path, value):
    for key in reversed(path.split(".")):
        value = {key: value}
    return value


def test_the_default_runs_are_the_published_ones(config):
    published = pd.read_csv(ROOT / "workflow/resources/published.csv", comment="#")
    runs = paper_runs(config)
    assert len(runs) == 40
    assert set(runs) == {Run(*row, 7) for row in published[KEYS].itertuples(index=False)}
    assert [Run.from_names(**run.names) for run in runs] == runs


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("seed", 3, "unknown key 'seed'; did you mean 'seeds'"),
        ("systems.pp04.disc.training.learning_rat", 1, "did you mean 'learning_rate'"),
        ("systems.pp04.parameters.gama", 1, "unknown parameter 'gama'; did you mean 'gamma'"),
        ("systems.pp04.parameters.gamma", None, "'gamma' is missing"),
        ("systems.pp04.parameters.tau_c", 0, "tau_c must be positive"),
        ("systems.friction1.parameters.omega", 0, "omega must be positive"),
        ("systems.pp04.kind", "pp4", "did you mean 'pp04'"),
        ("systems.pp4.noise", [0], "systems.pp4 is new.*did you mean 'pp04'"),
        ("systems.new.like", "frction1", "did you mean 'friction1'"),
        ("systems.a b.like", "pp04", "letters, digits and underscores"),
        ("seeds", 7, "seeds: 7 is not of type 'array'"),
        ("seeds", [1.5], "not of type 'integer'"),
        ("systems.pp04.main.step", "fast", "main.step: 'fast' is not of type 'number'"),
        ("systems.pp04.main.step", float("nan"), "not of type 'number'"),
        ("systems.pp04.noise", [0, -0.01], "noise.1: -0.01 is less than the minimum of 0"),
        ("systems.pp04.noise", [0.01, "1e-2"], "non-unique"),
        ("systems.pp04.geometry.window", 103, "window: 103 is longer than the 101 warmup samples"),
        ("systems.friction1.main.steps", 5, "loss.window: 11 is longer than the 6 main samples"),
        ("systems.friction1.geometry.window", 10, "must be odd"),
        ("systems.pp04.disc.second_order", [True], "pp04.disc.second_order: .*not positions"),
        ("systems.pp04.node.second_order", [True], "pp04.node.second_order"),
        ("systems.pp04.box", [[0, 1]], "for each of V, A, C"),
        ("scenes.friction.starts", [[1, 2, 3]], "scenes.friction.starts: .* 2 numbers"),
        ("device", "cuda", "needs `backend: torch`"),
        ("format_version", 99, "Upgrade pwcore"),
    ],
)
def test_a_mistake_is_named(path, value, message):
    with pytest.raises(PwcoreError, match=message):
        load_config(ROOT, nested(path, value))


def test_text_is_read_as_the_type_that_the_schema_asks_for(config):
    disc = {
        "known_switch": ["false", "True"],
        "training": {"epochs": "5e2", "learning_rate": "1e-4"},
    }
    overrides = {"seeds": ["7"], "systems": {"pp04": {"noise": ["-0", "1e-2"], "disc": disc}}}
    assert repr(load_config(ROOT, overrides)) == repr(config)


def test_a_system_can_copy_another_or_be_removed(config):
    added = {"like": "friction1", "parameters": {"omega": 0.5}}
    systems = load_config(ROOT, {"systems": {"fast": added, "pp04": None}})["systems"]
    original = config["systems"]["friction1"]
    parameters = original["parameters"] | {"omega": 0.5}
    assert systems["fast"] == original | {"label": "fast", "parameters": parameters}
    assert "pp04" not in systems


@pytest.fixture
def load_edited(tmp_path):
    shutil.copytree(ROOT / "workflow/schemas", tmp_path / "workflow/schemas")
    (tmp_path / "config").mkdir()

    def load(edit):
        text = (ROOT / "config/config.yaml").read_text(encoding="utf-8")
        (tmp_path / "config/config.yaml").write_bytes(edit(text))
        return load_config(tmp_path, {})

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows_reads_the_same(config, load_edited, encoding):
    assert load_edited(lambda text: text.replace("\n", "\r\n").encode(encoding)) == config


def test_a_repeated_key_is_refused(load_edited):
    with pytest.raises(PwcoreError, match=r"line \d+ repeats 'seeds'"):
        load_edited(lambda text: (text + "seeds: [1]\n").encode())
