"""A small game's players around a table, with the day's pairs and accusations drawn on it."""

import cmath
import math
from collections import defaultdict
from functools import lru_cache

import attrs

from mafia_engine.auditing.accusations import AccusationKind, kind_of
from mafia_engine.auditing.names import name_of
from mafia_engine.game.events import PlayerKilled, SuspicionRaised
from mafia_engine.game.state import Phase
from mafia_engine.support.text import printable
from mafia_tui.model.game import rank_in
from mafia_tui.model.lines import (
    KIND_MARKS,
    Canvas,
    Line,
    Point,
    bezier_points,
    centred,
    first_that_fits,
    shortened,
    width_of,
    with_style,
)
from mafia_tui.model.scene import Deed, deeds_in
from mafia_tui.model.table.picture import (
    DEATH_LEGEND,
    KIND_LEGEND,
    Picture,
    death_mark,
    format_points,
    role_mark,
    shades,
)
from mafia_tui.model.view_state import ViewState

_LABEL_WIDTH = 16  # columns beside a seat: a name, a score, and the day's marks
_MAX_MARKS, _SCORE_WIDTH = 3, 5
_MIN_RADIUS, _MIN_ROWS = 9, 7
_QUADRANTS = " ▘▝▀▖▌▞▛▗▚▐▜▄▙▟█"
_ARROWHEADS = "▶◢▼◣◀◤▲◥"

Cell = tuple[int, int]


@attrs.frozen
class _Seat:
    cell: Cell
    is_right: bool
    place: Point  # the point on the tablecloth in front of the seat


@attrs.frozen
class _TableLayout:
    centre: Point
    seats: list[_Seat]
    cloth: frozenset[Cell]
    rim: dict[Cell, str]
    outline: list[Point]


def fits(players: int, width: int, height: int) -> bool:
    rows = height - 1
    return players <= 2 * rows and rows >= _MIN_ROWS and width >= 2 * (_LABEL_WIDTH + _MIN_RADIUS)


def ring(view: ViewState, width: int, height: int) -> Picture:
    table, canvas = _table_layout(view.setup.players, width, height - 1), Canvas(width, height - 1)
    time = "night" if view.scene.phase is Phase.NIGHT else "day"
    canvas.backgrounds = dict.fromkeys(table.cloth, f"{time}-cloth")
    for (x, y), quadrants in table.rim.items():
        canvas.write(x, y, [(quadrants, f"{time}-rim")])
    canvas.dot(table.outline, f"{time}-outline")
    today = _todays_accusations(view)
    # The events behind a day's swing take the place of its last meeting.
    mattered = view.behind(view.position)
    for event in mattered:
        if isinstance(event, SuspicionRaised):
            _draw_accusation(view, canvas, table, event)
    if not mattered:
        _draw_the_step(view, canvas, table, today)
    verbs = _draw_deeds(canvas, table, deeds_in(mattered) if mattered else view.scene.deeds)

    picture, marks, levels = Picture(), _marks(view, today), shades(view)[0]
    for player, seat in enumerate(table.seats):
        for shown in marks[player], []:  # a number that is cut off would mislead
            label = _label(view, player, int(levels[player]), shown, seat.is_right, not mattered)
            x, y = seat.cell
            x -= 1 if seat.is_right else width_of(label) - 2
            if 0 <= x <= width - width_of(label):
                break
        canvas.write(x, y, label)
        picture.seats.append((y, range(x, x + width_of(label)), player))
    _draw_titles(view, canvas, table, picture)
    for y, (x, verb) in verbs.items():
        canvas.write_wide(x, y, (verb, "key"))
    picture.lines = [*canvas.lines(), centred(_legend(view, width), width)]
    return picture


def _draw_titles(view: ViewState, canvas: Canvas, table: _TableLayout, picture: Picture) -> None:
    """A title goes under its player's name or, if that row is taken, at the end of their label."""
    for player in filter(view.title_of, range(view.setup.players)):
        (y, label, _), is_right = picture.seats[player], table.seats[player].is_right
        taken = {seat.cell[1] for seat in table.seats if seat.is_right == is_right}
        if y + 1 < canvas.height and y + 1 not in taken:
            y, edge = y + 1, label.start + 3 if is_right else label.stop - 3
        else:
            edge = label.stop + 1 if is_right else label.start - 1
        title = shortened(view.title_of(player), canvas.width - edge if is_right else edge)
        span = title, view.scene.roles[player] if view.scene.in_play[player] else "faded"
        canvas.write_wide(edge if is_right else edge - width_of([span]), y, span)


def _todays_accusations(view: ViewState) -> list[SuspicionRaised]:
    """The day's accusations so far. They are still shown during the vote."""
    position = view.position - 1 if rank_in(view.game.votes, view.position) else view.position
    events = view.game.day_so_far(position).events(view.scene.round)
    return [event for event in events if isinstance(event, SuspicionRaised)]


