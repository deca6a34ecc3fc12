"""Too many players for a ring: a grid of cells or, beyond that, each role's distribution."""

import math

import numpy as np

from mafia_engine.auditing.accusations import kind_of
from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.standings import CIVILIAN, ROLES
from mafia_engine.game.events import SuspicionRaised
from mafia_engine.game.setup import Role
from mafia_engine.replay.event_rows import Integers
from mafia_engine.support.text import points
from mafia_tui.model.lines import (
    CONVERTED,
    KIND_MARKS,
    MARKED_SHAPE,
    SHADES,
    SHAPES,
    Line,
    bars,
    first_that_fits,
    role_label,
    round_up_nicely,
    with_style,
)
from mafia_tui.model.table.picture import (
    DEATH_LEGEND,
    Picture,
    death_mark,
    format_points,
    role_mark,
    shades,
)
from mafia_tui.model.view_state import ViewState

_MAX_NAMED_PLAYERS, _NAMED_WIDTH = 128, 14
_PLAIN, _DEAD = "■", "·"

_MIN_SCALE = 4  # points
_MAX_BAR_WIDTH, _MAX_DEEDS = 8, 8


def cell_width(players: int, width: int, rows: int) -> int | None:
    """The widest cell with which all players fit, or None."""
    widths = (_NAMED_WIDTH, 3, 2, 1) if players <= _MAX_NAMED_PLAYERS else (3, 2, 1)
    return next((cell for cell in widths if width // cell * rows >= players), None)


def grid(view: ViewState, width: int, rows: int, cell: int) -> Picture:
    players = view.setup.players
    # Match the panel's aspect ratio as closely as the cells allow.
    columns = math.ceil(math.sqrt(players * width / cell / rows))
    columns = min(max(columns, math.ceil(players / rows)), width // cell)
    used = math.ceil(players / columns)
    row_spacing = 2 if cell == _NAMED_WIDTH and 2 * used - 1 <= rows else 1
    left, top = (width - columns * cell + 1) // 2, (rows - row_spacing * (used - 1)) // 2
    cells = _named_cells(view) if cell == _NAMED_WIDTH else _small_cells(view, cell)
    picture = Picture([[] for _ in range(rows)])
    for row in range(used):
        y, seated = top + row_spacing * row, range(row * columns, min((row + 1) * columns, players))
        picture.lines[y] = [(" " * left, ""), *(span for who in seated for span in cells[who])]
        picture.seats += [
            (y, range(x, x + cell), who)
            for x, who in zip(range(left, width, cell), seated, strict=False)
        ]
    return picture


def _step_marks(view: ViewState) -> dict[int, tuple[str, str]]:
    event, scene = view.event, view.scene
    marks = dict.fromkeys(scene.accusers, ("!", "accent"))
    marks |= dict.fromkeys(scene.silent, ("·", "accent"))
    if scene.accusers and isinstance(event, SuspicionRaised):
        marks[event.target] = KIND_MARKS[kind_of(event, view.scene.roles)]
    if len(scene.deeds) <= _MAX_DEEDS:
        marks |= {player: ("»", "key") for _, player, _ in scene.deeds}
    if scene.converting is not None:
        marks[scene.converting] = CONVERTED, scene.roles[scene.converting]
    if scene.lapsing is not None:
        marks[scene.lapsing] = SHAPES[Role.CIVILIAN], "detective"
    if scene.dying is not None:
        marks[scene.dying] = death_mark(view, scene.dying), "accent"
    return marks


def _named_cells(view: ViewState) -> list[Line]:
    scene, marks, levels, cells = view.scene, _step_marks(view), shades(view)[0], []
    for player in range(view.setup.players):
        shape, role = role_mark(view, player)
        name = name_of(player)
        name_style = "strong match" if player == view.selected else ""
        who: Line = [(f" {shape} ", role), (name, name_style)]
        score_width = _NAMED_WIDTH - 5 - len(name)
        if scene.in_play[player]:
            number = format_points(scene.suspicion[player], score_width + 1)
            score = f"{number:>{score_width}} "[: score_width + 1]
            cell = with_style([*who, (score, "")], f"accent:{levels[player]}:background")
        else:
            cell = with_style([*who, (f"{death_mark(view, player):>{score_width}} ", "")], "faded")
        if player in marks:
            cell[0] = f"{marks[player][0]}{shape} ", ""
            cell = [(text, f"{marks[player][1]} marked") for text, _ in cell]
        cells.append([*cell, (" ", "")])
    return cells


def _small_cells(view: ViewState, width: int) -> list[Line]:
    """Each cell is one span, styled like its neighbours where possible: spans are slow to paint."""
    scene, gap = view.scene, " " * (width - 1)
    marks: Line = [(SHAPES[role], role) for role in (Role.MAFIA, Role.DETECTIVE)]
    marks += [(_PLAIN, "accent"), (MARKED_SHAPE, "accent")]
    looks = [[(shape + gap, f"{style}:{n}")] for shape, style in marks for n in range(SHADES)]
    looks += [[(_DEAD + gap, style)] for style in ("mafia", "detective", "rule")]
    roles = view.standings.roles.astype(np.intp)
    shown = roles.copy() if view.spoilers else np.full(len(roles), CIVILIAN)
    shown[[] if view.spoilers else list(view.marks.made_at)] = len(marks) - 1
    codes = np.where(scene.alive, shown * SHADES + shades(view)[0], len(marks) * SHADES + roles)
    cells = [looks[code] for code in codes.tolist()]
    selected = {view.selected: (cells[view.selected][0][0][0], "")}
    for player, (shape, style) in (selected | _step_marks(view)).items():
        cells[player] = [(shape, f"{style} marked"), (gap, "")]
    return cells


def grid_legend(view: ViewState, width: int, cell: int) -> Line:
    _, low, high = shades(view)
    shape, suffix = ("  ", ":background") if cell == _NAMED_WIDTH else (_PLAIN, "")
    scale = [
        (f"{view.scene.measure} {format_points(low)} ", "dim"),
        *((shape, f"accent:{level}{suffix}") for level in range(SHADES)),
        (f" {format_points(high)}  ", "dim"),
    ]
    dead = DEATH_LEGEND if cell == _NAMED_WIDTH else [(f"{_DEAD} dead", "dim")]
    accuses: Line = [("!", "accent"), (" accuses  ", "dim")] if view.spoilers else []
    return first_that_fits(width, scale + accuses + dead, scale + dead, scale)


def distribution(view: ViewState, width: int, height: int) -> Picture:
    scene, columns = view.scene, max(width - 2, 1)
    living = scene.suspects[scene.alive[scene.suspects]]
    groups: list[tuple[tuple[str, str], Integers]] = [(("? all roles", "accent"), living)]
    if view.spoilers:
        codes = view.standings.roles[living]
        present = np.flatnonzero(view.game.history.living.any(axis=0))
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
