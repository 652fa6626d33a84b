"""A finished run's jobs, replayed on another number of cores with the times that they took."""

import heapq
import re
from pathlib import Path
from typing import NamedTuple


class Job(NamedTuple):
    inputs: set[str]
    outputs: set[str]
    priority: int
    seconds: float  # of CPU time, on one thread
    is_long: bool  # one of the trainings that share the cores


def jobs_of(folder: Path) -> list[Job]:
    """From the log of the first run in a folder, and the logs of its jobs."""
    text = min(folder.glob(".snakemake/log/*.log")).read_text()
    jobs = []
    for block in re.findall(r"^localrule \w+:\n((?:    .*\n)+)", text, re.MULTILINE):
        facts = dict(re.findall(r"^    (\w+): (.*)$", block, re.MULTILINE))
        if "log" in facts:
            ending = re.findall(r"finished in (\S+) s", (folder / facts["log"]).read_text())
            inputs, outputs = (set(facts.get(key, "").split(", ")) for key in ("input", "output"))
            is_long = bool(re.search("pp04/.*/node/model", facts["output"]))
            priority = int(facts.get("priority", 0))
            jobs.append(Job(inputs - {""}, outputs, priority, float(ending[-1]), is_long))
    return jobs


def threads_time(threads: int, on_two: float) -> float:
    """As a share of that on one. Each further thread is taken to waste as much as the second."""
    return 1 / threads + (threads - 1) * max(on_two - 1 / 2, 0)


def replay(jobs: list[Job], cores: int, on_two: float, between: float) -> float:
    """The wall time, if the ready job of highest priority that fits always starts next.

    `on_two` is a long training's time on two threads, as a share. `between` is lost on each job.
    """
    shared = max(min(4, cores // sum(job.is_long for job in jobs)), 1)
    waiting = sorted(jobs, key=lambda job: -job.priority)
    running: list[tuple[float, int, int]] = []  # each one's end, threads and place among the jobs
    now, made = 0.0, set[str]()
    while waiting or running:
        for job in list(waiting):
            threads = shared if job.is_long else 1
            if job.inputs <= made and threads + sum(each[1] for each in running) <= cores:
                end = now + between + job.seconds * threads_time(threads, on_two)
                heapq.heappush(running, (end, threads, jobs.index(job)))
                waiting.remove(job)
        now, _, place = heapq.heappop(running)
        made |= jobs[place].outputs
    return now
