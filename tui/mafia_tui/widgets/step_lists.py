"""Lists whose rows are steps of the game: a player's audit, the key moments and the event log."""

from dataclasses import dataclass

import numpy as np
from textual.content import Content
from textual.message import Message

from mafia_engine.auditing.chance_curve import Cause
from mafia_engine.auditing.names import name_of
from mafia_engine.game.events import PlayerExecuted, PlayerKilled
from mafia_engine.game.setup import longest_game
from mafia_engine.support.text import percent, points
from mafia_tui.model.game import Positions, count_through
from mafia_tui.model.lines import Line, first_that_fits, role_label, spread, swing_mark, with_style
from mafia_tui.model.search import EventKind
from mafia_tui.model.view_state import ViewState
from mafia_tui.widgets.panel import ViewChanged
from mafia_tui.widgets.rows import RowList


class StepList(RowList):
    """The current row is the last one at or before the cursor. Moving to a row seeks to it."""

    def __init__(self, view: ViewState) -> None:
        super().__init__()
        self.view = view
        self.positions = view.game.landmarks[:0]
        # Based on the setup, because the game's own length is a spoiler.
        self.label_width = len(str(longest_game(view.setup))) + 2

    def list_positions(self) -> Positions:
        raise NotImplementedError

    def step_line(self, position: int, width: int) -> Line:
        raise NotImplementedError

    def reload(self) -> bool:
        self.positions = self.list_positions()
        self.count = len(self.positions)
        self.current = count_through(self.positions, self.view.position) - 1
        return True

    def row(self, index: int, width: int) -> Line:
        position = int(self.positions[index])
        label = f"R{self.view.game.round_at(position)}".ljust(self.label_width)
        line = [(label, "dim"), *self.step_line(position, width - len(label))]
        return with_style(line, "faded") if position > self.view.position else line

    def row_style(self, index: int) -> str:
        return "chosen" if self.positions[index] == self.view.position else ""

    def action_move(self, rows: int) -> None:
        is_between_rows = self.current >= 0 and not self.row_style(self.current)
        if rows < 0 and is_between_rows:
            rows += 1  # the current row is already before the cursor
        super().action_move(rows)

    def go_to(self, index: int) -> None:
        self.seek(int(self.positions[index]))

    def seek(self, position: int) -> None:
        self.view.seek(position)
        self.redraw()  # immediately, because another key press may be queued
        self.post_message(ViewChanged())


class Audit(StepList):
    BORDER_TITLE = "Audit"
    heading_lines = 1

    def __init__(self, view: ViewState) -> None:
        super().__init__(view)
        keys = view.keymap
        self.border_subtitle = Content(
            f"{keys['audit']} comes here · {keys['next_row']} next event"
        )

    def list_positions(self) -> Positions:
        self._history = self.view.history()
        return self.view.known(self._history.positions) if self._history else self.positions[:0]

    def heading(self, width: int) -> list[Line]:
        view, player = self.view, self.view.selected
        name: Line = [(name_of(player), "strong"), (f" #{player}  ", "dim")]
        role = view.role_of(player)
        who = [*name, role_label(role) if role else ("role hidden", "dim")]
        if title := view.title_of(player):
            who.append((f" ({title})", role or ""))
        left = first_that_fits(width - 7, [*who, (f"  {view.fate_of(player)}", "dim")], who)
        return [spread(left, [("score", "dim")], width)]

    def step_line(self, position: int, width: int) -> Line:
        assert self._history
        score = points(self._history.score_at(position))
        return spread(self._history.line(position, width - len(score) - 1), [(score, "")], width)

    def seek(self, position: int) -> None:
        self.view.pin_selection()
        super().seek(position)

    def empty_text(self) -> list[str]:
        view = self.view
        if view.history() is None:
            return [f"Press {view.keymap['audit']} to follow this player through the whole game."]
        return ["Nothing to tell." if view.spoilers else "Nothing so far."]


_MIN_WIDTH_FOR_CHANGE = 42


