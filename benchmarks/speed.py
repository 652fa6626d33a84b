"""Time pwcore and its peers side by side, on one thread each, and write speed.csv.

Usage: python benchmarks/speed.py [CASE_GROUP ...], with groups from `GROUPS`; by default all.
"""

import os
import sys
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"  # before NumPy and torch load

import cases  # noqa: E402
import fit_cases  # noqa: E402
import pandas as pd  # noqa: E402
import pipeline_cases  # noqa: E402
import training_cases  # noqa: E402

from pwcore.common.files import write_json  # noqa: E402
from pwcore.paper.tables.formats import Table  # noqa: E402
from pwcore.pipeline.session import hardware  # noqa: E402

GROUPS = {
    "training": training_cases.training,
    "threads": training_cases.threads,
    "ransac": cases.ransac,
    "rollouts": cases.rollouts,
    "fit": cases.fitting,
    "release": fit_cases.against_release,
    "million": fit_cases.million_rows,
    "scaling": cases.scaling,
    "report": pipeline_cases.report,
    "latency": pipeline_cases.latency,
    "pipeline": pipeline_cases.pipeline,
}
COLUMNS = ["case", "reference_s", "pwcore_s", "speedup", "reference", "note"]
FOLDER = Path("results/benchmarks")


def main(names: list[str]) -> None:
    if unknown := set(names) - GROUPS.keys():
        sys.exit(f"Unknown groups {sorted(unknown)}; choose from {', '.join(GROUPS)}.")
    write_json(FOLDER / "hardware.json", hardware())
    rows = []
    for name in names or GROUPS:
        for timing in GROUPS[name]():
            rows.append({**timing._asdict(), "speedup": timing.reference_s / timing.pwcore_s})
            print(
                "{case}: {reference_s:.3g} s against {pwcore_s:.3g} s. {note}".format(**rows[-1]),
                flush=True,
            )
            table = Table("Seconds on one thread.", pd.DataFrame(rows, columns=COLUMNS))
            table.write([FOLDER / "speed.csv", FOLDER / "speed.md"])


if __name__ == "__main__":
    main(sys.argv[1:])
