"""A middling game's players as cells in the order of their numbers, shaded by suspicion."""

import math

import numpy as np

from mafia_engine.auditing.accusations import kind_of
from mafia_engine.auditing.names import name_of
from mafia_engine.game.events import SuspicionRaised
from mafia_engine.game.setup import Role
from mafia_tui.model.game import ROLES
from mafia_tui.model.lines import (
    EXECUTED_SHAPE,
    KILLED_SHAPE,
    SHADES,
    SHAPES,
    Line,
    centred,
    first_that_fits,
    inked,
)
from mafia_tui.model.table.picture import (
    DEATH_KEY,
    Picture,
    death_mark,
    kind_mark,
    role_mark,
    shades,
    shown_points,
)
from mafia_tui.model.view_state import ViewState

_MOST_NAMED, _NAMED_WIDTH = 128, 14
_PLAIN = "■"


def cell_width(players: int, width: int, height: int) -> int | None:
    """The widest that seats everyone."""
    widths = (_NAMED_WIDTH, 3, 2, 1)[players > _MOST_NAMED :]
    return next((cell for cell in widths if width // cell * (height - 1) >= players), None)


def grid(viewing: ViewState, width: int, height: int, cell: int) -> Picture:
    players = viewing.setup.players
    foot = [selection(viewing), _key(viewing, width, cell)]
    if width // cell * (height - len(foot)) < players:
        del foot[0]
    rows = height - len(foot)
    # As near to the panel's own shape as the cells allow.
    columns = math.ceil(math.sqrt(players * width / cell / rows))
    columns = min(max(columns, math.ceil(players / rows)), width // cell)
    used = math.ceil(players / columns)
    pitch = 2 if cell == _NAMED_WIDTH and 2 * used - 1 <= rows else 1
    left, top = (width - columns * cell + 1) // 2, (rows - pitch * (used - 1)) // 2
    cells = _named_cells(viewing) if cell == _NAMED_WIDTH else _small_cells(viewing, cell)
    picture = Picture([[] for _ in range(rows)])
    for row in range(used):
        y, seated = top + pitch * row, range(row * columns, min((row + 1) * columns, players))
        picture.lines[y] = [(" " * left, ""), *(span for who in seated for span in cells[who])]
        picture.seats += [
            (y, range(x, x + cell), who)
            for x, who in zip(range(left, width, cell), seated, strict=False)
        ]
    picture.lines += [centred(line, width) for line in foot]
    return picture


def selection(viewing: ViewState) -> Line:
    """Who is selected, where a picture has no room for names."""
    player, scene = viewing.selected, viewing.scene
    shape, role = role_mark(viewing, player)
    held = shown_points(scene.suspicion[player])
    facts = [f"{held} point{'s' * (held != '1')}"] * bool(scene.in_play[player] or not scene.fades)
    facts += [] if scene.alive[player] else [viewing.fate_of(player)]
    return [
        (f"{shape} ", role),
        (name_of(player), "strong"),
        (f": {', '.join(facts)}   ", ""),
        (viewing.keymap["why"], "key"),
        (" why?", "dim"),
    ]


def _step_marks(viewing: ViewState) -> dict[int, tuple[str, str]]:
    event, scene = viewing.event, viewing.scene
    marks = dict.fromkeys(scene.accusers, ("!", "accent"))
    if scene.accusers and isinstance(event, SuspicionRaised):
        marks[event.target] = kind_mark(kind_of(event, viewing.game.roles))
    if scene.lapsing is not None:
        marks[scene.lapsing] = SHAPES[Role.CIVILIAN], "detective"
    if scene.dying is not None:
        marks[scene.dying] = death_mark(viewing, scene.dying), "accent"
    return marks


def _named_cells(viewing: ViewState) -> list[Line]:
    scene, marks, levels, cells = viewing.scene, _step_marks(viewing), shades(viewing)[0], []
    for player in range(viewing.setup.players):
        shape, role = role_mark(viewing, player)
        name = name_of(player)
        who: Line = [(f" {shape} ", role), (name, "strong match" * (player == viewing.selected))]
        room = _NAMED_WIDTH - 5 - len(name)
        if scene.in_play[player]:
            score = f"{shown_points(scene.suspicion[player]):>{room}} "[: room + 1]
            cell = inked([*who, (score, "")], f"accent:{levels[player]}:ground")
        else:
            cell = inked([*who, (f"{death_mark(viewing, player):>{room}} ", "")], "faded")
        if player in marks:
            cell[0] = f"{marks[player][0]}{shape} ", ""
            cell = [(text, f"{marks[player][1]} marked") for text, _ in cell]
        cells.append([*cell, (" ", "")])
    return cells


def _small_cells(viewing: ViewState, width: int) -> list[Line]:
    """Each is one span, in the ink of its neighbours wherever it can be: spans cost time."""
    scene, deaths, gap = viewing.scene, viewing.game.deaths, " " * (width - 1)
    shapes = [SHAPES[Role.MAFIA], SHAPES[Role.DETECTIVE], _PLAIN, _PLAIN]
    looks = [
        [(shape + gap, f"{ink}:{level}")]
        for shape, ink in zip(shapes, (*ROLES, "accent"), strict=True)
        for level in range(SHADES)
    ]
    looks += [
        [(shape + gap, ink)]
        for ink in ("mafia:0", "detective:0", "rule")
        for shape in (KILLED_SHAPE, EXECUTED_SHAPE)
    ]
    roles = viewing.game.role_codes.astype(np.intp)
    living = (roles if viewing.spoilers else len(ROLES)) * SHADES + shades(viewing)[0]
    dead = len(shapes) * SHADES + 2 * roles + deaths.executed[deaths.of_player]
    cells = [looks[code] for code in np.where(scene.alive, living, dead).tolist()]
    selected = {viewing.selected: (cells[viewing.selected][0][0][0], "")}
    for player, (shape, ink) in (selected | _step_marks(viewing)).items():
        cells[player] = [(shape, f"{ink} marked"), (gap, "")]
    return cells


def _key(viewing: ViewState, width: int, cell: int) -> Line:
    _, low, high = shades(viewing)
    ink = "civilian" if viewing.spoilers else "accent"
    ramp = [
        ("  ", f"accent:{level}:ground") if cell == _NAMED_WIDTH else (_PLAIN, f"{ink}:{level}")
        for level in range(SHADES)
    ]
    scale = [(f"suspicion {shown_points(low)} ", "dim"), *ramp, (f" {shown_points(high)}  ", "dim")]
    accuses: Line = [("!", "accent"), (" accuses  ", "dim")] if viewing.spoilers else []
    return first_that_fits(width, scale + accuses + DEATH_KEY, scale + DEATH_KEY, scale)
