"""A user's own rules and handlers, in a study and in a workflow that imports ours."""

import json
import os
import shutil

import pytest
from extended_study import DATA, FIT, RUN, Study

from pwcore.common.locks import exclusive

AFTER_TRAINING = {"train_disc", "evaluate", "metrics", "last"}
OTHER_DATA = {"friction1": {"main": {"trajectories": 100}}}


@pytest.fixture(
    scope="module",
    params=[False, pytest.param(True, marks=pytest.mark.slow)],
    ids=["including", "importing"],
)
def extended(request, tmp_path_factory):
    study = Study.new(tmp_path_factory.mktemp("extended") / "study", imports=request.param)
    study.run()
    return study


@pytest.fixture
def study(extended, tmp_path):
    return extended.copy(tmp_path / "study")


def test_a_finished_study_is_left_alone_and_both_sides_handlers_ran(study):
    assert "Nothing to be done" in study.run()
    assert (study.folder / "handlers.txt").read_text().split() == ["start", "success"]
    (record,) = study.folder.glob(f"{study.home}/provenance/*.json")
    assert json.loads(record.read_text())["config"]["datasets"]["rig"]["files"] == ["rig.csv"]


@pytest.mark.parametrize("records", ["kept", "deleted"])
def test_our_rules_keep_their_stamps_after_use_rule(study, records):
    if records == "deleted":
        shutil.rmtree(study.folder / ".snakemake")
    assert study.due(solver={"bisections": 9}) == AFTER_TRAINING - {"train_disc"}
    longer = {"friction1": {"disc": {"training": {"epochs": 5}}}}
    assert study.due(systems=longer) == AFTER_TRAINING


@pytest.mark.slow
def test_our_rule_under_another_output(study):
    name = "pwcore_reference" if study.imports else "reference"
    study.append(f"use rule {name} as spare with:\n    output: 'spare/{{system}}-{{seed}}.h5'\n")
    study.run(target := "spare/friction1-7.h5")
    assert study.due(target) == set()
    assert study.due(target, systems={"friction1": {"evaluation": {"grid": 9}}}) == {"spare"}


def test_a_change_passes_through_rules_before_ours_and_in_their_place(study):
    (study.folder / "rate.txt").write_text("2\n")
    (study.folder / "offset.txt").write_text("0.1\n")
    assert study.due() == {"rig", "fit_dataset", "my_switch", *AFTER_TRAINING}


@pytest.mark.slow
def test_a_rule_after_ours_is_not_hidden_by_a_valid_job_beside_it(study):
    """Their common input was made again, as it was for ours but not as for the user's."""
    study.run("mine/data.txt", systems=OTHER_DATA)
    study.run(f"{study.home}/{DATA}.h5")
    assert study.due() == {"data_sum"}


def test_a_data_file_that_is_touched_refits_nothing(study):
    shutil.rmtree(study.folder / ".snakemake")
    os.utime(study.folder / "rig.csv")
    assert study.due(f"{study.home}/{FIT}.h5") == set()


def test_the_lock_and_the_final_check_hold_beside_a_users_handlers(study):
    (study.folder / "mine/data.txt").unlink()
    with exclusive(study.folder / study.home / ".lock"):
        assert "Another run is writing" in study.run(succeeds=False)
    model = f"HOME/{RUN}/model.h5"
    study.append(f"rule meddle:\n    input: '{model}'\n    shell: 'echo >> {{input}}'\n")
    assert "went out of date during the run" in study.run("meddle", succeeds=False)
    assert (study.folder / "handlers.txt").read_text().split() == ["start", "success", "start"]


@pytest.mark.slow
def test_a_run_that_is_told_to_stop_early_ends_well(study):
    study.run("everything", "--until", "data_sum", systems=OTHER_DATA)
    assert study.due(systems=OTHER_DATA) == {"copy", *AFTER_TRAINING}


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("pwcore/workflow/scripts/trajectories.py", "def main", "def def main", "SyntaxError"),
        ("Snakefile", 'input: "rate.txt"', "input: lambda wildcards: 1 / 0", "ZeroDivisionError"),
    ],
)
def test_an_error_in_planning_stops_the_run_however_early_its_job(study, name, old, new, said):
    study.edit(name, old, new)
    assert said in study.run(succeeds=False)


@pytest.mark.slow
def test_a_data_file_that_is_gone_stops_the_run(study):
    (study.folder / "rate.txt").unlink()
    assert "Nothing to be done" in study.run()  # as ever in Snakemake, rig.csv is taken as it is
    (study.folder / "rig.csv").unlink()
    assert "rate.txt" in study.run(succeeds=False)
    gone = {"rig": {"files": ["other.csv"]}}
    assert "other.csv" in study.run(succeeds=False, datasets=gone)


@pytest.mark.parametrize(
    "options",
    [
        ("--default-storage-provider", "fs", "--default-storage-prefix", "far"),
        ("--shared-fs-usage", "input-output", "persistence"),
    ],
)
def test_a_run_with_no_shared_disk_is_refused_at_the_start(tmp_path, options):
    study = Study.new(tmp_path / "study", imports=False)
    assert "need a disk that they all share" in study.run(*options, succeeds=False)
    assert not (study.folder / "results").exists()


def test_an_untested_snakemake_is_refused(tmp_path):
    study = Study.new(tmp_path / "study", imports=False)
    study.edit("Snakefile", "COPY =", "import snakemake\nsnakemake.__version__ = '9.28.0'\nCOPY =")
    assert "pip install 'snakemake==9.27.*'" in study.run("--dry-run", succeeds=False)
