import errno
import os

import pytest

from tssqkp import InputError, TssqkpError
from tssqkp.problem.atomic import marked, write_atomically, write_unnamed


def test_text_is_written_as_utf8_into_new_folders(tmp_path):
    path = tmp_path / "a b" / "é=1,2.txt"
    write_atomically(path, "ρ\n")
    assert path.read_bytes() == b"\xcf\x81\n"
    assert list(path.parent.iterdir()) == [path]


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "result.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(TssqkpError, match=r"result\.json: No space left on device"):
        write_atomically(path, b"new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "file")
    write_atomically(tmp_path / "link", "new")
    assert (tmp_path / "file").read_text() == "new"


def test_a_wrong_place_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(TssqkpError, match="Not a directory"):
        write_atomically(tmp_path / "file" / "inside", "")
    with pytest.raises(TssqkpError, match="it is a folder"):
        write_atomically(tmp_path, "")


def test_unnamed_files_replace_only_our_own_and_all_or_none(tmp_path):
    ours, new, theirs, link = (tmp_path / name for name in ("ours", "new", "theirs", "link"))
    ours.write_text("by tssqkp")
    theirs.write_text("by hand")
    link.symlink_to(tmp_path / "absent")
    for taken in (theirs, link):
        with pytest.raises(InputError, match=f"{taken.name} would be replaced"):
            write_unnamed({ours: b"again", new: b"new", taken: b"lost"}, marked(b"tssqkp"))
        assert (ours.read_text(), theirs.read_text(), new.exists()) == ("by tssqkp", "by hand", False)
    write_unnamed({ours: b"again", new: b"new"}, marked(b"tssqkp"))
    assert (ours.read_text(), new.read_text()) == ("again", "new")
