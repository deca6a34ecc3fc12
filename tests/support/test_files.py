import os
import subprocess
import sys

import pytest

from mafia_engine import FileError, UsageError
from mafia_engine.support.files import atomic_output, check_output
from mafia_engine.support.text import printable


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left on device"), FileError)],
)
def test_a_failed_write_leaves_the_older_file_and_no_draft(tmp_path, failure, raised):
    path = tmp_path / "old"
    path.write_bytes(b"old")
    with pytest.raises(raised), atomic_output(path, force=True) as file:
        file.write(b"new")
        raise failure
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"old")


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    path = tmp_path / "new"
    with pytest.raises(UsageError, match="already exists"), atomic_output(path):
        path.write_bytes(b"theirs")
    assert path.read_bytes() == b"theirs"


@pytest.mark.skipif(os.name != "posix", reason="links and devices")
def test_links_are_followed_and_devices_refused(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    with atomic_output(tmp_path / "link") as file:
        file.write(b"new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").read_bytes() == b"new"
    os.mkfifo(tmp_path / "pipe")
    with (
        pytest.raises(UsageError, match="regular file"),
        atomic_output(tmp_path / "pipe", force=True),
    ):
        pass


def test_control_characters_are_spelled_out():
    assert printable("é研\x1b[2J\n\u202e\udcff") == r"é研\x1b[2J\n\u202e\udcff"


@pytest.mark.skipif(os.name != "posix", reason="permission bits")
def test_a_replaced_file_keeps_its_permissions(tmp_path):
    (tmp_path / "private").touch(mode=0o600)
    with atomic_output(tmp_path / "private", force=True):
        pass
    assert (tmp_path / "private").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("path", ["a\0b", 5, None])
def test_an_invalid_path_is_refused(path):
    with pytest.raises(UsageError, match="path of a file"), atomic_output(path):
        pass


@pytest.mark.skipif(os.name != "posix", reason="Windows limits the whole path to 260 characters")
def test_the_longest_name_can_be_written(tmp_path):
    path = tmp_path / ("x" * os.pathconf(tmp_path, "PC_NAME_MAX"))
    with atomic_output(path) as file:
        file.write(b"new")
    assert path.read_bytes() == b"new"


def test_a_name_that_is_too_long_is_refused_before_any_work(tmp_path):
    with pytest.raises(UsageError, match="cannot write"):
        check_output(tmp_path / ("x" * 300), force=False)


@pytest.mark.skipif(os.name != "posix", reason="symbolic links need a privilege on Windows")
def test_a_loop_of_links_is_refused(tmp_path):
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    with pytest.raises(UsageError, match="symbolic links"):
        check_output(tmp_path / "loop", force=True)


@pytest.mark.parametrize("force", [True, False])
def test_a_read_only_file_is_kept_and_force_is_not_advised(tmp_path, force):
    path = tmp_path / "kept"
    path.write_bytes(b"old")
    path.chmod(0o444)
    with pytest.raises(UsageError, match="is read-only"), atomic_output(path, force=force):
        pass
    assert path.read_bytes() == b"old"


@pytest.mark.skipif(sys.platform != "linux", reason="names of descriptors")
@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "link"])
def test_a_log_behind_standard_output_is_not_wiped(tmp_path, name):
    log = tmp_path / "log"
    log.write_bytes(b"old")
    (tmp_path / "link").symlink_to("/dev/stdout")
    command = [sys.executable, "-m", "mafia_engine", "play", "-n5", "-m1", "-o", name, "--force"]
    with log.open("ab") as appended:
        ran = subprocess.run(command, cwd=tmp_path, stdout=appended, stderr=subprocess.PIPE)
    assert (ran.returncode, log.read_bytes()) == (2, b"old") and b"open stream" in ran.stderr


@pytest.mark.skipif(os.name != "posix", reason="only there can a folder be synced")
def test_the_file_is_synced_before_the_rename_and_its_folder_after(tmp_path, monkeypatch):
    path, synced = tmp_path / "new", []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, path.exists())))
    with atomic_output(path):
        pass
    assert synced == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


def test_the_draft_of_a_killed_writer_is_removed_and_that_of_a_living_one_is_not(tmp_path):
    path, other = tmp_path / "a[1]", tmp_path / ".b.0123abcd.part"
    for draft in (tmp_path / ".a[1].0123abcd.part", other):
        draft.touch()
    with atomic_output(path, force=True) as first, atomic_output(path, force=True):
        first.write(b"last")
    assert (set(tmp_path.iterdir()), path.read_bytes()) == ({path, other}, b"last")
