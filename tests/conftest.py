import os

import numpy as np
import pytest
from hypothesis import settings
from project import ROOT, Project

from pwcore import systems
from pwcore.pipeline.config import load_config

# For the workers: two of them, each with a pool of BLAS threads, would get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def config():
    return load_config(ROOT, {})


@pytest.fixture(scope="session")
def friction(config):
    return systems.build(config["systems"]["friction1"])


@pytest.fixture(scope="session")
def pp04(config):
    return systems.build(config["systems"]["pp04"])


@pytest.fixture(scope="session")
def smoke(tmp_path_factory):
    """The finished smoke run, in a folder with a space and an accent. Tests change only copies."""
    project = Project.fresh(tmp_path_factory.mktemp("smoke") / "mes résultats")
    project.run(cores=8)
    return project


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a slow fixture go to one worker, so that it is made once."""
    for item in items:
        if "smoke" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
        for name in {"smoke", "tutorial", "model", "release", "extended", "saved"} & set(
            item.fixturenames
        ):
            item.add_marker(pytest.mark.xdist_group(name))
