import h5py
import numpy as np
import pytest

from pwcore import PwcoreError, files, storage
from pwcore.streams import stream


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


def test_writing_takes_no_lock(tmp_path, monkeypatch):
    modes, opened = [], h5py.File
    monkeypatch.setattr(
        h5py, "File", lambda *a, **k: modes.append(k.get("locking")) or opened(*a, **k)
    )
    storage.save(tmp_path / "data.h5", {"x": 1})
    assert (storage.load(tmp_path / "data.h5"), modes) == (
        {"x": 1},
        [False, None],
    )  # read by Python


def test_a_stream_depends_on_its_seed_and_identity_alone():
    names = [(7, "a", "b"), (7, "a", "b"), (8, "a", "b"), (7, "ab"), (7, "b", "a")]
    draws = [stream(*name).random() for name in names]
    assert draws[0] == draws[1]
    assert len(set(draws)) == 4
