"""After each kind of change, exactly the jobs that it invalidates would run."""

import os
import re
import shutil

import pytest
import yaml

GATHERED = {"tables/metrics", "tables/comparison", "tables/claims"}


@pytest.fixture
def project(smoke, tmp_path):
    return smoke.copy(tmp_path / "moved")


def matching(project, *patterns):
    """Finished jobs, by regular expressions that must each match some."""
    groups = [{job for job in project.finished() if re.match(p, job)} for p in patterns]
    assert all(groups)
    return set().union(*groups)


def test_nothing_reruns_for_changes_that_mean_nothing(project):
    project.edit("src/pwcore/paper/training/kernels/layers.py", "A multilayer perceptron", "An MLP")
    project.edit(
        "src/pwcore/paper/geometry/ransac.py", "import numpy", "# A comment.\n\n\nimport numpy"
    )
    project.edit("workflow/scripts/train.py", "Train a network", "Fit a network")
    project.edit("workflow/rules/training.smk", "The smooth baseline.", "The NODE.")
    config = project.folder / "config/config.yaml"
    config.write_text(yaml.safe_dump(yaml.safe_load(config.read_text()), sort_keys=True))
    project.edit("config/config.yaml", "0.01\n", "1e-2\n")
    project.edit("config/config.yaml", "clip: 1\n", "clip: 1.0\n")
    for part in ("Snakefile", "src", "workflow", "config", "profiles"):
        for path in [project.folder / part, *(project.folder / part).rglob("*")]:
            os.utime(path)
    assert project.planned() == set()


def test_a_new_noise_level(project):
    old = matching(
        project, r"data/friction2/seed7/noise0\.05", r"geometry/friction2/seed7/noise0\.05"
    )
    old |= matching(project, r"runs/friction2/seed7/noise0\.05")
    tables = GATHERED | {"tables/dynamics_friction2", "tables/unknown_frequency"}
    planned = project.planned(systems={"friction2": {"noise": [0, 0.01, 0.02, 0.05]}})
    assert planned == {job.replace("0.05", "0.02") for job in old} | tables


def test_a_new_seed(project):
    old = matching(project, r"(data|geometry|runs)/.*seed7")
    old -= matching(project, ".*/scenes/", r".*pp04/seed7/noise0\.05")  # of the first seed alone
    expected = {job.replace("seed7", "seed8") for job in old} | matching(project, "tables/")
    assert project.planned("--config", "seeds=[7,8]") == expected


def test_a_new_system(project):
    old = matching(project, ".*friction1") - matching(project, ".*/scenes/")
    tables = GATHERED | {"tables/node_comparison", "tables/unknown_frequency"}
    planned = project.planned(systems={"fast": {"like": "friction1", "parameters": {"omega": 1}}})
    assert planned == {job.replace("friction1", "fast") for job in old} | tables


def test_one_systems_learning_rate(project):
    expected = matching(project, "runs/pp04/.*/disc", "figures/pp04_(orbits|rollouts)")
    expected |= GATHERED | {"tables/dynamics_pp04", "tables/node_comparison"}
    change = "systems={pp04: {disc: {training: {learning_rate: 1e-3}}}}"
    assert project.planned("--config", change) == expected


LEARNED_SWITCH = "runs/{0}/.*/disc(-second_order)?/", "geometry/{0}/seed"


def test_the_ransac_tolerance(project):
    expected = matching(project, *(pattern.format("friction1") for pattern in LEARNED_SWITCH))
    expected |= {"tables/dynamics_friction1", "tables/node_comparison", "figures/friction_rollouts"}
    planned = project.planned(systems={"friction1": {"geometry": {"tolerance": 0.04}}})
    assert planned == expected | GATHERED


@pytest.mark.parametrize(
    "edit",
    [("geometry/ransac.py", "1e-12", "1e-11"), ("geometry/consensus.py", "total = 0", "total = 1")],
)
def test_the_ransac_code_or_its_kernel(project, edit):
    project.edit(f"src/pwcore/paper/{edit[0]}", *edit[1:])
    expected = matching(
        project,
        *(pattern.format(r"\w+") for pattern in LEARNED_SWITCH),
        "studies/seed7/(jump_to_noise|several_lines)",
        "tables/(?!unknown_frequency)",
        "figures/(partition|three_line|pp04_(tls|jump|rollouts)|friction_rollouts)",
    )
    assert project.planned() == expected


@pytest.mark.parametrize(
    ("edit", "figures"),
    [
        (("style.py", '"font.size": 9', '"font.size": 10'), "figures/"),
        (("regression.py", "shrink=0.6", "shrink=0.5"), "figures/regression"),
    ],
)
def test_plot_code_or_style(project, edit, figures):
    project.edit(f"src/pwcore/paper/plots/{edit[0]}", *edit[1:])
    assert project.planned() == matching(project, figures)


