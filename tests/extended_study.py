"""A tiny study with rules of its own: before ours, between them, in their place and after them."""

import shutil

from project import Project

from pwcore.pipeline.merging import merge

RUN = "runs/friction1/seed7/noise0.01/disc-known_switch"
DATA = "data/friction1/seed7/noise0.01/main"
FIT = "datasets/rig/ml/model"
CONFIG = {
    "systems": {
        "friction2": None,
        "pp04": None,
        "friction1": {
            "noise": [0.01],
            "node": None,
            "disc": {
                "known_switch": [True],
                "second_order": [False],
                "unknown_frequency": None,
                "training": {"epochs": 4},
            },
        },
    },
    "datasets": {"rig": {"files": ["rig.csv"], "methods": ["ml"], "switches": 0, "holdout": 0}},
}

INCLUDING = """
workflow.include("pwcore/Snakefile", overwrite_default_target=True)
use rule train_disc as train_on_copy with:
    input: data=COPY, switch="results/geometry/{system}/known.h5"
ruleorder: train_on_copy > train_disc
ruleorder: my_switch > known_switch
"""
IMPORTING = """
module pwcore:
    snakefile: "pwcore/Snakefile"
    config: config
    prefix: "paper"
use rule * from pwcore as pwcore_*
use rule evaluate from pwcore as pwcore_evaluate with:
    resources: mem_mb=700
use rule train_disc from pwcore as pwcore_train_disc with:
    input: data=COPY, switch="paper/results/geometry/{system}/known.h5"
ruleorder: my_switch > pwcore_known_switch
"""
# Each output appears whole or not at all, since a test may delete Snakemake's records after a kill.
OWN_RULES = """
import sys
WHOLE = " > {output}.new; mv {output}.new {output}"

rule everything:
    default_target: True
    input: "mine/last.txt", "mine/data.txt"

rule rig:
    input: "rate.txt"
    output: "rig.csv"
    shell: "awk -f decay.awk {input}" + WHOLE

rule copy:
    input: "HOME/data/{system}/seed{seed}/noise{noise}/main.h5"
    output: COPY
    shell: "cat {input}" + WHOLE

rule my_switch:
    input: "offset.txt"
    output: "HOME/geometry/friction1/known.h5"
    shell: "{sys.executable} plane.py {input} {output}"

rule data_sum:
    input: "HOME/data/friction1/seed7/noise0.01/main.h5"
    output: "mine/data.txt"
    shell: "cksum {input}" + WHOLE

rule last:
    input: "HOME/tables/metrics.csv", "HOME/datasets/rig/ml/model.h5"
    output: "mine/last.txt"
    shell: "cksum {input}" + WHOLE

onstart: shell("echo start >> handlers.txt")
onsuccess: shell("echo success >> handlers.txt")
onerror: shell("echo error >> handlers.txt")
"""
FILES = {
    "rate.txt": "1\n",
    "offset.txt": "0\n",
    "decay.awk": '{print "t,x"; for (k = 0; k < 100; k++) print k / 20 "," exp(-$1 * k / 20)}',
    "plane.py": (
        "import sys, numpy\nfrom pwcore import storage\n"
        "storage.save(sys.argv[2], {'planes': numpy.array([[0, 1, numpy.loadtxt(sys.argv[1])]])})"
    ),
}


class Study(Project):
    def __init__(self, folder, imports):
        super().__init__(folder)
        self.imports, self.home = imports, "paper/results" if imports else "results"

    @classmethod
    def new(cls, folder, imports):
        folder.mkdir(exist_ok=True)
        study = cls(folder, imports)
        Project.fresh(folder / "pwcore")
        for part in ("config", "profiles"):
            shutil.copytree(folder / "pwcore" / part, folder / part)
        head = 'COPY = "mine/{system}/seed{seed}/noise{noise}.h5"\n'
        rules = (IMPORTING if imports else INCLUDING) + OWN_RULES.replace("HOME", study.home)
        for name, text in (FILES | {"Snakefile": head + rules}).items():
            (folder / name).write_text(text)
        return study

    def copy(self, folder):
        shutil.copytree(self.folder, folder)
        return Study(folder, self.imports)

    def start(self, *arguments, cores=8, **overrides):
        return super().start(*arguments, cores=cores, **merge(CONFIG, overrides))

    def append(self, text):
        with (self.folder / "Snakefile").open("a") as file:
            file.write(text.replace("HOME", self.home))

    def due(self, *arguments, **overrides):
        """The rules that would run, without an importer's prefix."""
        stats = self.run(*arguments, "--dry-run", **overrides).partition("Job stats:")[2]
        names = [line.split()[0] for line in stats.partition("\ntotal")[0].splitlines()[3:]]
        ours = {"train_on_copy": "train_disc"}
        return {ours.get(name, name.removeprefix("pwcore_")) for name in names} - {"everything"}

    def products(self):
        """By path, the bytes of all that rules make, stamps too."""
        paths = [*self.folder.glob(f"{self.home}/**/*"), *self.folder.glob("mine/**/*")]
        return {
            str(path.relative_to(self.folder)): path.read_bytes()
            for path in [*paths, *self.folder.glob("rig.csv")]
            if path.is_file() and not {"logs", "provenance", ".lock"} & set(path.parts)
        }
