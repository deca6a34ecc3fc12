"""Lists whose rows are steps of the game: a player's audit, the key moments and the event log."""

import numpy as np

from mafia_engine.auditing.chance_curve import Cause
from mafia_engine.auditing.names import name_of
from mafia_engine.game.events import PlayerConverted, PlayerExecuted, PlayerKilled
from mafia_engine.game.setup import most_rounds
from mafia_engine.support.text import percent, points
from mafia_tui.model.game import Positions, count_through, rank_in
from mafia_tui.model.lines import (
    Line,
    first_that_fits,
    role_label,
    shortened,
    spread,
    swing_mark,
    with_style,
)
from mafia_tui.model.search import EventKind
from mafia_tui.model.view_state import ViewState
from mafia_tui.widgets.panel import ViewChanged
from mafia_tui.widgets.rows import RowList

_MIN_WIDTH_FOR_CHANGE = 42
_WITHOUT_A_NAME = {
    Cause.NIGHT: "Nobody killed",
    Cause.TALK: "The day's talk",
    Cause.DRAW: "Nobody executed",
}
_VERBS = {PlayerKilled: " killed", PlayerExecuted: " executed", PlayerConverted: " converted"}


class StepList(RowList):
    """The current row is the last one at or before the cursor. Moving to a row seeks to it."""

    def __init__(self, view: ViewState) -> None:
        super().__init__()
        self.view = view
        self.positions = view.game.landmarks[:0]
        # Based on the setup, because the game's own length is a spoiler.
        self.label_width = len(str(most_rounds(view.setup))) + 2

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
    def list_positions(self) -> Positions:
        keys, self._history = self.view.keymap, self.view.history()
        self.set_titles("Audit", f"{keys['audit']} opens this list · {keys['next_row']} next event")
        return self.view.known(self._history.positions) if self._history else self.positions[:0]

    def heading(self, width: int) -> Line:
        view, player = self.view, self.view.selected
        name: Line = [(name_of(player), "strong"), (f" #{player}  ", "dim")]
        role = view.role_of(player)
        who = [*name, role_label(role) if role else ("role hidden", "dim")]
        if title := view.title_of(player):
            who.append((f" ({title})", role or ""))
        left = first_that_fits(width - 7, [*who, (f"  {view.fate_of(player)}", "dim")], who)
        return spread(left, [("score", "dim")], width)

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
        return ["No events for this player." if view.spoilers else "Nothing so far."]


class Moments(StepList):
    def list_positions(self) -> Positions:
        keys, self._moments = self.view.keymap, self.view.key_moments()
        hints = f"{keys['next_moment']} next · {keys['previous_moment']} previous"
        self.set_titles("Key moments", hints)
        return np.array(list(self._moments), np.int64)

    def heading(self, width: int) -> Line:
        view = self.view
        if not view.game.is_whole or view.chance_notice:
            return [("Waiting for the win chance", "dim")]
        if not view.chances.is_complete:
            done, planned = view.chances.points_done, len(view.chances.plan)
            return [(f"Still looking: {done} of {planned} estimates", "dim")]
        return [("Swings in the good side's chance", "dim")]

    def empty_text(self) -> list[str]:
        view = self.view
        if view.chance_notice:
            return [view.chance_notice]
        is_final = view.game.is_whole and view.chances.is_complete
        return ["No event changed it by much."] if is_final else []

    def step_line(self, position: int, width: int) -> Line:
        view, moment = self.view, self._moments[position]
        arrow, style = swing_mark(moment)
        behind = view.behind(position) if view.game.history.conversions else []  # it can be slow
        converts = [each for each in behind if isinstance(each, PlayerConverted)]
        event = converts[0] if converts else view.game.event(position)
        who, how = (_WITHOUT_A_NAME[moment.cause], ""), ""
        if isinstance(event, PlayerKilled | PlayerExecuted | PlayerConverted):
            who, how = view.story.mention(event.player, position), _VERBS[type(event)]
            if not converts and len(view.game.results_at(moment.phase_end)) > 1:
                how += ", etc."
        swing = f"{arrow}{abs(moment.after - moment.before):>4.0%} ", f"strong {style}"
        change = f"{percent(moment.before):>5} → {percent(moment.after):<5} ", "dim"
        if width >= _MIN_WIDTH_FOR_CHANGE:
            return [swing, change, who, (how, "")]
        return first_that_fits(width, [swing, who, (how, "")], [swing, who])


class EventList(StepList):
    heading_lines = 0

    def __init__(self, view: ViewState) -> None:
        super().__init__(view)
        self.indent = self.label_width + 2

    def list_positions(self) -> Positions:
        view, round = self.view, self.view.searchable_rounds[0]
        hints = "{filter_kind} kind · {filter_player} player · {search} search"
        hints = hints.format_map(view.keymap)
        title = ["Events" if view.lists_every_round else f"Events of round {round:,}"]
        if view.kind is not EventKind.ALL:
            title.append(f"only {view.kind}")
        if view.only_selected:
            title.append(f"only {name_of(view.selected)}")
        if view.query:
            title.append(self._search_status())
        if len(title) > 1:
            title.append(f"{view.keymap['clear']} clears")
        elif self.has_class("tab"):  # a tab has no lower border for the hints
            title.append(hints)
        self.set_titles(" · ".join(title), hints)
        return view.log()

    def step_line(self, position: int, width: int) -> Line:
        view, story = self.view, self.view.story
        wants_all = view.query or view.kind is EventKind.RECORDS
        notes = view.game.notes_at(position) if wants_all else story.notable_records(position)
        line = [*story.line(position, about=view.about), *with_style(story.records(notes), "dim")]
        if self.view.query and rank_in(self.view.matches(), position):
            return [("» ", "accent"), *with_style(line, "match")]
        return [("  ", ""), *line] if self.view.query else line

    def empty_text(self) -> list[str]:
        if not self.view.lists_every_round:
            return [f"None in this round. {self.view.keymap['next_row']} searches the next rounds."]
        return ["No such events." if self.view.spoilers else "No such events so far."]

    def action_move(self, rows: int) -> None:
        view, direction = self.view, 1 if rows > 0 else -1
        ahead = view.neighbour(view.whole_log(), direction)
        if ahead is None and not view.lists_every_round:
            self.call_next(self.run_action, f"screen.row_in_other_round({direction})")
        elif rows > 0 and not view.spoilers:
            # Without spoilers the next line is not listed yet, and moving down reveals it.
            self.seek(view.position if ahead is None else ahead)
        else:
            super().action_move(rows)

    def _search_status(self) -> str:
        view = self.view
        count, rank = len(view.matches()), rank_in(view.matches(), view.position)
        if rank:
            found = f"match {rank:,} of {count:,}"
        else:
            found = "1 match" if count == 1 else f"{count:,} matches"
        if not view.game.is_logged:
            found += " here"
        elif not view.spoilers:
            found += " so far"
        return f"“{shortened(view.query.text, 16)}”: {found}"
