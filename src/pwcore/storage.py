"""Nested dictionaries of arrays as HDF5 files. Nothing is pickled."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pwcore.errors import PwcoreError
from pwcore.files import FORMAT_VERSION, PathLike, atomic, check_version, damaged


def save(path: PathLike, content: Mapping[str, Any], version: int = FORMAT_VERSION) -> None:
    """Store mappings as groups, arrays as datasets and anything else as JSON attributes."""
    # Nobody else knows the scratch file, and some network disks have no locks.
    with atomic(path) as scratch, h5py.File(scratch, "w", locking=False) as file:
        _write(file, {**content, "format_version": version})


def load(path: PathLike) -> dict[str, Any]:
    """Read back what `save` stored."""
    if not Path(path).is_file():
        raise PwcoreError(f"{path}: no such file.")
    try:
        # Through Python's file object, it does not matter who else has the file open.
        with Path(path).open("rb") as raw, h5py.File(raw, "r") as file:
            check_version(path, _decode(file.attrs.get("format_version", "null")))
            content = _read(file)
    except PermissionError:
        raise
    except (OSError, KeyError, RuntimeError, json.JSONDecodeError) as error:
        raise damaged(path, error) from None
    del content["format_version"]
    return content


def _write(group: h5py.Group, content: Mapping[str, Any]) -> None:
    for name, value in content.items():
        if isinstance(value, Mapping):
            _write(group.create_group(name), value)
        elif isinstance(value, np.ndarray):
            group.create_dataset(name, data=value)
        else:
            group.attrs[name] = value if isinstance(value, int | float) else json.dumps(value)


def _read(group: h5py.Group) -> dict[str, Any]:
    content = {name: _decode(value) for name, value in group.attrs.items()}
    for name, item in group.items():
        content[name] = _read(item) if isinstance(item, h5py.Group) else item[...]
    return content


def _decode(attribute: Any) -> Any:
    return json.loads(attribute) if isinstance(attribute, str) else attribute.tolist()
