"""The card at the end of a game: who won, who was who, and what decided it."""

import numpy as np

from mafia_engine.auditing.chance_curve import Cause
from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.standings import ROLES
from mafia_engine.game.events import GameEnded, PlayerExecuted, PlayerKilled
from mafia_engine.game.sentences import ending
from mafia_engine.game.setup import Role
from mafia_engine.support.text import counted, percent
from mafia_tui.model.lines import (
    MARKED_SHAPE,
    NO_BREAK,
    SHAPES,
    Line,
    centred,
    faction_label,
    key_hints,
    shortened,
    width_of,
    wrap,
)
from mafia_tui.model.marks import total
from mafia_tui.model.table.picture import Picture, death_mark
from mafia_tui.model.view_state import ViewState

_MAX_WIDTH, _GUTTER, _MAX_TITLE_WIDTH = 84, 15, 16
_TITLES = {Role.MAFIA: "Mafia", Role.DETECTIVE: "Detectives", Role.CIVILIAN: "Civilians"}


def end_card(view: ViewState, width: int, height: int) -> Picture:
    end, keys = view.event, view.keymap
    assert isinstance(end, GameEnded)
    inner = max(min(width - 2, _MAX_WIDTH), _GUTTER + 10)
    shape, side = faction_label(end.winner)[0][0], end.winner.value
    banner = f"  {shape} {ending(end.winner, end.round).removesuffix('.')}  ", f"{side} marked"
    notes: list[Line] = []  # the marks come first, since a short panel cuts off the last
    if score := view.marks.score:
        notes += _entry("Your marks", [(str(score), "")], inner)
    if len(scores := view.marks.scores) > bool(score):
        title = f"In {counted(len(scores), 'game')}"
        notes += _entry(title, [(str(total(scores.values())), "dim")], inner)
    notes += _entry("Turning point", _turning_point(view), inner)
    notes += _entry("Most wronged", _most_wronged(view), inner)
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


def _entry(title: str, text: Line, width: int) -> list[Line]:
    return wrap([(title.ljust(_GUTTER).replace(" ", NO_BREAK), "key"), *text], width, _GUTTER)


def _player_list(view: ViewState, width: int, rows: int) -> Picture:
    """As many of each role's players as fit, the longest-lived first."""
    game, picture = view.game, Picture()
    present_roles = [code for code in range(len(ROLES)) if game.deaths.living[0, code]]
    for order, code in enumerate(present_roles):
        players = np.flatnonzero(game.role_codes == code)
        died = game.deaths.row_of_player[players]
        ordered = players[np.argsort(np.where(died, -died, -len(game.roles)), kind="stable")]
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
    moment, game = view.chances.highlights.turning_point, view.game
    if moment is None:
        status = "No single moment decided it." if view.chances.is_complete else "Still looking…"
        return [(view.chance_notice or status, "dim")]
    event, swing = game.event(view.step_of(moment.time)), f"{moment.describe().capitalize()}."
    if moment.cause is Cause.TALK:
        return [(f"In round {event.round:,}, {moment.describe()}.", "")]
    if not isinstance(event, PlayerKilled | PlayerExecuted):
        return [(f"Nobody died in the night of round {event.round:,}. ", ""), (swing, "dim")]
    how = "executed" if isinstance(event, PlayerExecuted) else "killed"
    who = view.story.mention(event.player)
    return [who, (f" was {how} in round {event.round:,}. ", ""), (swing, "dim")]


def _most_wronged(view: ViewState) -> Line:
    game, player = view.game, view.most_wronged
    if player is None:
        return [("Nobody: no good player was executed.", "dim")]
    death = game.event(game.death_position(player) or 0)
    assert isinstance(death, PlayerExecuted)
    share = percent(death.suspicion / (death.total or 1))
    return [
        view.story.mention(player),
        (f" was executed in round {death.round:,}, with {share} of all suspicion.", ""),
    ]
