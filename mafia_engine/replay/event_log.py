"""A game's events as lines of text, JSON or CSV."""

import json
from collections.abc import Iterable, Iterator
from enum import StrEnum
from typing import Any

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
from mafia_engine.game.setup import STANDARD_FIELDS, Role
from mafia_engine.replay.sentences import sentence
from mafia_engine.replay.writer import split_start
from mafia_engine.support.checks import one_of


class LogFormat(StrEnum):
    TEXT = "text"
    JSONL = "jsonl"
    CSV = "csv"


CSV_COLUMNS = (
    *("type", "round", "player", "role", "partner", "partner_role", "target", "target_role"),
    *("amount", "suspicion", "total", "fatal_round", "fatal_player", "fatal_partner", "winner"),
    *(*STANDARD_FIELDS, "seed", "game"),
)


def log_lines(events: Iterable[Event], format: LogFormat | str = "text") -> Iterator[str]:
    """Yield the lines of `mafia show`, without line ends, as fast as the events arrive."""
    lines = {LogFormat.TEXT: _text, LogFormat.JSONL: _jsonl, LogFormat.CSV: _csv}
    return lines[one_of("format", format, LogFormat)](*split_start(events))


def event_as_dict(event: Event) -> dict[str, Any]:
    """The event under the keys of `mafia show --format jsonl`, with scores in points."""
    kind, fields = _fields(event)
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


def _text(started: GameStarted, events: Iterator[Event]) -> Iterator[str]:
    names = [f"player {player} ({role})" for player, role in enumerate(started.roles)]
    yield sentence(started)
    for title, role in (("Mafia", Role.MAFIA), ("Detectives", Role.DETECTIVE)):
        if players := [str(player) for player, dealt in enumerate(started.roles) if dealt is role]:
            yield f"{title}: {', '.join(players)}."
    event: Event = started
    for event in events:
        yield f"Round {event.round}: {sentence(event, names.__getitem__)}"
    if not isinstance(event, GameEnded):
        yield "Unfinished: the log stops here, before the game ends."


def _jsonl(started: GameStarted, events: Iterator[Event]) -> Iterator[str]:
    yield json.dumps(event_as_dict(started))
    for event in events:
        yield json.dumps(event_as_dict(event))


def _csv(started: GameStarted, events: Iterator[Event]) -> Iterator[str]:
    """Every cell is a number or one of our own words, so none needs quoting."""
    yield ",".join(CSV_COLUMNS)
    yield _csv_line(event_as_dict(started), started.roles)
    for event in events:
        cells = event_as_dict(event)
        pair = cells.pop("players", None) or cells.pop("by", ())
        cells.update(zip(("player", "partner"), pair, strict=False))
        if fatal := cells.get("fatal"):
            columns = "fatal_round", "fatal_player", "fatal_partner"
            cells.update(zip(columns, (fatal["round"], *fatal["by"]), strict=False))
        yield _csv_line(cells, started.roles)


def _csv_line(cells: dict[str, Any], roles: tuple[Role, ...]) -> str:
    for who, column in (("player", "role"), ("partner", "partner_role"), ("target", "target_role")):
        if who in cells:
            cells[column] = roles[cells[who]]
    return ",".join([str(cells[column]) if column in cells else "" for column in CSV_COLUMNS])
