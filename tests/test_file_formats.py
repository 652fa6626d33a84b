"""Formats beyond plain tables, written by their own libraries or after their own documents."""

import bz2
import gzip
import json
import lzma
import pickle
import sqlite3
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import netcdf_file, wavfile
from test_instrument_files import T, U, X, assert_read, lines

from pwcore import PwcoreError
from pwcore.fitting.reading.dataset import read_dataset
from pwcore.fitting.reading.sheet import Columns

FRAME = pd.DataFrame({"t": T, "x": X, "u": U})
NAMED = Columns("t", ["x"], ["u"])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


def write_mat73(path, variables):
    """A dict is a struct, a list a cell array, and a tuple of dicts a struct array."""

    def store(group, name, value):
        def references(entries):
            refs = file.require_group("#refs#")
            return [[store(refs, f"r{len(refs)}", each).ref] for each in entries]

        if isinstance(value, dict | tuple):
            item, kind = group.create_group(name), "struct"
            for field in value if isinstance(value, dict) else value[0]:
                if isinstance(value, dict):
                    store(item, field, value[field])
                else:
                    own = references(each[field] for each in value)
                    item.create_dataset(field, data=own, dtype=h5py.ref_dtype)
        elif isinstance(value, list):
            item = group.create_dataset(name, data=references(value), dtype=h5py.ref_dtype)
            kind = "cell"
        elif isinstance(value, str):
            codes = np.array([[ord(letter)] for letter in value], dtype="u2")
            item, kind = group.create_dataset(name, data=codes), "char"
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value.T)), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file")


def test_mat73_cells_are_runs_and_text_is_no_column(path):
    write_mat73(path, {"runs": [X, U[:20], -X], "note": "n" * len(X)})
    assert_read(path, Columns(dt=0.001), [T, X], [T[:20], U[:20]], [T, -X])
    write_mat73(path, {"t": T, "x": X, "note": "n" * len(X)})
    assert_read(path, Columns("t"), [T, X])


def test_mat73_structs_are_named_as_in_version_5(path):
    write_mat73(path, {"out": {"time": T, "signals": ({"values": X}, {"values": np.c_[U, X]})}})
    columns = Columns("out.time", ["out.signals(1).values"], ["signals(2).values"])
    assert_read(path, columns, [T, X, U, X])


@pytest.mark.parametrize("has_times", [True, False])
def test_labview_channels_keep_their_own_clocks(path, has_times):
    slow = 0.0005 + 2 * T
    text = "LabVIEW Measurement\t\n***End_of_Header***\t\n\t\n"
    if has_times:
        text += "X_Value\ta\tX_Value\tb\tComment\n" + lines(T, X, slow, U, separator="\t")
    else:
        text += "X0\t0.0\t0.0005\t\nDelta_X\t0.001\t0.002\t\n***End_of_Header***\t\t\t\n"
        text += "X_Value\ta\tb\tComment\n" + lines([""] * len(T), X, U, separator="\t")
    path.write_text(text)
    assert_read(path, Columns(states=["a"]), [T, X])
    assert_read(path, Columns(states=["b"]), [slow, U])
    (both,) = read_dataset([path], Columns()).records
    for column, times, values in zip(both.y.T, (T, slow), (X, U), strict=True):
        assert_allclose(np.c_[both.t, column][np.isfinite(column)], np.c_[times, values])


@pytest.mark.parametrize("version", [3, 4])
def test_netcdf_counts_become_values(path, version):
    counts = np.round(1e4 * X).astype("i2")
    counts[7] = -32767
    packing = {"scale_factor": 1e-4, "add_offset": 20.0, "_FillValue": np.int16(-32767)}
    if version == 4:
        with h5py.File(path, "w") as file:
            file["t"], file["x"], file["row"] = T, counts, 0 * T
            file["x"].attrs.update({name: [value] for name, value in packing.items()})
            file["row"].attrs["NAME"] = b"This is a netCDF dimension but not a netCDF variable."
    else:
        with netcdf_file(path, "w") as file:
            file.createDimension("row", len(T))
            file.createVariable("t", "d", ["row"])[:] = T
            (x := file.createVariable("x", "h", ["row"]))[:] = counts
            for name, value in packing.items():
                setattr(x, name, value)
    (record,) = read_dataset([path], Columns("t")).records
    assert_allclose(record.y, np.where(counts == -32767, np.nan, 20 + X)[:, None], rtol=1e-7)


@pytest.mark.parametrize(
    ("spell", "step"),
    [
        (lambda at: f'"7/7/2022, {at.hour - 12}:{at:%M:%S} PM"', 60),
        (lambda at: f"7/7/2022, {at.hour - 12}:{at:%M:%S}\u202fPM", 60),
        (lambda at: f"7/7/2022 {at.hour - 12}:{at:%M} pm", 60),
        (lambda at: f"{at:%d-%b-%Y}", 86400),
        (lambda at: f"{at:%d-%b-%Y %H:%M:%S.%f}", 0.25),
        (lambda at: f'"{at:%B %d, %Y, %I:%M %p}"', 3600),
        (lambda at: str(at - pd.Timestamp("2022-07-07")), 1800.5),
        (lambda at: f"{at.hour + 24 * (at.day - 7)}:{at:%M:%S}", 3600),
        (lambda at: f"{at:%H:%M}", 1800),
        (lambda at: f"{at:%M:%S}", 150),
    ],
)
def test_stamps_as_people_spell_them(path, spell, step):
    steps = step * np.arange(len(X))
    moments = pd.Timestamp("2022-07-07 16:59:00") + pd.to_timedelta(steps, "s")
    if step == 150:  # so that the last two digits of the hour are seen to run out
        moments -= pd.Timedelta(seconds=7 * step)
    path.write_text("when,x\n" + lines(map(spell, moments), X), encoding="utf-8")
    for columns in (Columns(), Columns("when", ["x"])):
        assert_read(path, columns, [steps, X])


