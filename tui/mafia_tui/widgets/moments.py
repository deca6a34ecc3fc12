"""The key moments: the deaths that moved the win chance most."""

import numpy as np
from textual.content import Content

from mafia_engine.game.events import PlayerExecuted, PlayerKilled
from mafia_engine.support.text import percent
from mafia_tui.model.game import Positions
from mafia_tui.model.lines import Line, first_that_fits
from mafia_tui.model.view_state import Viewing
from mafia_tui.widgets.step_lists import StepList

_ROOM_FOR_CHANGE = 42


class Moments(StepList):
    BORDER_TITLE = "Key moments"
    heading_lines = 1

    def __init__(self, viewing: Viewing) -> None:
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
