"""Nested dictionaries of arrays as HDF5 files. Nothing is pickled.

A file opens with a *user block*, which HDF5 readers pass over. It holds the checksum of the data.
"""

import hashlib
import io
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.files import (
    CHECKED_FORMAT,
    WRONG_CHECKSUM,
    PathLike,
    check_version,
    damaged,
    write_bytes,
)

_BLOCK, _SUPERBLOCK = 512, 48  # bytes
_SIGNATURE = b"\x89HDF\r\n\x1a\n"  # with which the earlier formats open
_NUMBERS = int, float, np.bool_
_UNREADABLE = OSError, KeyError, RuntimeError, ValueError, TypeError


def save(path: PathLike, content: Mapping[str, Any]) -> None:
    """Store mappings as groups, arrays as datasets and anything else as JSON attributes."""
    write_bytes(path, encode(content))


def encode(content: Mapping[str, Any]) -> bytes:
    """The file's bytes. It is built in memory, since HDF5 can crash when a disk is full."""
    image = io.BytesIO()
    # From version 1.8 on, HDF5 checks its own structure as it reads.
    with h5py.File(image, "w", libver=("v108", "v108"), userblock_size=_BLOCK) as file:
        _write(file, {**content, "format_version": CHECKED_FORMAT})
    body = image.getvalue()[_BLOCK:]
    return _user_block(body) + body


def load(path: PathLike) -> dict[str, Any]:
    """Read back what `save` stored."""
    if not Path(path).is_file():
        raise PwcoreError(f"{path}: no such file.")
    image = Path(path).read_bytes()
    version = _version(image)
    if version is not None:
        check_version(path, version)
    if not (image.startswith(_SIGNATURE) or image[:_BLOCK] == _user_block(image[_BLOCK:])):
        raise damaged(path, WRONG_CHECKSUM if version else "it cannot be read as HDF5")
    try:
        with h5py.File(io.BytesIO(image), "r") as file:
            content = _read(file)
    except _UNREADABLE as error:
        raise damaged(path, error) from None
    check_version(path, content.pop("format_version", None))
    return content


def _user_block(body: bytes) -> bytes:
    """HDF5 checks its superblock itself, and changes it while the file is open for writing."""
    checksum = hashlib.sha256(body[_SUPERBLOCK:]).hexdigest()
    return f"pwcore sha256 {checksum}\n".encode().ljust(_BLOCK, b"\0")


def _version(image: bytes) -> Any:
    """It comes before the checksum, which a later format may keep in another way."""
    with suppress(*_UNREADABLE), h5py.File(io.BytesIO(image), "r") as file:
        return _decode(file.attrs["format_version"])
    return None


def _write(group: h5py.Group, content: Mapping[str, Any]) -> None:
    for name, value in content.items():
        if isinstance(value, Mapping):
            _write(group.create_group(name), value)
        elif isinstance(value, np.ndarray):
            group.create_dataset(name, data=value)
        else:
            group.attrs[name] = value if isinstance(value, _NUMBERS) else json.dumps(value)


def _read(group: h5py.Group) -> dict[str, Any]:
    content = {name: _decode(value) for name, value in group.attrs.items()}
    for name, item in group.items():
        content[name] = _read(item) if isinstance(item, h5py.Group) else item[...]
    return content


def _decode(attribute: Any) -> Any:
    return json.loads(attribute) if isinstance(attribute, str) else attribute.tolist()
