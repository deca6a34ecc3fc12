"""The events, as sentences."""

from textual.content import Content

from mafia_tui.model.lines import Line, inked
from mafia_tui.model.names import name_of
from mafia_tui.model.search import Kind
from mafia_tui.model.story import Positions, count_through
from mafia_tui.widgets.step_list import StepList


class Log(StepList):
    BORDER_SUBTITLE = "e kind · p player · / search · y copy"

    def listed(self) -> Positions:
        viewing = self.viewing
        title = ["Events"]
        if viewing.kind is not Kind.ALL:
            title.append(f"only {viewing.kind}")
        if viewing.about is not None:
            title.append(f"only {name_of(viewing.about)}")
        if viewing.query:
            title.append(self._search_status())
        if len(title) > 1:
            title.append("esc clears")
        self.border_title = Content(" · ".join(title))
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
        return ["No such events." if self.viewing.spoilers else "No such events so far."]

    def action_move(self, rows: int) -> None:
        viewing = self.viewing
        if rows > 0 and not viewing.spoilers:
            # The next line is not listed yet, but asking for it is how one reads on.
            ahead = viewing.neighbour(viewing.whole_log(), 1)
            self.seek(viewing.position if ahead is None else ahead)
        else:
            super().action_move(rows)

    def _rank(self, position: int) -> int:
        """Which match this step is, from 1; or 0 if it is none."""
        matches = self.viewing.matches()
        rank = count_through(matches, position)
        return rank if rank and matches[rank - 1] == position else 0

    def _search_status(self) -> str:
        viewing = self.viewing
        count, rank = len(viewing.matches()), self._rank(viewing.position)
        found = f"match {rank:,} of {count:,}" if rank else f"{count:,} match{'es' * (count != 1)}"
        query = viewing.query if len(viewing.query) <= 16 else f"{viewing.query[:15]}…"
        return f"“{query}”: {found}{'' if viewing.spoilers else ' so far'}"
