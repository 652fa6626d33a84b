import json
import resource

import h5py
import numpy as np
import pytest

from pwcore import PwcoreError
from pwcore.common import files, storage
from pwcore.common.streams import stream


@pytest.fixture
def stored(tmp_path):
    path = tmp_path / "data.h5"
    storage.save(path, {"x": np.arange(5000.0), "more": {"name": "é", "list": [1, 2], "on": True}})
    return path


def test_what_is_saved_comes_back(stored):
    content = storage.load(stored)
    assert (content.pop("x") == np.arange(5000)).all()
    assert content == {"more": {"name": "é", "list": [1, 2], "on": True}}


@pytest.mark.parametrize("size", [0, 7, 3000, -1])
def test_a_truncated_file_is_named_with_the_remedy(stored, size):
    stored.write_bytes(stored.read_bytes()[:size])
    with pytest.raises(PwcoreError, match=r"data\.h5 is truncated.*Restore it"):
        storage.load(stored)


def test_a_newer_format_is_named_with_the_remedy(stored, tmp_path):
    with h5py.File(stored, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(PwcoreError, match=r"data\.h5 has format version 99.*Upgrade pwcore"):
        storage.load(stored)
    (tmp_path / "row.json").write_text('{"format_version": 99}')
    with pytest.raises(PwcoreError, match=r"row\.json has format version 99"):
        files.read_json(tmp_path / "row.json")


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(stored):
    before = stored.read_bytes()
    with pytest.raises(TypeError):
        storage.save(stored, {"x": np.zeros(3), "bad": object()})
    assert stored.read_bytes() == before
    assert list(stored.parent.iterdir()) == [stored]


def test_any_flipped_bit_is_found(stored, tmp_path, rng):
    files.write_json(row := tmp_path / "row.json", {"error": 0.125, "name": "é"})
    for path, read in ((stored, storage.load), (row, files.read_json)):
        whole = path.read_bytes()
        structure = range(0, min(len(whole), 1500), 3)  # the rest is the array's own numbers
        for place in [*structure, *rng.integers(len(whole), size=100)]:
            flipped = bytearray(whole)
            flipped[place] ^= 1 << rng.integers(8)
            path.write_bytes(flipped)
            with pytest.raises(PwcoreError, match="damaged"):
                read(path)


def test_a_json_file_may_change_its_layout(tmp_path):
    files.write_json(row := tmp_path / "row.json", {"error": float("inf"), 3: [0.1, "é"]})
    row.write_text(json.dumps(json.loads(row.read_text(encoding="utf-8")), sort_keys=True))
    assert files.read_json(row) == {"error": float("inf"), "3": [0.1, "é"]}


def test_files_from_before_the_checksum_open(tmp_path):
    with h5py.File(tmp_path / "old.h5", "w") as file:
        file.attrs.update(format_version=1, count=2)
    (tmp_path / "old.json").write_text('{"format_version": 5, "count": 2}')
    assert (
        storage.load(tmp_path / "old.h5") == files.read_json(tmp_path / "old.json") == {"count": 2}
    )


def test_a_full_disk_is_one_error_that_names_the_output(stored):
    before, limits = stored.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large") as raised:
            storage.save(stored, {"x": np.ones(5000)})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert raised.value.filename == str(stored)
    assert (stored.read_bytes(), list(stored.parent.iterdir())) == (before, [stored])


def test_a_stream_depends_on_its_seed_and_identity_alone():
    names = [(7, "a", "b"), (7, "a", "b"), (8, "a", "b"), (7, "ab"), (7, "b", "a")]
    draws = [stream(*name).random() for name in names]
    assert draws[0] == draws[1]
    assert len(set(draws)) == 4
