"""JSON and JSON Lines: records, named lists, or a table as pandas writes one."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pwcore.fitting.reading.sheet import Columns, FileError, Sheet, check_length, choose

Table = dict[str, list[Any]]
_TIMES = "t", "time", "timestamp"


def read_json(path: Path, columns: Columns) -> Sheet:
    table = _table(_content(path))
    if not (length := max(map(len, table.values()), default=0)):
        raise FileError(path, "this JSON holds no list of records, and no named lists of numbers.")
    check_length(path, length)
    names = [name for name in table if len(table[name]) == length]
    # Keys have no order, and the first column is the time unless another is named.
    names.sort(key=lambda name: name.lower() not in _TIMES)
    cells = {
        name: ["" if value is None else str(value) for value in table[names[position]]]
        for name, position in choose(path, names, columns).items()
    }
    return Sheet(path, cells, range(1, length + 1))


def _content(path: Path) -> Any:
    """Several values, one after another, are taken as a list."""
    raw = path.read_bytes()
    text = raw.decode(json.detect_encoding(raw), "replace")
    decoder = json.JSONDecoder()
    values, place = [], 0
    while place < len(text):
        if text[place].isspace():
            place += 1
            continue
        try:
            value, place = decoder.raw_decode(text, place)
        except json.JSONDecodeError as error:
            problem = f"line {error.lineno}, column {error.colno} is not JSON ({error.msg})"
            raise FileError(path, f"{problem}; mend it.") from None
        values.append(value)
    return values[0] if len(values) == 1 else values


def _table(content: Any) -> Table:
    if isinstance(content, list):
        return _from_rows(content)
    if isinstance(content.get("columns"), list) and isinstance(content.get("data"), list):
        return _from_rows(
            [dict(zip(content["columns"], row, strict=True)) for row in content["data"]]
        )
    table: Table = {}
    for name, value in content.items():
        if isinstance(value, dict) and all(key.isdigit() for key in value):
            value = list(value.values())  # a column, by the numbers of its rows
        if isinstance(value, list) and not any(isinstance(each, dict | list) for each in value):
            table[name] = value
        elif isinstance(value, dict | list):
            table |= {f"{name}/{inner}": own for inner, own in _table(value).items()}
    return table


def _from_rows(rows: list[Any]) -> Table:
    """A row that is a list has the names 1, 2, and so on."""
    numbered = (dict(enumerate(row, 1)) if isinstance(row, list) else row for row in rows)
    records = [dict(_fields(row)) for row in numbered if isinstance(row, dict)]
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}


def _fields(record: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}/")
        elif isinstance(value, list):
            yield from ((f"{prefix}{name}[{k}]", each) for k, each in enumerate(value))
        else:
            yield f"{prefix}{name}", value
