"""A power cut leaves a whole checkpoint."""

import errno
import os
import stat
from pathlib import Path

import helpers as h
from dolfinx_mortar.application.run.checkpoint import PIECES, write_checkpoint


def write(folder, step):
    field = h.function(h.space(h.box("triangle", [0, 0], [1, 1], 3)), h.linear)
    write_checkpoint(folder, {"step": step}, {"body": field}, h.WORLD)


def test_each_name_is_on_the_disk_before_anything_relies_on_it(shared_path, monkeypatch):
    write(shared_path, 1)
    folder = (shared_path / "checkpoint").stat()
    events = []

    def record(owner, name, describe):
        original = getattr(owner, name)

        def recorded(*arguments):
            events.append(describe(*arguments))
            return original(*arguments)

        monkeypatch.setattr(owner, name, recorded)

    record(
        os, "fsync", lambda file: "names" if os.path.samestat(os.fstat(file), folder) else "data"
    )
    record(Path, "replace", lambda _, target: target.suffix)
    record(Path, "unlink", lambda _: "delete")
    write(shared_path, 2)
    expected = ["data", ".npz", "names"]
    if h.WORLD.rank == 0:
        expected += ["data", ".json", "names"] + ["delete"] * h.WORLD.size
    assert events == expected


def test_a_file_system_that_cannot_sync_folders_takes_checkpoints(shared_path, monkeypatch):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", fsync)
    write(shared_path, 1)
    write(shared_path, 2)
    assert [path.name[:5] for path in shared_path.glob(PIECES)] == ["step2"] * h.WORLD.size
