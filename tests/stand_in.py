"""A stand-in for a scheduler: ``stand_in.py KIND FOLDER COMMAND WORD...``.

It is PBS Professional, Torque, Grid Engine, LSF, or a Slurm with a second cluster. It takes the
options that pwcore uses, answers in each scheduler's format, and runs jobs on this machine. If
FOLDER holds a file `kill`, the next job is killed as if at its time limit. With a file `hold`, jobs
stay queued, and with `forget`, finished jobs leave no record.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

COMMANDS = {
    "pbs": ["qsub", "qstat", "qdel"],
    "torque": ["qsub", "qstat", "qdel"],
    "slurm": ["sbatch", "squeue", "scancel", "qsub", "qstat"],
    "sge": ["qsub", "qstat", "qdel", "qacct", "qconf"],
    "lsf": ["bsub", "bjobs", "bkill"],
}
FLAGS = {"pbs": "-V", "torque": "-V", "sge": "-V -terse -cwd", "lsf": "", "slurm": "--parsable"}
OPTIONS = dict.fromkeys(["pbs", "torque", "sge"], "-S -j -o -l -q")
OPTIONS |= {"lsf": "-o -n -M -W -R -q", "slurm": "-o -c --mem -t -q"}


def install(kind, folder):
    """Write the commands into a folder, which is to go first on the PATH."""
    folder.mkdir()
    for command in COMMANDS[kind]:
        words = f'"{sys.executable}" "{__file__}" {kind} "{folder}" {command}'
        (folder / command).write_text(f'#!/bin/sh\nexec {words} "$@"\n')
        (folder / command).chmod(0o755)


def jobs(folder):
    """By id: the request, and the exit code, which is None while the job is alive."""
    found = {}
    for path in sorted(folder.glob("*.job")):
        end = path.with_suffix(".exit")
        code = end.read_text().strip() if end.exists() else ""
        found[path.stem] = json.loads(path.read_text()) | {"exit": int(code) if code else None}
    return found


def submit(kind, folder, words):
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for flag in FLAGS[kind].split():
        parser.add_argument(flag, action="store_true")
    for option in OPTIONS[kind].split():
        parser.add_argument(option, action="append", default=[])
    if kind == "sge":
        parser.add_argument("-pe", nargs=2)
    parser.add_argument("script")
    request, job = parser.parse_args(words), str(101 + len(jobs(folder)))
    (folder / f"{job}.job").write_text(json.dumps(vars(request)))
    # Grid Engine's queues may ignore the first line of a script, and run it with csh.
    shell = (request.S or ["false"]) if kind == "sge" else []
    if (folder / "kill").exists():
        (folder / "kill").unlink()
        (folder / f"{job}.exit").write_text({"pbs": "-29", "lsf": "140"}.get(kind, "137"))
    elif not (folder / "hold").exists():
        with (folder / f"{job}.out").open("w") as out:
            command = ["sh", "-c", '"$@"; echo $? > "$0"', folder / f"{job}.exit", *shell]
            subprocess.Popen([*command, request.script], stdout=out, stderr=out, process_group=0)
    if kind == "lsf":
        print(f"Job <{job}> is submitted to default queue <normal>.")
    elif kind == "slurm":
        print(f"{job};other")
    elif kind in ("pbs", "torque"):
        print(f"{job}.head")
    else:
        print(job if request.terse else f'Your job {job} ("snakejob") has been submitted')


def fail(message, code):
    print(message, file=sys.stderr)
    sys.exit(code)


def main(kind, folder, command, *words):
    folder = Path(folder)
    if kind == "slurm" and command in ("qsub", "qstat"):
        fail("Only an imitation.", 1)
    if words == ("--version",):
        return print("Version: 6.1.3" if kind == "torque" else "pbs_version = 23.06.06")
    if command in ("qsub", "bsub", "sbatch"):
        return submit(kind, folder, words)
    if (folder / "down").exists():
        fail("Connection refused", 255)
    known = jobs(folder)
    if (folder / "forget").exists():
        known = {job: record for job, record in known.items() if record["exit"] is None}
    if kind == "slurm" and "--clusters=other" not in words:
        known = {}
    if command in ("qdel", "bkill", "scancel"):
        for job in (word for word in words if not word.startswith("--")):
            if job.removesuffix(".head") not in known:
                fail(f"{job}: Illegal job ID.", 255)
            (folder / f"{job.removesuffix('.head')}.exit").write_text("143")
    elif command == "qstat" and kind == "sge":
        print("job-ID  prior   name       user         state submit/start at     queue  slots")
        print("-" * 80)
        for job, record in known.items():
            if record["exit"] is None:
                state = "Eqw" if (folder / "error").exists() else "r"
                print(f"    {job} 0.55500 snakejob.t someone {state} 01/02/2026 10:00:00 all.q 1")
    else:
        job = words[-1].removesuffix(".head").removeprefix("--jobs=")
        report(kind, command, words, known.get(job))


def report(kind, command, words, record):
    job, code = words[-1], record and record["exit"]
    if command == "squeue":
        if not record:
            fail("slurm_load_jobs error: Invalid job id specified", 1)
        print("CLUSTER: other", "R" if code is None else "F" if code else "CD", sep="\n")
    elif command == "qstat" and kind == "torque" and record:
        print(f"Job Id: {job}\n    job_state = {'R' if code is None else 'C'}")
        print("" if code is None else f"    exit_status = {code}")
    elif command == "qstat":
        if not record:
            fail(f"qstat: Unknown Job Id {job}", 153)
        if code is not None and "-x" not in words:
            advice = "use -x or -H to obtain historical job information"
            fail(f"qstat: {job} Job has finished, {advice}", 35)
        print(f"Job Id: {job}\n    job_state = {'R' if code is None else 'F'}")
        print("" if code is None else f"    Exit_status = {code}")
    elif command == "qacct":
        if code is None:
            fail(f"error: job id {job} not found", 1)
        failed = "37  : qmaster enforced h_rt, h_cpu, or h_vmem limit" if code == 137 else "0"
        print("=" * 62, f"jobnumber    {job}", f"failed       {failed}", sep="\n")
        print(f"exit_status  {code}")
    else:
        if not record:
            fail(f"Job <{job}> is not found", 255)
        assert words[:-1] == ("-noheader", "-o", "stat")
        print("RUN" if code is None else "EXIT" if code else "DONE")


if __name__ == "__main__":
    main(*sys.argv[1:])
