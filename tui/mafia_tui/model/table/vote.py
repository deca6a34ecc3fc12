"""The pictures that replace the table: a vote, and the card at the end of the game."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mafia_engine.auditing.accusations import KINDS
from mafia_engine.auditing.chance_curve import Cause
from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.standings import ROLES
from mafia_engine.game.events import GameEnded, PlayerExecuted
from mafia_engine.game.sentences import ending
from mafia_engine.game.setup import Role, round_at
from mafia_engine.game.vote import odds_are_scores
from mafia_engine.support.text import counted, percent
from mafia_tui.model.game import count_through
from mafia_tui.model.lines import (
    KIND_MARKS,
    MARKED_SHAPE,
    NO_BREAK,
    SHAPES,
    THICK,
    Line,
    bar,
    centred,
    faction_label,
    first_that_fits,
    fit,
    key_hints,
    shortened,
    width_of,
    with_style,
    wrap,
)
from mafia_tui.model.scene import total
from mafia_tui.model.table.picture import KIND_LEGEND, Picture, death_mark, role_mark
from mafia_tui.model.view_state import ViewState

STRIP_ROWS = 3  # the pointer, the tickets, and their holders' names
_MOST_PLAYERS_WITH_TICKETS = 256
_CELLS_PER_HALF_POINT = 4, 3, 2
_NAME_CELLS = 4  # a narrower share joins the others
_ENTRY_WIDTH, _WIDEST_ENTRY = 16, 56  # in the list; the first is without the name

_MAX_WIDTH, _GUTTER, _MAX_TITLE_WIDTH = 84, 15, 16
_TITLES = {Role.MAFIA: "Mafia", Role.DETECTIVE: "Detectives", Role.CIVILIAN: "Civilians"}


class _Group(NamedTuple):
    """The part of the strip that one player or one role holds."""

    player: int | None
    labels: Sequence[str]  # the longest first
    style: str
    cells: Line  # each span is one cell
    pointer: int | None  # the cell that was drawn


def vote_card(view: ViewState, width: int, height: int) -> Picture:
    """The strip, above a list of everyone who was at risk."""
    players = view.scene.most_at_risk.tolist()
    name_width = max(len(name_of(player)) for player in players)
    most_columns = max(width // (_ENTRY_WIDTH + name_width), 1)
    free_rows = height - 3 - math.ceil(len(players) / most_columns)
    picture, has_tickets = strip(view, width, min(free_rows // STRIP_ROWS, 3))
    legend: Line = [("Each share is as wide as its odds.", "dim")]
    if has_tickets:  # a ticket's colour is its holder's role, so the kinds have none here
        legend = with_style([("Each accusation is a ticket:  ", ""), *KIND_LEGEND], "dim")
    picture.lines.append(centred(first_that_fits(width, legend, legend[1:]), width))
    if height - len(picture.lines) > 2 + math.ceil(len(players) / most_columns):
        picture.lines.append([])

    rows = max(height - len(picture.lines) - 2, 1)
    columns = min(math.ceil(len(players) / rows), most_columns)
    rows = min(math.ceil(len(players) / columns), rows)
    # A list that is too long shows the page with the selected player.
    first = players.index(view.selected) if view.selected in players else 0
    first -= first % (rows * columns)
    listed = players[first : first + rows * columns]
    page = f", {first + 1}-{first + len(listed)} of {len(players)}" if listed != players else ""
    entry_width = min(width // columns, _WIDEST_ENTRY if view.has_what_if else _ENTRY_WIDTH + 4)
    left = (width - columns * entry_width) // 2
    titles = "Odds".rjust(name_width + 9) + ("   Win" if view.has_what_if else "")
    picture.lines.append(centred(_list_title(view, page, width), width))
    picture.lines.append([(" " * left + titles.ljust(entry_width) * columns, "dim")])
    top = len(picture.lines)
    picture.lines += [[(" " * left, "")] for _ in range(rows)]
    for index, player in enumerate(listed):
        column, row = divmod(index, rows)
        picture.lines[top + row] += _entry(view, player, name_width, entry_width)
        x = left + column * entry_width
        picture.seats.append((top + row, range(x, x + entry_width), player))
    return picture.lowered(max(height - len(picture.lines), 0) // 3)


def _list_title(view: ViewState, page: str, width: int) -> Line:
    if not view.has_what_if:
        return [(f"Who was at risk{page}", "strong")]
    texts = "The good side's chance if this player had died", "The good side's chance"
    titles = ([("What if? ", "key"), (text + page, "dim")] for text in texts)
    return first_that_fits(width, *titles)


def _entry(view: ViewState, player: int, name_width: int, width: int) -> Line:
    shape, role = role_mark(view, player)
    is_victim, odds = player == view.scene.dying, view.scene.odds(player)
    brief_odds = "<0.1%" if 0 < odds < 0.001 else percent(odds)  # the column is five wide
    line: Line = [
        ("†" if is_victim else " ", "key"),
        (f"{shape} ", role),
        (name_of(player), "strong match" if player == view.selected else ""),
        (brief_odds.rjust(name_width + 6 - len(name_of(player))), ""),
    ]
    if view.has_what_if and (estimate := view.what_if(player)):
        chance, bar_width = estimate.good_probability, max(width - name_width - _ENTRY_WIDTH - 1, 0)
        filled = bar(chance, bar_width).rstrip()
        line.append((f"{percent(chance):>6} {filled}", "good"))
        line.append(("─" * (bar_width - len(filled)), "rule"))
    elif view.has_what_if:
        line.append((f"{'…':>6}", "dim"))
    return with_style(fit(line, width), "chosen" if is_victim else "")


def strip(view: ViewState, width: int, most_rows: int = 1) -> tuple[Picture, bool]:
    """The strip, and whether it shows single tickets. Those can wrap onto several rows."""
    tickets = _ticket_rows(view, width - 2, max(most_rows, 1))
    rows, picture = tickets or [_shares(view, width - 2)], Picture()
    left = (width - max(_width(row) for row in rows)) // 2
    for row in rows:
        pointer: Line = []
        cells: Line = [(" " * left, "")]
        names, x = cells.copy(), left
        for group in row:
            size = len(group.cells)
            if group.pointer is not None:
                pointer = _pointer(view, x + group.pointer, width)
            names += fit([(t, group.style) for t in group.labels if len(t) <= size][:1], size + 1)
            if group.player is not None:
                top = len(picture.lines)
                picture.seats += [(top + y, range(x, x + size), group.player) for y in (1, 2)]
            cells += [*group.cells, (" ", "")]
            x += size + 1
        picture.lines += [pointer, cells, names]
    return picture, bool(tickets)


def _width(row: list[_Group]) -> int:
    return sum(len(group.cells) + 1 for group in row) - 1


def _pointer(view: ViewState, x: int, width: int) -> Line:
    words = f"drawn: {name_of(view.scene.dying or 0)}"
    if x + 2 + len(words) <= width:
        return [(" " * x, ""), (f"▼ {words}", "key")]
    return [(f"{words} ▼".rjust(x + 1), "key")]


def _held_by(view: ViewState, player: int, cells: Line, pointer: int | None) -> _Group:
    (shape, style), name = role_mark(view, player), name_of(player)
    labels = f"{shape} {name} {percent(view.scene.odds(player))}", f"{shape} {name}", name, shape
    return _Group(player, labels, style, cells, pointer)


def _ticket_rows(view: ViewState, width: int, most_rows: int) -> list[list[_Group]]:
    """A ticket for each accusation, as wide as its points. Empty if they do not apply or fit."""
    game, scene = view.game, view.scene
    if not (view.spoilers and odds_are_scores(view.setup)):
        return []
    total = scene.at_the_vote.total_half_points
    if view.setup.players > _MOST_PLAYERS_WITH_TICKETS or not 0 < 2 * total <= width * most_rows:
        return []
    steps = view.story.steps_in(game.all_rounds)
    steps = steps[: count_through(steps, view.position)]
    accusations, fatal = game.rows_at(steps), game.fatal_position(view.position)
    kinds = game.kind_codes(steps, accusations)
    holders = [player for player in scene.suspects.tolist() if scene.suspicion[player]]
    fitting = (n for n in _CELLS_PER_HALF_POINT if n * total + len(holders) - 1 <= width)
    unit = next(fitting, _CELLS_PER_HALF_POINT[-1])
    rows: list[list[_Group]] = [[]]
    for player in holders:
        cells: Line = []
        pointer, style = None, f"{role_mark(view, player)[1]} marked"
        for index in np.flatnonzero(accusations.target == player):
            shape = KIND_MARKS[KINDS[kinds[index]]][0]
            ticket = shape.center(unit * int(accusations.half_points[index]))
            if steps[index] == fatal:
                pointer = len(cells) + ticket.index(shape)
            cells += [(character, style) for character in ticket]
        group = _held_by(view, player, cells, pointer)
        if _width([*rows[-1], group]) > width:
            rows.append([])
        rows[-1].append(group)
    fits = len(rows) <= most_rows and all(0 < _width(row) <= width for row in rows)
    return rows if fits else []


def _shares(view: ViewState, width: int) -> list[_Group]:
    """The top suspects and the victim, to scale, and then the others of each role."""
    scene, odds = view.scene, view.scene.at_the_vote.odds / view.scene.at_the_vote.total_odds
    players = scene.most_at_risk[odds[scene.most_at_risk] > 0]
    # Each part takes up to two cells more than its share: a gap, and the rest of its last cell.
    scales = width - 2 * (np.arange(1, len(players) + 1) + 1 + len(ROLES))
    is_named = (odds[players] * scales >= _NAME_CELLS - 1) | (players == scene.dying)
    others = players[~is_named]
    parts = [others[scene.standings.roles[others] == code] for code in range(len(ROLES))]
    parts = [part for part in (parts if view.spoilers else [others]) if len(part)]
    scale = max(width - 2 * (is_named.sum() + len(parts)) + 1, 1)
    groups = []
    for player in players[is_named].tolist():
        cells = _block(odds[player], scale, role_mark(view, player)[1])
        pointer = (len(cells) - 1) // 2 if player == scene.dying else None
        groups.append(_held_by(view, player, cells, pointer))
    for part in parts:
        shape, style = role_mark(view, part[0]) if view.spoilers else ("?", "dim")
        share, who = odds[part].sum(), f"{shape} {counted(len(part), 'other')}"
        labels = f"{who} {percent(share)}", who, f"{shape} others", "others", shape
        groups.append(_Group(None, labels, style, _block(share, scale, style), None))
    return groups


def _block(share: float, width: int, style: str) -> Line:
    return [(cell, style) for cell in bar(share, width, THICK).rstrip()]


def end_card(view: ViewState, width: int, height: int) -> Picture:
    end, keys = view.event, view.keymap
    assert isinstance(end, GameEnded)
    inner = max(min(width - 2, _MAX_WIDTH), _GUTTER + 10)
    shape, side = faction_label(end.winner)[0][0], end.winner.value
    banner = f"  {shape} {ending(end.winner, end.round).removesuffix('.')}  ", f"{side} marked"
    notes: list[Line] = []  # the marks come first, since a short panel cuts off the last
    if score := view.marks.score:
        notes += _card_entry("Your marks", [(str(score), "")], inner)
    scores = [each for each in view.marks.scores.values() if each.marks]
    if len(scores) > bool(score):
        title = f"In {counted(len(scores), 'game')}"
        notes += _card_entry(title, [(str(total(scores)), "dim")], inner)
    notes += _card_entry("Turning point", _turning_point(view), inner)
    notes += _card_entry("Most wronged", _most_wronged(view), inner)
    hints = key_hints(
        (keys["why"], f"why {name_of(view.selected)}?"),
        (keys["previous_moment"], "moments"),
        (keys["start"], "replay"),
        (keys["next_game"], "next game"),
    )
    foot = [centred(line, inner) for line in wrap(hints, inner)]
    free_rows = height - 1 - len(notes) - len(foot)
    player_list = _player_list(view, inner, free_rows)
    # If the list has to be cut short anyway, leave three rows for gaps between the sections.
    if len(player_list.seats) < view.setup.players and free_rows >= 9:
        player_list = _player_list(view, inner, free_rows - 3)
    spare_rows = free_rows - len(player_list.lines)
    blank: list[Line] = [[]]
    first, second, third = (blank if spare_rows >= needed else [] for needed in (3, 1, 2))
    lines = [centred([banner], inner), *first, *player_list.lines, *second, *notes, *third, *foot]
    left, top = (width - inner) // 2, max(height - len(lines), 0) // 2
    above = 1 + len(first)
    seats = [(above + y, range(left + x.start, left + x.stop), p) for y, x, p in player_list.seats]
    return Picture([[(" " * left, ""), *line] for line in lines], seats).lowered(top)


def _card_entry(title: str, text: Line, width: int) -> list[Line]:
    return wrap([(title.ljust(_GUTTER).replace(" ", NO_BREAK), "key"), *text], width, _GUTTER)


def _player_list(view: ViewState, width: int, rows: int) -> Picture:
    """As many of each role's players as fit, the longest-lived first."""
    game, picture = view.game, Picture()
    present_roles = np.unique(game.history.last_roles).tolist()
    for order, code in enumerate(present_roles):
        players = np.flatnonzero(game.history.last_roles == code)
        died = game.deaths.row_of_player[players]
        ordered = players[np.argsort(np.where(died, -died, -view.setup.players), kind="stable")]
        role_rows = max((rows - len(picture.lines)) // (len(present_roles) - order), 1)
        _list_role(view, picture, ROLES[code], ordered.tolist(), width, role_rows)
    return picture


def _list_role(
    view: ViewState, picture: Picture, role: Role, players: list[int], width: int, rows: int
) -> None:
    last_row = len(picture.lines) + rows - 1
    picture.lines.append([(f"{SHAPES[role]} {_TITLES[role]}".ljust(_GUTTER), f"strong {role}")])
    for listed, player in enumerate(players):
        row = view.game.deaths.row_of_player[player]
        fate = f" {death_mark(view, player)}{view.game.deaths.rounds[row]}" if row else ""
        style = "dim" if row else str(role)
        if player == view.selected:
            style += " strong match"
        entry: Line = [(name_of(player), style), (fate, "faded")]
        if player in view.marks.made_at:
            entry.insert(0, (MARKED_SHAPE, "key"))
        if title := view.title_of(player):
            entry.insert(-1, (f" ({shortened(title, _MAX_TITLE_WIDTH)})", "dim"))
        rest = f"and {len(players) - listed:,} more"
        is_last_row, x = len(picture.lines) - 1 == last_row, width_of(picture.lines[-1])
        reserve = len(rest) + 2 if is_last_row and listed + 1 < len(players) else 0
        if x + width_of(entry) + reserve > width:
            if is_last_row:
                picture.lines[-1].append((rest, "dim"))
                return
            picture.lines.append([(" " * _GUTTER, "")])
            x = _GUTTER
        picture.seats.append((len(picture.lines) - 1, range(x, x + width_of(entry)), player))
        picture.lines[-1] += [*entry, (" " * min(2, width - x - width_of(entry)), "")]


def _turning_point(view: ViewState) -> Line:
    moment = view.chances.highlights.turning_point
    if moment is None:
        status = "No single moment decided it." if view.chances.is_complete else "Still looking…"
        return [(view.chance_notice or status, "dim")]
    position, when = view.step_of(moment.time), f"In round {round_at(moment.phase_end):,}, "
    what = view.story.line(position)
    if moment.cause is Cause.TALK:
        behind = view.behind(position)
        what = view.story.told(behind[0], position) if behind else []
    return [(f"{when}{moment.describe()}. ", ""), *with_style(what, "dim")]


def _most_wronged(view: ViewState) -> Line:
    game, player = view.game, view.most_wronged
    if player is None:
        return [("Nobody: no good player was executed.", "dim")]
    death = game.event(game.death_position(player) or 0)
    assert isinstance(death, PlayerExecuted)
    share = percent(death.suspicion / (death.total or 1))
    return [
        view.story.mention(player, game.last),
        (f" was executed in round {death.round:,}, with {share} of all suspicion.", ""),
    ]
