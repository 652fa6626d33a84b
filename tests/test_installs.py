"""The workflow away from the checkout: from a wheel, from a git URL, and as a module."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml
from project import FEW, METRICS, ROOT, Project

from pwcore import PwcoreError
from pwcore.scaffold import write_workflow

PIP = sys.executable, "-m", "pip", "--quiet"
OFFLINE = "--no-deps", "--no-build-isolation", "--no-index"


def call(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


@pytest.fixture
def source(tmp_path):
    """A git repository with the files that a build needs."""
    folder = Project.fresh(tmp_path / "source").folder
    shutil.copytree(ROOT / "src", folder / "src")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    call("git", "init", cwd=folder)
    call("git", "add", ".", cwd=folder)
    identity = "-c", "user.name=test", "-c", "user.email=test@example.org"
    call("git", *identity, "commit", "-m", "Add the source", cwd=folder)
    return folder


def install(requirement, tmp_path):
    """Install into a new environment that borrows our dependencies, and run `pwcore init`."""
    venv.create(tmp_path / "env", symlinks=True)
    python = tmp_path / "env/bin/python"
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    call(python, *PIP[1:], "install", "--ignore-installed", *OFFLINE, requirement)
    assert call(python, "-c", "import pwcore; print(pwcore.__file__)").startswith(str(packages))
    call(tmp_path / "env/bin/pwcore", "init", tmp_path / "my work")
    return Project(tmp_path / "my work", python)


@pytest.mark.slow
def test_a_wheel_and_a_git_install_on_one_core_give_the_bytes_that_eight_gave(
    smoke, source, tmp_path
):
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, source)
    wheel = install(*tmp_path.glob("*.whl"), tmp_path / "wheel")
    git = install(f"git+{source.as_uri()}", tmp_path / "git")
    shutil.rmtree(source)
    with ThreadPoolExecutor() as pool:
        figures = [f"results/figures/{name}.png" for name in ("partition", "three_line_passes")]
        drawing = pool.submit(git.run, *figures, cores=1)
        wheel.run(METRICS, cores=1, systems=FEW)
    drawing.result()
    assert len(wheel.rows()) == 6
    assert wheel.rows() < smoke.rows()
    assert all((git.folder / f).read_bytes() == (smoke.folder / f).read_bytes() for f in figures)
    # Each install has the files of every job, though only some were run.
    assert wheel.planned() | wheel.finished() == smoke.finished()
    shipped = [
        {path.name for path in root.glob("**/scripts/*.py")}
        for root in (tmp_path / "wheel/env", ROOT / "workflow")
    ]
    assert shipped[0] >= shipped[1]


def test_init_overwrites_nothing(tmp_path):
    write_workflow(tmp_path)
    (tmp_path / "config/config.yaml").write_text("mine")
    with pytest.raises(PwcoreError, match=r"config\.yaml exists and differs"):
        write_workflow(tmp_path)
    assert (tmp_path / "config/config.yaml").read_text() == "mine"


@pytest.mark.slow
def test_another_workflow_can_import_this_one(smoke, tmp_path):
    (tmp_path / "config").mkdir()
    shutil.copy(ROOT / "config/smoke.yaml", tmp_path / "config")
    (tmp_path / "Snakefile").write_text(
        "module pwcore:\n"
        f"    snakefile: {str(ROOT / 'Snakefile')!r}\n"
        "    config: config\n"
        "    prefix: 'paper'\n"
        "use rule * from pwcore as pwcore_*\n"
    )
    Project(tmp_path).run(f"paper/{METRICS}", "pwcore_figure_partition", systems=FEW)
    rows = Project(tmp_path / "paper").rows()
    assert len(rows) == 6
    assert rows < smoke.rows()
    assert (tmp_path / "paper/results/figures/partition.png").exists()

    importer = Project(tmp_path)
    assert "Nothing to be done" in importer.run(f"paper/{METRICS}", systems=FEW)
    changed = importer.run(f"paper/{METRICS}", "--dry-run", systems=FEW, solver={"bisections": 9})
    assert re.search(r"^pwcore_evaluate +5$", changed, re.MULTILINE)
    assert "train" not in changed.rpartition("Job stats")[2]


@pytest.mark.parametrize("directive", ["", "    default_target: True\n"])
def test_an_importer_of_a_study_keeps_its_default_target(tmp_path, directive):
    write_workflow(tmp_path / "my-study")
    Project(tmp_path / "my-study").edit("config/config.yaml", "seeds: [7]", "seeds: [3]")
    shutil.copytree(tmp_path / "my-study/config", tmp_path / "config")
    (tmp_path / "Snakefile").write_text(
        f"rule mine:\n{directive}    input: 'paper/results/studies/seed3/several_lines.h5'\n"
        "module pwcore:\n"
        "    snakefile: 'my-study/Snakefile'\n"
        "    config: config\n"
        "    prefix: 'paper'\n"
        "use rule * from pwcore as pwcore_*\n"
    )
    assert re.search(r"^total +2$", Project(tmp_path).run("--dry-run"), re.MULTILINE)
    assert "/seed3/" in Project(tmp_path).run("pwcore_figure_partition", "--dry-run")


def test_a_study_is_thin_and_takes_new_sections_from_the_installed_config(tmp_path):
    write_workflow(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"Snakefile", "config", "profiles"}
    config = yaml.safe_load((tmp_path / "config/config.yaml").read_text())
    del config["solver"], config["systems"]["friction2"]
    (tmp_path / "config/config.yaml").write_text(yaml.safe_dump(config))
    planned = Project(tmp_path).planned(systems={"friction2": None})
    assert {"tables/dynamics_friction1", "figures/partition"} < planned


def test_make_replaces_an_environment_whose_python_is_too_old(tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    old = tmp_path / ".venv/bin/python"
    old.parent.mkdir(parents=True)
    old.write_text("#!/bin/sh\nexit 1\n")  # as an old Python answers the check
    old.chmod(0o755)
    refused = subprocess.run(
        ["make", "setup", f"PYTHON={old}"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "needs Python 3.11 or newer" in refused.stderr
    offline = os.environ | {"PIP_NO_INDEX": "1"}  # the install itself is not wanted here
    subprocess.run(["make", "setup", f"PYTHON={sys.executable}"], cwd=tmp_path, env=offline)
    assert call(old, "-c", "import sys; print(sys.prefix)").strip() == str(tmp_path / ".venv")
