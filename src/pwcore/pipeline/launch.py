"""Run one workflow script, and stamp its outputs.

``python launch.py SCRIPT PLANNED [ROLE=PATH ...] [--threads=N] DESCRIPTION``. PLANNED is when the
run was planned, a role is the name of an input or ``output``, and the description is JSON.
"""

import gc
import json
import resource
import runpy
import sys
import time
from dataclasses import replace
from pathlib import Path


def main(script: str, planned: str, *arguments: str) -> None:
    # A job may run in a conda environment that has pwcore's dependencies, but not pwcore.
    sys.path.append(str(Path(__file__).parents[2]))
    from pwcore.common.errors import PwcoreError, in_words
    from pwcore.common.fingerprint import PACKAGE, code_of, forget
    from pwcore.pipeline.job import Job
    from pwcore.pipeline.progress import FINISHED
    from pwcore.pipeline.stamps import Stamp

    files: dict[str, list[Path]] = {}
    threads = 1
    for argument in arguments[:-1]:
        role, _, value = argument.partition("=")
        if role == "--threads":
            threads = int(value)
        else:
            files.setdefault(role, []).append(Path(value))
    outputs, settings = files.pop("output"), json.loads(arguments[-1])

    def checked(stamp: Stamp) -> Stamp:
        """The code's digest is slow, so it is taken again only if a file was written meanwhile."""
        written = max(path.stat().st_ctime for path in (Path(script), *PACKAGE.rglob("*.py")))
        if written > float(planned):
            forget()
            if code_of(Path(script), *settings.get("modules", ())).digest != stamp.code:
                return replace(stamp, code=f"edited during the run, at {time.time()}")
        return stamp

    stamp = checked(Stamp.of(arguments[-1], files))
    try:
        runpy.run_path(script)["main"](Job(settings, files, outputs, stamp.identity, threads))
        checked(stamp).write(outputs)
    except (PwcoreError, OSError) as error:
        sys.exit(in_words(error))
    usage = resource.getrusage(resource.RUSAGE_SELF)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{FINISHED} {usage.ru_utime + usage.ru_stime:.1f} s of CPU time and {megabytes:.0f} MB")


if __name__ == "__main__":
    # Most jobs are mostly imports, whose objects the collector would scan again and again.
    gc.set_threshold(100_000)
    main(*sys.argv[1:])
    gc.freeze()
