"""Keys that a user has rebound."""

import os
import re
import string
from itertools import combinations
from pathlib import Path

import pytest
from textual._xterm_parser import XTermParser

from mafia_engine import FileError, UsageError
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


@in_event_loop
async def test_a_file_may_take_the_key_of_the_newer_command_and_the_footer_keeps_its_order(
    keymap_of,
):
    async with opened(keymap=keymap_of('play = "b"\nnext_event = "z"')) as user:
        footer = "z Step b Play m Moment enter Why? v View ? Help q Quit"
        assert " ".join(user.lines[-1].split()) == footer
        await user.press("x", "B")
        assert " ".join(user.lines[-1].split()) == footer.replace(
            "m Moment enter Why?", "enter Why? B Mark"
        )
        assert "1 marked" in user.text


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
        ('save = "ctrl+i"', "terminals send as tab"),
        ('save = "ctrl+["', "terminals send as escape"),
        ('save = "ctrl+alt+z"', "most terminals cannot"),
        ('save = "shift+enter"', "most terminals cannot"),
        ('save = "shift+1"', "write the character that it types"),
        ('save = "f13"', "most terminals send as another key"),
        ('save = "<any>"', "which is not a key"),
        ('save = "mouse"', "which is not a key"),
        ('save = "return"', "enter would be both why and save"),
        ('save = "shift+g"', "G would be both end and save"),
        ('save = "solidus"', "/ would be both search and save"),
        ('previous_field = "k"', "edits the fields"),
        ('next_field = "ctrl+e"', "edits the fields"),
        ('leave_form = "h"', "edits the fields"),
        ('clear = "z"\naudit = "esc"', "closes the verdict"),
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
        ("why", "Return", "enter"),
        ("save", "shift+z", "Z"),
        ("save", "Z, shift+Z", "Z"),
        ("save", "shift+ctrl+up", "ctrl+shift+up"),
        ("save", "Control-S", "ctrl+s"),
        ("save", "ctrl + ]", "ctrl+right_square_bracket"),
        ("save", "ctrl+space", "ctrl+space,ctrl+@"),
        ("save", "pound_sign", "pound_sign"),
        ("save", "é", "é"),
        ("save", "e\u0301", "é"),
        ("previous_phase", ",", "comma"),
        ("faster", "+", "plus"),
        ("next_event", "→", "right"),
        ("page_down", "PgDn", "pagedown"),
        ("quit", "ctrl+q", "ctrl+q"),
        ("palette", "ctrl+p", "ctrl+p"),
    ],
)
def test_a_key_is_translated_to_the_name_that_textual_reports(command, written, names):
    assert Keymap({command: written}).changes == {command: names}


def test_every_default_key_can_be_written_in_the_file():
    assert Keymap(keys._DEFAULTS).changes == keys._DEFAULTS


FINAL_LETTERS = {"up": "A", "down": "B", "right": "C", "left": "D", "end": "F", "home": "H"}
FINAL_LETTERS |= {"f1": "P", "f2": "Q", "f3": "R", "f4": "S"}
TILDE_CODES = {"insert": 2, "delete": 3, "pageup": 5, "pagedown": 6}
TILDE_CODES |= {f"f{n}": code for n, code in enumerate((15, 17, 18, 19, 20, 21, 23, 24, 25), 5)}
CHARACTERS = {"enter": "\r", "tab": "\t", "escape": "\x1b", "space": " ", "backspace": "\x7f"}
CHARACTERS |= {key: key for key in string.ascii_lowercase + string.digits + string.punctuation}


def sent_by_xterm(modifiers, key):
    code = 1 + sum({"shift": 1, "alt": 2, "ctrl": 4}[modifier] for modifier in modifiers)
    if key in FINAL_LETTERS:
        return (f"\x1b[1;{code}" if modifiers else "\x1bO") + FINAL_LETTERS[key]
    if key in TILDE_CODES:
        return f"\x1b[{TILDE_CODES[key]}" + (f";{code}~" if modifiers else "~")
    sent = CHARACTERS[key]
    if "shift" in modifiers:
        sent = "\x1b[Z" if key == "tab" else sent.upper()
    if "ctrl" in modifiers and sent in string.ascii_letters + " @[\\]^_":
        sent = chr(ord(sent) % 32)
    return "\x1b" + sent if "alt" in modifiers else sent


def test_every_accepted_key_is_reported_under_its_name():
    held = [some for n in range(4) for some in combinations(("shift", "ctrl", "alt"), n)]
    accepted = 0
    for modifiers in held:
        for key in FINAL_LETTERS | TILDE_CODES | CHARACTERS:
            written = "+".join([*modifiers, key])
            try:
                names = keys._parse_keys("save", [written]).split(",")
            except UsageError:
                continue
            parser = XTermParser()
            events = [*parser.feed(sent_by_xterm(modifiers, key)), *parser.feed("")]
            assert [event.key for event in events] == names[-1:], written
            accepted += 1
    assert accepted > 270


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
