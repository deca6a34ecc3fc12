"""The game screen's keys: each changes the `Viewing`, which the panels follow."""

from collections.abc import Sequence
from functools import partial
from typing import ClassVar, TypeVar

import attrs
import numpy as np
from textual.binding import BindingType
from textual.widgets import Input

from mafia_engine.auditing.names import name_of
from mafia_engine.game.sentences import nothing_fatal
from mafia_engine.game.stream import MAX_GAME_NUMBER
from mafia_engine.game.vote import why_nothing_is_fatal
from mafia_engine.replay.recording import check_savable
from mafia_engine.support.errors import UsageError
from mafia_tui.keys import COMMON_KEYS, GAME_KEYS, LIST_KEYS, SEAT_KEYS
from mafia_tui.model.bookmark import Bookmark, opening_command, position_command
from mafia_tui.model.lines import plain
from mafia_tui.model.search import NO_QUERY, SPOILING_KINDS, EventKind
from mafia_tui.model.story import Stride
from mafia_tui.model.view_state import Order
from mafia_tui.screens import questions
from mafia_tui.screens.dialogs import Prompt
from mafia_tui.screens.game_frame import GameFrame
from mafia_tui.screens.page import Open, Save
from mafia_tui.screens.why import WhyDialog
from mafia_tui.widgets.log import ReadOn
from mafia_tui.widgets.scrubber import Scrubber

Choice = TypeVar("Choice")


