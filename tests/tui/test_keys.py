"""Keys that a user has rebound."""

import re
from pathlib import Path

import pytest

from mafia_engine.support.errors import FileError
from mafia_tui import keys
from mafia_tui.keys import Keymap, load_keymap
from tests.tui.driving import in_event_loop, opened

MANUAL = Path(__file__).parents[2] / "docs" / "viewer.md"


@pytest.fixture
def keymap_of(monkeypatch):
    def load(text, encoding="utf-8"):
        Path("mafia").mkdir(exist_ok=True)
        Path("mafia/keys.toml").write_text(text, encoding)
        return load_keymap()

    monkeypatch.delenv("MAFIA_KEYS", raising=False)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(Path.cwd()))
    return load


@in_event_loop
async def test_a_new_key_replaces_the_old_on_the_screen_in_the_hints_and_in_the_help(keymap_of):
    keymap = keymap_of('next_event = "z"\nwhy = ["!", "F5"]\nfatal = "d"\ndeath = "f"')
    async with opened(keymap=keymap, size=(100, 29)) as user:
        assert "z steps" in user.caption
        assert "z Step" in user.lines[-1]
        await user.press("l", "right")
        assert "Round 0" in user.text
        await user.press("z", ".", ".")
        assert "d goes there" in user.caption
        await user.press("!")
        assert "f the death   d the fatal accusation" in user.text
        await user.press("d")
        assert "○ Ivo and ○ Kai accuse ○ Ada" in user.caption
        await user.press("?")
        assert re.search("! f5 +Why", user.text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_file_is_read_as_windows_saves_it(keymap_of, encoding):
    assert keymap_of('play = "Ctrl+Z, b"\r\n', encoding).changes == {"play": "ctrl+z,b"}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('paly = "z"', "no command 'paly'"),
        ('play = "n"', "n would be both play and next_match"),
        ('play = "spcae"', "'spcae', which is no key"),
        ('play = ""', "which is no key"),
        ("play = 3", "takes keys in quotes"),
        ("play: z", "must have lines like"),
    ],
)
def test_a_wrong_file_is_refused_in_a_line(keymap_of, text, complaint):
    with pytest.raises(FileError, match=complaint):
        keymap_of(text)


def test_only_a_file_that_was_asked_for_must_be_there(keymap_of, monkeypatch):
    assert load_keymap().changes == {}
    monkeypatch.setenv("MAFIA_KEYS", "mine.toml")
    with pytest.raises(FileError, match=r"cannot read the keys in mine\.toml"):
        load_keymap()


def test_the_default_keys_do_not_clash_and_the_manual_names_each_command():
    assert Keymap({"play": "space"})["play"] == "space"
    manual = MANUAL.read_text("utf-8")
    assert [name for name in keys._DEFAULTS if f"`{name}`" not in manual] == []
