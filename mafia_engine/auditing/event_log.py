"""A game's events as lines of text, JSON or CSV."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from enum import StrEnum
from functools import cache, lru_cache
from itertools import starmap
from typing import Any, TypeAlias

from mafia_engine.auditing.names import name_of
from mafia_engine.game.events import (
    DayPassed,
    DetectiveLapsed,
    Event,
    GameEnded,
    GameStarted,
    NightPassed,
    OddsSet,
    PairMet,
    PlayerConverted,
    PlayerExecuted,
    PlayerKeptSilent,
    PlayerKilled,
    SuspicionRaised,
    ValueRecorded,
)
from mafia_engine.game.sentences import by_number, join_parts, sentence, sentence_parts
from mafia_engine.game.setup import STANDARD_FIELDS, Role, Setup, variants_of
from mafia_engine.game.state import GameState
from mafia_engine.game.vote import odds_are_scores
from mafia_engine.replay.writer import split_start
from mafia_engine.results.provenance import with_provenance
from mafia_engine.rules.definition import is_extended
from mafia_engine.support.checks import check_choice
from mafia_engine.support.errors import ImpossibleEventError, UsageError, option
from mafia_engine.support.spreadsheet import quoted_cell
from mafia_engine.support.text import printable

# Each event, with what it does not hold itself: an execution's chance, and whose odds were set.
_Annotated: TypeAlias = Iterator[tuple[Event, float | None, list[int] | None]]


def role_and_title(started: GameStarted, player: int, role: Role) -> str:
    """'civilian', or 'civilian, doctor'."""
    title = started.titles.get(player)
    return f"{role}, {printable(title)}" if title else role.value


def players_by_title(started: GameStarted) -> dict[str, list[int]]:
    players = defaultdict(list)
    for player, title in started.titles.items():
        players[printable(title)].append(player)
    return dict(players)


class LogFormat(StrEnum):
    TEXT = "text"
    JSONL = "jsonl"
    CSV = "csv"


_CSV_COLUMNS = (
    *("type", "round", "player", "role", "partner", "partner_role", "target", "target_role"),
    *("amount", "suspicion", "total", "fatal_round", "fatal_player", "fatal_partner", "winner"),
    *(*STANDARD_FIELDS, "seed", "game"),
)
# Each column that holds a player, with the columns for their role and their title.
_CSV_PLAYERS = (
    ("player", "role", "title"),
    ("partner", "partner_role", "partner_title"),
    ("target", "target_role", "target_title"),
)


def log_lines(
    events: Iterable[Event], format: LogFormat | str = "text", *, names: bool = False
) -> Iterator[str]:
    """Describe a game's events as lines of text, as ``mafia show`` prints them.

    Parameters
    ----------
    events : iterable of Event
        The events of one game, from `play` or `read_replay`.
    format : {"text", "jsonl", "csv"}, default "text"
        Sentences, a JSON object for each event, or CSV rows after a header.
    names : bool, default False
        Call the players by the viewer's names instead of their numbers. This is only for text.

    Yields
    ------
    str
        Each line, without a line ending, as soon as its event arrives.

    Examples
    --------
    >>> from mafia_engine import Setup, log_lines, play
    >>> list(log_lines(play(Setup(12, 2), seed=1), format="jsonl"))[1]
    '{"type": "player_killed", "round": 1, "player": 1}'
    """
    format = check_choice("format", format, LogFormat)
    if names and format is not LogFormat.TEXT:
        raise UsageError(
            f"{option('names', True)} applies only to text output; JSON and CSV identify players "
            "by number"
        )
    started, rest = split_start(events)
    annotated = _annotate(started, rest)
    if format is LogFormat.JSONL:
        return _jsonl_lines(started, annotated)
    if format is LogFormat.CSV:
        return _csv_lines(started, annotated)
    return _text_lines(started, annotated, names)


def _annotate(started: GameStarted, events: Iterator[Event]) -> _Annotated:
    """Read each execution's chance from its event, or under a variant from the game's state.

    An impossible event does not stop the log, but the state is unknown from there on.
    """
    chance_is_in_event = odds_are_scores(started.setup) and not started.setup.rules
    state = None if chance_is_in_event else GameState.at_start(started)
    for event in events:
        chance, living = None, None
        if type(event) is PlayerExecuted:
            if chance_is_in_event:
                chance = event.half_points / max(event.total_half_points, 1)
            elif state:
                chance = state.execution_chance(event.player)
                chance = None if math.isnan(chance) else chance  # the log lacks the vote's odds
        if state:
            try:
                state.apply(event)
            except ImpossibleEventError:
                state = None
        if state and isinstance(event, OddsSet):
            living = [player for player, alive in enumerate(state.alive) if alive]
        yield event, chance, living


def event_as_dict(
    event: Event, chance: float | None = None, living: list[int] | None = None
) -> dict[str, Any]:
    """The event with the keys of `mafia show --format jsonl`, with scores in points."""
    kind, fields = _type_and_fields(event)
    if isinstance(event, PlayerExecuted):
        fields["chance"] = chance
    elif isinstance(event, OddsSet):
        fields["players"] = living
    return {"type": kind, "round": event.round, **fields}


def _type_and_fields(event: Event) -> tuple[str, dict[str, Any]]:
    if isinstance(event, SuspicionRaised):
        amount = _int_if_exact(event.amount)
        return "suspicion_raised", {"target": event.target, "amount": amount, "by": [*event.by]}
    if isinstance(event, PairMet):
        return "pair_met", {"players": [*event.players]}
    if isinstance(event, PlayerKilled):
        return "player_killed", {
            "player": event.player,
            **({} if event.by_mafia else {"by": event.by}),
        }
    if isinstance(event, ValueRecorded):
        named = {"player": event.player, "by": event.by, "hook": event.hook}
        return "value_recorded", {"name": event.name, "value": _int_if_exact(event.value), **named}
    if isinstance(event, PlayerConverted):
        return "player_converted", {"player": event.player, "role": str(event.role), "by": event.by}
    if isinstance(event, DayPassed):
        return "day_passed", {}
    if isinstance(event, DetectiveLapsed):
        return "detective_lapsed", {"player": event.player}
    if isinstance(event, NightPassed):
        return "night_passed", {}
    if isinstance(event, PlayerKeptSilent):
        return "player_kept_silent", {"player": event.player}
    if isinstance(event, OddsSet):
        return "odds_set", {"odds": [*event.odds]}
    if isinstance(event, PlayerExecuted):
        return "player_executed", {
            "player": event.player,
            "suspicion": _int_if_exact(event.suspicion),
            "total": _int_if_exact(event.total),
            "fatal": event.fatal and {"round": event.fatal.round, "by": [*event.fatal.by]},
        }
    if isinstance(event, GameEnded):
        return "game_ended", {"winner": event.winner.value}
    fields = {**event.setup.as_dict(), "seed": event.seed, "game": event.game}
    fields["roles"] = [role.value for role in event.roles]
    if event.setup.rules:
        fields["titles"] = [event.titles.get(player) for player in range(len(event.roles))]
    return "game_started", fields


def _int_if_exact(number: float) -> float:
    """So that a score is written as 1 rather than 1.0."""
    return int(number) if number % 1 == 0 and abs(number) < 2**53 else number


@lru_cache(maxsize=256)
def _amounts(half_points: int) -> str:
    return str(_int_if_exact(half_points / 2))


def _text_lines(started: GameStarted, events: _Annotated, names: bool) -> Iterator[str]:
    """Text from the file is escaped once, here, so that no line needs it again."""
    name_in_sentence = name_of if names else by_number
    name_in_list = name_of if names else str

    def label(player: int, role: Role) -> str:
        return f"{name_in_sentence(player)} ({role_and_title(started, player, role)})"

    labels = list(starmap(label, enumerate(started.roles)))
    # Nearly all events are of two kinds, so their words are looked up only once.
    openers = [join_parts((player,), labels.__getitem__) for player in range(len(labels))]
    meets = sentence_parts(PairMet(1, (0, 1)))[1]
    words = cache(lambda amount: sentence_parts(SuspicionRaised(1, 2, amount, (0, 1)))[1::2])
    yield printable(sentence(started))
    groups = [
        (heading, [player for player, role in enumerate(started.roles) if role is wanted])
        for heading, wanted in (("Mafia", Role.MAFIA), ("Detectives", Role.DETECTIVE))
    ]
    groups += [
        (f"Players with the title {title}", who) for title, who in players_by_title(started).items()
    ]
    for heading, players in groups:
        if players:
            yield f"{heading}: {', '.join(map(name_in_list, players))}."
    event: Event = started
    for event, chance, living in events:
        if type(event) is PairMet:
            first, second = event.players
            yield f"Round {event.round}: {openers[first]}{meets}{labels[second]}."
            continue
        if type(event) is SuspicionRaised and event.target not in event.by and len(event.by) == 2:
            (first, second), (joined, accuse, gain) = event.by, words(event.half_points)
            pair = f"{openers[first]}{joined}{labels[second]}"
            yield f"Round {event.round}: {pair}{accuse}{labels[event.target]}{gain}"
            continue
        text = sentence(event, labels.__getitem__, started.setup, chance)
        if living and isinstance(event, OddsSet):
            pairs = zip(map(name_in_list, living), event.odds, strict=True)
            listing = ", ".join(f"{name} has {odds:g}" for name, odds in pairs)
            text = f"{text.removesuffix('.')}: {listing}."
        if isinstance(event, PlayerConverted):
            labels[event.player] = label(event.player, event.role)
            openers[event.player] = join_parts((event.player,), labels.__getitem__)
        yield f"Round {event.round}: {text}"
    if not isinstance(event, GameEnded):
        yield "Unfinished: the log stops here, before the game ends."


def _jsonl_lines(started: GameStarted, events: _Annotated) -> Iterator[str]:
    yield json.dumps(with_provenance(event_as_dict(started), [started]))
    for event, chance, living in events:
        # Nearly all events are of these two kinds, and `json` would take three times as long.
        if type(event) is PairMet:
            first, second = event.players
            yield f'{{"type": "pair_met", "round": {event.round}, "players": [{first}, {second}]}}'
        elif type(event) is SuspicionRaised and len(event.by) == 2:
            (first, second), amount = event.by, _amounts(event.half_points)
            yield (
                f'{{"type": "suspicion_raised", "round": {event.round}, "target": {event.target}, '
                f'"amount": {amount}, "by": [{first}, {second}]}}'
            )
        else:
            yield json.dumps(event_as_dict(event, chance, living))


def _csv_lines(started: GameStarted, events: _Annotated) -> Iterator[str]:
    """Only titles and names can need quoting. All else is a number or our own word."""
    columns, roles = _csv_columns(started.setup), [*started.roles]
    titles = {player: quoted_cell(title) for player, title in started.titles.items()}

    def line(cells: dict[str, Any]) -> str:
        for who, role, title in _CSV_PLAYERS:
            if cells.get(who) is not None:
                cells[role] = roles[cells[who]]
                if titles:
                    cells[title] = titles.get(cells[who])
        return ",".join(["" if cell is None else str(cell) for cell in map(cells.get, columns)])

    start = event_as_dict(started)
    parameters = start.get("parameters", {})
    yield printable(",".join([*columns, *parameters]))
    start["rules"] = quoted_cell(start.get("rules", ""))
    yield ",".join([line(start), *map(str, parameters.values())])
    # Apart from the other cells, since a parameter may have the name of a key that is no column.
    blanks = "," * len(parameters)
    cast = [f"{player},{role}" for player, role in enumerate(roles)]
    rest = "," * (len(columns) - _CSV_COLUMNS.index("amount") - 1) + blanks
    for event, chance, living in events:
        # As for JSON, the two commonest kinds take a shortcut.
        if type(event) is PairMet and titles.keys().isdisjoint(event.players):
            first, second = event.players
            yield f"pair_met,{event.round},{cast[first]},{cast[second]},,,{rest}"
            continue
        if type(event) is SuspicionRaised and len(event.by) == 2:
            named = first, second, target = *event.by, event.target
            if titles.keys().isdisjoint(named):
                players, amount = f"{cast[first]},{cast[second]},{cast[target]}", event.half_points
                yield f"suspicion_raised,{event.round},{players},{_amounts(amount)}{rest}"
                continue
        if isinstance(event, OddsSet):
            for index, odds in enumerate(event.odds):
                whose = {"player": living[index]} if living else {}
                yield (
                    line({"type": "odds_set", "round": event.round, "odds": odds, **whose}) + blanks
                )
            continue
        cells = event_as_dict(event, chance)
        if isinstance(event, PairMet | SuspicionRaised):
            pair = cells.pop("players", None) or cells.pop("by")
            cells.update(zip(("player", "partner"), pair, strict=False))
        elif isinstance(event, ValueRecorded):
            cells["name"] = quoted_cell(event.name)
        elif isinstance(event, PlayerConverted):
            roles[event.player], cast[event.player] = event.role, f"{event.player},{event.role}"
        if fatal := cells.get("fatal"):
            cells["fatal_round"] = fatal["round"]
            cells.update(zip(("fatal_player", "fatal_partner"), fatal["by"], strict=False))
        yield line(cells) + blanks


def _csv_columns(setup: Setup) -> tuple[str, ...]:
    """All but the parameters."""
    if not setup.is_variant:
        return _CSV_COLUMNS
    of_rules = *(title for _, _, title in _CSV_PLAYERS), "odds", "rules"
    if setup.rules and is_extended(setup.rules):
        of_rules = "by", "name", "value", "hook", *of_rules
    return *_CSV_COLUMNS, "chance", *variants_of(setup), *(of_rules if setup.rules else ())
