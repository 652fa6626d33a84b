"""Whatever befell a study, one more run leaves the bytes of a run from nothing."""

import os
import random
import shutil
import time
from contextlib import suppress

import psutil
import pytest
from extended_study import DATA, FIT, RUN, Study

from pwcore.pipeline.merging import merge

# Each setting or file has two states. Files by name: the text in the one, and in the other.
SETTINGS = {
    "data": {"systems": {"friction1": {"main": {"trajectories": 100}}}},
    "epochs": {"systems": {"friction1": {"disc": {"training": {"epochs": 5}}}}},
    "seeds": {"seeds": [7, 8]},
    "solver": {"solver": {"bisections": 9}},
}
EDITS = {
    "rate.txt": ("1\n", "2\n"),
    "offset.txt": ("0\n", "0.1\n"),
    "pwcore/workflow/scripts/evaluate.py": (
        "len(network.parameters)}",
        "len(network.parameters) + 1}",
    ),
}
OUR_TARGETS = [f"{DATA}.h5", f"{FIT}.h5", f"{RUN}/model.h5", f"{RUN}/errors.json"]
SEQUENCES, LENGTH = 2, 6


class History:
    def __init__(self, study, seed):
        self.study, self.random, self.changed, self.log = study, random.Random(seed), set(), []

    @property
    def config(self):
        config = {}
        for name in sorted(self.changed & SETTINGS.keys()):
            config = merge(config, SETTINGS[name])
        return config

    def edit(self):
        name = self.random.choice([*SETTINGS, *EDITS])
        if name in EDITS:
            self.study.edit(name, *EDITS[name][:: -1 if name in self.changed else 1])
        self.changed ^= {name}
        return name

    def delete(self):
        name = self.random.choice([*sorted(self.study.products()), *[".snakemake"] * 4])
        path = self.study.folder / name
        shutil.rmtree(path, ignore_errors=True) if name == ".snakemake" else path.unlink()
        return name

    def meddle(self):
        """Damage one of our results, and touch them all in any order."""
        paths = [self.study.folder / self.study.home / name for name in OUR_TARGETS]
        paths = [path for path in self.random.sample(paths, len(paths)) if path.exists()]
        for path in paths[:1]:
            path.write_bytes(path.read_bytes()[:-1])
        for path in paths:
            time.sleep(0.01)
            os.utime(path)
        return paths[:1]

    def run_a_part(self):
        ours = [f"{self.study.home}/{name}" for name in OUR_TARGETS]
        targets = self.random.sample([*ours, "mine/data.txt", "rig.csv"], 2)
        self.study.run(*targets, **self.config)
        return targets

    def kill(self):
        """A run dies as one of its jobs starts, with its jobs or without them."""
        run, jobs = self.study.start(**self.config), self.random.randint(1, 4)
        delay, spares_jobs = self.random.uniform(0, 1.5), self.random.random() < 0.5
        starts = (line for line in run.stdout if line.startswith("localrule"))
        if len(list(zip(range(jobs), starts, strict=False))) == jobs:
            time.sleep(delay)
        with suppress(ProcessLookupError):
            run.kill() if spares_jobs else os.killpg(run.pid, 9)
        run.communicate()
        while any(is_in_session(process, run.pid) for process in psutil.process_iter()):
            time.sleep(0.1)
        return jobs, delay, spares_jobs

    def go_on(self):
        events = [self.edit] * 3 + [self.delete, self.meddle, self.run_a_part, self.kill] * 2
        event = self.random.choice(events)
        self.log.append((event.__name__, event()))

    def from_nothing(self, folder):
        fresh = Study.new(folder, self.study.imports)
        for name in self.changed & EDITS.keys():
            fresh.edit(name, *EDITS[name])
        fresh.run(**self.config)
        return fresh.products()


def is_in_session(process, leader):
    with suppress(OSError, psutil.Error):
        return os.getsid(process.pid) == leader and process.status() != psutil.STATUS_ZOMBIE


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("PWCORE_HISTORIES", 4))))
def test_random_edits_deletions_kills_and_partial_runs(tmp_path, seed):
    study = Study.new(tmp_path / "study", imports=seed % 2 == 1)
    study.run()
    history = History(study, seed)
    for sequence in range(SEQUENCES):
        for _ in range(LENGTH):
            history.go_on()
        study.run(**history.config)
        found, expected = study.products(), history.from_nothing(tmp_path / str(sequence))
        assert len(expected) >= 17
        assert [name for name in expected if found.get(name) != expected[name]] == [], history.log
        assert study.due(**history.config) == set(), history.log
