"""The exports to C and as an FMU. Their runs are compared on every kind of model by `leaving`."""

import re
import subprocess
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from cosimulation import unit_of
from fmpy.fmi1 import FMICallException
from numpy.testing import assert_allclose
from test_language import KINDS, kind
from typer.testing import CliRunner

import pwcore
from pwcore.cli import app
from pwcore.uses.exporting.formats import exporter

BLOCK = """
input u delayed 0.3
param k = 4
q' = p
p' = u - k * q - 0.5 * sign(p, 1.2)
read counts = 100 * q
"""
T = np.arange(201) / 20
CHECKED = "-std=c99 -O1 -Wall -Wextra -pedantic -Werror -fsanitize=address,undefined "
CHECKED += "-fno-sanitize-recover=all"
MAIN = """
#include <stdio.h>
#include "plant.c"
int main(void)
{
    plant_Model m;
    double x[] = {%s}, u[INPUTS + 1] = {0}, next[INPUTS + 1] = {0}, y[READINGS + 1];
    plant_init(&m);
    if (plant_start(&m, 0, x, u, -1)) return 1;
    for (int k = 1; k <= %d; k++) {
        EACH(j, INPUTS) u[j] = next[j], next[j] = 2 * sin(k * %r);
        if (plant_step(&m, %r, u, next)) return 1;
    }
    plant_states(&m, next, x);
    plant_readings(&m, next, y);
    EACH(i, STATES) printf("%%.17g\\n", x[i]);
    for (int i = 0; plant_state_names[i]; i++) fprintf(stderr, "%%s|", plant_state_names[i]);
    return 0;
}
"""


def export(model, path):
    return exporter(path)(model, path)


def call(folder, command):
    # The leak checker needs ptrace, which containers often forbid, and nothing is allocated.
    done = subprocess.run(
        f"ASAN_OPTIONS=detect_leaks=0 {command}",
        shell=True,
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[:3000]
    return done


def assert_runs_clean(model, start, folder, steps=200, h=0.025):
    export(model, folder / "plant.c")
    (folder / "main.c").write_text(MAIN % (", ".join(map(str, start)), steps, h, h))
    call(folder, f"cc {CHECKED} main.c -lm -o main")
    done, t = call(folder, "./main"), h * np.arange(steps + 1)
    u = np.tile(2 * np.sin(t)[:, None], len(model.names.inputs))
    run = model.simulate(start, t, u if u.size else None)
    last = np.array(done.stdout.split(), dtype=float)
    assert np.all(np.abs(last - run.x[-1]) < 1e-4 * (run.x.std(axis=0) + 1e-3))
    return done.stderr.split("|")[:-1]


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS)
def test_each_kind_runs_clean_under_the_sanitizers(name, tmp_path):
    text, start = kind(name)
    assert_runs_clean(pwcore.parse(text), start, tmp_path)


def test_a_delay_of_more_steps_than_are_remembered(tmp_path):
    assert_runs_clean(pwcore.parse(BLOCK), [0, 0], tmp_path, steps=30_000, h=1e-4)


def test_names_stay_text(tmp_path):
    names = ['*/ "??/\\', "double", "NULL", "力 <&>", "mode", "root", "M_PI", "%s ${x}"]
    model = pwcore.parse("\n".join(f"`{name}`' = -sqrt(`{name}`)" for name in names))
    assert assert_runs_clean(model, [9] * len(names), tmp_path) == names
    with unit_of(model) as unit:
        assert [each.name for each in unit.about.modelVariables] == [*names, "mode_"]


