"""Events as the plain values that a replay stores. docs/formats.md is the specification."""

from typing import Any, Final

from mafia_engine.errors import UsageError
from mafia_engine.game.engine import check_recordable
from mafia_engine.game.events import (
    Event,
    FatalAccusation,
    GameEnded,
    GameStarted,
    PairMet,
    PlayerExecuted,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.setup import Faction, Role, Setup
from mafia_engine.game.stream import STREAM_VERSION, check_game_number, check_seed
from mafia_engine.replay.framing import MalformedError

FORMAT_VERSION = 1

KILLED: Final = 1
MET: Final = 2
RAISED: Final = 3
EXECUTED: Final = 4
ENDED: Final = 5

_MAX_HALF_POINTS = 1 << 31


def encode_header(started: GameStarted) -> dict[str, object]:
    return {
        "version": FORMAT_VERSION,
        "stream": STREAM_VERSION,
        **started.setup.as_dict(),
        "seed": started.seed,
        "game": started.game,
        "roles": [role.value for role in started.roles],
    }


def decode_header(header: dict[str, Any]) -> GameStarted:
    try:
        setup = Setup(header["players"], header["mafia"], header["detectives"], header["execution"])
        roles = tuple(Role(role) for role in header["roles"])
        seed, game = check_seed(header["seed"]), check_game_number(header["game"])
        check_recordable(setup)
    except (KeyError, TypeError, ValueError):
        raise MalformedError("its header does not describe a game") from None
    if len(roles) != setup.players:
        raise MalformedError("its header does not give each player one role")
    return GameStarted(setup, seed, game, roles)


def encode_event(event: Event) -> tuple[object, ...]:
    if isinstance(event, SuspicionRaised):
        return RAISED, event.target, event.half_points, event.by
    if isinstance(event, PairMet):
        return MET, event.players
    if isinstance(event, PlayerKilled):
        return KILLED, event.player
    if isinstance(event, PlayerExecuted):
        fatal = event.fatal and (event.fatal.round, event.fatal.by)
        return EXECUTED, event.player, event.half_points, event.total_half_points, fatal
    if isinstance(event, GameEnded):
        return ENDED, event.winner.value
    raise UsageError("a replay holds one game, so only its first event may be a GameStarted")


def decode_event(fields: Any, round: int, players: int) -> Event:
    """Check types and ranges, so that no later step can trip over an event. Extras are ignored."""
    try:
        kind = fields[0]
        if kind == RAISED:
            target, half_points = _below(players, fields[1]), _below(_MAX_HALF_POINTS, fields[2])
            return SuspicionRaised(round, target, half_points, _accusers(fields[3], players))
        if kind == MET:
            first, second = fields[1]
            return PairMet(round, (_below(players, first), _below(players, second)))
        if kind == KILLED:
            return PlayerKilled(round, _below(players, fields[1]))
        if kind == EXECUTED:
            return _decode_execution(fields, round, players)
        if kind == ENDED:
            return GameEnded(round, Faction(fields[1]))
    except (LookupError, TypeError, ValueError):
        raise MalformedError(f"round {round} holds a malformed event") from None
    raise MalformedError(f"round {round} holds an event of an unknown kind")


def _decode_execution(fields: Any, round: int, players: int) -> PlayerExecuted:
    _, player, half_points, total, fatal, *_ = fields
    if fatal is not None:
        fatal = FatalAccusation(_below(players, fatal[0]), _accusers(fatal[1], players))
    scores = _below(_MAX_HALF_POINTS, half_points), _below(_MAX_HALF_POINTS, total)
    return PlayerExecuted(round, _below(players, player), *scores, fatal)


def _accusers(by: Any, players: int) -> tuple[int, ...]:
    if len(by) == 1:
        return (_below(players, by[0]),)
    first, second = by
    return _below(players, first), _below(players, second)


def _below(bound: int, value: object) -> int:
    if type(value) is not int or not 0 <= value < bound:
        raise ValueError
    return value
