"""Saving keeps a file's owner, group and names, and needs no flock."""

import errno
import os
from unittest import mock

import pytest

import prgsr_pyomo as pr
from prgsr_pyomo.data.writer import sole_writer, write_atomically


@pytest.fixture
def path(tmp_path):
    (tmp_path / "t.csv").write_text("the old content")
    (tmp_path / "t.csv").chmod(0o660)
    return tmp_path / "t.csv"


def rights(path):
    status = path.stat()
    return status.st_uid, status.st_gid, status.st_mode


@pytest.mark.parametrize("may_chown", [True, False])
def test_a_file_keeps_its_owner_and_group(may_chown, path, monkeypatch):
    groups = [group for group in os.getgroups() if group != os.getgid()]
    if os.getuid() and not groups:
        pytest.skip("needs root or a second group")
    if os.getuid():
        os.chown(path, -1, groups[0])
    else:
        os.chown(path, 1234, 4321)
    before = rights(path)
    if not may_chown:
        monkeypatch.setattr(os, "chown", mock.Mock(side_effect=PermissionError))
    write_atomically(path, b"new")
    assert (path.read_text(), rights(path), list(path.parent.iterdir())) == ("new", before, [path])


def test_a_file_with_two_names_is_written_in_place_or_not_at_all(path):
    other = path.with_name("other.csv")
    other.hardlink_to(path)
    write_atomically(path, b"new")
    assert other.read_text() == "new"
    full = mock.patch("os.fsync", side_effect=[None, None, OSError(errno.ENOSPC, "Full"), None])
    with full, pytest.raises(pr.InputError, match="intact"):
        write_atomically(path, b"newer")
    assert (other.read_text(), len(list(path.parent.iterdir()))) == ("new", 2)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_lock_works_without_flock(code, path):
    with mock.patch("fcntl.flock", side_effect=OSError(code, os.strerror(code))):
        for _ in range(2):
            busy = pytest.raises(pr.InputError, match="another prgsr")
            with sole_writer(path), busy, sole_writer(path):
                pass


def test_a_colleague_can_take_the_lock(path):
    with sole_writer(path):
        assert path.with_name(".t.csv.lock").stat().st_mode & 0o666 == 0o666
