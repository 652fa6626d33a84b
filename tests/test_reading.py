"""Files as people save them read the same as a clean one, or are refused in one clear line."""

from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

from pwcore import PwcoreError
from pwcore.fitting.reading import sheet
from pwcore.fitting.reading.dataset import read_dataset
from pwcore.fitting.reading.sheet import Columns

NAMES = ["t", "x µm", "force"]
COLUMNS = Columns("t", ["x µm"], ["force"])
TABLE = np.round([[k / 8, 1234.5 * np.sin(k), -0.125 * k] for k in range(30)], 3)
ROWS = [[repr(value) for value in row] for row in TABLE.tolist()]
NOON = datetime(2024, 1, 2, 12)


def text(rows=ROWS, header=NAMES, separator=",", above=""):
    return above + "".join(separator.join(row) + "\n" for row in [header, *rows] if row is not None)


def stamped(form, step=0.125, start=NOON):
    return [
        [(start + timedelta(seconds=k * step)).strftime(form), *row[1:]]
        for k, row in enumerate(ROWS)
    ]


def read(tmp_path, content, columns=COLUMNS):
    path = tmp_path / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_dataset([path], columns)


def assert_clean(data):
    (record,) = data.records
    assert_allclose(np.c_[record.t, record.y, record.u], TABLE, rtol=1e-15)
    assert not data.remarks


