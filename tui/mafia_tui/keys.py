"""All key bindings. The footer, the help, the palette and the on-screen hints read them."""

import os
import re
import tomllib
from collections.abc import Mapping
from itertools import combinations
from pathlib import Path

from textual.binding import Binding
from textual.keys import Keys, format_key, key_to_character
from textual.widgets import Input

from mafia_engine.support.errors import FileError, UsageError
from mafia_engine.support.files import os_error_text
from mafia_engine.support.text import decode_text


def _key(name: str, keys: str, action: str, description: str, footer: str = "") -> Binding:
    """`footer` is a short label for the few keys that the footer shows."""
    # A prompt must open before the next key is dispatched, or a quickly typed answer is lost.
    priority = action.startswith("ask_")
    shown_as = "←→" if name == "next_event" else None
    return Binding(
        keys, action, footer or description, bool(footer), shown_as, priority, description, name
    )


_DEATH = _key("death", "d", "death", "Go to the player's death")
_FATAL = _key("fatal", "f", "fatal", "Go to the fatal accusation")
_AUDIT = _key("audit", "a", "audit", "Audit the selected player")
VIEW_KEYS = [
    _key("next_view", "v", "next_panel(1)", "Next view", "View"),
    _key("previous_view", "V", "next_panel(-1)", "Previous view"),
]
ROW_KEYS = [
    _key("next_row", "down,j", "move(1)", "Next row or player"),
    _key("previous_row", "up,k", "move(-1)", "Previous row or player"),
]

GAME_KEYS = {
    "Moving": [
        _key("next_event", "right,l", "step('event', 1)", "Next event", "Step"),
        _key("previous_event", "left,h", "step('event', -1)", "Previous event"),
        _key("next_phase", "full_stop,L,shift+right", "step('phase', 1)", "Next phase"),
        _key("previous_phase", "comma,H,shift+left", "step('phase', -1)", "Previous phase"),
        _key("next_round", "right_square_bracket", "step('round', 1)", "Next round"),
        _key("previous_round", "left_square_bracket", "step('round', -1)", "Previous round"),
        _key("start", "g,home", "start", "Go to the start"),
        _key("end", "G,end", "end", "Go to the end"),
        _key("round", "r", "ask_round", "Go to a round"),
        _key("play", "space", "play", "Play or pause", "Play"),
        _key("faster", "plus,equals_sign", "speed(1)", "Play faster"),
        _key("slower", "minus", "speed(-1)", "Play slower"),
        _key("next_moment", "m", "moment(1)", "Next key moment", "Moment"),
        _key("previous_moment", "M", "moment(-1)", "Previous key moment"),
        _DEATH,
        _FATAL,
    ],
    "Looking": [
        _key("why", "enter,i", "why", "Why? Explain the player's fate", "Why?"),
        _key("mark", "b", "mark", "Without spoilers, mark a suspect", "Mark"),
        *VIEW_KEYS,
        _AUDIT,
        _key("find", "number_sign", "ask_player", "Find a player"),
        _key("sort", "s", "sort", "Sort the players another way"),
        _key("filter_kind", "e", "filter_kind", "Filter events by kind"),
        _key("filter_player", "p", "filter_player", "Filter events by the player"),
        _key("search", "slash", "ask_query", "Search the events"),
        _key("next_match", "n", "match(1)", "Next match"),
        _key("previous_match", "N", "match(-1)", "Previous match"),
        _key("clear", "escape", "back", "Clear a filter, unselect or go back"),
    ],
    "Games": [
        _key("next_game", "greater_than_sign", "other_game(1)", "Next game of this seed"),
        _key("previous_game", "less_than_sign", "other_game(-1)", "Previous game of this seed"),
        _key("save", "w", "ask_path", "Save this game"),
        _key("copy_line", "y", "copy", "Copy the current line"),
        _key("copy_command", "c", "copy_command", "Copy a command that opens this step"),
    ],
}
VERDICT_KEYS = [_DEATH, _FATAL, _AUDIT]

COMMON_KEYS = [
    _key("open", "o", "app.welcome", "Start or open another game"),
    _key("spoilers", "x", "app.spoilers", "Hide or show spoilers"),
    _key("theme", "t", "app.switch_theme", "Light or dark theme"),
    _key("palette", "colon", "app.command_palette", "Command palette"),
    _key("help", "question_mark", "app.help", "Help", "Help"),
    _key("quit", "q", "app.quit", "Quit", "Quit"),
]

LIST_KEYS = [
    *ROW_KEYS,
    _key("page_down", "J,pagedown", "page(1)", "A page down"),
    _key("page_up", "K,pageup", "page(-1)", "A page up"),
    _key("next_list", "tab", "app.focus_next", "Next list"),
]

MENU_KEYS = [
    _key("choose", "enter,right,l", "choose", "Open the row", "Open"),
    _key("first_row", "g,home", "jump(-1)", "First row"),
    _key("last_row", "G,end", "jump(1)", "Last row"),
]

BACK_KEY = _key("back", "escape,left,h", "back", "Go back", "Back")

FORM_KEYS = [
    _key("next_field", "down", "app.focus_next", "Next field", "Next field"),
    _key("previous_field", "up", "app.focus_previous", "Previous field"),
    _key("leave_form", "escape", "back", "Go back"),
]

# The fields of the form use these keys, which cannot be changed.
CHOICE_KEYS = [
    Binding("right,space,l", "turn(1)"),
    Binding("left,h", "turn(-1)"),
    Binding("enter", "screen.start"),
]
NUMBER_CHARACTERS = set("0123456789_,.- ekKm%/inf")  # other characters remain available as commands