def test_it_needs_only_libm_and_has_no_state_of_its_own(tmp_path):
    for name in ("one", "other"):
        export(pwcore.parse(BLOCK), tmp_path / f"{name}.c")
    call(tmp_path, "cc -std=c99 -O2 -fno-pic -fno-stack-protector -c one.c other.c")
    symbols = [line.split()[-2:] for line in call(tmp_path, "nm one.o").stdout.splitlines()]
    assert not [name for place, name in symbols if place in "bBdDC"]
    needed = {name for place, name in symbols if place == "U"}
    assert needed <= {"sqrt", "ceil", "fmax", "fmin", "pow", "exp", "memcpy", "memset"}
    call(tmp_path, "ld -r one.o other.o -o both.o")


def test_two_instances_do_not_disturb_each_other():
    with unit_of(pwcore.parse(BLOCK)) as unit:
        drives = [2 * np.sin(T)[:, None], -3 * np.cos(2 * T)[:, None]]
        alone = [[*unit.steps([0, 0], T, u)] for u in drives]
        together = zip(*(unit.steps([0, 0], T, u) for u in drives), strict=True)
        assert [*map(list, zip(*together, strict=True))] == alone


def test_an_importer_sets_parameters_and_reads_sensors(tmp_path):
    (tmp_path / "block.txt").write_text(text := BLOCK.replace("input u", "input u held"))
    words = ["export", str(tmp_path / "block.txt"), "-o", str(path := tmp_path / "2 blocks.fmu")]
    assert "Warning" not in CliRunner().invoke(app, words).stdout
    signal = np.rec.fromarrays([T, 2 * np.sin(T)], names=["time", "u"])
    options = {"input": signal, "output_interval": 0.05}
    run = fmpy.simulate_fmu(path, stop_time=10, start_values={"k": 9, "q": 0.5}, **options)
    own = pwcore.parse(text.replace("k = 4", "k = 9")).simulate([0.5, 0], T, signal["u"])
    assert_allclose(run["counts"], 100 * own.x[:, 0], atol=1e-3)


def test_a_saved_state_repeats_a_step_and_mistakes_are_refused():
    with unit_of(pwcore.parse("x' = x^2")) as unit:
        slave = unit.started([1], 0, [])
        saved = slave.getFMUstate()
        for _ in range(2):
            slave.setFMUstate(saved)
            slave.doStep(0, 0.5)
            assert slave.getReal(unit.states) == [pytest.approx(2)]
        slave.freeFMUstate(saved)
        for mistake in (
            lambda: slave.setReal(unit.states, [0]),
            lambda: slave.getReal([99]),
            lambda: slave.doStep(0.5, 1),  # it blows up
            lambda: unit.started([1], 0, [], mode=3),
        ):
            with pytest.raises(FMICallException):
                mistake()


@pytest.mark.parametrize(
    ("compiler", "words"), [("no-such-cc", "no C compiler"), ("false", "failed")]
)
def test_with_no_compiler_it_has_its_source(tmp_path, monkeypatch, compiler, words):
    monkeypatch.setenv("CC", compiler)
    (warning,) = export(pwcore.parse(BLOCK), tmp_path / "plant.fmu")
    assert words in warning
    with zipfile.ZipFile(tmp_path / "plant.fmu") as archive:
        archive.extractall(tmp_path)
        assert len(archive.namelist()) == 3
    (tmp_path / "binaries/linux64").mkdir(parents=True)
    call(tmp_path, (tmp_path / "sources/fmu.c").read_text().splitlines()[2].strip(" *"))


def test_an_input_that_needs_the_future_is_named(tmp_path):
    model = pwcore.parse("input u stale\nx' = u - x")
    assert "u was logged with stale repeats" in export(model, tmp_path / "plant.c")[0]


def test_the_manuals_program(tmp_path):
    page = (Path(__file__).parents[1] / "docs/reference/exports.md").read_text()
    (tmp_path / "main.c").write_text(re.search(r"```c\n(.*?)```", page, re.S)[1])
    export(pwcore.parse("input u\nx' = u - x"), tmp_path / "plant.c")
    call(tmp_path, f"cc {CHECKED} main.c -lm -o main")
    assert call(tmp_path, "./main").stdout == "x = 0.833333, in mode 0\n"