class GameScreen(GameFrame):
    KEYS = GAME_KEYS | {"Lists": LIST_KEYS}
    BINDINGS: ClassVar[list[BindingType]] = [
        *(key for keys in GAME_KEYS.values() for key in keys),
        *SEAT_KEYS,
        *COMMON_KEYS,
    ]

    def seek(self, position: int | None, otherwise: str = "") -> None:
        if position is None:
            self.tell(otherwise)
        else:
            self.viewing.seek(position)
        self.follow()

    def applies(self, action: str) -> bool:
        viewing = self.viewing
        return {
            "death": viewing.known_death() is not None,
            "fatal": viewing.fatal_accusation() is not None,
            "moment": viewing.spoilers,
            "match": bool(viewing.query),
            "move": False,
        }.get(action.partition("(")[0], True)

    def action_step(self, stride: str, direction: int) -> None:
        viewing, game = self.viewing, self.viewing.game

        async def once_dealt(rounds: int) -> None:
            await self.scans.until_dealt(lambda: game.rounds > rounds)
            viewing.step(Stride(stride), direction)

        self.autoplay.stop()
        if not viewing.step(Stride(stride), direction) and direction > 0 and not game.is_whole:
            self.scan(partial(once_dealt, game.rounds))
        self.follow()

    def action_start(self) -> None:
        self.seek(0)

    def action_end(self) -> None:
        async def once_dealt() -> None:
            await self.scans.until_dealt()
            self.viewing.seek(game.last)

        game = self.viewing.game
        self.seek(game.last) if game.is_whole else self.scan(once_dealt)

    def action_play(self) -> None:
        self.autoplay.toggle()
        self.follow()

    def action_speed(self, notches: int) -> None:
        self.autoplay.change_speed(notches)
        self.follow(Scrubber)

    def action_moment(self, direction: int) -> None:
        viewing = self.viewing
        moments = np.array(list(viewing.key_moments()), np.int64)
        none = f"No {'later' if direction > 0 else 'earlier'} key moment"
        if not viewing.spoilers:
            none = f"Key moments are spoilers; {self.keymap['spoilers']} shows them"
        elif not viewing.game.is_whole or viewing.chances.share_done < 1:
            none += " has been found yet"
        self.autoplay.stop()
        self.seek(viewing.neighbour(moments, direction), f"{none}.")

    def action_death(self) -> None:
        viewing = self.viewing
        is_sure = viewing.spoilers and viewing.game.winner
        none = f"{name_of(viewing.selected)} {'survives' if is_sure else 'is alive so far'}."
        if (death := viewing.known_death()) is not None:
            viewing.keep_selected()
        self.autoplay.stop()
        self.seek(death, none)

    def action_fatal(self) -> None:
        viewing = self.viewing
        none = "Go to an execution first, or select someone who is executed."
        if reason := why_nothing_is_fatal(viewing.setup):
            none = nothing_fatal(reason)
        elif not viewing.spoilers:
            none = f"Accusers are spoilers; {self.keymap['spoilers']} shows them."
        if (fatal := viewing.fatal_accusation()) is not None:
            viewing.keep_selected()
        self.autoplay.stop()
        self.seek(fatal, none)

    def action_why(self) -> None:
        viewing, player = self.viewing, self.viewing.selected

        async def judge() -> None:
            history = await self.scans.history(player)
            verdict = WhyDialog(viewing, history, await self.scans.verdict(history))
            self.app.push_screen(verdict, partial(go_on, history.fatal))

        def go_on(fatal: int | None, lead: str | None) -> None:
            viewing.chosen = player if lead else viewing.chosen
            if lead == "fatal":  # theirs, even if the cursor is on someone else's execution
                self.seek(fatal)
            elif lead:
                self.action_death() if lead == "death" else self.action_audit()

        self.scan(judge)

    def action_audit(self) -> None:
        self.panels.show("Audit")
        if self.viewing.history() is None:
            self.viewing.keep_selected()
            self.scan(partial(self.scans.history, self.viewing.selected))

    def action_move(self, seats: int) -> None:
        """Where no list has the keys, the selection goes round the table."""
        viewing = self.viewing
        viewing.chosen = (viewing.selected + seats) % viewing.setup.players
        self.follow()

    def action_match(self, direction: int) -> None:
        viewing = self.viewing
        matches = viewing.matches()
        found = viewing.neighbour(matches, direction)
        if found is None and viewing.query and not viewing.game.is_logged:
            self.scan(partial(self._search_further, direction))
            return
        if found is None and len(matches):
            found = int(matches[0 if direction > 0 else -1])
        first = f"Search first, with {self.keymap['search']}."
        self.seek(found, "No match." if viewing.query else first)

    async def _search_further(self, direction: int) -> None:
        viewing, found = self.viewing, None
        if viewing.spoilers or direction < 0:
            found = await self.scans.next_line(viewing.query, viewing.position, direction)
        self.seek(found, f"No {'later' if direction > 0 else 'earlier'} match.")

    def on_read_on(self, message: ReadOn) -> None:
        async def read_on() -> None:
            start, direction = self.viewing.position, message.direction
            self.seek(await self.scans.next_line(NO_QUERY, start, direction), "There are no more.")

        self.scan(read_on)

    def action_next_panel(self, direction: int) -> None:
        self.panels.show_next(direction)

    def action_sort(self) -> None:
        self.viewing.order = _after(self.viewing.order, list(Order))
        self.panels.bring_up("Players")
        self.follow()

    def action_filter_kind(self) -> None:
        viewing = self.viewing
        kinds = [kind for kind in EventKind if viewing.spoilers or kind not in SPOILING_KINDS]
        viewing.kind = _after(viewing.kind, kinds)
        self.panels.show("Events")
        self.follow()

    def action_filter_player(self) -> None:
        self.viewing.keep_selected()
        self.viewing.only_selected = not self.viewing.only_selected
        self.panels.bring_up("Events")
        self.follow()

    def action_copy(self) -> None:
        viewing = self.viewing
        line = viewing.story.line(viewing.position, _with_number, viewing.about)
        self._copy(f"Round {viewing.state.round}: {plain(line)}")

    def action_copy_command(self) -> None:
        self._copy(position_command(self.viewing))

    def _copy(self, text: str) -> None:
        self.app.copy_to_clipboard(text)
        self.tell(f"Copied: {text}")

    def action_back(self) -> None:
        viewing = self.viewing
        if viewing.kind is not EventKind.ALL or viewing.only_selected or viewing.query:
            viewing.kind, viewing.only_selected, viewing.query = EventKind.ALL, False, NO_QUERY
        elif viewing.chosen is not None:
            viewing.chosen = None
        else:
            super().action_back()
        self.follow()

    def action_other_game(self, direction: int) -> None:
        viewing, origin = self.viewing, self.viewing.game.origin
        if 0 <= origin.game + direction <= MAX_GAME_NUMBER:
            as_before = Bookmark(order=viewing.order, view=self.panels.tab)
            self.post_message(Open(attrs.evolve(origin, game=origin.game + direction), as_before))
        else:
            self.tell(f"This is the {'last' if direction > 0 else 'first'} game of its seed.")

    async def action_ask_round(self) -> None:
        await self._ask(questions.which_round(self.viewing, self.go_to_bookmark))

    async def action_ask_player(self) -> None:
        await self._ask(questions.which_player(self.viewing))

    async def action_ask_query(self) -> None:
        def searched() -> None:
            self.panels.bring_up("Events")
            viewing = self.viewing
            if viewing.spoilers and not viewing.game.is_logged and not len(viewing.matches()):
                self.call_later(self.action_match, 1)

        await self._ask(questions.what_to_find(self.viewing, searched))

    async def action_ask_path(self) -> None:
        game = self.viewing.game
        try:
            check_savable(*attrs.astuple(game.origin, recurse=False))
        except UsageError as refusal:
            self.app.copy_to_clipboard(opening_command(game))
            self.tell(f"Not saved: {refusal} (now copied)", is_long=True)
        else:
            await self._ask(
                questions.where_to_save(game, lambda *how: self.post_message(Save(game, *how)))
            )

    async def _ask(self, prompt: Prompt) -> None:
        await self.app.push_screen(prompt)
        prompt.set_focus(prompt.query_one(Input))


def _after(choice: Choice, choices: Sequence[Choice]) -> Choice:
    return choices[(choices.index(choice) + 1) % len(choices)]


def _with_number(player: int) -> str:
    """Numbers are what `mafia show` and `mafia audit` go by."""
    return f"{name_of(player)} (#{player})"