EVERY_NETWORK = (
    "runs/",
    "studies/seed7/regression/(disc|jump)",
    "tables/",
    "figures/(regression|friction|pp04_(orbits|rollouts))",
)


def test_a_function_that_the_training_kernel_calls(project):
    project.edit(
        "src/pwcore/paper/training/kernels/layers.py", "1.0 - value * value", "1.0 - value"
    )
    assert project.planned() == matching(project, *EVERY_NETWORK)


def test_the_kernel_of_one_kind_of_system(project):
    project.edit("src/pwcore/systems/_stick_slip.py", "_BISECTIONS = 50", "_BISECTIONS = 40")
    assert project.planned() == matching(project, ".*friction", "tables/(?!dynamics_pp04)")


def test_code_that_no_job_runs(project):
    project.edit("src/pwcore/paper/training/plain.py", "0.999", "0.99")
    project.edit("src/pwcore/paper/geometry/theory.py", "/ 3", "/ 4")
    assert project.planned() == set()


def test_the_backend(project):
    assert project.planned(backend="torch") == matching(project, *EVERY_NETWORK)


@pytest.mark.parametrize(
    ("library", "users"), [("matplotlib", ["figures/"]), ("h5py", [""]), ("torch", [])]
)
def test_the_version_of_a_library(project, library, users):
    info = project.folder / f"src/{library}-99.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {library}\nVersion: 99.0\n")
    assert project.planned() == matching(project, *users)


@pytest.mark.slow
def test_a_deleted_figure_comes_back_the_same(project):
    figure = project.folder / "results/figures/pp04_rollouts.pdf"
    before = figure.read_bytes()
    figure.unlink()
    assert project.planned() == {"figures/pp04_rollouts"}
    project.run()
    assert figure.read_bytes() == before


RUN = "runs/friction1/seed7/noise0.05/disc"
AFTER_RUN = {f"{RUN}/model", f"{RUN}/errors", "tables/dynamics_friction1", *GATHERED}


@pytest.mark.parametrize("name", ["model.h5", ".model.h5.stamp"])
def test_a_deleted_model_or_stamp(project, name):
    (project.folder / "results" / RUN / name).unlink()
    assert project.planned() == AFTER_RUN


def test_forcing_a_job_also_runs_what_follows(project):
    assert project.planned("all", "--forcerun", f"results/{RUN}/model.h5") == AFTER_RUN
    assert project.planned("--forcerun", "regress") == matching(
        project, "studies/seed7/regression/(disc|jump)", "tables/claims", "figures/regression"
    )


def test_dates_and_snakemakes_own_records_count_for_nothing(project):
    shutil.rmtree(project.folder / ".snakemake")
    results = sorted(project.folder.glob("results/**/*"), key=lambda path: path.stat().st_mtime)
    assert max(path.stat().st_size for path in results) > 2e6
    for age, path in enumerate(results):  # each is now older than its inputs
        os.utime(path, (1e9 - age, 1e9 - age))
    assert project.planned() == set()
    planned = project.planned(regression={"test_points": 300})
    assert planned == matching(project, ".*/diagnostics", "tables/claims", "figures/regression")


@pytest.mark.slow
def test_fetched_tables_that_gather_other_runs(smoke, project, tmp_path):
    there, target = smoke.copy(tmp_path / "there"), "results/tables/dynamics_friction1.csv"
    fewer = {"friction1": {"noise": [0]}}
    there.run(target, systems=fewer)
    shutil.copytree(there.folder / "results", project.folder / "results", dirs_exist_ok=True)
    assert project.planned(target, systems=fewer) == set()


@pytest.mark.slow
def test_results_fetched_from_elsewhere(smoke, project, tmp_path):
    there, target = smoke.copy(tmp_path / "there"), "results/tables/dynamics_friction1.csv"
    change = {"friction1": {"disc": {"known_switch": [True], "training": {"epochs": 5}}}}
    there.run(target, systems=change)
    shutil.copytree(there.folder / "results", project.folder / "results", dirs_exist_ok=True)
    assert project.planned(target, systems=change) == set()
    ours = matching(project, "runs/friction1/.*/disc-known_switch(-second_order)?/(model|errors)")
    assert project.planned(target) == ours | {"tables/dynamics_friction1"}


@pytest.mark.slow
def test_a_model_that_was_made_from_other_data(project):
    """Only a part of the run was brought up to date with a change, which was then taken back."""
    change = {"friction1": {"main": {"trajectories": 100}}}
    model, data = f"results/{RUN}/model.h5", "results/data/friction1/seed7/noise0.05/main.h5"
    project.run(model, systems=change)
    project.run(data)
    assert project.planned(model) == {f"{RUN}/model"}