# The bindings in each list are active at the same time, so their keys must differ.
_SCREENS = (
    [*(key for keys in GAME_KEYS.values() for key in keys), *LIST_KEYS, *COMMON_KEYS],
    [*MENU_KEYS, BACK_KEY, *VIEW_KEYS, *LIST_KEYS, *COMMON_KEYS],
    [*FORM_KEYS, *COMMON_KEYS],
)
FOOTER_ORDER = [key.id for key in (*MENU_KEYS, BACK_KEY, *FORM_KEYS, *_SCREENS[0])]
_DEFAULTS = {str(key.id): key.key for screen in _SCREENS for key in screen}
# Keys that work on every screen: their effect, and the only command that may be bound to them.
_RESERVED = {
    "ctrl+c": ("always quits", "quit"),
    "ctrl+q": ("always quits", "quit"),
    "ctrl+p": ("always opens the palette", "palette"),
}
_SHOWN_AS = {"enter": "enter", "pagedown": "pgdn", "pageup": "pgup"}


class Keymap(dict[str, str]):
    """The label of each command's first key, for hints. `changes` is passed to Textual's keymap."""

    def __init__(self, changes: Mapping[str, object] | None = None) -> None:
        self.changes = {name: _parse_keys(name, keys) for name, keys in (changes or {}).items()}
        self._keys = {name: keys.split(",") for name, keys in (_DEFAULTS | self.changes).items()}
        super().__init__({name: key_label(keys[0]) for name, keys in self._keys.items()})
        if self.changes:
            self._check_for_conflicts()

    def _check_for_conflicts(self) -> None:
        for screen in _SCREENS:
            for one, other in combinations([str(key.id) for key in screen], 2):
                if shared := set(self._keys[one]) & set(self._keys[other]):
                    key = key_label(min(shared))
                    raise UsageError(f"{key} would be both {one} and {other}; give each its own")

    def uses(self, key: str) -> bool:
        return any(key in keys for keys in self._keys.values())

    def describe(self, binding: Binding) -> str:
        """The labels of a binding's keys, for the help."""
        return " ".join(map(key_label, self._keys[str(binding.id)][:2]))


def key_label(key: str) -> str:
    modifiers, plus, last = key.rpartition("+")
    return modifiers + plus + _SHOWN_AS.get(last, format_key(last))


def load_keymap() -> Keymap:
    """Read $MAFIA_KEYS, or else mafia/keys.toml in the user's settings folder if it exists."""
    named = os.getenv("MAFIA_KEYS")
    path = Path(named) if named else _default_file()
    if path is None:
        return Keymap()
    try:
        return Keymap(tomllib.loads(decode_text(path.read_bytes())))
    except OSError as error:
        raise FileError(f"cannot read the keys in {path}: {os_error_text(error)}") from None
    except UsageError as error:
        raise FileError(f"the keys in {path} cannot be used: {error}") from None
    except ValueError as error:
        raise FileError(f'{path} must have lines like play = "space": {error}') from None


def _default_file() -> Path | None:
    try:
        settings = os.getenv("XDG_CONFIG_HOME") or Path.home() / ".config"
    except RuntimeError:  # the user has no home folder
        return None
    path = Path(settings, "mafia", "keys.toml")
    return path if os.path.exists(path) else None  # noqa: PTH110 (Path.exists can raise)


def _parse_keys(name: str, keys: object) -> str:
    if name not in _DEFAULTS:
        raise UsageError(f"there is no command {name[:40]!r}; docs/viewer.md lists their names")
    if isinstance(keys, str):
        keys = keys.split(",") if len(keys) > 1 else [keys]
    if not isinstance(keys, list) or not keys or not all(isinstance(key, str) for key in keys):
        raise UsageError(f'{name} takes keys in quotes, such as "z" or "ctrl+s,f5"')
    names = []
    for key in keys:
        try:
            names.append(_textual_name(key.strip() or ("space" if key else "")))
            _check_not_reserved(name, names[-1])
        except ValueError as error:
            raise UsageError(f"{name} is given {key[:40]!r}, which {error}") from None
    return ",".join(dict.fromkeys(names))


def _textual_name(key: str) -> str:
    *modifiers, base = re.split(r"\s*\+\s*(?=.)", key.lower() if len(key) > 1 else key)
    is_named = base in list(Keys) or len(format_key(base)) == 1 or (base and key_to_character(base))
    if not is_named or not {"ctrl", "alt", "shift"}.issuperset(modifiers):
        raise ValueError("is not a key")
    if modifiers == ["shift"] and len(base) == 1:
        return base.upper()
    base = "comma" if base == "," else next(iter(Binding.make_bindings([(base, "")]))).key
    return "+".join([*sorted(modifiers), base])


def _check_not_reserved(command: str, key: str) -> None:
    if key in _RESERVED:
        effect, allowed_command = _RESERVED[key]
        if command != allowed_command:
            raise ValueError(f"{effect}; use another key")
    if key == "escape" and any(command == binding.id for binding in VERDICT_KEYS):
        raise ValueError("closes the verdict; use another key")
    if any(command == binding.id for binding in FORM_KEYS) and key in _field_keys():
        raise ValueError("edits the fields of the form; use another key")


def _field_keys() -> set[str]:
    bindings = Binding.make_bindings([*Input.BINDINGS, *CHOICE_KEYS])
    typed = set(map(_textual_name, NUMBER_CHARACTERS - {" "}))
    return typed | {binding.key for binding in bindings}
