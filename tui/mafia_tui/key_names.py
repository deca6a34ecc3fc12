"""Translating a key, as a user writes it, to the names under which Textual reports it."""

import re
import string
import unicodedata

from textual._xterm_parser import XTermParser  # Textual has no public way to parse input
from textual.binding import Binding
from textual.events import Key
from textual.keys import format_key, key_to_character

_MODIFIER = re.compile(r"(ctrl|control|alt|shift)\s*[+-]\s*(?=.)", re.IGNORECASE)
_ALIASES = {
    "return": "enter",
    "esc": "escape",
    "del": "delete",
    "ins": "insert",
    "pgup": "pageup",
    "pgdn": "pagedown",
    "page_up": "pageup",
    "page_down": "pagedown",
    "←": "left",
    "→": "right",
    "↑": "up",
    "↓": "down",
    "⌫": "backspace",
}
_NAVIGATION = {"left", "right", "up", "down", "home", "end", "pageup", "pagedown"}
# With a modifier, F3 sends the same bytes as a report of the cursor's position.
_TAKE_MODIFIERS = _NAVIGATION | {"insert", "delete"} | {f"f{n}" for n in range(1, 13) if n != 3}
_NAMED = _TAKE_MODIFIERS | {"f3", "enter", "escape", "tab", "space", "backspace"}
_SENT_AS = {"h": "backspace", "i": "tab", "m": "enter", "[": "escape"}  # when Ctrl is held
_CONTROL_CHARACTERS = set(string.ascii_lowercase + "\\]^_")
_FIRST_PICTOGRAPH = "\u2190"  # from here on, Unicode has names such as "mouse" and "bell"


def reported_names(key: str) -> list[str]:
    """Textual's names for a key. Raises ValueError, with the reason, if it would not work.

    Keys that only some terminals can send are refused too, so that one file works everywhere.
    """
    modifiers = set()
    while match := _MODIFIER.match(key):
        modifiers.add(match[1].lower().replace("control", "ctrl"))
        key = key[match.end() :]
    base = _base_key(unicodedata.normalize("NFC", key))
    if not modifiers:
        return [_textual_name(base)]

    base = base.lower()
    held = "+".join(sorted(modifiers))
    name = f"{held}+{_textual_name(base)}"
    if base in _TAKE_MODIFIERS or name == "shift+tab":
        return [name]
    if held == "shift" and len(base) == 1:
        if base.upper() == base or len(base.upper()) > 1:
            raise ValueError("depends on the keyboard layout; write the character that it types")
        return [base.upper()]
    if held == "ctrl":
        if base in _SENT_AS:
            raise ValueError(f"terminals send as {_SENT_AS[base]}; write that, or use another key")
        if base in _CONTROL_CHARACTERS:
            return [name]
        if base in ("space", "@"):
            return ["ctrl+space", "ctrl+@"]  # the name depends on the terminal
    if held in ("alt", "alt+shift") and len(base) == 1:
        # Which of these Textual recognises depends on its version.
        character = base.upper() if "shift" in modifiers else base
        if _parse_keys("\x1b" + character) == [name]:
            return [name]
    raise ValueError("most terminals cannot pass to the viewer; use another key")


def _base_key(key: str) -> str:
    """A key without modifiers, as its character or as one of `_NAMED`."""
    name = _ALIASES.get(key.lower(), key.lower())
    if name in _NAMED:
        return name
    if len(key) == 1 and key.isprintable():
        return key
    if re.fullmatch(r"f(1[3-9]|2[0-4])", name):
        raise ValueError("most terminals send as another key, such as shift+f1 for f13")
    if name.isascii() and name.isidentifier():
        for character in (format_key(name), key_to_character(name) or ""):
            if len(character) == 1 and character.isprintable() and character < _FIRST_PICTOGRAPH:
                return character
    raise ValueError("is not a key")


def _textual_name(base: str) -> str:
    return "comma" if base == "," else next(iter(Binding.make_bindings([(base, "")]))).key


def _parse_keys(sent: str) -> list[str]:
    parser = XTermParser()
    messages = [*parser.feed(sent), *parser.feed("")]
    return [message.key for message in messages if isinstance(message, Key)]
