"""Events as sentences, for `mafia show` and the viewer. Only a lapse reveals a role."""

from collections.abc import Callable
from typing import TypeAlias

from mafia_engine.game.events import (
    DetectiveLapsed,
    Event,
    GameEnded,
    NightPassed,
    OddsSet,
    PairMet,
    PlayerExecuted,
    PlayerKeptSilent,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.setup import Execution, Faction, Setup, as_flags
from mafia_engine.game.vote import why_nothing_is_fatal
from mafia_engine.support.text import counted, percent, points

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
    return text[:1].upper() + text[1:]


def sentence_parts(event: Event, setup: Setup | None = None, chance: float | None = None) -> Parts:
    """The sentence in pieces, for a caller that styles the players' names.

    Under a variant, an execution event holds neither the player's chance nor the reason that no
    accusation was fatal. Pass `chance` and `setup` to include them.
    """
    if isinstance(event, SuspicionRaised):
        return _accusation(event)
    if isinstance(event, PairMet):
        return event.players[0], " meets ", event.players[1], "."
    if isinstance(event, PlayerKilled):
        return "The mafia kills ", event.player, " in the night."
    if isinstance(event, DetectiveLapsed):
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
        return ("The good win." if event.winner is Faction.GOOD else "The mafia wins.",)
    return (f"The game starts: {event.setup}; seed {event.seed}, game {event.game}.",)


def game_flags(setup: Setup, seed: int, game: int) -> str:
    """The flags that select this game in `mafia view` and `mafia audit`."""
    return f"{as_flags(setup)} --seed {seed} --game {game}"


def ending(winner: Faction | None, rounds: int) -> str:
    if winner is None:
        return f"UNFINISHED: the replay stops after {counted(rounds, 'round')}."
    wins = "The good win" if winner is Faction.GOOD else "The mafia wins"
    return f"{wins} in round {rounds:,}." if rounds else f"{wins} at the start."


def nothing_fatal(reason: str) -> str:
    return f"No accusation was fatal, since {reason}."


def _accusation(event: SuspicionRaised) -> Parts:
    first, last, gain = event.by[0], event.by[-1], f": +{points(event.amount)}."
    if len(event.by) == 1:
        return first, ", who has no partner, accuses ", event.target, gain
    if event.target in event.by:
        accuser = first if event.target == last else last
        return accuser, " turns on ", event.target, gain
    return first, " and ", last, " accuse ", event.target, gain


def _execution(event: PlayerExecuted, setup: Setup | None, chance: float | None) -> Parts:
    held = f", who holds {points(event.suspicion)} of {points(event.total)} points"
    if event.fatal is None:
        reason = why_nothing_is_fatal(setup) if setup else ""
        if not reason or (setup and setup.execution is Execution.UNIFORM):
            return "The town executes ", event.player, " by lot."
        odds = "" if chance is None else f", at odds of {percent(chance)}"
        return "The town executes ", event.player, f"{held}{odds}. ", nothing_fatal(reason)
    odds = f"{held} ({percent(event.half_points / max(event.total_half_points, 1))})"
    # A pair that accused each other includes the executed player, who is not named again.
    first, *others = [p for p in event.fatal.by if p != event.player] or event.fatal.by
    accusers = (first, " and ", others[0]) if others else (first,)
    cause = ". The fatal accusation came from ", *accusers, f" in round {event.fatal.round}."
    return "The town executes ", event.player, odds, *cause
