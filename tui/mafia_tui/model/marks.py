"""The guessing game of no-spoiler mode: the user marks suspects, and the reveal scores them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.standings import MAFIA
from mafia_tui.model.game import SeededGame
from mafia_tui.model.scene import Scene
from mafia_tui.model.story import Story


class Score(NamedTuple):
    """A number of marks, and how many mafia members each way of choosing found with that many."""

    marks: int
    found: int
    by_chance: float
    by_top_suspects: float

    def __str__(self) -> str:
        return (
            f"{self.found:,} of {self.marks:,} right, against {self.by_chance:,.1f} for guessing "
            f"and {self.by_top_suspects:,.1f} for the top suspects."
        )


def total(scores: Iterable[Score]) -> Score:
    return Score._make(map(sum, zip(*scores, strict=True)))


class Marks:
    """One game's marks. `scores` has those of every game that has been revealed."""

    def __init__(self, story: Story, scores: dict[SeededGame, Score]) -> None:
        self._story, self._game, self.scores = story, story.game, scores
        self.made_at: dict[int, int] = {}  # by player, the furthest position seen by then
        self.furthest = 0  # going back does not make the user forget

    def toggle(self, player: int) -> str:
        """Mark or unmark the player, or else return the reason why that is not allowed."""
        death = self._game.death_position(player)
        if self.score:
            return "Your marks in this game have been scored already."
        if death is not None and death <= self.furthest:
            return f"You have seen {name_of(player)}'s role already."
        if self.made_at.pop(player, None) is None:
            self.made_at[player] = self.furthest
        return ""

    @property
    def score(self) -> Score | None:
        return self.scores.get(self._game.origin)

    def reveal(self) -> None:
        """Each mark is compared with a choice at random, and of a top suspect, at the same time."""
        if self.score or not self.made_at:
            return
        by_chance, picked = 0.0, np.zeros(len(self._game.roles))  # tied suspects share a pick
        for count, position in enumerate(self.made_at.values(), start=1):
            scene = Scene(self._story, position)
            by_chance += scene.standings.living_mafia / scene.standings.living
            while picked.sum() < count - 1e-9 and (free := (1 - picked) * scene.alive).any():
                free *= scene.suspicion == scene.suspicion[free > 0].max()
                picked += free * min(1, (count - picked.sum()) / free.sum())
        is_mafia = self._game.role_codes == MAFIA
        found, by_suspects = int(is_mafia[[*self.made_at]].sum()), float(picked @ is_mafia)
        self.scores[self._game.origin] = Score(len(self.made_at), found, by_chance, by_suspects)
