"""Events as the plain values that a replay stores. docs/replay-format.md specifies them."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Final

from mafia_engine.game.engine import check_recordable
from mafia_engine.game.events import (
    DetectiveLapsed,
    Event,
    FatalAccusation,
    GameEnded,
    GameStarted,
    PairMet,
    PlayerExecuted,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.setup import (
    STANDARD_FIELDS,
    VARIANT_FIELDS,
    Faction,
    Role,
    Setup,
    standard_values,
    variants_of,
)
from mafia_engine.game.stream import STREAM_VERSION, check_game_number, check_seed
from mafia_engine.replay.framing import MalformedError, Record
from mafia_engine.support.errors import UsageError

# Games under the paper's rules are still written as version 1, so that every release opens them.
PAPER_VERSION, FORMAT_VERSION = 1, 2

KILLED: Final = 1
MET: Final = 2
RAISED: Final = 3
EXECUTED: Final = 4
ENDED: Final = 5
LAPSED: Final = 6

MAX_INCREMENT = 255  # in half-points. The rules allow at most 2, which `verify` checks.
_MAX_UINT32 = 2**32 - 1


def encode_header(started: GameStarted, stream: int = STREAM_VERSION) -> Record:
    variants = variants_of(started.setup)
    return {
        "version": FORMAT_VERSION if variants else PAPER_VERSION,
        "stream": stream,
        **standard_values(started.setup),
        **({"variants": variants} if variants else {}),
        "seed": started.seed,
        "game": started.game,
        "roles": [role.value for role in started.roles],
    }


def unknown_variants(header: Record) -> list[object]:
    """Options from a later release. They cannot be ignored, because they change the rules."""
    return [name for name in _variants(header) if name not in VARIANT_FIELDS]


def _variants(header: Record) -> Record:
    variants = {} if header["version"] == PAPER_VERSION else header.get("variants")
    if not isinstance(variants, dict):
        raise MalformedError("its header does not give its rule variants")
    return variants


def decode_header(header: Record) -> GameStarted:
    try:
        setup = Setup(**{name: header[name] for name in STANDARD_FIELDS}, **_variants(header))
        roles = tuple(Role(role) for role in header["roles"])
        seed, game = check_seed(header["seed"]), check_game_number(header["game"])
        check_recordable(setup)
        _check_uint32(header["stream"])
    except (KeyError, TypeError, ValueError, RecursionError):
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
    if isinstance(event, DetectiveLapsed):
        return LAPSED, event.player
    if isinstance(event, GameEnded):
        return ENDED, event.winner.value
    raise UsageError("a replay holds one game, so only its first event may be a GameStarted")


def decode_events(
    encoded: Iterable[Any], round: int, players: int, is_variant: bool = False
) -> list[Event]:
    """Check types and ranges, so that later code can rely on them. Extra fields are ignored."""
    player, increment = _numbers_below(players), _numbers_below(MAX_INCREMENT + 1)
    events: list[Event] = []
    try:
        # Nearly all events take the first two branches, so those avoid helper calls.
        for fields in encoded:
            kind = fields[0]
            if kind == RAISED:
                by = fields[3]
                by = (player[by[0]], player[by[1]]) if len(by) == 2 else _accusers(by, player)
                events.append(SuspicionRaised(round, player[fields[1]], increment[fields[2]], by))
            elif kind == MET:
                first, second = fields[1]
                events.append(PairMet(round, (player[first], player[second])))
            elif kind == LAPSED and is_variant:
                events.append(DetectiveLapsed(round, player[fields[1]]))
            else:
                events.append(_decode_rare_event(fields, round, player))
    except (LookupError, TypeError, ValueError, RecursionError):
        raise MalformedError(f"event {len(events) + 1} of round {round} is malformed") from None
    return events


def _check_uint32(value: object) -> int:
    if type(value) is not int or not 0 <= value <= _MAX_UINT32:
        raise ValueError
    return value


def _decode_rare_event(fields: Any, round: int, player: dict[int, int]) -> Event:
    if fields[0] == KILLED:
        return PlayerKilled(round, player[fields[1]])
    if fields[0] == EXECUTED:
        _, executed, score, total, fatal, *_ = fields
        if fatal is not None:
            fatal = FatalAccusation(_check_uint32(fatal[0]), _accusers(fatal[1], player))
        scores = _check_uint32(score), _check_uint32(total)
        return PlayerExecuted(round, player[executed], *scores, fatal)
    if fields[0] == ENDED:
        return GameEnded(round, Faction(fields[1]))
    raise ValueError


def _accusers(by: Any, player: dict[int, int]) -> tuple[int, ...]:
    if len(by) not in (1, 2):
        raise ValueError
    return tuple(player[accuser] for accuser in by)


@lru_cache(maxsize=8)
def _numbers_below(bound: int) -> dict[int, int]:
    """An identity table. A look-up checks a value's type and range much faster than a call."""
    return {number: number for number in range(bound)}
