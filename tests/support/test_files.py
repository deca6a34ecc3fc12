import os

import pytest

from mafia_engine.support.errors import FileError, UsageError
from mafia_engine.support.files import atomic_output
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
def test_what_is_no_path_is_a_wrong_call(path):
    with pytest.raises(UsageError, match="path of a file"), atomic_output(path):
        pass
