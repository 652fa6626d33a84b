"""Which reader a file needs. Its content tells that, whatever it is called."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pwcore.common.errors import PwcoreError
from pwcore.fitting.reading import arrays, channels, hdf5, matlab
from pwcore.fitting.reading.json_files import read_json
from pwcore.fitting.reading.parquet import read_parquet
from pwcore.fitting.reading.sheet import Columns, FileError, Sheet, check_size
from pwcore.fitting.reading.text import read_text
from pwcore.fitting.reading.workbooks import read_workbook

Reader = Callable[[Path, Columns], Sheet]

# Each is a pattern for a file's first bytes.
_READERS: dict[bytes, Reader] = {
    rb"MATLAB 5\.0": matlab.read_mat,
    rb"MATLAB 7\.3": matlab.read_mat73,
    rb"PAR1\x15": read_parquet,
    rb"\x93NUMPY": arrays.read_npy,
    rb"CDF[\x01\x02]": hdf5.read_classic_netcdf,
    rb"TDSm": channels.read_tdms,
    rb"(MDF     |UnFinMF )\d": channels.read_mdf,
    rb'(\xef\xbb\xbf)?\s*(\[\s*[\[{]|\{\s*")': read_json,
}
_PACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    rb"PK\x03\x04.{26}mimetype.*opendocument": "an OpenDocument file",
    rb"%PDF-": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*": "a picture",
    rb"RIFF....WAVE": "a WAV file",
    rb"SQLite format 3": "an SQLite database",
    rb"ARROW1|FEA1": "a Feather or Arrow file",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code",
    rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]": "an R data file",
    rb"#ROSBAG|\x89MCAP": "a ROS bag",
    rb"ULog\x01": "a ULog file",
    rb"WPILOG": "a WPILib log",
    rb"TDSh": "the index of a TDMS file",
    rb"CDF\x05": "NetCDF with 64-bit data",
    rb"\x0e\x03\x13\x01": "HDF4",
    rb"\x28\xb5\x2f\xfd": "packed with Zstandard",
    rb"7z\xbc\xaf|Rar!|.{257}ustar": "an archive",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype html|html)": "XML or a web page",
    rb"version https://git-lfs": "a Git LFS pointer, not the data",
}
_BLOCK = 1 << 24


def read_sheet(path: Path, columns: Columns) -> Sheet:
    if not path.is_file():
        problem = "it is a folder; name the files in it." if path.is_dir() else "no such file."
        raise FileError(path, problem)
    check_size(path, path.stat().st_size)
    try:
        sheet = _reader_for(path)(path, columns)
    except PwcoreError:
        raise
    except Exception as error:  # each library has its own ways to report a damaged file
        raise FileError(path, f"it is damaged or cut short ({error}); save it again.") from error
    if not len(sheet.rows):
        raise FileError(path, "it has no rows of numbers.")
    return sheet


def _reader_for(path: Path, may_be_packed: bool = True) -> Reader:
    with path.open("rb") as file:
        start = file.read(512)

    def found(table: dict[bytes, Any]) -> Any:
        return next((own for key, own in table.items() if re.match(key, start, re.DOTALL)), None)

    if reader := found(_READERS):
        return reader
    if _is_hdf5(path):
        return hdf5.read_hdf5
    if packer := found(_PACKERS):
        if not may_be_packed:
            raise FileError(path, "it is packed twice; unpack it.")
        return partial(_read_packed, packer)
    if name := found(_UNREAD):
        raise FileError(path, f"it is {name}; save the table as CSV or plain xlsx.")
    if start.startswith(b"PK\x03\x04"):
        return _reader_for_zip(path)
    return matlab.read_mat if matlab.is_mat4(start) else read_text


def _is_hdf5(path: Path) -> bool:
    """It may follow a block of the user's."""
    with path.open("rb") as file:
        for place in (0, *(512 << k for k in range(22))):
            file.seek(place)
            if file.read(8) == b"\x89HDF\r\n\x1a\n":
                return True
    return False


def _reader_for_zip(path: Path) -> Reader:
    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return read_workbook
    if not all(name.endswith(".npy") for name in names):
        raise FileError(path, "this archive is neither xlsx nor NPZ; unpack it, or save it as CSV.")
    return arrays.read_npz


def _read_packed(packer: Any, path: Path, columns: Columns) -> Sheet:
    with TemporaryDirectory() as folder:
        plain = Path(folder) / path.name
        with packer.open(path) as source, plain.open("wb") as target:
            while block := source.read(_BLOCK):
                target.write(block)
                check_size(path, target.tell())
        try:
            sheet = _reader_for(plain, may_be_packed=False)(plain, columns)
        except FileError as error:
            error.args = (str(error).replace(str(plain), str(path)),)
            raise
    sheet.path = path
    return sheet
