"""Run one workflow script: ``python launch.py SCRIPT [ROLE=PATH ...] SETTINGS``.

A role is the name of an input, or ``output``. The settings are JSON.
"""

import gc
import json
import resource
import runpy
import sys
from pathlib import Path


def main(script: str, *arguments: str) -> None:
    # A job may run in a conda environment that has pwcore's dependencies, but not pwcore.
    sys.path.append(str(Path(__file__).parents[2]))
    from pwcore.errors import PwcoreError
    from pwcore.pipeline.job import Job

    files: dict[str, list[Path]] = {}
    for argument in arguments[:-1]:
        role, _, path = argument.partition("=")
        files.setdefault(role, []).append(Path(path))
    outputs = files.pop("output")
    try:
        runpy.run_path(script)["main"](Job(json.loads(arguments[-1]), files, outputs))
    except PwcoreError as error:
        sys.exit(f"Error: {error}")
    usage = resource.getrusage(resource.RUSAGE_SELF)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"finished in {usage.ru_utime + usage.ru_stime:.1f} s of CPU time and {megabytes:.0f} MB")


if __name__ == "__main__":
    # Most jobs are mostly imports, whose objects the collector would scan again and again.
    gc.set_threshold(100_000)
    main(*sys.argv[1:])
    gc.freeze()