def _draw_the_step(
    view: ViewState, canvas: Canvas, table: _TableLayout, today: list[SuspicionRaised]
) -> None:
    event, scene, centre = view.event, view.scene, table.centre
    if speakers := scene.accusers or scene.silent:
        for earlier in {each.by for each in today} - {speakers}:
            canvas.dot(_pair_line(table, earlier), "pair-line")
        canvas.dot(_pair_line(table, speakers), "accent")
        for player in speakers:
            place = table.seats[player].place
            canvas.write(int(place.real), int(place.imag), [("●", "accent")])
        if isinstance(event, SuspicionRaised):
            _draw_accusation(view, canvas, table, event)
        return
    subject = scene.lapsing if scene.dying is None else scene.dying
    if subject is not None and not (view.spoilers and deeds_in([event])):
        by_mafia = isinstance(event, PlayerKilled) and event.by_mafia
        style = "mafia" if by_mafia and not view.story.hides_killers else "accent"
        _draw_arrow(canvas, centre, table.seats[subject].place, style)
    words = [] if scene.deeds else _centre_text(view)
    for y, line in enumerate(words, int(centre.imag - (len(words) - 1) / 2)):
        line = [(" ", ""), *line, (" ", "")]
        canvas.write(round(centre.real - width_of(line) / 2), y, line)


