"""A game's events as lines of text, JSON or CSV."""

import json
from collections.abc import Callable, Iterable, Iterator
from enum import StrEnum
from functools import partial
from typing import Any, TypeAlias

from mafia_engine.auditing.names import name_of
from mafia_engine.game.events import (
    DetectiveLapsed,
    Event,
    GameEnded,
    GameStarted,
    PairMet,
    PlayerExecuted,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.sentences import by_number, sentence
from mafia_engine.game.setup import STANDARD_FIELDS, Role, variants_of
from mafia_engine.game.state import GameState
from mafia_engine.game.vote import odds_are_scores
from mafia_engine.replay.writer import split_start
from mafia_engine.support.checks import check_choice
from mafia_engine.support.errors import ImpossibleEventError, UsageError

# Each event, and for an execution the chance that it had.
_Told: TypeAlias = Iterator[tuple[Event, float | None]]


class LogFormat(StrEnum):
    TEXT = "text"
    JSONL = "jsonl"
    CSV = "csv"


CSV_COLUMNS = (
    *("type", "round", "player", "role", "partner", "partner_role", "target", "target_role"),
    *("amount", "suspicion", "total", "fatal_round", "fatal_player", "fatal_partner", "winner"),
    *(*STANDARD_FIELDS, "seed", "game"),
)


def log_lines(
    events: Iterable[Event], format: LogFormat | str = "text", *, names: bool = False
) -> Iterator[str]:
    """Yield the lines of `mafia show`, without line ends, as fast as the events arrive.

    With `names`, the text calls players what the viewer calls them.
    """
    text = partial(_text, name=name_of if names else None)
    lines: dict[LogFormat, Callable[[GameStarted, _Told], Iterator[str]]] = {
        LogFormat.TEXT: text,
        LogFormat.JSONL: _jsonl,
        LogFormat.CSV: _csv,
    }
    write = lines[check_choice("format", format, LogFormat)]
    if names and write is not text:
        raise UsageError("names are for text; JSON and CSV give players by number")
    started, rest = split_start(events)
    return write(started, _with_chances(started, rest))


def _with_chances(started: GameStarted, events: Iterator[Event]) -> _Told:
    """A forged log is shown to its end, but past an impossible event its weights are unknown."""
    is_logged = odds_are_scores(started.setup)
    state = None if is_logged else GameState.at_start(started)
    for event in events:
        chance = None
        if isinstance(event, PlayerExecuted):
            if is_logged:
                chance = event.half_points / max(event.total_half_points, 1)
            elif state:
                chance = state.execution_chance(event.player)
        if state:
            try:
                state.apply(event)
            except ImpossibleEventError:
                state = None
        yield event, chance


def event_as_dict(event: Event, chance: float | None = None) -> dict[str, Any]:
    """The event under the keys of `mafia show --format jsonl`, with scores in points."""
    kind, fields = _fields(event)
    if isinstance(event, PlayerExecuted):
        fields["chance"] = chance
    return {"type": kind, "round": event.round, **fields}


def _fields(event: Event) -> tuple[str, dict[str, Any]]:
    if isinstance(event, SuspicionRaised):
        amount = _plain(event.amount)
        return "suspicion_raised", {"target": event.target, "amount": amount, "by": [*event.by]}
    if isinstance(event, PairMet):
        return "pair_met", {"players": [*event.players]}
    if isinstance(event, PlayerKilled):
        return "player_killed", {"player": event.player}
    if isinstance(event, DetectiveLapsed):
        return "detective_lapsed", {"player": event.player}
    if isinstance(event, PlayerExecuted):
        return "player_executed", {
            "player": event.player,
            "suspicion": _plain(event.suspicion),
            "total": _plain(event.total),
            "fatal": event.fatal and {"round": event.fatal.round, "by": [*event.fatal.by]},
        }
    if isinstance(event, GameEnded):
        return "game_ended", {"winner": event.winner.value}
    origin = {**event.setup.as_dict(), "seed": event.seed, "game": event.game}
    return "game_started", {**origin, "roles": [role.value for role in event.roles]}


def _plain(points: float) -> float:
    """1 rather than 1.0."""
    return int(points) if points.is_integer() else points


def _text(started: GameStarted, events: _Told, name: Callable[[int], str] | None) -> Iterator[str]:
    roles, listed = started.roles, name or str
    names = [f"{(name or by_number)(player)} ({role})" for player, role in enumerate(roles)]
    yield sentence(started)
    for title, role in (("Mafia", Role.MAFIA), ("Detectives", Role.DETECTIVE)):
        if players := [listed(player) for player, dealt in enumerate(roles) if dealt is role]:
            yield f"{title}: {', '.join(players)}."
    event: Event = started
    for event, chance in events:
        yield f"Round {event.round}: {sentence(event, names.__getitem__, started.setup, chance)}"
    if not isinstance(event, GameEnded):
        yield "Unfinished: the log stops here, before the game ends."


def _jsonl(started: GameStarted, events: _Told) -> Iterator[str]:
    yield json.dumps(event_as_dict(started))
    for event, chance in events:
        yield json.dumps(event_as_dict(event, chance))


def _csv(started: GameStarted, events: _Told) -> Iterator[str]:
    """Every cell is a number or one of our own words, so none needs quoting."""
    variants = variants_of(started.setup)
    columns = (*CSV_COLUMNS, "chance", *variants) if variants else CSV_COLUMNS
    yield ",".join(columns)
    yield _csv_line(event_as_dict(started), started.roles, columns)
    for event, chance in events:
        cells = event_as_dict(event, chance)
        pair = cells.pop("players", None) or cells.pop("by", ())
        cells.update(zip(("player", "partner"), pair, strict=False))
        if fatal := cells.get("fatal"):
            names = "fatal_round", "fatal_player", "fatal_partner"
            cells.update(zip(names, (fatal["round"], *fatal["by"]), strict=False))
        yield _csv_line(cells, started.roles, columns)


def _csv_line(cells: dict[str, Any], roles: tuple[Role, ...], columns: tuple[str, ...]) -> str:
    for who, column in (("player", "role"), ("partner", "partner_role"), ("target", "target_role")):
        if who in cells:
            cells[column] = roles[cells[who]]
    return ",".join(["" if (cell := cells.get(name)) is None else str(cell) for name in columns])
