"""The workflow away from the checkout: from a wheel, from a git URL, and as a module."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from concurrent.futures import ThreadPoolExecutor

import pytest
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


def test_a_wheel_and_a_git_install_on_one_core_give_the_bytes_that_eight_gave(
    smoke, source, tmp_path
):
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, source)
    wheel = install(*tmp_path.glob("*.whl"), tmp_path / "wheel")
    git = install(f"git+{source.as_uri()}", tmp_path / "git")
    shutil.rmtree(source)
    with ThreadPoolExecutor() as pool:
        drawing = pool.submit(git.run, "figures", cores=1)
        wheel.run("tables", cores=1)
    drawing.result()
    assert wheel.finished() | git.finished() == smoke.finished()
    assert wheel.tables() == smoke.tables()


def test_init_overwrites_nothing(tmp_path):
    write_workflow(tmp_path)
    (tmp_path / "config/config.yaml").write_text("mine")
    with pytest.raises(PwcoreError, match=r"config\.yaml exists and differs"):
        write_workflow(tmp_path)
    assert (tmp_path / "config/config.yaml").read_text() == "mine"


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
