"""A small game's players around a table, with the day's pairs and accusations drawn on it."""

import cmath
import math
from collections import defaultdict
from functools import lru_cache

import attrs

from mafia_engine.auditing.accusations import AccusationKind, kind_of
from mafia_engine.auditing.names import name_of
from mafia_engine.game.events import PlayerExecuted, SuspicionRaised
from mafia_engine.game.state import Phase
from mafia_engine.replay.event_rows import NOBODY, event_of
from mafia_engine.support.text import points
from mafia_tui.model.canvas import Canvas, Point, curve
from mafia_tui.model.lines import Line, centred, first_that_fits, inked, width_of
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

_LABEL = 16  # columns beside a seat: a name, a score, and the day's marks
_MOST_MARKS = 3
_LEAST_RADIUS, _LEAST_ROWS = 9, 7
_QUADRANTS = " ▘▝▀▖▌▞▛▗▚▐▜▄▙▟█"
_ARROWHEADS = "▶◢▼◣◀◤▲◥"

Cell = tuple[int, int]


@attrs.frozen
class _Seat:
    cell: Cell
    is_right: bool
    place: Point  # on the cloth in front of it


@attrs.frozen
class _Furniture:
    centre: Point
    seats: list[_Seat]
    cloth: frozenset[Cell]
    rim: dict[Cell, str]
    hem: list[Point]


def fits(players: int, width: int, height: int) -> bool:
    rows = height - 1
    return players <= 2 * rows and rows >= _LEAST_ROWS and width >= 2 * (_LABEL + _LEAST_RADIUS)


def ring(viewing: ViewState, width: int, height: int) -> Picture:
    table, canvas = _furniture(viewing.setup.players, width, height - 1), Canvas(width, height - 1)
    time = "night" if viewing.state.phase is Phase.NIGHT else "day"
    canvas.grounds = dict.fromkeys(table.cloth, f"{time}-cloth")
    for (x, y), quadrants in table.rim.items():
        canvas.write(x, y, [(quadrants, f"{time}-rim")])
    canvas.dot(table.hem, f"{time}-hem")
    today = _todays_accusations(viewing)
    _draw_the_step(viewing, canvas, table, today)

    picture, marks, levels = Picture(), _marks(viewing, today), shades(viewing)[0]
    for player, seat in enumerate(table.seats):
        label = _label(viewing, player, int(levels[player]), marks[player], seat.is_right)
        x, y = seat.cell
        x -= 1 if seat.is_right else width_of(label) - 2
        canvas.write(x, y, label)
        picture.seats.append((y, range(x, x + width_of(label)), player))
    picture.lines = [*canvas.lines(), centred(_key(viewing, width), width)]
    return picture


def _todays_accusations(viewing: ViewState) -> list[SuspicionRaised]:
    """They stay on the table through the execution."""
    position = viewing.position - isinstance(viewing.event, PlayerExecuted)
    rows = zip(*(column.tolist() for column in viewing.game.day_columns(position)), strict=True)
    events = (event_of(viewing.state.round, *row) for row in rows if row[0] != NOBODY)
    return [event for event in events if isinstance(event, SuspicionRaised)]


def _draw_the_step(
    viewing: ViewState, canvas: Canvas, table: _Furniture, today: list[SuspicionRaised]
) -> None:
    event, scene, centre = viewing.event, viewing.scene, table.centre
    if scene.accusers and isinstance(event, SuspicionRaised):
        for earlier in today[:-1]:
            canvas.dot(_thread(table, earlier.by), "thread")
        _draw_accusation(canvas, table, event, kind_of(event, viewing.game.roles))
        return
    if (subject := scene.lapsing if scene.dying is None else scene.dying) is not None:
        ink = "mafia" if viewing.state.phase is Phase.NIGHT else "accent"
        _draw_arrow(canvas, centre, table.seats[subject].place, ink)
    words = _words(viewing)
    for y, line in enumerate(words, int(centre.imag - (len(words) - 1) / 2)):
        line = [(" ", ""), *line, (" ", "")]
        canvas.write(round(centre.real - width_of(line) / 2), y, line)


