"""The generic cluster profile, on stand-ins for the schedulers."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import stand_in
from project import Project

SWEEP = "results/studies/seed7/jump_to_noise/gamma50.h5"
PROFILE = "--profile", "profiles/cluster-generic", "--seconds-between-status-checks", "1"


@pytest.fixture(params=stand_in.COMMANDS)
def kind(request):
    return request.param


@pytest.fixture
def queue(kind, tmp_path, monkeypatch):
    stand_in.install(kind, tmp_path / "queue")
    monkeypatch.setenv("PATH", f"{tmp_path / 'queue'}{os.pathsep}{os.environ['PATH']}")
    return tmp_path / "queue"


def say(command, *words):
    program = Path(sys.executable).with_name(f"pwcore-{command}")
    return subprocess.run([program, *words], capture_output=True, text=True, check=True).stdout


@pytest.mark.slow
def test_a_job_that_is_killed_at_its_limit_is_tried_again_with_more_time(kind, queue, tmp_path):
    project = Project.fresh(tmp_path / "project")
    (queue / "kill").touch()
    project.run(SWEEP, *PROFILE, cores=None)
    assert project.planned(SWEEP) == set()
    killed, second = stand_in.jobs(queue).values()
    assert (bool(killed["exit"]), second["exit"]) == (True, 0)
    limits = [job[{"lsf": "W", "slurm": "t"}.get(kind, "l")][-1] for job in (killed, second)]
    expected = {"pbs": "walltime=", "torque": "walltime=", "sge": "h_rt="}.get(kind, "")
    assert limits == [f"{expected}{minutes * (60 if expected else 1)}" for minutes in (2, 4)]


@pytest.mark.parametrize("kind", ["pbs", "slurm"])
def test_ctrl_c_cancels_the_jobs(queue, tmp_path):
    project = Project.fresh(tmp_path / "project")
    (queue / "hold").touch()
    run = project.start(SWEEP, *PROFILE, cores=None)
    for line in run.stdout:
        if "with external jobid" in line:
            break
    time.sleep(0.3)
    run.send_signal(signal.SIGINT)
    run.communicate(timeout=60)
    assert [job["exit"] for job in stand_in.jobs(queue).values()] == [143]


def test_each_answer_of_the_scheduler(kind, queue):
    (queue / "hold").touch()
    request = "--threads", "4", "--mem-mb", "600", "--minutes", "3", "-q", "short", "job.sh"
    job = say("submit", *request).strip()
    (asked,) = stand_in.jobs(queue).values()
    parallel = {
        "pbs": "select=1:ncpus=4:mem=600mb",
        "torque": "nodes=1:ppn=4,mem=600mb",
        "sge": "['smp', '4']",
        "lsf": "['rusage[mem=600MB]', 'span[hosts=1]']",
        "slurm": "'c': ['4'], 'mem': ['600']",
    }
    assert asked["q"] == ["short"]
    assert parallel[kind] in str(asked)
    assert say("status", job) == "running\n"
    say("cancel", job)
    assert stand_in.jobs(queue)["101"]["exit"] == 143
    for code, status in (("0", "success\n"), ("1", "failed\n")):
        (queue / "101.exit").write_text(code)
        assert say("status", job) == status
    assert say("status", f"Job <{job}> is submitted to queue <short>.") == "failed\n"
    (queue / "forget").touch()
    assert say("status", job) == "success\n"  # so that its outputs decide
    (queue / "down").touch()
    assert say("status", job) == "running\n"


@pytest.mark.parametrize("kind", ["sge"])
def test_a_job_in_an_error_state_is_taken_out_of_the_queue(queue):
    (queue / "hold").touch()
    job = say("submit", "--threads", "1", "--mem-mb", "1", "--minutes", "1", "job.sh").strip()
    (queue / "error").touch()
    assert say("status", job) == "failed\n"
    assert stand_in.jobs(queue)[job]["exit"] == 143
