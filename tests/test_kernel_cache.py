"""The kernel cache, in real processes on a copy of the library."""

import ctypes
import os
import resource
import shutil
import subprocess
import sys

import pytest
from project import ROOT

CALLEE = "from pwcore.common.kernels.jit import helper\n@helper\ndef factor():\n    return {}\n"
CALLER = """
from pwcore.common.kernels.callee import factor
from pwcore.common.kernels.jit import kernel
@kernel
def scale(x):
    return factor() * x
"""
USE = """
from pwcore.common.kernels.caller import scale
print(scale({}), sum(scale.stats.cache_hits.values()))
"""


@pytest.fixture
def start(tmp_path):
    shutil.copytree(ROOT / "src/pwcore", tmp_path / "pwcore")
    (tmp_path / "pwcore/common/kernels/callee.py").write_text(CALLEE.format(2))
    (tmp_path / "pwcore/common/kernels/caller.py").write_text(CALLER)

    def start(argument=21, prepare=None, **variables):
        cache = {"PWCORE_CACHE": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", USE.format(argument)]
        environment = os.environ | cache | variables
        options = {"stdout": subprocess.PIPE, "preexec_fn": prepare}
        return subprocess.Popen(command, cwd=tmp_path, env=environment, **options)

    return start


def said(process):
    """The kernel's value, and 1 if it came from the cache."""
    return process.communicate(timeout=120)[0].decode().strip()


def test_an_edit_to_a_callee_in_another_file_is_never_served_stale(start, tmp_path):
    assert [said(start()), said(start())] == ["42 0", "42 1"]
    (tmp_path / "pwcore/common/kernels/callee.py").write_text(CALLEE.format(3))
    assert said(start()) == "63 0"


def test_concurrent_jobs_build_each_signature_once(start):
    processes = [start(argument) for argument in (21, 0.25, 21, 0.25)]
    assert sorted(map(said, processes)) == ["0.5 0", "0.5 1", "42 0", "42 1"]


def test_each_cpu_gets_its_own_build(start):
    results = [said(start()), said(start(NUMBA_CPU_NAME="generic")), said(start())]
    assert results == ["42 0", "42 0", "42 1"]


def test_nothing_is_written_into_the_install_even_without_a_cache(start, tmp_path):
    (tmp_path / "cache").write_text("a file, so that not even root can make the folder")
    before = set(tmp_path.rglob("*"))
    assert said(start()) == "42 0"
    assert set(tmp_path.rglob("*")) == before


def test_a_full_disk_or_a_damaged_cache_stops_nothing(start, tmp_path):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    assert said(start(prepare=limit_file_size)) == "42 0"
    assert [said(start()), said(start())] == ["42 0", "42 1"]
    for path in tmp_path.rglob("*.nb[ic]"):
        path.write_bytes(path.read_bytes()[:50])
    assert said(start()) == "42 0"


def test_a_cache_that_is_read_only_is_used(start, tmp_path):
    def obey_permissions():
        """Root does too, without the capability CAP_DAC_OVERRIDE."""
        drop_from_bounding_set, dac_override = 24, 1
        assert os.geteuid() or not ctypes.CDLL(None).prctl(drop_from_bounding_set, dac_override)

    assert said(start()) == "42 0"
    subprocess.run(["chmod", "-R", "a-w", tmp_path / "cache"], check=True)
    results = [said(start(argument, obey_permissions)) for argument in (21, 0.25)]
    subprocess.run(["chmod", "-R", "u+w", tmp_path / "cache"], check=True)
    assert results == ["42 1", "0.5 0"]


# The kernels of the data, of the training and of the fit.
EVERY_KERNEL = """
import hashlib, numpy as np, pwcore
from pathlib import Path
from pwcore import systems
from pwcore.pipeline.config import load_config
def show(x):
    print(hashlib.sha256(np.ascontiguousarray(x)).hexdigest())
for name in ("pp04", "friction1"):
    entry = load_config(Path("."), {})["systems"][name]
    data = systems.build(entry).sample(entry["box"], entry["warmup"], np.random.default_rng(0))
    show(data.x)
x = list(data.with_noise(0.01, np.random.default_rng(0)).x[:40])
for method in ("ml", "disc"):
    model = pwcore.fit(x, 0.01, method=method, switches=[pwcore.Hyperplane([0, 1], 0)])
    show(model.simulate([1, 1], np.arange(200) / 20).x)
"""


@pytest.mark.slow
def test_a_process_that_compiles_gives_the_bytes_of_one_that_loads(tmp_path):
    environment = os.environ | {"PWCORE_CACHE": str(tmp_path)}
    compiled, loaded = (
        subprocess.check_output([sys.executable, "-c", EVERY_KERNEL], cwd=ROOT, env=environment)
        for _ in range(2)
    )
    assert compiled.split() == loaded.split()
    assert len(compiled.split()) == 4


@pytest.mark.slow
def test_the_kernels_are_right_on_a_cpu_without_vector_extensions():
    tests = "tests/test_training.py tests/test_geometry.py"
    chosen = "(match_torch and 37) or plain_algorithm"
    command = [sys.executable, "-m", "pytest", "-q", *tests.split(), "-k", chosen]
    generic = os.environ | {"NUMBA_CPU_NAME": "generic"}
    done = subprocess.run(command, cwd=ROOT, env=generic, capture_output=True, text=True)
    assert "9 passed" in done.stdout, done.stdout
