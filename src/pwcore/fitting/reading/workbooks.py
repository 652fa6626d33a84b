"""xlsx files."""

from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from pwcore.fitting.reading.rows import HEAD, Row, find_header, to_sheet
from pwcore.fitting.reading.sheet import Columns, FileError, Sheet


def read_workbook(path: Path, columns: Columns) -> Sheet:
    from openpyxl import load_workbook
    from openpyxl.styles.numbers import is_timedelta_format

    def text(cell: Any) -> str:
        if cell.value is None:
            return ""
        if cell.data_type != "n" or not cell.is_date:
            return str(cell.value)
        # A date is stored to about a microsecond, so one that near a millisecond is meant for it.
        since = timedelta(days=cell.value)
        whole = timedelta(milliseconds=round(since / timedelta(milliseconds=1)))
        since = whole if abs(since - whole) <= timedelta(microseconds=1) else since
        if is_timedelta_format(cell.number_format):
            return str(since.total_seconds())
        moment: datetime = book.epoch + since
        return str(moment.time() if 0 <= cell.value < 1 else moment)

    def rows(worksheet: Any) -> Iterator[Row]:
        worksheet.reset_dimensions()  # some programs record them wrongly
        for number, cells in enumerate(worksheet.iter_rows(), 1):
            yield number, list(map(text, cells))

    with (
        path.open("rb") as file,
        closing(load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        book._date_formats = set()  # openpyxl would round each stamp to a millisecond
        headers = {sheet: find_header(list(islice(rows(sheet), HEAD)), columns) for sheet in book}
        most = max(header.merit[0] for header in headers.values())
        tables = [s for s, header in headers.items() if header.merit[0] == most and header.merit[2]]
        if len(tables) > 1 and most == len(columns.named):
            titles = ", ".join(f"'{sheet.title}'" for sheet in tables)
            raise FileError(path, f"the sheets {titles} could each be meant; save one to a file.")
        sheet = tables[0] if tables else book.worksheets[0]
        # Cells to the right of the header are notes, since nothing can push a value there.
        table = ((number, cells[: len(headers[sheet].names)]) for number, cells in rows(sheet))
        return to_sheet(path, table, headers[sheet], columns, aligned=True)