def test_times_that_could_be_hours_or_minutes_are_remarked_on(path):
    path.write_text("t,x\n" + lines([f"08:{k:02}" for k in range(len(X))], X))
    (remark,) = read_dataset([path], Columns()).remarks
    assert "minutes and seconds, with a step of 1 s" in remark
    assert "hours and minutes, with a step of 60 s" in remark


def test_a_day_that_could_be_a_month_is_asked_about(path):
    path.write_text("t,x\n" + lines([f'"7/{k}/2022, 4:00:00 PM"' for k in range(1, 13)], X[:12]))
    with pytest.raises(PwcoreError, match="either the day or the month"):
        read_dataset([path], Columns())


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_csv])
def test_booleans_are_0_and_1(path, write):
    write(FRAME.assign(u=U > 0), path, index=False)
    assert_read(path, NAMED, [T, X, U > 0])


def test_axes_of_length_1_do_not_count(path):
    with path.open("wb") as file:
        np.savez(file, t=T[:, None, None], x=X[None, None], u=np.c_[U, X].T[:, None])
    assert_read(path, NAMED, [T, X, U, X])


@pytest.mark.parametrize(
    "columns", [Columns(states=["V"], inputs=["I"]), Columns("Time", ["V"], ["I"])]
)
def test_a_table_may_begin_with_text_and_end_with_nothing(path, columns):
    rows = (f"No,{t},1,1,{u},{x},REST, ,\n" for t, x, u in zip(T, X, U, strict=True))
    path.write_text("Skip,Time,Loop,Loop,I,V,Mode,Flag,\n" + "".join(rows))
    assert_read(path, columns, [T, X, U])


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_packed_files(path, packer):
    path.write_bytes(packed := packer.compress(FRAME.to_csv(index=False).encode()))
    assert assert_read(path, NAMED, [T, X, U]).sheets[0].path == path
    with pytest.raises(PwcoreError, match=rf"^{path}: there is no column 'y'"):
        read_dataset([path], Columns("t", ["y"]))
    path.write_bytes(packed[:-20])
    with pytest.raises(PwcoreError, match="cut short"):
        read_dataset([path], NAMED)


def test_npy_files(path):
    def saved(array):
        with path.open("wb") as file:
            np.save(file, array)
        return path

    assert_read(saved(FRAME.to_numpy()), Columns(inputs=["3"]), [T, X, U])
    assert_read(saved(FRAME.to_numpy().T), Columns(), [T, X, U])
    assert_read(saved(X), Columns(dt=0.001), [T, X])
    assert_read(saved(FRAME.to_records(index=False)), NAMED, [T, X, U])
    with pytest.raises(PwcoreError, match="pickled"):
        read_dataset([saved(np.array([{}, {}]))], Columns())


@pytest.mark.parametrize(
    "text",
    [
        *(FRAME.to_json(orient=each) for each in ("records", "columns", "split")),
        FRAME.to_json(orient="table", index=False),
        FRAME[["x", "u", "t"]].to_json(orient="records"),
        FRAME.to_json(orient="records", lines=True),
        json.dumps({"rig": "A", "gains": [1, 2], **FRAME.to_dict("list")}, indent=2),
        json.dumps([{"t": t, "sensors": {"x": x, "u": u}} for t, x, u in FRAME.to_numpy()]),
    ],
)
def test_json(path, text):
    path.write_text(text)
    assert_read(path, NAMED, [T, X, U])
    assert_read(path, Columns(), [T, X, U])
    path.write_text(text[:-9])
    with pytest.raises(PwcoreError, match=r"line \d+, column \d+ is not JSON"):
        read_dataset([path], NAMED)


def write_tdms(path):
    from nptdms import ChannelObject, TdmsWriter

    with TdmsWriter(str(path)) as writer:
        clocks = [{"wf_start_offset": 0.0, "wf_increment": step} for step in (0.001, 0.029)]
        own = [("x", X, clocks[0]), ("u", np.array([0, 0.029]), clocks[1])]
        writer.write_segment([ChannelObject("rig", *each) for each in own])


def write_mdf(path):
    from asammdf import MDF, Signal

    with MDF(version="4.10") as file:
        file.append(Signal(X, T, name="x", unit="m"))
        file.append(Signal(T[[0, -1]], T[[0, -1]], name="u"))
        file.save(path).rename(path)


@pytest.mark.parametrize(("write", "library"), [(write_tdms, "nptdms"), (write_mdf, "asammdf")])
def test_channels_with_clocks_of_their_own(path, write, library, monkeypatch):
    write(path)
    assert_read(path, Columns(states=["x"], inputs=["u"]), [T, X, T])
    assert_read(path, Columns("time", ["x"]), [T, X])
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(PwcoreError, match=r"pwcore\[instruments\]"):
        read_dataset([path], Columns())


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (lambda path: path.write_bytes(pickle.dumps(FRAME)), "pickle"),
        (lambda path: FRAME.to_feather(path), "Feather"),
        (lambda path: FRAME.to_sql("data", sqlite3.connect(path)), "SQLite"),
        (lambda path: wavfile.write(path, 1000, X), "WAV"),
        (lambda path: FRAME.to_xml(path, parser="etree"), "XML"),
    ],
)
def test_any_other_format_is_named(path, write, name):
    write(path)
    with pytest.raises(PwcoreError, match=f"it is .*{name}"):
        read_dataset([path], Columns())
