"""A copy of the project in which tests run Snakemake as a user would."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]

METRICS = "results/tables/metrics.csv"
# Six of the smoke config's runs.
FEW = {"friction2": None, "pp04": None, "friction1": {"noise": [0.01], "node": {"noise": [0.01]}}}


@cache
def hybrid_suite():
    return yaml.safe_load((ROOT / "workflow/resources/hybrid_suite.yaml").read_text())


def heed_interrupts():
    """A shell starts its background jobs with SIGINT ignored, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


class Project:
    def __init__(self, folder, python=sys.executable):
        self.folder, self.python = folder, str(python)
        libraries = [folder / "src", *([ROOT / "src"] if python == sys.executable else [])]
        self.environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, libraries))}

    @classmethod
    def fresh(cls, folder):
        """Without a `src` folder of its own, a project runs the checkout's library."""
        folder.mkdir(exist_ok=True)
        shutil.copy(ROOT / "Snakefile", folder)
        for part in ("config", "profiles", "workflow"):
            shutil.copytree(ROOT / part, folder / part)
        return cls(folder)

    def copy(self, folder, editable=True):
        """The same project with its results, and with a library of its own if a test edits that."""
        shutil.copytree(self.folder, folder)
        if editable:
            shutil.copytree(ROOT / "src", folder / "src")
        return Project(folder)

    def start(self, *arguments, cores=2, **overrides):
        (self.folder / "overrides.json").write_text(json.dumps(overrides))
        command = [self.python, "-m", "snakemake", *arguments]
        command += ["--cores", str(cores)] if cores else []
        command += ["--configfile", "config/smoke.yaml", "overrides.json"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        where = {"cwd": self.folder, "env": self.environment, "start_new_session": True}
        return subprocess.Popen(command, **pipes, **where, preexec_fn=heed_interrupts)

    def run(self, *arguments, succeeds=True, **options):
        process = self.start(*arguments, **options)
        try:
            output = process.communicate(timeout=600)[0]
        finally:
            process.kill()
        assert (process.returncode == 0) == succeeds, output[-6000:]
        return output

    def planned(self, *arguments, **overrides):
        """The jobs that would run, each named by its log."""
        output = self.run(*arguments, "--dry-run", **overrides)
        return set(re.findall(r"^ +log: results/logs/(.*)\.log$", output, re.MULTILINE))

    def finished(self):
        logs = self.folder / "results/logs"
        return {str(path.relative_to(logs))[:-4] for path in logs.rglob("*.log")}

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))

    def tables(self):
        return {path.name: path.read_bytes() for path in self.folder.glob("results/tables/[!.]*")}

    def rows(self):
        return set((self.folder / METRICS).read_text().splitlines()[1:])
