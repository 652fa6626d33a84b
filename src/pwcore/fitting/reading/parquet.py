"""Parquet files."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from pwcore.fitting.reading.sheet import Columns, Sheet, check_length, choose


def read_parquet(path: Path, columns: Columns) -> Sheet:
    import pyarrow as pa
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        check_length(path, file.metadata.num_rows)
        names = file.schema_arrow.names
        # pandas stores a frame's index last, and an unnamed one that is no time says nothing.
        index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        index = [name for name in names if name in index]
        idle = [n for n in index if re.fullmatch(r"__index_level_\d+__", n)]
        idle = [n for n in idle if pa.types.is_integer(file.schema_arrow.field(n).type)]
        names = [name for name in dict.fromkeys([*index, *names]) if name not in idle]
        chosen = choose(path, names, columns)
        table = file.read([names[position] for position in chosen.values()])
    cells: dict[str, Any] = {}
    for name, position in chosen.items():
        column = table.column(names[position])
        if pa.types.is_duration(column.type):
            cells[name] = column.to_numpy() / np.timedelta64(1, "s")
        elif pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            cells[name] = column.to_numpy()
        elif pa.types.is_timestamp(column.type):
            cells[name] = list(map(str, column.to_numpy()))
        else:
            cells[name] = ["" if value is None else str(value) for value in column.to_pylist()]
    return Sheet(path, cells, range(1, table.num_rows + 1))