class Moments(StepList):
    BORDER_TITLE = "Key moments"
    heading_lines = 1

    def __init__(self, view: ViewState) -> None:
        super().__init__(view)
        keys = view.keymap
        hints = f"{keys['next_moment']} next · {keys['previous_moment']} previous"
        self.border_subtitle = Content(hints)

    def list_positions(self) -> Positions:
        self._moments = self.view.key_moments()
        return np.array(list(self._moments), np.int64)

    def heading(self, width: int) -> list[Line]:
        view = self.view
        if not view.game.is_whole:
            return [[("Waiting for the simulation", "dim")]]
        if view.chance_notice:
            return [[("Waiting for the win chance", "dim")]]
        if not view.chances.is_complete:
            done, planned = view.chances.points_done, len(view.chances.plan)
            return [[(f"Still looking: {done} of {planned} points", "dim")]]
        return [[("Swings in the good side's chance", "dim")]]

    def empty_text(self) -> list[str]:
        view = self.view
        if view.chance_notice:
            return [view.chance_notice]
        is_final = view.game.is_whole and view.chances.is_complete
        return ["Nothing moved it by much."] if is_final else []

    def step_line(self, position: int, width: int) -> Line:
        moment, death = self._moments[position], self.view.game.event(position)
        arrow, style = swing_mark(moment)
        who, how = ("The day's talk" if moment.cause is Cause.TALK else "Nobody killed", ""), ""
        if isinstance(death, PlayerKilled | PlayerExecuted):
            who = self.view.story.mention(death.player)
            how = " killed" if isinstance(death, PlayerKilled) else " executed"
        swing = f"{arrow}{abs(moment.after - moment.before):>4.0%} ", f"strong {style}"
        change = f"{percent(moment.before):>5} → {percent(moment.after):<5} ", "dim"
        if width >= _MIN_WIDTH_FOR_CHANGE:
            return [swing, change, who, (how, "")]
        return first_that_fits(width, [swing, who, (how, "")], [swing, who])


@dataclass
class FindNextRow(Message):
    """The user moved past the rows of the one round that is listed."""

    direction: int


class Log(StepList):
    def __init__(self, view: ViewState) -> None:
        super().__init__(view)
        keys, self.indent = view.keymap, self.label_width + 2
        hints = (
            f"{keys['filter_kind']} kind · {keys['filter_player']} player · {keys['search']} search"
        )
        self._hints, self.border_subtitle = hints, Content(hints)

    def list_positions(self) -> Positions:
        view = self.view
        title = [
            "Events" if view.lists_every_round else f"Events of round {view.searchable_rounds[0]:,}"
        ]
        if view.kind is not EventKind.ALL:
            title.append(f"only {view.kind}")
        if view.only_selected:
            title.append(f"only {name_of(view.selected)}")
        if view.query:
            title.append(self._search_status())
        if len(title) > 1:
            title.append(f"{view.keymap['clear']} clears")
        elif self.has_class("tab"):  # a tab has no lower border for the hints
            title.append(self._hints)
        self.set_title(" · ".join(title))
        return view.log()

    def step_line(self, position: int, width: int) -> Line:
        line = self.view.story.line(position, about=self.view.about)
        if not self.view.query:
            return line
        return (
            [("» ", "accent"), *with_style(line, "match")]
            if self._rank(position)
            else [("  ", ""), *line]
        )

    def empty_text(self) -> list[str]:
        if not self.view.lists_every_round:
            return [f"None in this round. {self.view.keymap['next_row']} looks further."]
        return ["No such events." if self.view.spoilers else "No such events so far."]

    def action_move(self, rows: int) -> None:
        view, direction = self.view, 1 if rows > 0 else -1
        ahead = view.neighbour(view.whole_log(), direction)
        if ahead is None and not view.lists_every_round:
            self.post_message(FindNextRow(direction))
        elif rows > 0 and not view.spoilers:
            # Without spoilers the next line is not listed yet, and moving down reveals it.
            self.seek(view.position if ahead is None else ahead)
        else:
            super().action_move(rows)

    def _rank(self, position: int) -> int:
        """This step's number among the matches, from 1, or 0 if it does not match."""
        matches = self.view.matches()
        rank = count_through(matches, position)
        return rank if rank and matches[rank - 1] == position else 0

    def _search_status(self) -> str:
        view, query = self.view, self.view.query.text
        count, rank = len(view.matches()), self._rank(view.position)
        if rank:
            found = f"match {rank:,} of {count:,}"
        else:
            found = "1 match" if count == 1 else f"{count:,} matches"
        if not view.game.is_logged:
            found += " here"
        elif not view.spoilers:
            found += " so far"
        if len(query) > 16:
            query = f"{query[:15]}…"
        return f"“{query}”: {found}"
