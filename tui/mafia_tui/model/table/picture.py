"""What the pictures of the table share."""

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.support.text import points
from mafia_tui.model.lines import KIND_MARKS, MARKED_SHAPE, SHADES, SHAPES, Line, Span
from mafia_tui.model.view_state import ViewState

_MIN_SCALE = 4  # points; otherwise the first accusation would get the darkest shade
DEATH_LEGEND: Line = [("☾ killed  † executed", "dim")]
KIND_LEGEND = [span for kind, mark in KIND_MARKS.items() for span in (mark, (f" {kind}  ", "dim"))]


@attrs.define
class Picture:
    lines: list[Line] = attrs.Factory(list)
    seats: list[tuple[int, range, int]] = attrs.Factory(list)  # a row, its columns, and a player

    def lowered(self, rows: int) -> "Picture":
        seats = [(row + rows, span, player) for row, span, player in self.seats]
        return Picture([[]] * rows + self.lines, seats)

    def player_at(self, x: int, y: int) -> int | None:
        return next((who for row, span, who in self.seats if row == y and x in span), None)


def role_mark(view: ViewState, player: int) -> Span:
    role = view.role_of(player)
    if role:
        return SHAPES[role], role
    return (MARKED_SHAPE, "key") if player in view.marks.made_at else ("?", "dim")


def death_mark(view: ViewState, player: int) -> str:
    """How the player dies. They must not be a survivor."""
    deaths = view.game.deaths
    return "†" if deaths.executed[deaths.row_of_player[player]] else "☾"


def format_points(amount: float, width: int = 20) -> str:
    """Round to one decimal, since faded suspicion can have any fraction.

    If that is wider than `width`, round further: '124', '1.2k', '12M'.
    """
    text = points(round(amount, 1))
    if len(text) <= width:
        return text
    units = (1e9, "G"), (1e6, "M"), (1e3, "k")
    unit, letter = next((each for each in units if amount >= 0.9995 * each[0]), (1, ""))
    text = points(amount / unit) + letter
    return text if len(text) <= width else f"{amount / unit:.0f}{letter}"


def shades(view: ViewState) -> tuple[NDArray[np.intp], float, float]:
    """Each player's shade, and the suspicion at either end of the scale."""
    scene = view.scene
    low = float(scene.suspicion[scene.suspects[-1]]) if len(scene.suspects) else 0
    high = max(scene.top_suspicion, low + _MIN_SCALE)
    levels = np.rint((scene.suspicion - low) / (high - low) * (SHADES - 1)).clip(0, SHADES - 1)
    return levels.astype(np.intp), low, high
