"""The events, as sentences."""

from textual.content import Content
from textual.message import Message

from mafia_engine.auditing.names import name_of
from mafia_tui.model.game import Positions, count_through
from mafia_tui.model.lines import Line, inked
from mafia_tui.model.search import EventKind
from mafia_tui.model.view_state import ViewState
from mafia_tui.widgets.step_lists import StepList


class ReadOn(Message):
    """The row that was asked for lies beyond the round that is listed."""

    def __init__(self, direction: int) -> None:
        super().__init__()
        self.direction = direction


class Log(StepList):
    def __init__(self, viewing: ViewState) -> None:
        super().__init__(viewing)
        keys, self.indent = viewing.keymap, self.label_width + 2
        hints = (
            f"{keys['filter_kind']} kind · {keys['filter_player']} player · {keys['search']} search"
        )
        self._hints, self.border_subtitle = hints, Content(hints)

    def listed(self) -> Positions:
        viewing = self.viewing
        title = ["Events" if self._is_whole else f"Events of round {viewing.reach[0]:,}"]
        if viewing.kind is not EventKind.ALL:
            title.append(f"only {viewing.kind}")
        if viewing.only_selected:
            title.append(f"only {name_of(viewing.selected)}")
        if viewing.query:
            title.append(self._search_status())
        if len(title) > 1:
            title.append(f"{viewing.keymap['clear']} clears")
        elif self.has_class("tab"):  # which has no lower border for the hints
            title.append(self._hints)
        self.retitle(" · ".join(title))
        return viewing.log()

    def told(self, position: int, width: int) -> Line:
        line = self.viewing.story.line(position, about=self.viewing.about)
        if not self.viewing.query:
            return line
        return (
            [("» ", "accent"), *inked(line, "match")]
            if self._rank(position)
            else [("  ", ""), *line]
        )

    def when_empty(self) -> list[str]:
        if not self._is_whole:
            return [f"None in this round. {self.viewing.keymap['next_row']} looks further."]
        return ["No such events." if self.viewing.spoilers else "No such events so far."]

    def action_move(self, rows: int) -> None:
        viewing, direction = self.viewing, 1 if rows > 0 else -1
        ahead = viewing.neighbour(viewing.whole_log(), direction)
        if ahead is None and not self._is_whole:
            self.post_message(ReadOn(direction))
        elif rows > 0 and not viewing.spoilers:
            # The next line is not listed yet, but asking for it is how one reads on.
            self.seek(viewing.position if ahead is None else ahead)
        else:
            super().action_move(rows)

    @property
    def _is_whole(self) -> bool:
        return self.viewing.lists_every_round

    def _rank(self, position: int) -> int:
        """Which match this step is, from 1; or 0 if it is none."""
        matches = self.viewing.matches()
        rank = count_through(matches, position)
        return rank if rank and matches[rank - 1] == position else 0

    def _search_status(self) -> str:
        viewing, query = self.viewing, self.viewing.query.text
        count, rank = len(viewing.matches()), self._rank(viewing.position)
        found = f"match {rank:,} of {count:,}" if rank else f"{count:,} match{'es' * (count != 1)}"
        where = " here" if not viewing.game.is_logged else "" if viewing.spoilers else " so far"
        return f"“{query if len(query) <= 16 else f'{query[:15]}…'}”: {found}{where}"
