"""Store a system's true planes in the same form as recovered ones."""

from pwcore import systems
from pwcore.common.hyperplanes import to_rows
from pwcore.pipeline.job import Job


def main(job: Job) -> None:
    system = systems.build(job.settings["system"])
    job.save({"planes": to_rows(system.switches, len(system.states))})