def _draw_accusation(
    canvas: Canvas, table: _Furniture, event: SuspicionRaised, kind: AccusationKind
) -> None:
    """The pair is joined, and from its middle an arrow bearing the kind's mark goes out."""
    thread, (mark, ink) = _thread(table, event.by), kind_mark(kind)
    source = thread[len(thread) // 2] if len(event.by) > 1 else thread[-1]
    canvas.dot(thread, "accent")
    for player in event.by:
        place = table.seats[player].place
        canvas.write(int(place.real), int(place.imag), [("●", "accent")])
    ink = "" if kind is AccusationKind.MISTAKEN else ink
    _draw_arrow(canvas, source, table.seats[event.target].place, ink, table.centre)
    canvas.write(int(source.real) - 1, int(source.imag), [(f" {mark} ", f"{ink} marked")])


def _draw_arrow(
    canvas: Canvas, start: Point, end: Point, ink: str, via: Point | None = None
) -> None:
    middle = (start + end) / 2
    # A bow towards the centre keeps an arrow between neighbours clear of their thread.
    bend = middle if via is None else middle + (via - middle) * 0.6
    canvas.dot(curve(start, bend, end), ink)
    heading = cmath.phase(complex((end - bend).real, 2 * (end - bend).imag))
    head = _ARROWHEADS[round(heading / (math.pi / 4)) % 8]
    canvas.write(int(end.real), int(end.imag), [(head, f"strong {ink}")])


def _thread(table: _Furniture, by: tuple[int, ...]) -> list[Point]:
    """From one of a pair to the other, or from the unpaired a little way in."""
    first, last = table.seats[by[0]].place, table.seats[by[-1]].place
    if first == last:
        last = first + (table.centre - first) * 0.35
    middle = (first + last) / 2
    return curve(first, middle + (table.centre - middle) * 0.6 * (by[0] != by[-1]), last)


def _words(viewing: ViewState) -> list[Line]:
    state, keys = viewing.state, viewing.keymap
    if state.phase is Phase.START:
        return [
            [(keys["play"], "key"), (" plays", "dim")],
            [(keys["next_event"], "key"), (" steps", "dim")],
        ]
    title = {Phase.NIGHT: "☾ Night", Phase.EXECUTION: "† Vote"}.get(state.phase, "☼ Day")
    return [[(f"{title} {state.round}", "strong")]]


def _marks(viewing: ViewState, today: list[SuspicionRaised]) -> dict[int, Line]:
    """What each player has drawn today. Without spoilers, only how much."""
    marks: dict[int, Line] = defaultdict(list)
    gains: dict[int, float] = defaultdict(float)
    for event in today:
        marks[event.target].append(kind_mark(kind_of(event, viewing.game.roles)))
        gains[event.target] += event.amount
    for player, gain in gains.items():
        if not viewing.spoilers or len(marks[player]) > _MOST_MARKS:
            marks[player] = [(f"+{points(gain)}", "accent")]
    return marks


def _label(viewing: ViewState, player: int, level: int, marks: Line, is_right: bool) -> Line:
    scene = viewing.scene
    shape, role = role_mark(viewing, player)
    is_touched = player == scene.dying or (viewing.spoilers and scene.gains[player] > 0)
    name = "strong match" if player == viewing.selected else ""
    name += " key" * (player in scene.accusers or player == scene.lapsing)
    score = f" {shown_points(scene.suspicion[player])} ", f"accent:{level}:ground"
    fate = death_mark(viewing, player)
    parts = [[(shape, role)], [(name_of(player), name)], [score]]
    if not scene.in_play[player]:
        parts = [inked(part, "faded") for part in (*parts[:2], [(fate, "")])]
    elif fate or marks:
        parts.append([(fate, "key")] if fate else marks)
    gap = " ", ""
    if is_touched:
        parts[:2] = [
            inked([gap, *parts[0], gap, *parts[1], gap][:: 1 if is_right else -1], "touched")
        ]
    else:
        parts[:2] = [[gap, *parts[0], gap, *parts[1], gap][:: 1 if is_right else -1]]
    return [span for part in (parts if is_right else parts[::-1]) for span in part]


def _key(viewing: ViewState, width: int) -> Line:
    kinds: Line = []
    for kind in (AccusationKind.TRUE, AccusationKind.PLANTED, AccusationKind.MISTAKEN):
        kinds += [kind_mark(kind), (f" {kind}  ", "dim")]
    if not viewing.spoilers:
        kinds = [("+1", "accent"), (" gained today  ", "dim")]
    what = "suspicion left" if viewing.scene.fades else "suspicion"
    score: Line = [(f" {what} ", "accent:2:ground"), ("  ", "")]
    return first_that_fits(width, score + kinds + DEATH_KEY, kinds + DEATH_KEY, kinds)


@lru_cache(maxsize=4)
def _furniture(players: int, width: int, height: int) -> _Furniture:
    # A cell is twice as tall as it is wide. The table is taller than round only if it must be.
    rows = min(height, max(min(width // 2 - _LABEL, 13 + players), (players + 1) // 2))
    centre = complex(width / 2, (height - rows) // 2 + rows / 2)
    across, down = min(width / 2 - _LABEL, 1.5 * rows), rows / 2 - 0.5

    def is_cloth(x: float, y: float) -> bool:
        return math.hypot((x - centre.real) / (across - 2.2), (y - centre.imag) / (down - 0.4)) < 1

    cloth, rim = set(), {}
    for y in range(height):
        for x in range(width):
            corners = [is_cloth(x + dx, y + dy) for dy in (0.25, 0.75) for dx in (0.25, 0.75)]
            if all(corners):
                cloth.add((x, y))
            elif any(corners):
                rim[x, y] = _QUADRANTS[sum(is_in << bit for bit, is_in in enumerate(corners))]
    turns = (cmath.rect(1, math.tau * step / 360) for step in range(360))
    hem = [centre + complex(t.real * (across - 3.6), t.imag * (down - 1.2)) for t in turns]
    hem = [point for point in hem if (int(point.real), int(point.imag)) in cloth]
    seats = []
    for offset in _offsets(players, across, down):
        seat = place = centre + offset
        while (int(place.real), int(place.imag)) not in cloth:
            place += (centre - place) * 0.02
        cell = int(seat.real), int(seat.imag)
        seats.append(_Seat(cell, offset.real > -1e-9, place))
    return _Furniture(centre, seats, frozenset(cloth), rim, hem)


def _offsets(players: int, across: float, down: float) -> list[Point]:
    """From the centre, clockwise from the top: at even angles, or if two would then share a row,
    on evenly spaced rows."""
    angles = [math.tau * (player + 0.5) / players for player in range(players)]
    offsets = [complex(across * math.sin(angle), -down * math.cos(angle)) for angle in angles]
    right = (players + 1) // 2
    rows = [round(offset.imag + down) for offset in offsets[:right]]
    if len(set(rows)) < right:
        rows = [round(2 * down * seat / (right - 1)) for seat in range(right)]
        reach = [across * math.sqrt(1 - ((row - down) / (down + 0.35)) ** 2) for row in rows]
    else:
        reach = [max(offset.real, 2) for offset in offsets[:right]]
    side = [complex(x, row - down) for x, row in zip(reach, rows, strict=True)]
    return side + [-offset.conjugate() - 0.01 for offset in reversed(side[: players - right])]
