"""Lists whose rows are steps of the game: a player's audit, and the key moments."""

import numpy as np
from textual.content import Content

from mafia_engine.auditing.names import name_of
from mafia_engine.game.events import PlayerExecuted, PlayerKilled
from mafia_engine.game.setup import longest_game
from mafia_engine.support.text import percent, points
from mafia_tui.model.game import Positions, count_through
from mafia_tui.model.lines import Line, first_that_fits, inked, role_label, spread
from mafia_tui.model.view_state import ViewState
from mafia_tui.widgets.panel import Changed
from mafia_tui.widgets.rows import Rows


class StepList(Rows):
    """The current row is the latest; moving to one seeks."""

    def __init__(self, viewing: ViewState) -> None:
        super().__init__()
        self.viewing = viewing
        self.positions = viewing.game.landmarks[:0]
        # From the setup, since the game's own length is a spoiler.
        self.label_width = len(str(longest_game(viewing.setup))) + 2

    def listed(self) -> Positions:
        raise NotImplementedError

    def told(self, position: int, width: int) -> Line:
        raise NotImplementedError

    def catch_up(self) -> bool:
        self.positions = self.listed()
        self.count = len(self.positions)
        self.current = count_through(self.positions, self.viewing.position) - 1
        return True

    def row(self, index: int, width: int) -> Line:
        position = int(self.positions[index])
        label = f"R{self.viewing.game.round_at(position)}".ljust(self.label_width)
        line = [(label, "dim"), *self.told(position, width - len(label))]
        return inked(line, "faded") if position > self.viewing.position else line

    def row_ink(self, index: int) -> str:
        return "chosen" if self.positions[index] == self.viewing.position else ""

    def action_move(self, rows: int) -> None:
        is_between_rows = self.current >= 0 and not self.row_ink(self.current)
        super().action_move(rows + (rows < 0 and is_between_rows))

    def go_to(self, index: int) -> None:
        self.seek(int(self.positions[index]))

    def seek(self, position: int) -> None:
        self.viewing.seek(position)
        self.follow()  # at once, since another key may be waiting
        self.post_message(Changed())


class Audit(StepList):
    BORDER_TITLE = "Audit"
    heading_lines = 1

    def __init__(self, viewing: ViewState) -> None:
        super().__init__(viewing)
        keys = viewing.keymap
        self.border_subtitle = Content(
            f"{keys['audit']} comes here · {keys['next_row']} next event"
        )

    def listed(self) -> Positions:
        self._history = self.viewing.history()
        return self.viewing.known(self._history.positions) if self._history else self.positions[:0]

    def heading(self, width: int) -> list[Line]:
        viewing, player = self.viewing, self.viewing.selected
        name: Line = [(name_of(player), "strong"), (f" #{player}  ", "dim")]
        role = viewing.role_of(player)
        who = [*name, role_label(role) if role else ("role hidden", "dim")]
        left = first_that_fits(width - 7, [*who, (f"  {viewing.fate_of(player)}", "dim")], who)
        return [spread(left, [("score", "dim")], width)]

    def told(self, position: int, width: int) -> Line:
        assert self._history
        score = points(self._history.score_at(position))
        return spread(self._history.line(position, width - len(score) - 1), [(score, "")], width)

    def seek(self, position: int) -> None:
        self.viewing.keep_selected()
        super().seek(position)

    def when_empty(self) -> list[str]:
        viewing = self.viewing
        if viewing.history() is None:
            return [
                f"Press {viewing.keymap['audit']} to follow this player through the whole game."
            ]
        return ["Nothing to tell." if viewing.spoilers else "Nothing so far."]


_ROOM_FOR_CHANGE = 42


class Moments(StepList):
    BORDER_TITLE = "Key moments"
    heading_lines = 1

    def __init__(self, viewing: ViewState) -> None:
        super().__init__(viewing)
        keys = viewing.keymap
        hints = f"{keys['next_moment']} next · {keys['previous_moment']} previous"
        self.border_subtitle = Content(hints)

    def listed(self) -> Positions:
        self._moments = self.viewing.key_moments()
        return np.array(list(self._moments), np.int64)

    def heading(self, width: int) -> list[Line]:
        viewing = self.viewing
        if not viewing.spoilers:
            return [[("Hidden: no spoilers.", "dim")]]
        if not viewing.game.is_whole:
            return [[("Waiting for the deal", "dim")]]
        if viewing.chances.share_done < 1:
            return [[("Still looking: {} of {} points".format(*viewing.chances.points), "dim")]]
        return [[("Swings in the good's win chance", "dim")]]

    def when_empty(self) -> list[str]:
        viewing = self.viewing
        is_final = viewing.spoilers and viewing.game.is_whole and viewing.chances.share_done == 1
        return ["No death moved it clearly."] if is_final else []

    def told(self, position: int, width: int) -> Line:
        moment, death = self._moments[position], self.viewing.game.event(position)
        assert isinstance(death, PlayerKilled | PlayerExecuted)
        arrow, ink = ("▲", "good") if moment.after > moment.before else ("▼", "mafia")
        who = self.viewing.story.mention(death.player)
        how = " killed" if isinstance(death, PlayerKilled) else " executed"
        swing = f"{arrow}{abs(moment.after - moment.before):>4.0%} ", f"strong {ink}"
        change = f"{percent(moment.before):>5} → {percent(moment.after):<5} ", "dim"
        if width >= _ROOM_FOR_CHANGE:
            return [swing, change, who, (how, "")]
        return first_that_fits(width, [swing, who, (how, "")], [swing, who])
