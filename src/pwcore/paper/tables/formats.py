"""One table as CSV, Markdown and LaTeX."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pwcore.common.files import FORMAT_VERSION, csv_text, write_text
from pwcore.paper.tables import latex

HEADINGS = {
    "noise": "σ",
    "ml": "ml",
    "sindy": "PySINDy",
    "disc": "Paper's method",
    "ml_angle": "ml angle (°)",
    "published_angle": "Published angle (°)",
    "holdout_nrmse": "Held-out NRMSE",
    "smooth_holdout_nrmse": "Smooth model's NRMSE",
    "second_order": "2nd order",
    "angle_deg": "Angle (°)",
    "rollout_rmse": "Rollout RMSE",
    "final_rmse": "Final RMSE",
    "vf_rmse": "VF RMSE",
    "vf_band_rmse": "VF band RMSE",
}


@dataclass(frozen=True)
class Table:
    """A column with `_min` and `_max` beside it is shown as ``median [min, max]``."""

    caption: str
    rows: pd.DataFrame
    bold: set[tuple[int, str]] = field(default_factory=set)  # row positions and columns
    version: int = FORMAT_VERSION  # raised when this table's columns change

    def write(self, paths: Iterable[Path]) -> None:
        renderers = {".csv": self.csv, ".md": self.markdown, ".tex": self.latex}
        for path in paths:
            write_text(path, renderers[path.suffix]())

    def csv(self) -> str:
        rows = self.rows.map(_csv_cell) if len(self.rows) else self.rows
        return str(rows.assign(format_version=self.version).to_csv(index=False))

    def markdown(self) -> str:
        head, *body = self._cells(_markdown_text, "{:.3g}".format, "**{}**")
        lines = ["| " + " | ".join(cells) + " |" for cells in (head, ["---"] * len(head), *body)]
        stamp = f"<!-- pwcore format {self.version} -->"
        return "\n".join([stamp, _markdown_text(self.caption), "", *lines, ""])

    def latex(self) -> str:
        head, *body = self._cells(latex.text, latex.number, r"{{\bfseries\boldmath {}}}")
        preamble = f"% pwcore format {self.version}; needs the booktabs and adjustbox packages"
        return "\n".join([preamble, *latex.floats(latex.text(self.caption), head, body), ""])

    def _cells(
        self, text: Callable[[str], str], number: Callable[[float], str], bold: str
    ) -> list[list[str]]:
        def show(value: Any) -> str:
            if pd.isna(value):
                return text("–")
            if isinstance(value, bool | np.bool_):
                return "yes" if value else "no"
            if isinstance(value, float):
                return number(value) if math.isfinite(value) else text("∞")
            return text(str(value))

        hidden = ("_min", "_max", "seeds")
        columns = [c for c in self.rows if not c.endswith(hidden) and self.rows[c].ne("").any()]
        cells = [[text(HEADINGS.get(c, c.replace("_", " ").capitalize())) for c in columns]]
        for index, row in enumerate(self.rows.to_dict("records")):
            cells.append([])
            for column in columns:
                cell = show(row[column])
                low, high = row.get(f"{column}_min", 0), row.get(f"{column}_max", 0)
                if low < high:
                    cell += f" [{show(low)}, {show(high)}]"
                cells[-1].append(bold.format(cell) if (index, column) in self.bold else cell)
        return cells


def _csv_cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else csv_text(str(value))


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$])", r"\\\1", " ".join(text.split()))
