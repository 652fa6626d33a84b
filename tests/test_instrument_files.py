"""Files as instruments, MATLAB and data tools write them."""

import io
import struct
from dataclasses import replace
from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat
from test_cli import fitted, pwcore_command

from pwcore import PwcoreError
from pwcore.fitting.reading.dataset import read_dataset
from pwcore.fitting.reading.sheet import Columns

T = np.arange(30) / 1000
X, U = np.round(np.sin(200 * T), 4), np.round(np.cos(300 * T), 4)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


def assert_read(path, columns, *runs):
    """Each run lists the time, the states and the inputs."""
    data = read_dataset([path], columns)
    assert len(data.records) == len(runs)
    for record, run in zip(data.records, runs, strict=True):
        assert_allclose(np.c_[record.t, record.y, record.u], np.transpose(run), atol=1e-12)
    assert not data.remarks
    return data


def lines(*columns, separator=",", end=""):
    return "".join(separator.join(map(str, row)) + end + "\n" for row in zip(*columns, strict=True))


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("x,u\n" + lines(X, U), Columns(), [T, X, U]),
        ("u,x\n" + lines(U, X), Columns(states=["x"], inputs=["u"]), [T, X, U]),
        ("x\n" + lines(X), Columns(), [T, X]),
        (lines(X), Columns(), [T, X]),
    ],
)
def test_a_step_stands_in_for_a_time_column(path, text, columns, expected):
    path.write_text(text)
    assert_read(path, replace(columns, dt=0.001), expected)
    with pytest.raises(PwcoreError, match=r"--dt|no table"):
        read_dataset([path], replace(columns, inputs=[]))


@pytest.mark.slow
def test_a_fit_and_its_prediction_need_no_time_column(tmp_path):
    x = np.exp(-0.07 * np.arange(60))
    pd.DataFrame({"run": [1] * 60 + [2] * 60, "x": np.r_[x, -2 * x]}).to_csv(
        tmp_path / "a.csv", index=False
    )
    summary = fitted(tmp_path, "a.csv", "--dt", "0.1", "--trajectory", "run")
    assert summary["equations"][0].startswith("x' = -(0.7")
    assert not pwcore_command(
        tmp_path, "predict", "out/model.h5", "a.csv", "-o", "p.csv"
    ).returncode
    assert_allclose(pd.read_csv(tmp_path / "p.csv"), pd.read_csv(tmp_path / "a.csv"), atol=1e-5)


@pytest.mark.parametrize(
    "columns", [Columns(), Columns("x-axis", ["1"], ["2"]), Columns(inputs=["2"])]
)
def test_channels_named_by_numbers(path, columns):
    path.write_text("x-axis,1,2\nsecond,Volt,Volt\n" + lines(T, X, U))
    assert assert_read(path, columns, [T, X, U]).sheets[0].units["1"] == "Volt"


@pytest.mark.parametrize("columns", [Columns(), Columns("X", ["CH1"], ["CH2"])])
def test_counted_samples_with_their_start_and_increment(path, columns):
    head = "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-6.0e-02,1.0e-03\n"
    path.write_text(head + lines(range(30), X, U, end=","))
    assert_read(path, columns, [T - 0.06, X, U])


def test_counted_samples_below_a_title_and_in_another_case(path):
    head = "Scope 3\n\nx,ch1,ch2,START,INCREMENT,\nSequence,Volt,Volt,−6.0e-02,1.0e-03\n"
    path.write_text(head + lines(range(30), X, U, end=","), encoding="utf-8")
    assert_read(path, Columns(), [T - 0.06, X, U])
    path.write_text(head.replace("1.0e-03", "auto") + lines(range(30), X, U), encoding="utf-8")
    with pytest.raises(PwcoreError, match="row 4 needs a plain number"):
        assert_read(path, Columns(), [])


def labview(segments, times=True):
    text = "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\n***End_of_Header***\t\n"
    for t, x, u in segments:
        text += (
            f"\t\nChannels\t2\t\t\nSamples\t{len(t)}\t{len(t)}\t\nTime\t10:00:00.5\t10:00:00.5\t\n"
        )
        text += f"X0\t{t[0]:.6E}\t{t[0]:.6E}\t\nDelta_X\t0.001000\t0.001000\t\n"
        text += "***End_of_Header***\t\t\t\n"
        text += "X_Value\tx\tu\tComment\n" + lines(
            t if times else [""] * len(t), x, u, separator="\t"
        )
    return text


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("times", [True, False])
def test_labview_segments_go_on_or_start_anew(path, times, mark):
    halves = [[part[half] for part in (T, X, U)] for half in (slice(15), slice(15, None))]
    path.write_text(labview([*halves, [T, U, X]], times).replace(".", mark))
    for columns in (Columns(), Columns("X_Value", ["x"], ["u"])):
        assert_read(path, columns, [T, X, U], [T, U, X])


