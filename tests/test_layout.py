"""The page on adding a system: its layers are the real ones, and its example runs."""

import re

import pandas as pd
import yaml
from project import ROOT

from pwcore.fingerprint import _read

PAGE = (ROOT / "docs/systems.md").read_text()


def test_imports_point_one_way():
    rows = [re.findall(r"`(\w+)`", line) for line in PAGE.splitlines() if line.startswith("| ")]
    layer = {name: depth for depth, names in enumerate(rows) for name in names}
    for path in (ROOT / "src/pwcore").rglob("*.py"):
        if (
            owner := path.relative_to(ROOT / "src/pwcore").parts[0].removesuffix(".py")
        ) != "__init__":
            used = {name.split(".")[1] for name in _read(path)[1] if name.startswith("pwcore.")}
            assert {name for name in used if layer[name] > layer[owner]} == set(), path


def test_the_example_system_runs_alone(smoke, tmp_path):
    module, entry = re.findall(r"```(?:python|yaml)\n(.*?)```", PAGE, re.S)
    project, systems = smoke.copy(tmp_path / "copy"), yaml.safe_load(entry)["systems"]
    (project.folder / "src/pwcore/systems/relay.py").write_text(module)
    assert all(re.search("relay|tables/", job) for job in project.planned(systems=systems))
    systems["relay"] |= {
        "noise": [0],
        "disc": {"known_switch": [True], "second_order": [True], "unknown_frequency": None},
    }
    project.run("results/tables/dynamics_relay.csv", systems=systems)
    assert pd.read_csv(project.folder / "results/tables/dynamics_relay.csv")["vf_rmse"].item() < 0.1
