"""The architecture page gives the real layers, and the page on adding a system runs."""

import re
from graphlib import TopologicalSorter

import pandas as pd
import pytest
import yaml
from project import ROOT

from pwcore.common.fingerprint import _read

PAGE = (ROOT / "docs/paper/systems.md").read_text()


LIBRARY = ROOT / "src/pwcore"


def imports(path):
    return [name.split(".")[1:] for name in _read(path)[1] if name.startswith("pwcore.")]


def tables():
    """Each table of the page, as the names in the second cell of each row."""
    text = (ROOT / "docs/methods/architecture.md").read_text()
    return [
        [re.findall(r"`(\w+)`", row.split("|")[2]) for row in table.splitlines()[2:]]
        for table in re.findall(r"(?:^\|.*\n)+", text, re.M)
    ]


def test_each_part_imports_only_those_above_it_on_the_page():
    row = {name: depth for depth, names in enumerate(tables()[0]) for name in names}
    for path in LIBRARY.rglob("*.py"):
        if (owner := path.relative_to(LIBRARY).parts[0].removesuffix(".py")) != "__init__":
            assert max((row[parts[0]] for parts in imports(path)), default=0) <= row[owner], path


def test_no_files_import_each_other_in_a_circle():
    files = {
        path.relative_to(LIBRARY).with_suffix("").parts: path for path in LIBRARY.rglob("*.py")
    }
    needs = {name: {*map(tuple, imports(path))} & files.keys() for name, path in files.items()}
    assert sum(map(len, needs.values())) > 1000
    TopologicalSorter(needs).prepare()


def test_each_stage_of_the_fit_imports_only_earlier_ones():
    stage = {name: depth for depth, names in enumerate(tables()[1]) for name in names}
    for path in (LIBRARY / "fitting").rglob("*.py"):
        if (owner := path.relative_to(LIBRARY).parts[1].removesuffix(".py")) != "__init__":
            used = {parts[1] for parts in imports(path) if parts[0] == "fitting" and parts[1:]}
            assert max(map(stage.__getitem__, used), default=0) <= stage[owner], path


@pytest.mark.slow
def test_the_example_system_runs_alone(smoke, tmp_path):
    _, module, entry = re.findall(r"```(?:python|yaml)\n(.*?)```", PAGE, re.S)
    project, systems = smoke.copy(tmp_path / "copy"), yaml.safe_load(entry)["systems"]
    (project.folder / "src/pwcore/systems/relay.py").write_text(module)
    assert all(re.search("relay|tables/", job) for job in project.planned(systems=systems))
    systems["relay"] |= {
        "noise": [0],
        "disc": {"known_switch": [True], "second_order": [True], "unknown_frequency": None},
    }
    project.run("results/tables/dynamics_relay.csv", systems=systems)
    assert pd.read_csv(project.folder / "results/tables/dynamics_relay.csv")["vf_rmse"].item() < 0.1
