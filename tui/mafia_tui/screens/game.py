"""The game screen's actions. Each changes the `ViewState`, and then redraws the panels."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import ClassVar, TypeVar

import attrs
import numpy as np
from textual.binding import BindingType
from textual.widgets import Input

from mafia_engine.auditing.names import find_players, name_and_number, name_of
from mafia_engine.game.events import PlayerExecuted
from mafia_engine.game.sentences import nothing_fatal
from mafia_engine.game.setup import RULES, shown_fields
from mafia_engine.game.stream import MAX_GAME_NUMBER
from mafia_engine.game.vote import why_nothing_is_fatal
from mafia_engine.replay.writer import check_savable
from mafia_engine.support.errors import MafiaError, UsageError
from mafia_engine.support.files import check_output
from mafia_engine.support.numbers import parse_count
from mafia_engine.support.text import printable
from mafia_tui.keys import COMMON_KEYS, GAME_KEYS, LIST_KEYS, ROW_KEYS
from mafia_tui.model import sources
from mafia_tui.model.game import SeededGame, ViewedGame
from mafia_tui.model.lines import as_sentence, plain
from mafia_tui.model.search import NO_QUERY, SPOILER_KINDS, EventKind, Query
from mafia_tui.model.sources import Bookmark, opening_command, position_command
from mafia_tui.model.story import Stride
from mafia_tui.model.view_state import Order, ViewState
from mafia_tui.screens.dialogs import Prompt, WhyDialog
from mafia_tui.screens.game_frame import GameFrame
from mafia_tui.screens.page import Open
from mafia_tui.screens.waiting import JobCancelledError, wait_for
from mafia_tui.widgets.header import Scrubber

Choice = TypeVar("Choice")


class GameScreen(GameFrame):
    KEYS = GAME_KEYS | {"Lists": LIST_KEYS}
    BINDINGS: ClassVar[list[BindingType]] = [
        *(key for keys in GAME_KEYS.values() for key in keys),
        *ROW_KEYS,  # they move the selection when no list has the focus
        *COMMON_KEYS,
    ]

    def seek(self, position: int | None, otherwise: str = "") -> None:
        if position is None:
            self.show_message(otherwise)
        else:
            self.view.seek(position)
        self.redraw()

    def applies(self, action: str) -> bool:
        view = self.view
        conditions: dict[str, Callable[[], object]] = {
            "death": lambda: view.known_death() is not None,
            "fatal": lambda: view.fatal_accusation() is not None,
            "moment": lambda: view.shows_chances,
            "mark": lambda: not view.spoilers,
            "match": lambda: view.query,
            "move": lambda: False,
        }
        return bool(conditions.get(action.partition("(")[0], lambda: True)())

    def action_step(self, stride: str, direction: int) -> None:
        game, step = self.view.game, partial(self.view.step, Stride(stride), direction)
        self.autoplay.stop()
        rounds = game.rounds
        if not step() and direction > 0 and not game.is_whole:
            self.once_played(step, lambda: game.rounds > rounds)
        self.redraw()

    def action_start(self) -> None:
        self.seek(0)

    def action_end(self) -> None:
        game = self.view.game
        if game.is_whole:
            self.seek(game.last)
        else:
            self.once_played(lambda: self.view.seek(game.last), lambda: False)

    def action_play(self) -> None:
        self.autoplay.toggle()
        self.redraw()

    def action_speed(self, change: int) -> None:
        self.autoplay.change_speed(change)
        if not self.autoplay.is_on:
            self.show_message(f"{self.keymap['play']} now plays {self.autoplay.label}.")
        self.redraw(Scrubber)

    def action_moment(self, direction: int) -> None:
        view = self.view
        moments = np.array(list(view.key_moments()), np.int64)
        not_found = f"No {'later' if direction > 0 else 'earlier'} key moment"
        if not view.spoilers:
            not_found = f"Key moments are spoilers; {self.keymap['spoilers']} shows them"
        elif not view.game.is_whole or not view.chances.is_complete:
            not_found += " has been found yet"
        self.autoplay.stop()
        notice = view.chance_notice if view.spoilers else ""
        self.seek(view.neighbour(moments, direction), notice or f"{not_found}.")

    def action_death(self) -> None:
        view = self.view
        is_sure = view.spoilers and view.game.winner
        not_found = f"{name_of(view.selected)} {'survives' if is_sure else 'is alive so far'}."
        self._follow_player_to(view.known_death(), not_found)

    def action_fatal(self) -> None:
        view = self.view
        not_found = "Go to an execution first, or select someone who is executed."
        if reason := why_nothing_is_fatal(view.setup):
            not_found = nothing_fatal(reason)
        elif not view.spoilers:
            not_found = f"Accusers are spoilers; {self.keymap['spoilers']} shows them."
        elif isinstance(view.event, PlayerExecuted) and not view.event.total:
            not_found = nothing_fatal("nobody had any suspicion")
        self._follow_player_to(view.fatal_accusation(), not_found)

    def _follow_player_to(self, position: int | None, otherwise: str) -> None:
        if position is not None:
            self.view.pin_selection()
        self.autoplay.stop()
        self.seek(position, otherwise)

    def action_why(self) -> None:
        view, player, cursor = self.view, self.view.selected, self.view.position

        async def show_verdict() -> None:
            history = await self.scans.history(player)
            lines = await self.scans.wait("Explaining", lambda _: history.verdict(cursor))
            dialog = WhyDialog(view, history, lines)
            self.app.push_screen(dialog, partial(after_verdict, history.fatal))

        def after_verdict(fatal: int | None, next_action: str | None) -> None:
            if next_action:
                view.chosen = player
            if next_action == "fatal":  # this player's, even at another player's execution
                self.seek(fatal)
            elif next_action == "death":
                self.action_death()
            elif next_action == "audit":
                self.action_audit()

        self.scan(show_verdict)

    def action_mark(self) -> None:
        view = self.view
        refusal = view.marks.toggle(view.selected)
        if view.marks.is_too_late:
            hide = "" if view.wants_no_spoilers else f"{self.keymap['spoilers']} and then "
            refusal += f" For a new game to guess in, press {hide}{self.keymap['next_game']}."
        if refusal:
            self.show_message(refusal)
        self.redraw()

    def action_audit(self) -> None:
        self.panels.show("Audit")
        if self.view.history() is None:
            self.view.pin_selection()
            self.scan(partial(self.scans.history, self.view.selected))

    def action_move(self, seats: int) -> None:
        """When no list has the focus, move the selection round the table."""
        view = self.view
        view.chosen = (view.selected + seats) % view.setup.players
        self.redraw()

    def action_match(self, direction: int) -> None:
        view = self.view
        matches = view.matches()
        found = view.neighbour(matches, direction)
        if found is None and view.query and not view.game.is_logged:
            self.scan(partial(self._search_further, view.query, direction))
            return
        if found is None and len(matches):
            found = int(matches[0 if direction > 0 else -1])
        first = f"Search first, with {self.keymap['search']}."
        self.seek(found, "No match." if view.query else first)

    def action_row_in_other_round(self, direction: int) -> None:
        self.scan(partial(self._search_further, NO_QUERY, direction))

    async def _search_further(self, query: Query, direction: int) -> None:
        view, found = self.view, None
        if view.spoilers or direction < 0 or not query:
            found = await self.scans.next_line(query, view.position, direction)
        self.seek(found, f"No {'later' if direction > 0 else 'earlier'} match.")

    def action_next_panel(self, direction: int) -> None:
        self.panels.show_next(direction)

    def action_sort(self) -> None:
        self.view.order = _next_choice(self.view.order, list(Order))
        self.panels.show_if_hidden("Players")
        self.redraw()

    def action_filter_kind(self) -> None:
        view = self.view
        kinds = [kind for kind in EventKind if view.spoilers or kind not in SPOILER_KINDS]
        if view.spoilers and not len(view.game.notes):
            kinds.remove(EventKind.RECORDS)
        view.kind = _next_choice(view.kind, kinds)
        self.panels.show("Events")
        self.redraw()

    def action_filter_player(self) -> None:
        self.view.pin_selection()
        self.view.only_selected = not self.view.only_selected
        self.panels.show_if_hidden("Events")
        self.redraw()

    def action_copy(self) -> None:
        view = self.view
        line = view.story.line(view.position, name_and_number, view.about)
        line += view.story.records(view.game.notes_at(view.position), name_and_number)
        self._copy(f"Round {view.scene.round}: {plain(line)}")

    def action_copy_command(self) -> None:
        self._copy(position_command(self.view))

    def _copy(self, text: str) -> None:
        self.app.copy_to_clipboard(text)
        self.show_message(f"Copied: {text}")

    def action_back(self) -> None:
        view = self.view
        if view.kind is not EventKind.ALL or view.only_selected or view.query:
            view.kind, view.only_selected, view.query = EventKind.ALL, False, NO_QUERY
        elif view.chosen is not None:
            view.chosen = None
        else:
            super().action_back()
        self.redraw()

    def action_other_game(self, direction: int) -> None:
        view, origin = self.view, self.view.game.origin
        if 0 <= origin.game + direction <= MAX_GAME_NUMBER:
            bookmark = Bookmark(order=view.order, panel=self.panels.tab)
            self.post_message(Open(attrs.evolve(origin, game=origin.game + direction), bookmark))
        else:
            which = "last" if direction > 0 else "first"
            self.show_message(f"This is the {which} game of its seed.")

    async def action_ask_round(self) -> None:
        await self._ask(which_round(self.view, self.go_to_bookmark))

    async def action_ask_player(self) -> None:
        await self._ask(which_player(self.view))

    async def action_ask_query(self) -> None:
        def searched() -> None:
            self.panels.show_if_hidden("Events")
            view = self.view
            if view.spoilers and not view.game.is_logged and not len(view.matches()):
                self.call_later(self.action_match, 1)

        await self._ask(what_to_find(self.view, searched))

    async def action_ask_path(self) -> None:
        game = self.view.game
        try:
            check_savable(game.setup, game.origin.seed, game.origin.game)
        except UsageError as refusal:
            self.app.copy_to_clipboard(opening_command(game))
            self.show_message(f"Not saved: {refusal} (now copied)", is_long=True)
        else:
            await self._ask(where_to_save(game, self._start_saving))

    def _start_saving(self, path: Path, force: bool) -> None:
        async def run() -> None:
            try:
                job = partial(sources.save, self.view.game, path, force)
                await wait_for(self.app, f"Saving {path.name}", job)
                self.show_message(f"Saved as {path}.")
            except JobCancelledError:
                self.show_message("Not saved.")
            except MafiaError as error:
                self.show_message(as_sentence(error), is_error=True)

        self.app.run_worker(run())  # the app's workers outlive this screen

    async def _ask(self, prompt: Prompt) -> None:
        await self.app.push_screen(prompt)
        prompt.set_focus(prompt.query_one(Input))


def _next_choice(choice: Choice, choices: Sequence[Choice]) -> Choice:
    return choices[(choices.index(choice) + 1) % len(choices)]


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
    hint = f"Words in any order, such as: ada executes, or #7. Then {move}."
    return Prompt("Search the events", hint, accept, view.query.text)


def where_to_save(game: ViewedGame, save: Callable[[Path, bool], object]) -> Prompt:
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
