"""The folder of `pwcore fit`. Whichever of its three files are there belong to one fit."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pwcore.common import storage
from pwcore.common.files import atomic, write_json, write_text
from pwcore.common.locks import exclusive
from pwcore.common.types import Settings
from pwcore.fitting.reading.dataset import Dataset
from pwcore.model.interface import Model
from pwcore.uses.measurements.analysis import summarise
from pwcore.uses.measurements.report import report_page

MODEL, SUMMARY, REPORT = "model.h5", "summary.json", "report.html"


def write_fit(
    folder: Path, model: Model, data: Dataset, options: Settings, progress: Callable[[str], None]
) -> dict[str, Any]:
    """Save the model, and only then work out its summary, which is returned, and its report."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(exclusive(folder / ".lock", wait=False))
        except TimeoutError:
            progress(f"waiting for another fit that is writing to {folder}")
            stack.enter_context(exclusive(folder / ".lock"))
        # An earlier fit goes only when the new model is safely written.
        with atomic(folder / MODEL) as scratch:
            scratch.write_bytes(storage.encode(model.to_record()))
            for name in (REPORT, SUMMARY):
                (folder / name).unlink(missing_ok=True)
        progress(f"saved {folder / MODEL}")
        summary = summarise(model, data, options, progress)
        write_json(folder / SUMMARY, summary)
        progress("writing the report")
        write_text(folder / REPORT, report_page(model, summary, data))
    return summary
