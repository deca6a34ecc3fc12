"""Keys that a user has rebound."""

import os
import re
from pathlib import Path

import pytest

from mafia_engine import FileError
from mafia_tui import keys
from mafia_tui.keys import Keymap, load_keymap
from tests.tui.driving import in_event_loop, opened

MANUAL = Path(__file__).parents[2] / "docs" / "viewer.md"


@pytest.fixture
def keymap_of(monkeypatch):
    def load(text, encoding="utf-8"):
        Path("mafia").mkdir(exist_ok=True)
        Path("mafia/keys.toml").write_text(text, encoding, newline="")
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
    assert keymap_of('play = "Ctrl+Z, u"\r\n', encoding).changes == {"play": "ctrl+z,u"}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('paly = "z"', "no command 'paly'"),
        ('play = "n"', "n would be both play and next_match"),
        ('play = "spcae"', "'spcae', which is not a key"),
        ('play = ""', "which is not a key"),
        ('save = "ctrl+q"', "always quits"),
        ('save = "Ctrl+C"', "always quits"),
        ('save = "ctrl+p"', "always opens the palette"),
        ('save = "shift+g"', "G would be both end and save"),
        ('previous_field = "k"', "edits the fields"),
        ('next_field = "ctrl+e"', "edits the fields"),
        ('leave_form = "h"', "edits the fields"),
        ('clear = "z"\naudit = "escape"', "closes the verdict"),
        ("play = 3", "takes keys in quotes"),
        ("play: z", "must have lines like"),
    ],
)
def test_an_invalid_file_is_refused_with_the_reason(keymap_of, text, complaint):
    with pytest.raises(FileError, match=complaint):
        keymap_of(text)


@pytest.mark.parametrize(
    ("command", "written", "names"),
    [
        ("save", "shift+z", "Z"),
        ("save", "Z, shift+Z", "Z"),
        ("save", "shift+ctrl+up", "ctrl+shift+up"),
        ("save", "ctrl + ]", "ctrl+right_square_bracket"),
        ("save", "pound_sign", "pound_sign"),
        ("save", "é", "é"),
        ("previous_phase", ",", "comma"),
        ("faster", "+", "plus"),
        ("quit", "ctrl+q", "ctrl+q"),
        ("palette", "ctrl+p", "ctrl+p"),
    ],
)
def test_a_key_is_translated_to_the_name_that_textual_reports(command, written, names):
    assert Keymap({command: written}).changes == {command: names}


def test_every_default_key_can_be_written_in_the_file():
    assert Keymap(keys._DEFAULTS).changes == keys._DEFAULTS


@in_event_loop
async def test_ctrl_z_runs_the_command_that_it_is_given(keymap_of):
    async with opened(keymap=keymap_of('next_phase = "ctrl+z"')) as user:
        assert "Round 0" in user.text
        await user.press("ctrl+z")
        assert "Round 1" in user.text


@pytest.mark.skipif(os.name == "nt", reason="has no password database")
def test_a_folder_named_tilde_is_not_taken_for_a_missing_home(monkeypatch):
    for name in ("HOME", "XDG_CONFIG_HOME", "MAFIA_KEYS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", {}.__getitem__)
    Path("~/.config/mafia").mkdir(parents=True)
    Path("~/.config/mafia/keys.toml").write_text('play = "z"')
    assert load_keymap().changes == {}


def test_the_file_is_optional_unless_mafia_keys_names_it(keymap_of, monkeypatch):
    assert load_keymap().changes == {}
    monkeypatch.setenv("MAFIA_KEYS", "mine.toml")
    with pytest.raises(FileError, match=r"cannot read the keys in mine\.toml"):
        load_keymap()


def test_the_default_keys_do_not_clash_and_the_manual_names_each_command():
    assert Keymap({"play": "space"})["play"] == "space"
    manual = MANUAL.read_text("utf-8")
    assert [name for name in keys._DEFAULTS if f"`{name}`" not in manual] == []
