"""`pwcore-submit`, `pwcore-status` and `pwcore-cancel`, for the generic cluster profile.

Each speaks to whichever of PBS, Torque, SGE, LSF and Slurm is on the PATH, or to the one that
`PWCORE_SCHEDULER` names.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

RUNNING, SUCCESS, FAILED = "running", "success", "failed"
# Schedulers forget finished jobs. Snakemake then looks for the outputs, and their stamps decide.
FORGOTTEN = SUCCESS


class Scheduler(NamedTuple):
    """How to submit, follow and cancel a job in one batch system."""

    mark: str  # a command that tells it from those that come after it
    submit: str
    parallel: str  # further words, for a job with several threads
    job_id: str  # a pattern for the id, in what the submit command prints
    status: Callable[[str], str]
    cancel: str


def _ask(*command: str) -> str:
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    return done.stdout


def _by_exit_codes(pattern: str, record: str) -> str:
    codes = re.findall(pattern, record, re.IGNORECASE | re.MULTILINE)
    return FAILED if any(map(int, codes)) else SUCCESS


# An answer that is not understood, as from a busy server, counts as running: it is asked again.
def _pbs(job: str) -> str:
    record = _ask("qstat", "-f", job)
    if finished := "Job has finished" in record:
        record = _ask("qstat", "-x", "-f", job)
    if re.search(r"job_state = [FC]\b", record):
        ran = "exit_status" in record.lower()  # one that was deleted in the queue has none
        return _by_exit_codes(r"^\s*exit_status = (-?\d+)", record) if ran else FAILED
    return FORGOTTEN if "Unknown Job Id" in record and not finished else RUNNING


def _sge(job: str) -> str:
    listing = subprocess.run(["qstat"], capture_output=True, text=True)
    if listing.returncode:
        return RUNNING
    for words in map(str.split, listing.stdout.splitlines()):
        if words[:1] == [job]:
            if "E" not in words[4]:
                return RUNNING
            _ask("qdel", job)  # a job in an error state would stay in the queue for good
            return FAILED
    if not shutil.which("qacct"):
        return FORGOTTEN
    latest = _ask("qacct", "-j", job).rpartition("=====")[2]  # ids are used again
    return _by_exit_codes(r"^(?:failed|exit_status)\s+(\d+)", latest)


def _lsf(job: str) -> str:
    answer = _ask("bjobs", "-noheader", "-o", "stat", job).strip()
    if "is not found" in answer:
        return FORGOTTEN
    return {"DONE": SUCCESS, "EXIT": FAILED, "ZOMBI": FAILED}.get(answer, RUNNING)


def _on_its_cluster(job: str) -> tuple[str, ...]:
    """The words for a job of Slurm's. After `sbatch -M other`, its id is as in ``12;other``."""
    number, _, cluster = job.partition(";")
    return (f"--clusters={cluster}", number) if cluster else (number,)


def _slurm(job: str) -> str:
    *where, number = _on_its_cluster(job)
    answer = _ask("squeue", "--noheader", "--states=all", "--format=%t", *where, f"--jobs={number}")
    answer = re.sub(r"^CLUSTER: .*", "", answer, flags=re.MULTILINE).strip()
    if not answer or "Invalid job id" in answer:
        return FORGOTTEN
    failures = "BF", "CA", "DL", "F", "NF", "OOM", "PR", "TO"
    return SUCCESS if answer == "CD" else FAILED if answer in failures else RUNNING


