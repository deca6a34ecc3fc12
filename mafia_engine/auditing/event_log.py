"""A game's events as lines of text, JSON or CSV."""

import json
from collections.abc import Iterable, Iterator
from enum import StrEnum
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

# Each event comes with a probability if it is an execution, and with None otherwise.
_EventsWithChances: TypeAlias = Iterator[tuple[Event, float | None]]


class LogFormat(StrEnum):
    TEXT = "text"
    JSONL = "jsonl"
    CSV = "csv"


_CSV_COLUMNS = (
    *("type", "round", "player", "role", "partner", "partner_role", "target", "target_role"),
    *("amount", "suspicion", "total", "fatal_round", "fatal_player", "fatal_partner", "winner"),
    *(*STANDARD_FIELDS, "seed", "game"),
)


def log_lines(
    events: Iterable[Event], format: LogFormat | str = "text", *, names: bool = False
) -> Iterator[str]:
    """Yield the lines of `mafia show`, without line endings, as the events arrive.

    With `names`, the text format uses the viewer's names for the players instead of numbers.
    """
    format = check_choice("format", format, LogFormat)
    if names and format is not LogFormat.TEXT:
        raise UsageError("names are for text; JSON and CSV give players by number")
    started, rest = split_start(events)
    with_chances = _with_chances(started, rest)
    if format is LogFormat.JSONL:
        return _jsonl_lines(started, with_chances)
    if format is LogFormat.CSV:
        return _csv_lines(started, with_chances)
    return _text_lines(started, with_chances, names)


def _with_chances(started: GameStarted, events: Iterator[Event]) -> _EventsWithChances:
    """Read each execution's chance from its event, or under a variant from the game's state.

    An impossible event does not stop the log, but the state is unknown from there on.
    """
    chance_is_in_event = odds_are_scores(started.setup)
    state = None if chance_is_in_event else GameState.at_start(started)
    for event in events:
        chance = None
        if isinstance(event, PlayerExecuted):
            if chance_is_in_event:
                chance = event.half_points / max(event.total_half_points, 1)
            elif state:
                chance = state.execution_chance(event.player)
        if state:
            try:
                state.apply(event)
            except ImpossibleEventError:
                state = None
        yield event, chance


def _event_as_dict(event: Event, chance: float | None = None) -> dict[str, Any]:
    """The event with the keys of `mafia show --format jsonl`, with scores in points."""
    kind, fields = _type_and_fields(event)
    if isinstance(event, PlayerExecuted):
        fields["chance"] = chance
    return {"type": kind, "round": event.round, **fields}


def _type_and_fields(event: Event) -> tuple[str, dict[str, Any]]:
    if isinstance(event, SuspicionRaised):
        amount = _int_if_exact(event.amount)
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
            "suspicion": _int_if_exact(event.suspicion),
            "total": _int_if_exact(event.total),
            "fatal": event.fatal and {"round": event.fatal.round, "by": [*event.fatal.by]},
        }
    if isinstance(event, GameEnded):
        return "game_ended", {"winner": event.winner.value}
    origin = {**event.setup.as_dict(), "seed": event.seed, "game": event.game}
    return "game_started", {**origin, "roles": [role.value for role in event.roles]}


def _int_if_exact(points: float) -> float:
    """So that a score is written as 1 rather than 1.0."""
    return int(points) if points.is_integer() else points


def _text_lines(started: GameStarted, events: _EventsWithChances, names: bool) -> Iterator[str]:
    name_in_sentence = name_of if names else by_number
    name_in_list = name_of if names else str
    labels = [f"{name_in_sentence(player)} ({role})" for player, role in enumerate(started.roles)]
    yield sentence(started)
    for title, wanted in (("Mafia", Role.MAFIA), ("Detectives", Role.DETECTIVE)):
        players = [player for player, role in enumerate(started.roles) if role is wanted]
        if players:
            yield f"{title}: {', '.join(map(name_in_list, players))}."
    event: Event = started
    for event, chance in events:
        yield f"Round {event.round}: {sentence(event, labels.__getitem__, started.setup, chance)}"
    if not isinstance(event, GameEnded):
        yield "Unfinished: the log stops here, before the game ends."


def _jsonl_lines(started: GameStarted, events: _EventsWithChances) -> Iterator[str]:
    yield json.dumps(_event_as_dict(started))
    for event, chance in events:
        yield json.dumps(_event_as_dict(event, chance))


def _csv_lines(started: GameStarted, events: _EventsWithChances) -> Iterator[str]:
    """Every cell is a number or one of our own words, so none needs quoting."""
    variants = variants_of(started.setup)
    columns = (*_CSV_COLUMNS, "chance", *variants) if variants else _CSV_COLUMNS
    yield ",".join(columns)
    yield _csv_line(_event_as_dict(started), started.roles, columns)
    for event, chance in events:
        cells = _event_as_dict(event, chance)
        pair = cells.pop("players", None) or cells.pop("by", ())
        cells.update(zip(("player", "partner"), pair, strict=False))
        if fatal := cells.get("fatal"):
            cells["fatal_round"] = fatal["round"]
            cells.update(zip(("fatal_player", "fatal_partner"), fatal["by"], strict=False))
        yield _csv_line(cells, started.roles, columns)


def _csv_line(cells: dict[str, Any], roles: tuple[Role, ...], columns: tuple[str, ...]) -> str:
    for who, column in (("player", "role"), ("partner", "partner_role"), ("target", "target_role")):
        if who in cells:
            cells[column] = roles[cells[who]]
    return ",".join(["" if cell is None else str(cell) for cell in map(cells.get, columns)])
