"""One measured trajectory, and how much of them a fit takes."""

from typing import NamedTuple

from pwcore.common.types import Array

MAX_STATES, MAX_INPUTS, MAX_SAMPLES = 12, 12, 5_000_000


class Record(NamedTuple):
    """One trajectory."""

    t: Array  # (samples,), increasing
    y: Array  # (samples, measured states); NaN where a value is missing
    u: Array  # (samples, inputs); likewise
    run: int | None = None  # its number, if some parameter has a value for each trajectory

    def part(self, which: slice | Array) -> "Record":
        return Record(self.t[which], self.y[which], self.u[which], self.run)


def numbered(records: list[Record]) -> list[Record]:
    return [record._replace(run=run) for run, record in enumerate(records)]
