"""Both cluster profiles, on a real Slurm."""

import re
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import slurm
from project import FEW, METRICS, Project

TABLES = METRICS, "results/studies/seed7/regression/disc/model.h5"


@pytest.fixture(scope="module")
def job_list():
    with slurm.one_node_cluster() as path:
        yield path


def test_an_existing_configuration_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(slurm, "CONF", tmp_path / "slurm.conf")
    slurm.CONF.write_text("ours")
    with pytest.raises(RuntimeError, match="leaving it alone"), slurm.one_node_cluster():
        pass
    assert slurm.CONF.read_text() == "ours"


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """The same tables, made here while the cluster works."""
    project = Project.fresh(tmp_path_factory.mktemp("local"))
    with ThreadPoolExecutor() as pool:
        running = pool.submit(project.run, *TABLES, systems=FEW)
        yield lambda: running.result() and project


@pytest.mark.cluster
def test_the_slurm_profile_gives_the_local_tables(job_list, local, tmp_path):
    project = Project.fresh(tmp_path / "project")
    polling = "--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "2"
    project.run(*TABLES, "--profile", "profiles/slurm", *polling, cores=None, systems=FEW)
    assert project.tables() == local().tables()
    # The short trainings in one batch, a NODE, and a regression.
    assert re.findall(r"JobState=(\w+)", job_list.read_text()) == ["COMPLETED"] * 3


@pytest.mark.cluster
def test_the_generic_profile_runs_through_sbatch(job_list, local, tmp_path):
    project, before = Project.fresh(tmp_path / "project"), job_list.read_text().count("COMPLETED")
    project.run(METRICS, "--profile", "profiles/cluster-generic", cores=None, systems=FEW)
    assert len(project.rows()) == 6
    assert project.rows() == local().rows()
    assert job_list.read_text().count("COMPLETED") == before + 2


@pytest.mark.cluster
def test_a_job_that_finishes_after_the_head_was_killed(job_list, tmp_path):
    project, job = Project.fresh(tmp_path / "project"), "studies/seed7/regression/disc/model"
    target, profile = f"results/{job}.h5", ("--profile", "profiles/slurm")
    project.run(target, regression={"training": {"epochs": 3}})
    head = project.start(target, *profile, "--slurm-status-command", "squeue", cores=None)
    while not subprocess.getoutput("squeue -h"):
        assert head.poll() is None
        time.sleep(0.1)
    head.kill()
    head.communicate()
    while subprocess.getoutput("squeue -h"):
        time.sleep(0.5)
    assert project.planned(target) == set()
    assert project.planned(target, regression={"training": {"epochs": 3}}) == {job}
