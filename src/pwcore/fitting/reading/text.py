"""CSV, TSV and whitespace-separated text."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from pwcore.fitting.reading import instruments
from pwcore.fitting.reading.rows import HEAD, Row, find_header, to_sheet
from pwcore.fitting.reading.sheet import Columns, FileError, Sheet, check_length, simplified

_SEPARATORS = "\t", ";", ",", "|", " "  # in order of preference
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "gbk",
    "cp949",
    "cp850",
    "mac_roman",
)
# A date keeps its time.
_WORD = re.compile(r'"([^"]*)"|((?:\d+[-/.]\w+[-/.]\d+,?|\d+ days?) \d+:\S+(?:\s[AP]M)?|\S+)')
_SPLIT_STAMP = re.compile(r"(?<![^,])\d+/\d+/\d{4}, \d+:[\d:.]+(\s[AP]M)?(?=,\S|\s*$)")


def read_text(path: Path, columns: Columns) -> Sheet:
    with path.open("rb") as raw:
        start = raw.read(1 << 16)
        blocks = iter(lambda: raw.read(1 << 24), b"")
        check_length(
            path, sum(max(block.count(b"\n"), block.count(b"\r")) for block in blocks) - HEAD
        )
    encoding = _encoding(start, columns)
    with path.open(encoding=encoding, errors="replace") as file:
        head = "".join(islice(file, HEAD))
        if "\0" in head:
            raise FileError(
                path, "it is not text, nor any format that pwcore reads; save it as CSV."
            )

        starts: list[int] = []

        def table(lines: io.TextIOBase, separator: str, whole: bool) -> Iterator[Row]:
            rows = _rows(path, lines, separator, whole)
            if head.startswith(instruments.LABVIEW):
                if not whole:
                    return instruments.labview_rows(path, rows, [], None)
                return instruments.labview_rows(path, rows, starts, columns)
            top = list(islice(_rows(path, io.StringIO(head), separator, whole=False), 20))
            return instruments.counted_rows(path, rows, top) or rows

        headers = {
            separator: find_header(list(table(io.StringIO(head), separator, False)), columns)
            for separator in ("\t," if head.startswith(instruments.LABVIEW) else _SEPARATORS)
        }
        separator = max(headers, key=lambda key: headers[key].merit)
        file.seek(0)
        rows = table(file, separator, True)
        sheet = to_sheet(path, rows, headers[separator], columns, aligned=separator != " ")
    sheet.starts = [sheet.rows.index(number) for number in starts]
    sheet.decimal_comma_likely = separator == ";"
    return sheet


def _rows(path: Path, lines: io.TextIOBase, separator: str, whole: bool) -> Iterator[Row]:
    if separator == " ":
        for number, line in enumerate(lines, 1):
            words = (
                line.lstrip("#% ")
                if number <= HEAD and not line[1:].strip()[:1].isdigit()
                else line
            )
            cells = (
                [a or b for a, b in _WORD.findall(words)]
                if '"' in words or ":" in words
                else words.split()
            )
            if cells and line[0] in "#%" and words is not line:
                cells[0] = line[0] + cells[0]  # still a comment, but with its columns in place
            yield number, cells
        return
    # A stray quotation mark in a comment must not swallow the lines after it.
    plain = (
        line.replace('"', "") if line[0] in "#%" and line.count('"') % 2 else line for line in lines
    )
    if separator == ",":
        plain = (_with_stamp_quoted(line) if ", " in line else line for line in plain)
    reader = csv.reader(
        (line.strip("\x1a") for line in plain), delimiter=separator, skipinitialspace=True
    )
    try:
        number = 0
        for cells in reader:
            if whole and reader.line_num > number + 1 and re.search(r"\n\s*\d", "".join(cells)):
                raise FileError(
                    path, f"row {number + 1} opens a quote that swallows later rows; close it."
                )
            number = reader.line_num
            yield number, cells
    except csv.Error as error:
        raise FileError(
            path, f"row {reader.line_num} cannot be read ({error}); check its quotes."
        ) from None


def _with_stamp_quoted(line: str) -> str:
    """Browsers put a comma and a space between a date and its time, which other cells lack."""
    is_odd_one = line.count(", ") == 1 < line.count(",")
    return _SPLIT_STAMP.sub(r'"\g<0>"', line) if is_odd_one else line


def _encoding(start: bytes, columns: Columns) -> str:
    """Digits are the same in every code page, so the one in which the names appear is right."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for parity, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[parity::2].count(0) > len(start) / 4 > start[1 - parity :: 2].count(0):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        texts = {page: simplified(start.decode(page, "replace")) for page in _CODE_PAGES}
        return max(texts, key=lambda page: sum(simplified(n) in texts[page] for n in columns.named))
    return "utf-8-sig"
