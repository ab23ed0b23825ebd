import json
import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI

from joulefem.base.checkpoint import INDEX, Checkpoint, read_checkpoint, write_checkpoint
from joulefem.base.errors import InputError
from joulefem.base.store import FolderStore, MemoryStore


def save(folder, step=1, version=1):
    part = {"rows": np.array([2, 0, 1]), "values": np.array([20.0, 0.0, 10.0]) + step}
    checkpoint = Checkpoint.of(version, {"step": step, "name": "π"}, part)
    write_checkpoint(FolderStore(folder.parent), folder.name, checkpoint, MPI.COMM_SELF)


def test_arrays_come_back_exactly_and_in_global_order(tmp_path):
    assert read_checkpoint(tmp_path, 1) is None
    save(tmp_path)
    stored = read_checkpoint(tmp_path, 1)
    assert (stored.version, int(stored.common["step"]), str(stored.common["name"])) == (1, 1, "π")
    assert stored.joined("values", "rows").tolist() == [1.0, 11.0, 21.0]


def test_a_new_checkpoint_removes_the_old_one_and_nothing_else(tmp_path):
    (tmp_path / "mine.npz").write_text("keep")
    save(tmp_path, step=1)
    save(tmp_path, step=2)
    assert len(list(tmp_path.iterdir())) == 4
    assert read_checkpoint(tmp_path, 1).common["step"] == 2


@pytest.mark.parametrize("writes_that_finish", [0, 1, 2])
def test_an_interrupted_write_leaves_the_old_checkpoint(tmp_path, monkeypatch, writes_that_finish):
    save(tmp_path, step=1)
    remaining = iter(range(writes_that_finish))

    def fail_in_the_end(_):
        if next(remaining, None) is None:
            raise OSError("disk full")

    monkeypatch.setattr(os, "fsync", fail_in_the_end)
    with pytest.raises(OSError, match="disk full"):
        save(tmp_path, step=2)
    stored = read_checkpoint(tmp_path, 1)
    assert stored.common["step"] == stored.joined("values", "rows")[0] == 1


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.sampled_from(["common*", "part*"]), st.floats(0, 0.999), st.booleans())
def test_any_damage_to_an_array_file_is_reported(tmp_path_factory, pattern, where, cut):
    folder = tmp_path_factory.mktemp("checkpoint")
    save(folder)
    (path,) = folder.glob(pattern)
    content = bytearray(path.read_bytes())
    at = int(where * len(content))
    content[at] ^= 1
    path.write_bytes(content[:at] if cut else content)
    with pytest.raises(InputError, match=f"{path.name} is damaged.*--force"):
        read_checkpoint(folder, 1)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        '{"format_version": 1}',
        json.dumps({"format_version": 1, "common": "x", "parts": []}),
    ],
)
def test_a_damaged_index_is_reported(tmp_path, text):
    (tmp_path / INDEX).write_text(text)
    with pytest.raises(InputError, match="is damaged"):
        read_checkpoint(tmp_path, 1)


def test_a_missing_array_and_a_newer_format_are_reported(tmp_path):
    save(tmp_path, version=2)
    with pytest.raises(InputError, match="upgrade"):
        read_checkpoint(tmp_path, 1)
    with pytest.raises(InputError, match='no array "time"'):
        read_checkpoint(tmp_path, 2).common["time"]


def test_objects_are_never_pickled(tmp_path):
    with pytest.raises(ValueError, match="pickle"):
        write_checkpoint(MemoryStore(), "checkpoint", Checkpoint.of(1, {"object": np.array([{}])}))