def _draw_deeds(
    canvas: Canvas, table: _TableLayout, deeds: list[Deed]
) -> dict[int, tuple[int, str]]:
    """Draw an arrow for each. Return the labels that fit, by row, with their columns."""
    verbs = {}
    for by, player, verb in deeds:
        start, end = table.seats[by].place, table.seats[player].place
        path = _draw_arrow(canvas, start, end, "", table.centre)
        middle, text = path[len(path) // 2], f" {shortened(printable(verb), _LABEL_WIDTH)} "
        if len(deeds) <= _MAX_MARKS:
            verbs[int(middle.imag)] = int(middle.real) - width_of([(text, "")]) // 2, text
    return verbs


def _draw_accusation(
    view: ViewState, canvas: Canvas, table: _TableLayout, event: SuspicionRaised
) -> None:
    """Draw the pair's line, and an arrow from its middle that is marked with the kind."""
    kind = kind_of(event, view.scene.roles)
    pair_line, (mark, style) = _pair_line(table, event.by), KIND_MARKS[kind]
    canvas.dot(pair_line, "accent")
    source = pair_line[len(pair_line) // 2] if len(event.by) > 1 else pair_line[-1]
    style = "" if kind is AccusationKind.MISTAKEN else style
    _draw_arrow(canvas, source, table.seats[event.target].place, style, table.centre)
    canvas.write(int(source.real) - 1, int(source.imag), [(f" {mark} ", f"{style} marked")])


def _draw_arrow(
    canvas: Canvas, start: Point, end: Point, style: str, via: Point | None = None
) -> list[Point]:
    middle = (start + end) / 2
    # Bending towards the centre keeps an arrow between neighbours clear of their pair line.
    control = middle if via is None else middle + (via - middle) * 0.6
    path = bezier_points(start, control, end)
    canvas.dot(path, style)
    heading = cmath.phase(complex((end - control).real, 2 * (end - control).imag))
    head = _ARROWHEADS[round(heading / (math.pi / 4)) % 8]
    canvas.write(int(end.real), int(end.imag), [(head, f"strong {style}")])
    return path


def _pair_line(table: _TableLayout, by: tuple[int, ...]) -> list[Point]:
    """The line between a pair, or a short line inwards from an unpaired player."""
    first, last = table.seats[by[0]].place, table.seats[by[-1]].place
    if first == last:
        last = first + (table.centre - first) * 0.35
    control = (first + last) / 2
    if by[0] != by[-1]:
        control += (table.centre - control) * 0.6
    return bezier_points(first, control, last)


def _centre_text(view: ViewState) -> list[Line]:
    scene, keys = view.scene, view.keymap
    if scene.phase is Phase.START:
        return [
            [(keys["play"], "key"), (" plays", "dim")],
            [(keys["next_event"], "key"), (" steps", "dim")],
        ]
    title = "† Vote" if scene.is_execution else "☾ Night" if scene.phase is Phase.NIGHT else "☼ Day"
    return [[(f"{title} {scene.round}", "strong")]]


def _marks(view: ViewState, today: list[SuspicionRaised]) -> dict[int, Line]:
    """Marks for the accusations that each player received today. Without spoilers, the total."""
    marks: dict[int, Line] = defaultdict(list)
    gains: dict[int, float] = defaultdict(float)
    for event in today:
        marks[event.target].append(KIND_MARKS[kind_of(event, view.scene.roles)])
        gains[event.target] += event.amount
    for player, gain in gains.items():
        if not view.spoilers or len(marks[player]) > _MAX_MARKS:
            marks[player] = [(f"(+{format_points(gain, _SCORE_WIDTH)})", "accent")]
    return marks


def _label(
    view: ViewState, player: int, level: int, marks: Line, is_right: bool, marks_step: bool
) -> Line:
    scene = view.scene
    shape, role = role_mark(view, player)
    is_accused = view.spoilers and marks_step and scene.gains[player] > 0
    name = "strong match" if player == view.selected else ""
    if marks_step and player in (*scene.accusers, *scene.silent, scene.lapsing):
        name += " key"
    gap = " ", ""
    who: Line = [gap, (shape, role), gap, (name_of(player), name), gap]
    fate = "" if scene.alive[player] else death_mark(view, player)
    if scene.in_play[player]:
        score = format_points(scene.suspicion[player], _SCORE_WIDTH)
        parts = [[(f" {score} ", f"accent:{level}:background")], [(fate, "key")] if fate else marks]
    else:
        who[1::2] = with_style(who[1::2], "faded")  # the shape and the name
        parts = [[(fate, "faded")]]
    if is_accused or player in (scene.dying, scene.converting):
        who = with_style(who, "involved")
    # A label reads outwards from the table, so those on the left are mirrored.
    parts = [who, *parts] if is_right else [*parts[::-1], who[::-1]]
    return [span for part in parts for span in part]


def _legend(view: ViewState, width: int) -> Line:
    kinds = KIND_LEGEND if view.spoilers else [("(+1)", "accent"), (" gained today  ", "dim")]
    what = "weight: suspicion after fading" if view.scene.fades else "suspicion"
    score: Line = [(f" {what} ", "accent:2:background"), ("  ", "")]
    return first_that_fits(width, score + kinds + DEATH_LEGEND, score + kinds, kinds)


@lru_cache(maxsize=4)
def _table_layout(players: int, width: int, height: int) -> _TableLayout:
    # A cell is twice as tall as it is wide. The table is stretched vertically only if necessary.
    rows = min(height, max(min(width // 2 - _LABEL_WIDTH, 13 + players), (players + 1) // 2))
    centre = complex(width / 2, (height - rows) // 2 + rows / 2)
    x_radius, y_radius = min(width / 2 - _LABEL_WIDTH, 1.5 * rows), rows / 2 - 0.5

    def is_cloth(x: float, y: float) -> bool:
        across, down = (x - centre.real) / (x_radius - 2.2), (y - centre.imag) / (y_radius - 0.4)
        return math.hypot(across, down) < 1

    cloth, rim = set(), {}
    for y in range(height):
        for x in range(width):
            corners = [is_cloth(x + dx, y + dy) for dy in (0.25, 0.75) for dx in (0.25, 0.75)]
            if all(corners):
                cloth.add((x, y))
            elif any(corners):
                rim[x, y] = _QUADRANTS[sum(is_in << bit for bit, is_in in enumerate(corners))]
    turns = (cmath.rect(1, math.tau * step / 360) for step in range(360))
    outline = [
        centre + complex(t.real * (x_radius - 3.6), t.imag * (y_radius - 1.2)) for t in turns
    ]
    outline = [point for point in outline if (int(point.real), int(point.imag)) in cloth]
    seats = []
    for offset in _offsets(players, x_radius, y_radius):
        seat = place = centre + offset
        while (int(place.real), int(place.imag)) not in cloth:
            place += (centre - place) * 0.02
        cell = int(seat.real), int(seat.imag)
        seats.append(_Seat(cell, offset.real > -1e-9, place))
    return _TableLayout(centre, seats, frozenset(cloth), rim, outline)


def _offsets(players: int, x_radius: float, y_radius: float) -> list[Point]:
    """Each seat's offset from the centre, clockwise from the top.

    Seats are at equal angles or, if two would then share a row, on evenly spaced rows.
    """
    angles = [math.tau * (player + 0.5) / players for player in range(players)]
    offsets = [complex(x_radius * math.sin(angle), -y_radius * math.cos(angle)) for angle in angles]
    right = (players + 1) // 2
    rows = [round(offset.imag + y_radius) for offset in offsets[:right]]
    if len(set(rows)) < right:
        rows = [round(2 * y_radius * seat / (right - 1)) for seat in range(right)]
        xs = [x_radius * math.sqrt(1 - ((row - y_radius) / (y_radius + 0.35)) ** 2) for row in rows]
    else:
        xs = [max(offset.real, 2) for offset in offsets[:right]]
    side = [complex(x, row - y_radius) for x, row in zip(xs, rows, strict=True)]
    return side + [-offset.conjugate() - 0.01 for offset in reversed(side[: players - right])]
