"""The card at the end of a game: who won, who was who, and what decided it."""

import numpy as np

from mafia_engine.auditing.names import name_of
from mafia_engine.game.events import GameEnded, PlayerExecuted
from mafia_engine.game.sentences import ending
from mafia_engine.game.setup import Faction, Role
from mafia_engine.support.text import counted, percent, points
from mafia_tui.model.game import ROLES
from mafia_tui.model.lines import (
    NO_BREAK,
    SHAPES,
    Line,
    centred,
    faction_label,
    key_hints,
    width_of,
    wrap,
)
from mafia_tui.model.table.picture import Picture, death_mark
from mafia_tui.model.view_state import ViewState

_WIDEST, _GUTTER = 84, 15
_TITLES = {Role.MAFIA: "Mafia", Role.DETECTIVE: "Detectives", Role.CIVILIAN: "Civilians"}


def end_card(viewing: ViewState, width: int, height: int) -> Picture:
    end, keys = viewing.event, viewing.keymap
    assert isinstance(end, GameEnded)
    inner = max(min(width - 2, _WIDEST), _GUTTER + 10)
    shape, side = faction_label(end.winner)[0][0], Faction(end.winner)
    banner = f"  {shape} {ending(end.winner, end.round).removesuffix('.')}  ", f"{side} marked"
    notes = [
        *_entry(("Turning point", "key"), _turning_point(viewing), inner),
        *_entry(("Most wronged", "key"), _most_wronged(viewing), inner),
    ]
    hints = key_hints(
        (keys["why"], f"why {name_of(viewing.selected)}?"),
        (keys["previous_moment"], "moments"),
        (keys["start"], "replay"),
        (keys["next_game"], "next game"),
    )
    foot = [centred(line, inner) for line in wrap(hints, inner)]
    room = height - 1 - len(notes) - len(foot)
    cast = _cast(viewing, inner, room)
    if len(cast.seats) < viewing.setup.players and room >= 9:  # some are left out in any case
        cast = _cast(viewing, inner, room - 3)
    blank: list[Line] = [[]]
    first, second, third = (blank * (room - len(cast.lines) > gaps) for gaps in (2, 0, 1))
    lines = [centred([banner], inner), *first, *cast.lines, *second, *notes, *third, *foot]
    left, top = (width - inner) // 2, max(height - len(lines), 0) // 2
    return Picture(
        [[]] * top + [[(" " * left, ""), *line] for line in lines],
        [
            (top + 1 + len(first) + y, range(left + span.start, left + span.stop), player)
            for y, span, player in cast.seats
        ],
    )


def _entry(title: tuple[str, str], text: Line, width: int) -> list[Line]:
    return wrap([(title[0].ljust(_GUTTER).replace(" ", NO_BREAK), title[1]), *text], width, _GUTTER)


def _cast(viewing: ViewState, width: int, rows: int) -> Picture:
    """Each role's players, the longest lived first, as many as there is room for."""
    game, picture = viewing.game, Picture()
    dealt = [code for code in range(len(ROLES)) if game.deaths.living[0, code]]
    for order, code in enumerate(dealt):
        players = np.flatnonzero(game.role_codes == code)
        died = game.deaths.of_player[players]
        waiting = players[np.argsort(np.where(died, -died, -len(game.roles)), kind="stable")]
        share = max((rows - len(picture.lines)) // (len(dealt) - order), 1)
        _list_role(viewing, picture, ROLES[code], waiting.tolist(), width, share)
    return picture


def _list_role(
    viewing: ViewState, picture: Picture, role: Role, players: list[int], width: int, rows: int
) -> None:
    last_row = len(picture.lines) + rows - 1
    picture.lines.append([(f"{SHAPES[role]} {_TITLES[role]}".ljust(_GUTTER), f"strong {role}")])
    for listed, player in enumerate(players):
        death = viewing.death_of(player)
        fate = f" {death_mark(viewing, player)}{death[1]}" if death else ""
        ink = f"{'dim' if death else role} {'strong match' * (player == viewing.selected)}"
        entry: Line = [(name_of(player), ink), (fate, "faded")]
        rest = f"and {len(players) - listed:,} more"
        is_last_row, x = len(picture.lines) - 1 == last_row, width_of(picture.lines[-1])
        reserve = (len(rest) + 2) * (is_last_row and listed + 1 < len(players))
        if x + width_of(entry) + reserve > width:
            if is_last_row:
                picture.lines[-1].append((rest, "dim"))
                return
            picture.lines.append([(" " * _GUTTER, "")])
            x = _GUTTER
        picture.seats.append((len(picture.lines) - 1, range(x, x + width_of(entry)), player))
        picture.lines[-1] += [*entry, ("  ", "")]


def _turning_point(viewing: ViewState) -> Line:
    moment, game = viewing.chances.turning_point(), viewing.game
    if moment is None:
        is_final = viewing.chances.share_done == 1
        return [("No one death clearly decided it." if is_final else "Still looking…", "dim")]
    position = int(game.deaths.positions[moment.death])
    how = "executed" if game.deaths.executed[moment.death] else "killed"
    swing = f"The good's chance went from {percent(moment.before)} to {percent(moment.after)}."
    who = viewing.story.mention(int(game.deaths.players[moment.death]))
    return [who, (f" was {how} in round {game.round_at(position):,}. ", ""), (swing, "dim")]


def _most_wronged(viewing: ViewState) -> Line:
    game, player = viewing.game, viewing.most_wronged
    if player is None:
        return [("Nobody: no good player was executed.", "dim")]
    death = game.event(game.deaths.position_of(player) or 0)
    assert isinstance(death, PlayerExecuted)
    held = counted(1, "point") if death.suspicion == 1 else f"{points(death.suspicion)} points"
    return [
        viewing.story.mention(player),
        (f" was executed in round {death.round:,}, on {held}.", ""),
    ]
