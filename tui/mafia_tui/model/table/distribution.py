"""A large game's living players, as each role's distribution of suspicion."""

import math

import numpy as np

from mafia_engine.auditing.standings import ROLES
from mafia_engine.replay.event_rows import Integers
from mafia_engine.support.text import points
from mafia_tui.model.lines import Line, first_that_fits, role_label
from mafia_tui.model.plots import bars, round_up_nicely
from mafia_tui.model.table.picture import Picture, format_points
from mafia_tui.model.view_state import ViewState

_MIN_SCALE = 4  # points
_MAX_BAR_WIDTH = 8


def distribution(view: ViewState, width: int, height: int) -> Picture:
    scene, columns = view.scene, max(width - 2, 1)
    living = scene.suspects[scene.alive[scene.suspects]]
    groups: list[tuple[tuple[str, str], Integers]] = [(("? all roles", "accent"), living)]
    if view.spoilers:
        codes = view.game.role_codes[living]
        present = np.flatnonzero(view.game.deaths.living[0])
        groups = [(role_label(ROLES[code]), living[codes == code]) for code in present]
    top, low = scene.suspicion[living[[0, -1]]].tolist() if len(living) else (0, 0)
    step = math.ceil((max(top - low, _MIN_SCALE) + 2) / columns)
    low = low // step * step
    count = int(max(top - low, _MIN_SCALE) // step) + 1
    bar_width = min(max(columns // count, 1), _MAX_BAR_WIDTH)
    count = columns // bar_width
    bins = ((scene.suspicion - low) // step).astype(np.intp).clip(0, count - 1)

    picture = Picture()
    for order, (label, players) in enumerate(groups):
        rows = max((height - 1 - len(picture.lines)) // (len(groups) - order) - 1, 1)
        heights = np.bincount(bins[players], minlength=count)
        picture.lines.append(_heading(view, label, players, width))
        is_here = (players == view.selected).any()
        for line in bars(np.repeat(heights / max(heights.max(), 1), bar_width), rows, label[1]):
            if is_here:
                column = int(bins[view.selected]) * bar_width
                line[column] = line[column][0], ""
            picture.lines.append([(" ", ""), *line])
        # Clicking a bar selects the most suspected player in it.
        for place, first in zip(*np.unique(bins[players], return_index=True), strict=True):
            span = range(1 + place * bar_width, 1 + (place + 1) * bar_width)
            here = range(len(picture.lines) - rows, len(picture.lines))
            picture.seats += [(y, span, int(players[first])) for y in here]
    picture.lines.append([(" " + _axis(low, step, bar_width, columns), "faded")])
    return picture


def _heading(view: ViewState, label: tuple[str, str], players: Integers, width: int) -> Line:
    heading: Line = [(" ", ""), label, (f"  {len(players):,} living", "")]
    if not len(players):
        return heading
    scores = view.scene.suspicion[players]
    mean = f", mean {view.scene.measure} {scores.mean():,.1f}", "dim"
    ends = f", from {format_points(scores[-1])} to {format_points(scores[0])}", "dim"
    in_full = [*heading, mean, ends] if scores[0] > scores[-1] else [*heading, mean]
    return first_that_fits(width, in_full, [*heading, mean], heading)


def _axis(low: float, step: int, bar_width: int, columns: int) -> str:
    high = low + columns / bar_width * step
    label_width = len(points(high)) + 4
    every = int(round_up_nicely(max(label_width * step / bar_width, 1), (1, 2, 5, 10)))
    axis = ""
    for value in range(math.ceil(low / every) * every, math.ceil(high), every):
        start, text = int((value - low) / step * bar_width), f"└{value:,}"
        if start + len(text) <= columns:
            axis = axis.ljust(start) + text
    return axis
