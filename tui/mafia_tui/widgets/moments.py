"""The key moments: the deaths that moved the win chance most."""

import numpy as np

from mafia_engine.game.events import PlayerExecuted, PlayerKilled
from mafia_engine.support.text import percent
from mafia_tui.model.lines import Line, first_that_fits
from mafia_tui.model.story import Positions
from mafia_tui.widgets.step_list import StepList

_ROOM_FOR_CHANGE = 42


class Moments(StepList):
    BORDER_TITLE = "Key moments"
    BORDER_SUBTITLE = "m next · M previous"
    heading_lines = 1

    def listed(self) -> Positions:
        self._moments = self.viewing.key_moments()
        return np.array(list(self._moments), np.intp)

    def heading(self, width: int) -> list[Line]:
        viewing = self.viewing
        if not viewing.spoilers:
            return [[("Hidden: no spoilers.", "dim")]]
        if (done := viewing.game.chances.share_done) < 1:
            return [[(f"Still looking: {int(done * 100)}% done", "dim")]]
        return [[("Swings in the good's win chance", "dim")]]

    def when_empty(self) -> list[str]:
        is_final = self.viewing.spoilers and self.viewing.game.chances.share_done == 1
        return ["No death moved it clearly."] if is_final else []

    def told(self, position: int, width: int) -> Line:
        moment, death = self._moments[position], self.viewing.timeline.event(position)
        assert isinstance(death, PlayerKilled | PlayerExecuted)
        arrow, ink = ("▲", "good") if moment.after > moment.before else ("▼", "mafia")
        who = self.viewing.story.mention(death.player)
        how = " killed" if isinstance(death, PlayerKilled) else " executed"
        swing = f"{arrow}{abs(moment.after - moment.before):>4.0%} ", f"strong {ink}"
        change = f"{percent(moment.before):>5} → {percent(moment.after):<5} ", "dim"
        if width >= _ROOM_FOR_CHANGE:
            return [swing, change, who, (how, "")]
        return first_that_fits(width, [swing, who, (how, "")], [swing, who])
