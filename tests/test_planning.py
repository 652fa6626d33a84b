"""What a job is described by, and the threads that it asks for."""

import json
import re

import pytest
from project import ROOT, Project

from pwcore.common.fingerprint import LIBRARIES
from pwcore.paper.training import useful_threads
from pwcore.pipeline import commands

PINS = commands.pins_in(ROOT / "workflow/envs/pwcore.yaml")


def test_the_conda_environment_pins_each_library_to_its_tested_version():
    tested = dict(re.findall(r"^(\S+)==(\S+)", (ROOT / "constraints.txt").read_text(), re.M))
    libraries = [name for names in LIBRARIES.values() for name in names]
    assert [PINS[name] for name in libraries] == [tested[name] for name in libraries]


def test_a_job_under_conda_is_described_by_the_versions_there():
    script = ROOT / "workflow/scripts/fit_dataset.py"
    versions = json.loads(commands.describe(script, {}, PINS | {"numpy": "1.0"}))["libraries"]
    assert (versions["numpy"], versions["python"]) == ("1.0", "3.11")
    assert {"h5py", "pyarrow", "openpyxl"} < versions.keys()


def test_no_thread_is_asked_for_that_would_not_shorten_a_batch():
    assert [useful_threads(128, cores) for cores in range(6)] == [1, 1, 2, 2, 4, 4]
    assert [useful_threads(size, 4) for size in (32, 33, 96, 160)] == [1, 2, 3, 3]


@pytest.mark.parametrize(("cores", "threads"), [(2, 1), (6, 2), (8, 4)])
def test_the_two_long_trainings_share_the_cores(tmp_path, cores, threads):
    project = Project.fresh(tmp_path / "project")
    (project.folder / "src").mkdir()
    machine = f"import os\nos.sched_getaffinity = lambda pid: set(range({cores}))"
    (project.folder / "src/sitecustomize.py").write_text(machine)
    long = {"main": {"trajectories": 5000}, "node": {"training": {"batch_size": 128}}}
    output = project.run("--dry-run", "--printshellcmds", cores=8, systems={"pp04": long})
    asked = re.findall(r"output=(\S+) .*--threads=(\d)", output)
    for path, count in asked:
        assert int(count) == (threads if re.search("pp04/.*/node/model", path) else 1)
    assert len(asked) > 150
