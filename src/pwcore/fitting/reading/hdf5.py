"""HDF5 and NetCDF. The later versions of NetCDF are HDF5, with conventions of their own."""

from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.reading.arrays import from_arrays
from pwcore.fitting.reading.sheet import Columns, Sheet, is_asked_for

_PACKING = "scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"
_BARE_DIMENSION = "not a netCDF variable"


def read_hdf5(path: Path, columns: Columns) -> Sheet:
    """Links are followed, to other files only within this one's folder."""
    import h5py

    folder = path.resolve().parent
    aliases: dict[Any, list[tuple[bool, str]]] = {}  # each array's names, and which use a link

    def walk(group: Any, prefix: str, above: list[Any], linked: bool) -> None:
        for name in group:
            link, item = group.get(name, getlink=True), None
            with suppress(RuntimeError, OSError):  # a link may lead nowhere, or in a circle
                if not isinstance(link, h5py.ExternalLink):
                    item = group.get(name)
                elif (other := (folder / link.filename).resolve()).is_relative_to(folder):
                    item = opened(other).get(link.path)
            indirect = linked or not isinstance(link, h5py.HardLink)
            if isinstance(item, h5py.Group) and item not in above:
                walk(item, f"{prefix}{name}/", [*above, item], indirect)
            elif isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual:
                aliases.setdefault(item, []).append((indirect, prefix + name))

    def opened(name: Path) -> Any:
        # Through Python's file object, HDF5's locks are no obstacle, and it follows no link itself.
        return stack.enter_context(h5py.File(stack.enter_context(name.open("rb")), "r"))

    with ExitStack() as stack:
        walk(root := opened(path), "", [root], linked=False)
        # An array is one column, under the name that was asked for, or else its own.
        arrays = {
            min(names, key=lambda pair: (not is_asked_for(pair[1], columns), pair[0]))[1]: item
            for item, names in aliases.items()
        }
        variables = {
            name: _unpacked(item, item.attrs)
            for name, item in arrays.items()
            if _BARE_DIMENSION not in str(item.attrs.get("NAME"))
        }
        return from_arrays(path, variables, columns)


def read_classic_netcdf(path: Path, columns: Columns) -> Sheet:
    from scipy.io import netcdf_file

    with netcdf_file(path, mmap=False) as file:
        variables = {name: _unpacked(v.data, vars(v)) for name, v in file.variables.items()}
        return from_arrays(path, variables, columns)


def _unpacked(counts: Any, attributes: Mapping[str, Any]) -> Any:
    packing = {name: attributes[name] for name in _PACKING if name in attributes}
    if not (packing and counts.dtype.kind in "iuf"):
        return counts
    return _Packed(counts, packing, counts.shape)


@dataclass(frozen=True)
class _Packed:
    """An array of counts, which gives the values that they stand for when it is indexed."""

    counts: Any
    packing: Mapping[str, Any]
    shape: tuple[int, ...]
    dtype = np.dtype(float)

    def __getitem__(self, index: Any) -> Array:
        counts, packing = np.asarray(self.counts[index]), self.packing
        fills = np.hstack([packing.get(name, []) for name in ("_FillValue", "missing_value")])
        is_missing = np.isin(counts, fills.astype(counts.dtype))
        if counts.dtype.kind == "i" and "true" in str(packing.get("_Unsigned")).lower():
            counts = counts.astype(f"u{counts.dtype.itemsize}")
        scale = packing.get("scale_factor", 1)
        offset = packing.get("add_offset", 0)
        return np.where(is_missing, np.nan, counts.astype(float) * scale + offset)
