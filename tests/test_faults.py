"""Crashes, failed recoveries and bad files, in real runs."""

import re
import shutil
import time

import pandas as pd
import psutil
import pytest
from project import FEW, METRICS, ROOT, Project

from pwcore.pipeline.merging import merge

NODE = "results/runs/friction1/seed7/noise0.01/node-second_order"
SLOW = merge(FEW, {"friction1": {"node": {"training": {"epochs": 2500}}}})


@pytest.fixture
def project(tmp_path):
    project = Project.fresh(tmp_path / "project")
    project.environment["PWCORE_CHECKPOINT_SECONDS"] = "0.1"
    return project


def wait_for_checkpoint(project, process):
    deadline = time.monotonic() + 120
    while not (project.folder / NODE / "model.checkpoint.h5").exists():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.02)
    family = psutil.Process(process.pid).children(recursive=True)
    return [member for member in family if f"output={NODE}/model.h5" in command_of(member)]


def command_of(process):
    try:
        return process.cmdline()
    except psutil.Error:
        return []


@pytest.mark.slow
def test_the_same_command_finishes_the_work_after_kill_9(project, tmp_path):
    undisturbed = Project.fresh(tmp_path / "undisturbed")
    undisturbed.run(METRICS, systems=SLOW)

    # First the whole run is killed, while a second run finds the folder taken.
    run = project.start(METRICS, systems=SLOW)
    (job,) = wait_for_checkpoint(project, run)
    job.suspend()
    assert "Another run is writing" in project.run(METRICS, systems=SLOW, succeeds=False)
    family = psutil.Process(run.pid).children(recursive=True)
    run.kill()
    for member in family:
        if command_of(member):
            member.kill()
    run.communicate()

    # Then the resumed job alone.
    run = project.start(METRICS, systems=SLOW)
    log = project.folder / f"{NODE.replace('results', 'results/logs')}/model.log"
    while not (log.exists() and "resuming" in log.read_text()):
        assert run.poll() is None
        time.sleep(0.02)
    wait_for_checkpoint(project, run)[0].kill()
    run.communicate()
    assert run.returncode != 0

    project.run(METRICS, systems=SLOW)
    assert log.read_text().startswith("resuming after epoch")
    assert project.tables() == undisturbed.tables()
    assert not [*project.folder.rglob("*.checkpoint.h5"), *project.folder.rglob("*.partial*")]


@pytest.mark.slow
def test_a_failed_recovery_is_a_result(smoke, tmp_path):
    project = smoke.copy(tmp_path / "copy", editable=False)
    project.run(systems={"pp04": {"geometry": {"min_support": 10**6}}})
    rows = pd.read_csv(project.folder / METRICS)
    failed = rows.eval("system == 'pp04' and method == 'disc' and not known_switch")
    assert rows["failure"][failed].str.contains(r"only \d+ candidate points").tolist() == [True] * 2
    assert len(project.rows() & smoke.rows()) == 38
    assert b"geometry recovery failed" in project.tables()["node_comparison.md"]


def test_a_truncated_file_is_made_again(smoke, tmp_path):
    project = smoke.copy(tmp_path / "copy", editable=False)
    model = project.folder / NODE / "model.h5"
    model.write_bytes(model.read_bytes()[:999])
    assert f"{NODE}/model.h5 is out of date: its content changed" in project.run()
    assert project.tables() == smoke.tables()


@pytest.mark.slow
def test_a_job_that_outlives_its_run_vouches_for_itself(project):
    run = project.start(f"{NODE}/model.h5", systems=SLOW)
    (job,) = wait_for_checkpoint(project, run)
    run.kill()
    job.wait(120)
    run.communicate()
    assert project.planned(f"{NODE}/model.h5", systems=SLOW) == set()
    assert project.planned(f"{NODE}/model.h5", systems=FEW) == {f"{NODE[8:]}/model"}