def mat_object(name):
    """A variable of one of MATLAB's own classes, such as `string`, as MAT 5 stores it."""

    def element(kind, payload):
        return struct.pack("<II", kind, len(payload)) + payload + bytes(-len(payload) % 8)

    handle = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 6, 1))
    handle += element(1, b"") + element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    words = b"".join(element(1, word) for word in (name, b"MCOS", b"string"))
    return element(14, element(6, struct.pack("<II", 17, 0)) + words + element(14, handle))


@pytest.mark.parametrize("form", ["4", "5", "5 with objects"])
def test_mat_files(path, form):
    savemat(buffer := io.BytesIO(), {"t": T, "x": X}, format=form[0])
    path.write_bytes(buffer.getvalue() + (mat_object(b"a") + mat_object(b"b")) * (len(form) > 1))
    assert_read(path, Columns("t"), [T, X])


def test_mat_struct_arrays(path):
    signals = np.array([(X, "x"), (U, "u")], dtype=[("values", object), ("label", object)])
    savemat(path, {"out": {"time": T, "signals": signals}}, appendmat=False)
    assert_read(path, Columns("time"), [T, X, U])
    assert_read(
        path, Columns("out.time", ["out.signals(2).values"], ["signals(1)/values"]), [T, U, X]
    )
    with pytest.raises(PwcoreError, match=r"out/signals\(1\)/values or out/signals\(2\)/values"):
        read_dataset([path], Columns("time", ["values"]))


def test_mat_cells_are_trajectories(path):
    def cells(*items):
        array = np.empty(len(items), dtype=object)
        array[:] = items
        return array

    both = np.c_[X, U]
    savemat(path, {"t": cells(T, T[:20]), "x": cells(both, -both[:20])}, appendmat=False)
    assert_read(path, Columns("t", ["x"]), [T, X, U], [T[:20], -X[:20], -U[:20]])
    savemat(path, {"t": T, "x": cells(X, U)}, appendmat=False)
    assert_read(path, Columns("t"), [T, X], [T, U])


@pytest.mark.parametrize("index", ["none", "seconds", "dates", "shuffled numbers"])
def test_parquet(path, index):
    frame = pd.DataFrame({"t": T, "x": X, "note": "text"})
    if index == "seconds":
        frame = frame.set_index("t")
    elif index == "dates":
        frame = frame.drop(columns="t").set_index(
            pd.date_range("2024-01-02", periods=30, freq="ms", tz="UTC")
        )
    elif index != "none":
        frame.index = np.random.default_rng(0).permutation(30)
    frame.to_parquet(path)
    assert_read(path, Columns(), [T, X])


def test_hdf5_links_and_a_user_block(path, tmp_path):
    with h5py.File(tmp_path / "beside.h5", "w") as file:
        file["force"] = U
    with h5py.File(path, "w", userblock_size=4096) as file:
        file["raw/a"], file["raw/b"] = T, X
        file["t"], file["x"] = h5py.SoftLink("/raw/a"), file["raw/b"]
        file["u"] = h5py.ExternalLink("beside.h5", "/force")
        file["raw/loop"], file["lost"] = file["raw"], h5py.SoftLink("/nothing")
        file["circle"], file["also"] = h5py.SoftLink("/circle"), h5py.SoftLink("/raw")
        file.flush()
        assert_read(path, Columns("/raw/a", ["B"]), [T, X])
        assert_read(path, Columns("t", ["x"], ["u"]), [T, X, U])  # while it is still open
    assert_read(path, Columns("t"), [T, X, U])


def test_an_hdf5_link_out_of_the_folder_is_not_followed(tmp_path):
    (tmp_path / "inner").mkdir()
    with h5py.File(tmp_path / "outside.h5", "w") as file:
        file["x"] = X
    with h5py.File(tmp_path / "inner/data.h5", "w") as file:
        file["t"], file["x"] = T, h5py.ExternalLink("../outside.h5", "/x")
        file["y"] = h5py.SoftLink("/x")
    for name in "xy":
        with pytest.raises(PwcoreError, match=f"there is no column '{name}'"):
            read_dataset([tmp_path / "inner/data.h5"], Columns("t", [name]))


@pytest.mark.parametrize("rate", [512, 2000])
@pytest.mark.parametrize("form", ["yyyy-mm-dd hh:mm:ss.000", "hh:mm:ss.000", "[h]:mm:ss.000"])
def test_xlsx_stamps_keep_their_precision(path, rate, form):
    book, t = openpyxl.Workbook(), np.arange(30) / rate
    start = (datetime(2024, 1, 2, 12) - datetime(1899, 12, 30)) / timedelta(days=1)
    book.active.append(["t", "x"])
    for row, (time, x) in enumerate(zip(t, X, strict=True), 2):
        book.active.append([start * form.startswith("y") + time / 86400, x])
        book.active.cell(row, 1).number_format = form
    book.save(path)
    data = read_dataset([path], Columns())
    assert_allclose(data.records[0].t, t, atol=2e-6)
    assert not data.remarks
