"""The questions that the game screen asks, and what it does with each answer."""

import re
from collections.abc import Callable
from pathlib import Path

from mafia_engine.auditing.names import find_players, name_of
from mafia_engine.game.setup import RULES, shown_fields
from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import check_output
from mafia_engine.support.numbers import parse_count
from mafia_engine.support.text import printable
from mafia_tui.model.bookmark import Bookmark
from mafia_tui.model.game import Game, SeededGame
from mafia_tui.model.search import Query
from mafia_tui.model.view_state import ViewState
from mafia_tui.screens.dialogs import Prompt


def which_round(view: ViewState, when_available: Callable[[Bookmark], None]) -> Prompt:
    def accept(typed: str) -> None:
        if typed:
            bookmark = Bookmark(parse_count("the round", typed))
            if bookmark.is_available(view):
                bookmark.go_to(view)
            else:
                when_available(bookmark)

    game = view.game
    hint = f"From 0, the start, to {game.rounds:,}." if view.spoilers and game.is_whole else ""
    return Prompt("Go to round", hint or "0 is the start.", accept)


def which_player(view: ViewState) -> Prompt:
    last = view.setup.players - 1

    def accept(typed: str) -> None:
        found = find_players(typed, last + 1) if typed else [view.selected]
        if not found:
            raise UsageError(f"nobody here is called {typed[:30]!r}; numbers run from 0 to {last}")
        # Repeating a search selects the next player with that name.
        later = [player for player in found if view.chosen in found and player > view.selected]
        view.chosen = (later or found)[0]

    hint = f"A name, a surname or a number, such as {name_of(last)} or {last}."
    return Prompt("Find a player", hint, accept)


def what_to_find(view: ViewState, searched: Callable[[], None]) -> Prompt:
    def accept(typed: str) -> None:
        view.query = Query(printable(typed), view.setup.players)
        matches = view.matches()
        ahead = matches[matches >= view.position]
        # Without spoilers, going back to a match would hide the later ones.
        if len(matches) and view.spoilers:
            view.seek(int(ahead[0] if len(ahead) else matches[0]))
        if view.query:
            searched()

    move = f"{view.keymap['next_match']} and {view.keymap['previous_match']} move"
    hint = f"Words in any order, such as: ada executes. Then {move}."
    return Prompt("Search the events", hint, accept, view.query.text)


def where_to_save(game: Game, save: Callable[[Path, bool], object]) -> Prompt:
    warned_of: list[Path] = []

    def accept(typed: str) -> None:
        if not typed:
            raise UsageError("give the file a name")
        path = check_output(typed, force=True)
        path = path if path.suffix else check_output(f"{path}.mafia", force=True)
        exists, is_confirmed = path.exists(), warned_of[-1:] == [path]
        if exists and not is_confirmed:
            warned_of.append(path)
            raise UsageError(f"{path} already exists; press enter again to replace it")
        save(path, exists)

    hint = "In the current folder, unless you give a path."
    return Prompt("Save as", hint, accept, _suggested_name(game.origin))


def _suggested_name(origin: SeededGame) -> str:
    """For example n9-m2-d1-seed4-game2.mafia, plus any other fields that are not at defaults."""
    parts = []
    for field in shown_fields([origin.setup]):
        long_label = f"{field.name}-" if field.choices or field is RULES else field.name
        label = field.short_flag[1:] or long_label
        # The name of rules can hold a slash.
        parts.append(label + re.sub(r"[^\w.-]", "_", field.text(field.of(origin.setup))))
    return "-".join([*parts, f"seed{origin.seed}", f"game{origin.game}.mafia"])
