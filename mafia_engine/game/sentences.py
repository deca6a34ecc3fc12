"""Events as sentences, for `mafia show` and the viewer."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

from mafia_engine.game.events import (
    DayPassed,
    DetectiveLapsed,
    Event,
    GameEnded,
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
from mafia_engine.game.setup import Execution, Faction, Role, Setup, as_flags, has_hook
from mafia_engine.game.vote import has_own_vote, why_nothing_is_fatal
from mafia_engine.rules.names import MEAN
from mafia_engine.support.text import counted, percent, points, printable

# A sentence as pieces of text (str) and player numbers (int).
Parts: TypeAlias = tuple[str | int, ...]


def by_number(player: int) -> str:
    return f"player {player}"


def sentence(
    event: Event,
    name: Callable[[int], str] = by_number,
    setup: Setup | None = None,
    chance: float | None = None,
) -> str:
    """The event as a sentence, using `name` to name the players."""
    return join_parts(sentence_parts(event, setup, chance), name)


def join_parts(parts: Parts, name: Callable[[int], str] = by_number) -> str:
    text = "".join([part if isinstance(part, str) else name(part) for part in parts])
    return text if isinstance(parts[0], str) else text[:1].upper() + text[1:]


def sentence_parts(event: Event, setup: Setup | None = None, chance: float | None = None) -> Parts:
    """The sentence in pieces, for a caller that styles the players' names.

    Under a variant, an execution event holds neither the player's chance nor the reason that no
    accusation was fatal. Pass `chance` and `setup` to include them. With a rules file, `setup`
    also keeps the sentence from assuming the paper's meetings.
    """
    if isinstance(event, SuspicionRaised):
        return _accusation(event, setup)
    if isinstance(event, PairMet):
        return event.players[0], " meets ", event.players[1], "."
    if isinstance(event, ValueRecorded):
        return record_parts(event, setup, {})
    if isinstance(event, PlayerKilled):
        if event.by_mafia:
            return "The mafia kills ", event.player, " in the night."
        if event.by is None or event.by == event.player:
            return event.player, " dies."
        return event.by, " kills ", event.player, "."
    if isinstance(event, PlayerConverted):
        if event.by is None or event.by == event.player:
            return event.player, f" becomes {role_with_article(event.role)}."
        return event.by, " turns ", event.player, f" into {role_with_article(event.role)}."
    if isinstance(event, DayPassed):
        return ("The day ends without an execution.",)
    if isinstance(event, DetectiveLapsed):
        if _has_own_meetings(setup):
            return event.player, " lapses, and is not informed today."
        return event.player, " learns nothing today, and meets as a civilian."
    if isinstance(event, NightPassed):
        return ("The night passes without a death.",)
    if isinstance(event, PlayerKeptSilent):
        return event.player, ", who has no partner, accuses nobody."
    if isinstance(event, OddsSet):
        return (f"The rules set the odds of the {len(event.odds):,} living players.",)
    if isinstance(event, PlayerExecuted):
        return _execution(event, setup, chance)
    if isinstance(event, GameEnded):
        return ("The good side wins." if event.winner is Faction.GOOD else "The mafia wins.",)
    return (f"The game starts: {event.setup}; seed {event.seed}, game {event.game}.",)


def record_parts(record: ValueRecorded, setup: Setup | None, titles: Mapping[int, str]) -> Parts:
    name, value = printable(record.name), value_text(record.value)
    if record.by is not None and record.player is not None:
        kinds = setup.rules.records if setup and setup.rules else {}
        ending = f": {value}." if kinds.get(record.name) == MEAN or record.value != 1 else "."
        title = f" ({titles[record.by]})" if record.by in titles else ""
        return record.by, f"{title} {name} ", record.player, ending
    if record.by is not None:
        return f"{name}: {value} (by ", record.by, ")."
    if record.player is not None:
        return f"{name}: {value} (", record.player, ")."
    return (f"{name}: {value}.",)


def value_text(value: float) -> str:
    return f"{value:,.0f}" if value % 1 == 0 and abs(value) < 1e15 else f"{value:.6g}"


def role_with_article(role: Role) -> str:
    return "a mafia member" if role is Role.MAFIA else f"a {role}"


def game_flags(setup: Setup, seed: int, game: int) -> str:
    """The flags that select this game in `mafia view` and `mafia audit`."""
    return f"{as_flags(setup)} --seed {seed} --game {game}"


def ending(winner: Faction | None, rounds: int) -> str:
    if winner is None:
        return f"UNFINISHED: the replay stops after {counted(rounds, 'round')}."
    wins = "The good side wins" if winner is Faction.GOOD else "The mafia wins"
    return f"{wins} in round {rounds:,}." if rounds else f"{wins} at the start."


def game_summary(setup: Setup, seed: int, game: int, winner: Faction | None, rounds: int) -> str:
    return f"{setup}; seed {seed}, game {game}. {ending(winner, rounds)}"


def nothing_fatal(reason: str) -> str:
    return f"No accusation was fatal, since {reason}."


def _has_own_meetings(setup: Setup | None) -> bool:
    """If so, a log does not tell which member of a pair accused the other, or why."""
    return setup is not None and has_hook(setup, "meet")


def _accusation(event: SuspicionRaised, setup: Setup | None) -> Parts:
    first, last, gain = event.by[0], event.by[-1], f": +{points(event.amount)}."
    if len(event.by) == 1:
        target = "themselves" if event.target == first else event.target
        return first, ", who has no partner, accuses ", target, gain
    if event.target in event.by:
        other = first if event.target == last else last
        if _has_own_meetings(setup):
            return "The meeting with ", other, " casts suspicion on ", event.target, gain
        return other, " turns on ", event.target, gain
    return first, " and ", last, " accuse ", event.target, gain


def _execution(event: PlayerExecuted, setup: Setup | None, chance: float | None) -> Parts:
    held = f", who holds {points(event.suspicion)} of {points(event.total)} points"
    if setup and has_own_vote(setup):
        return "The town executes ", event.player, f"{held}."
    if event.fatal is None:
        reason = why_nothing_is_fatal(setup) if setup else ""
        if not reason and setup and setup.rules and not event.total_half_points:
            return (
                "The town executes ",
                event.player,
                " at random, since nobody is under suspicion.",
            )
        if not reason or (setup and setup.execution is Execution.UNIFORM):
            return "The town executes ", event.player, " at random."
        odds = "" if chance is None else f", at odds of {percent(chance)}"
        return "The town executes ", event.player, f"{held}{odds}. ", nothing_fatal(reason)
    odds = f"{held} ({percent(event.half_points / max(event.total_half_points, 1))})"
    accusers = _fatal_accusers(event.fatal.by, event.player, setup)
    cause = ". The fatal accusation came from ", *accusers, f" in round {event.fatal.round}."
    return "The town executes ", event.player, odds, *cause


def _fatal_accusers(by: tuple[int, ...], executed: int, setup: Setup | None) -> Parts:
    others = [player for player in by if player != executed]
    if not others:
        return ("themselves",)
    if len(others) == 2:
        return others[0], " and ", others[1]
    if executed in by and _has_own_meetings(setup):
        return "their meeting with ", others[0]
    return (others[0],)