GERMAN = str.maketrans(".,", ",.")
VARIANTS = {
    **{
        code: text().encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850")
    },
    "windows lines": text().replace("\n", "\r\n"),
    "old mac lines": text().replace("\n", "\r"),
    "tabs": text(separator="\t"),
    "spaces": text(header=["t", '"x µm"', "force"], separator="   "),
    "commented header": text(header=["# t", '"x µm"', "force"], separator=" "),
    "decimal commas": text(separator=";").replace(".", ","),
    "decimal commas and spaces": text(header=["t", '"x µm"', "force"], separator=" ").replace(
        ".", ","
    ),
    "quoted decimal commas": text([[f'"{c}"'.replace(".", ",") for c in row] for row in ROWS]),
    "thousands": text([[f"{c:,}".translate(GERMAN) for c in row] for row in TABLE], separator=";"),
    "minus signs": text().replace("-", "−"),
    "titles": text(above='Rig 3, run 7\n# 5" disc\nRate,8\n\nt,x µm\n'),
    "units": text([["s", "µm", "1"], *ROWS]),
    "empty rows and trailing separators": text().replace("\n", ",\n,,,\n\n"),
    "comments and a repeated header": text([*ROWS[:9], ["# paused"], NAMES, *ROWS[9:]]),
    "case and spaces": text(header=[" T", "X  µM ", "FORCE"]),
    "text columns": text([["a", *row, '"b, c"'] for row in ROWS], ["who", *NAMES, "note"]),
    "notes that look like comments": text([["#3 bolt", *row] for row in ROWS], ["note", *NAMES]),
    "a repeated header with units": text(
        [["s", "µm", "N"], *ROWS[:9], NAMES, ["s", "µm", "N"], *ROWS[9:]]
    ),
    "rare units": text([["seconds", "inch", "lbf"], *ROWS]),
    "stamps between spaces": text(stamped("%Y-%m-%d %H:%M:%S.%f"), ["t", '"x µm"', "force"], " "),
    "past midnight": text(stamped("%H:%M:%S.%f", start=datetime(2024, 1, 12, 23, 59, 58))),
    "into the 13th": text(stamped("%m/%d/%Y %H:%M:%S.%f", start=datetime(2024, 1, 12, 23, 59, 58))),
    "backwards": text(ROWS[::-1]),
    "iso stamps": text(stamped("%Y-%m-%dT%H:%M:%S.%fZ")),
    "european stamps": text(stamped("%d.%m.%Y %H:%M:%S,%f"), separator=";"),
    "american stamps": text(stamped("%m/%d/%Y %I:%M:%S.%f %p")),
    "times of day": text(stamped("%H:%M:%S.%f")),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_text_variants(tmp_path, name):
    assert_clean(read(tmp_path, VARIANTS[name]))


@pytest.mark.parametrize("name", ["tabs", "decimal commas", "rare units", "titles", "iso stamps"])
def test_without_names_time_is_first_and_the_rest_are_states(tmp_path, name):
    data = read(tmp_path, VARIANTS[name], Columns())
    assert [data.columns.time, *data.columns.states] == NAMES
    assert_clean(data)


def test_columns_without_a_header_go_by_number(tmp_path):
    assert_clean(read(tmp_path, text(header=None, separator=" "), Columns("1", ["2"], ["3"])))


@given(
    st.lists(st.floats(-1e300, 1e300), min_size=3, max_size=9),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", ".")]),
)
def test_any_number_comes_back_exactly(tmp_path_factory, numbers, style):
    rows = [[f"{k}.5", repr(number)] for k, number in enumerate(numbers)]
    content = text(rows, ["t", "x"], style[0]).replace(".", style[1])
    data = read(tmp_path_factory.mktemp("numbers"), content, Columns("t", ["x"]))
    assert data.records[0].y[:, 0].tolist() == numbers


def save_workbook(path, arrays):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the rig"])
    data = book.create_sheet("data")
    for row in [["Run 7"], [], NAMES, ["s", "µm", "N"]]:
        data.append(row)
    for t, *rest in TABLE.tolist():
        data.append([NOON + timedelta(seconds=t), *rest])
    data["F9"] = "a note beside the table"
    book.save(path)


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.create_group("run").update(arrays)


def save_records(path, arrays):
    with h5py.File(path, "w") as file:
        file["log"] = np.rec.fromarrays(list(arrays.values()), names=list(arrays))


@pytest.mark.parametrize(
    ("suffix", "save"),
    [
        ("xlsx", save_workbook),
        ("h5", save_hdf5),
        ("h5", save_records),
        ("npz", lambda path, arrays: np.savez(path, **arrays, rate=8)),
        ("mat", lambda path, arrays: savemat(path, arrays, oned_as="column")),
    ],
)
def test_binary_formats(tmp_path, suffix, save):
    path = tmp_path / f"data.{suffix}"
    save(path, dict(zip(NAMES, TABLE.T, strict=True)))
    assert_clean(read_dataset([path], COLUMNS))
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(PwcoreError, match=rf"data\.{suffix}: it is damaged"):
        read_dataset([path], COLUMNS)


def test_a_matrix_stands_for_its_columns(tmp_path):
    savemat(tmp_path / "data.mat", {"rig": {"t": TABLE[:, 0]}, "y": TABLE[:, 1:].T})
    assert_clean(read_dataset([tmp_path / "data.mat"], Columns("t", ["Y"])))


def test_pickles_are_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.savez(tmp_path / "data.npz", t=TABLE[:, 0], x=np.array([Trap()] * 30))
    with pytest.raises(PwcoreError, match="pickled"):
        read_dataset([tmp_path / "data.npz"], Columns("t", ["x"]))
    assert not (tmp_path / "sprung").exists()


def test_files_must_agree_in_their_units(tmp_path):
    for unit in ("mm", "m"):
        (tmp_path / unit).write_text(text([["s", unit, "N"], *ROWS]), encoding="utf-8")
    with pytest.raises(PwcoreError, match="'x µm' is in m, but in mm"):
        read_dataset([tmp_path / "mm", tmp_path / "m"], COLUMNS)


def test_a_column_tells_interleaved_trajectories_apart(tmp_path):
    rows = [[name, *row] for row in ROWS for name in ("b", "a")]
    data = read(tmp_path, text(rows, ["run", *NAMES]), Columns("t", ["x µm"], ["force"], "run"))
    assert [record.y[:, 0].tolist() for record in data.records] == [TABLE[:, 1].tolist()] * 2


def test_jitter_gaps_and_missing_cells_are_reported(tmp_path):
    rows = [*ROWS[:5], ["0.63", "NaN", ""], *ROWS[6:10], ["", "1", "1"], *ROWS[20:]]
    data = read(tmp_path, text(rows))
    remarks = " ".join(data.remarks)
    assert data.notes == data.remarks
    for words in ("'x µm' were left out", "'force' were interpolated", "of 11 usual", "up to 4%"):
        assert words in remarks


def changed(row, column, cell):
    rows = [list(cells) for cells in ROWS]
    rows[row][column] = cell
    return text(rows)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table of numbers"),
        (text([]), "no rows of numbers"),
        (b"\x00\x01\x02" * 99, "not text"),
        (text(header=["t", "x µm", "forse"]), "no column 'force'; did you mean 'forse'"),
        (text([[*row, "1"] for row in ROWS], [*NAMES, "force"]), "columns 3 and 4 are both called"),
        (changed(5, 0, "0.5"), "row 7, column 't': the time repeats that of row 6"),
        (text(ROWS + ROWS), "row 32, column 't': the time turns back.*--trajectory"),
        (changed(5, 1, "overload"), "row 7, column 'x µm': 'overload' is not a finite number"),
        (changed(5, 2, '"1'), "row 7 opens a quote"),
        (text([["1", "990", "1"], ["2", "1.000", "1"]], separator=";"), "thousands point"),
        (text(stamped("%y-%m-%d %H:%M:%S.%f")), "is not a time"),
        (changed(5, 1, "inf"), "'inf' is not a finite number"),
        (changed(5, 1, "1_0"), "'1_0' is not a finite number"),
        (text([[row[0], "on", row[2]] for row in ROWS]), "column 'x µm': 'on' is not numeric"),
        (changed(5, 1, "1,5"), "row 7 has 4 cells, and the header 3"),
        (
            text([[str(k), "1,234", "2"] for k in range(9)], separator="\t"),
            "decimal or a thousands",
        ),
        (text(stamped("%d/%m/%Y %H:%M", 86400)[:9]), "either the day or the month"),
    ],
)
def test_what_cannot_be_used_is_refused_in_one_line(tmp_path, content, message):
    with pytest.raises(PwcoreError, match=rf"data\.csv: .*{message}") as caught:
        read(tmp_path, content)
    assert "\n" not in str(caught.value)


def test_a_file_past_the_limit_is_refused_before_it_is_parsed(tmp_path):
    with pytest.raises(PwcoreError, match="limit of 5,000,000 rows"):
        read(tmp_path, "no header here\n" + "1\n" * (sheet.MAX_SAMPLES + 100_000))