SCHEDULERS = {
    "lsf": Scheduler(
        "bsub",
        "bsub -o {logs}/%J.out -n {threads} -M {mem_mb}MB -R rusage[mem={mem_mb}MB] -W {minutes}",
        "-R span[hosts=1]",
        r"Job <(\d+)>",
        _lsf,
        "bkill",
    ),
    "sge": Scheduler(
        "qconf",
        # Some queues run every script with csh. Memory is counted for each slot.
        "qsub -terse -V -cwd -S /bin/bash -j y -o {logs} -l mem_free={slot_mb}M -l h_rt={seconds}",
        "-pe {environment} {threads}",
        r"^(\d+)$",
        _sge,
        "qdel",
    ),
    "pbs": Scheduler(
        "qsub",
        "qsub -V -S /bin/bash -j oe -o {logs} -l select=1:ncpus={threads}:mem={mem_mb}mb"
        " -l walltime={seconds}",
        "",
        r"^(\d+\S*)$",
        _pbs,
        "qdel",
    ),
    "torque": Scheduler(
        "qsub",
        "qsub -V -S /bin/bash -j oe -o {logs} -l nodes=1:ppn={threads},mem={mem_mb}mb"
        " -l walltime={seconds}",
        "",
        r"^(\d+\S*)$",
        _pbs,
        "qdel",
    ),
    "slurm": Scheduler(
        "sbatch",
        "sbatch --parsable -o {logs}/%j.out -c {threads} --mem {mem_mb} -t {minutes}",
        "",
        r"^(\d+(?:;\S+)?)$",
        _slurm,
        "scancel",
    ),
}


def _scheduler() -> Scheduler | None:
    if name := os.environ.get("PWCORE_SCHEDULER"):
        if name.lower() not in SCHEDULERS:
            sys.exit(f"PWCORE_SCHEDULER is '{name}'; choose from {', '.join(SCHEDULERS)}.")
        return SCHEDULERS[name.lower()]
    name = next((name for name, each in SCHEDULERS.items() if _is_real(each.mark)), None)
    if name == "pbs" and re.match(r"\s*[Vv]ersion:", _ask("qstat", "--version")):
        name = "torque"  # PBS itself answers with `pbs_version`
    return SCHEDULERS[name] if name else None


def _is_real(command: str) -> bool:
    """Whether it is on the PATH, and not one of the scripts with which Slurm imitates others."""
    found, sbatch = shutil.which(command), shutil.which("sbatch")
    if not (found and sbatch) or command == "sbatch":
        return bool(found)
    with Path(found).open("rb") as file:
        opening = file.read(4096)
    speaks_of_slurm = opening.startswith(b"#!") and re.search(rb"\b(Slurm|SLURM|sbatch)\b", opening)
    return not (speaks_of_slurm or Path(found).parent == Path(sbatch).parent)


def _bare(job: str) -> str:
    """The id alone, if a submit command of the user's own printed a sentence around it."""
    return found[0] if (found := re.search(r"\d+([.;][-\w.]+)?", job)) else job


def submit() -> None:
    """Submit a job script, and print its id alone."""
    parser = argparse.ArgumentParser(
        description="Submit a job script, the last word. Unknown options go to the scheduler.",
        add_help=False,  # -h holds a job
        allow_abbrev=False,
    )
    parser.add_argument("--help", action="help")
    for option in ("--threads", "--mem-mb", "--minutes"):
        parser.add_argument(option, type=int, required=True)
    parser.add_argument("--logs", default=".", help="the folder for the scheduler's own output")
    parser.add_argument("--environment", default="smp", help="SGE's parallel environment")
    request, rest = parser.parse_known_args()
    if not (scheduler := _scheduler()):
        sys.exit(
            "None of qsub, bsub and sbatch is on the PATH; run this on a cluster's login node."
        )
    Path(request.logs).mkdir(parents=True, exist_ok=True)
    values = vars(request) | {"seconds": 60 * request.minutes}
    values["slot_mb"] = -(-request.mem_mb // request.threads)
    words = scheduler.submit.split()
    if request.threads > 1:
        words += scheduler.parallel.split()
    command = [*(word.format(**values) for word in words), *rest]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if done.returncode or not (found := re.search(scheduler.job_id, done.stdout, re.MULTILINE)):
        sys.exit(f"{command[0]} did not take the job. {done.stdout}")
    print(found[1])


def status() -> None:
    """Print whether a job is running, or has ended with success or failed."""
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit("Usage: pwcore-status JOB")
    scheduler, job = _scheduler(), _bare(sys.argv[1])
    print(scheduler.status(job) if scheduler and job[:1].isdigit() else FORGOTTEN)


def cancel() -> None:
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit("Usage: pwcore-cancel JOB...")
    if scheduler := _scheduler():
        commands = [(scheduler.cancel, *_on_its_cluster(_bare(job))) for job in sys.argv[1:]]
        sys.exit(max(subprocess.run(command).returncode for command in commands))
