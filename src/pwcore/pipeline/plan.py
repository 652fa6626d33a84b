"""The jobs that one run of a workflow asks for, and which of them are due."""

import os
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pwcore.common.errors import PwcoreError
from pwcore.pipeline.stamps import Planned


class Plan:
    """Jobs enter in any order."""

    def __init__(self) -> None:
        self._makers: dict[Path, Planned] = {}
        self._objections: dict[Path, str | None] = {}  # by first output, as they were on entering
        self._valid_readers: dict[Path, list[Planned]] = defaultdict(list)

    def __contains__(self, job: Planned) -> bool:
        known = self._makers.get(job.outputs[0])
        return known is not None and known.inputs == job.inputs

    def enter(self, job: Planned) -> str | None:
        """Why the job must run, or None if it need not."""
        objection = self._objections[job.outputs[0]] = job.objection()
        self._makers |= dict.fromkeys(job.outputs, job)
        if not objection:
            for source in job.sources:
                self._valid_readers[source].append(job)
            self._bring_dates_in_order(job)
        return objection

    def is_due(self, output: Path) -> bool:
        """Whether the stamp of its job objected, or that of a job before it."""
        if not (job := self._makers.get(output)):
            return False
        return bool(self._objections[job.outputs[0]]) or any(map(self.is_due, job.sources))

    def check(self, among: Iterable[Path] | None = None) -> None:
        """After a run: an edit, or a job left over from an earlier run, may have got in between.

        `among` limits that to the jobs with these first outputs.
        """
        for output in self._objections.keys() & among if among is not None else self._objections:
            job = self._makers[output]
            is_there = all(path.exists() for path in (*job.sources, *job.outputs))  # not temporary
            if is_there and (objection := job.objection()):
                raise PwcoreError(
                    f"{output} went out of date during the run: {objection}. Run again."
                )

    def _bring_dates_in_order(self, job: Planned) -> None:
        """Make valid outputs no older than their inputs, as a copy or a checkout may leave them.

        Dates only move forward, so no rule that goes by them can miss a change.
        """
        dates = [source.stat().st_mtime_ns for source in job.sources if source.is_file()]
        newest = max(dates, default=0)
        for output in job.outputs:
            if output.stat().st_mtime_ns < newest:
                with suppress(OSError):  # a file of someone else's is made again
                    os.utime(output, ns=(newest, newest))
                    for reader in self._valid_readers[output]:
                        self._bring_dates_in_order(reader)