@pytest.mark.parametrize("change", ["code", "split"])
@pytest.mark.slow
def test_a_checkpoint_from_other_code_or_settings_is_not_resumed(project, change):
    shutil.copytree(ROOT / "src", project.folder / "src")
    run = project.start(f"{NODE}/model.h5", systems=SLOW)
    wait_for_checkpoint(project, run)[0].kill()
    run.communicate()
    if change == "code":
        project.edit("src/pwcore/paper/training/schedules.py", "0.85), 0.9", "0.85), 0.8")
    systems = merge(SLOW, {"friction1": {"validation": 0.2}}) if change == "split" else SLOW
    project.environment["PWCORE_PROGRESS_SECONDS"] = "0.2"
    output = project.run(f"{NODE}/model.h5", systems=systems)
    log = f"{NODE.replace('results', 'results/logs')}/model.log"
    assert (project.folder / log).read_text().startswith("epoch 5/2500")
    assert re.search(rf"{log}: epoch \d+/2500", output)


@pytest.mark.slow
def test_code_that_is_edited_during_a_job_vouches_for_nothing(project):
    shutil.copytree(ROOT / "src", project.folder / "src")
    run = project.start(f"{NODE}/model.h5", systems=SLOW)
    (job,) = wait_for_checkpoint(project, run)
    job.suspend()
    project.edit("src/pwcore/paper/training/schedules.py", "0.85), 0.9", "0.85), 0.8")
    job.resume()
    assert "went out of date during the run: its code changed" in run.communicate()[0]
    assert run.returncode != 0


@pytest.mark.slow
def test_code_that_is_edited_and_restored_during_a_run_vouches_for_nothing(project):
    shutil.copytree(ROOT / "src", project.folder / "src")
    edit, run = ("0.85), 0.9", "0.85), 0.8"), project.start(f"{NODE}/model.h5", systems=SLOW)
    next(line for line in run.stdout if line.startswith("localrule trajectories"))
    project.edit("src/pwcore/paper/training/schedules.py", *edit)
    wait_for_checkpoint(project, run)
    project.edit("src/pwcore/paper/training/schedules.py", *reversed(edit))
    assert "went out of date during the run: its code changed" in run.communicate()[0]


def test_a_rule_of_the_users_own_that_was_cut_short_runs_again(project):
    with (project.folder / "Snakefile").open("a") as file:
        file.write("\nrule mine:\n    output: 'mine'\n    log: 'results/logs/mine.log'\n")
        # Snakemake marks a job as unfinished only after it has started it.
        marked = "until ls .snakemake/incomplete | grep -q .; do sleep 0.05; done"
        file.write(f"    shell: 'echo half > {{output}}; {marked}; kill -9 $PPID'\n")
    project.run("mine", succeeds=False)
    assert (project.folder / "mine").exists()
    assert project.planned("mine") == {"mine"}


NO_LOCKS = """
import errno, fcntl
def refuse(*arguments):
    raise OSError(errno.{}, "no locks here")
fcntl.flock = refuse
"""


@pytest.mark.parametrize("error", ["ENOLCK", "ENOSYS"])
def test_a_disk_without_locks(project, tmp_path, error):
    (project.folder / "src").mkdir()
    (project.folder / "src/sitecustomize.py").write_text(NO_LOCKS.format(error))
    project.environment["PWCORE_CACHE"] = str(tmp_path / "cache")
    (project.folder / "results").mkdir()
    (project.folder / "results/.lock").touch()  # as a killed run leaves it
    assert "has no locks" in project.run("results/studies/seed7/several_lines.h5")
    assert list(tmp_path.glob("cache/*/*/*.nbc"))


def test_a_config_mistake_is_refused_before_any_job(project):
    output = project.run("--config", "systems={pp04: {noize: [0.1]}}", succeeds=False)
    assert "systems.pp04: unknown key 'noize'; did you mean 'noise'?" in output
    assert "Traceback" not in output
    assert not (project.folder / "results").exists()
