"""Splitting a range of games into chunks: engine calls that each take a fraction of a second."""

from collections.abc import Callable, Collection, Iterator
from functools import partial

from mafia_engine.compiled.batch import Batch, Position, Workspace
from mafia_engine.compiled.fast.batch import lane_count, play_fast_batch
from mafia_engine.compiled.full.batch import most_tallied_games, play_full_batch
from mafia_engine.compiled.rules.batch import play_rules_batch
from mafia_engine.compiled.rules.engine_call import slowdown
from mafia_engine.compiled.rules.job import ROLES
from mafia_engine.compiled.rules.self_check import prepare_rules
from mafia_engine.game.setup import Setup, longest_game, most_rounds
from mafia_engine.game.stream import check_seed
from mafia_engine.results.measurement import TallyKind
from mafia_engine.rules.state import EVERYONE, State

CHUNK_ROUNDS = 1 << 21  # about a sixth of a second
PLAYER_DAYS_PER_ROUND = 12  # in the full engine, these cost as much as a fast-engine round
_RULES_PLAYER_DAYS_PER_ROUND = 4
MAX_CHUNK_GAMES = 1 << 16
# A chunk's size is based on the mean length of the games so far. It may be this many times larger
# than that sample.
MAX_CHUNK_GROWTH = 8
_MAX_RECORD_CELLS = 1 << 23  # 64 MB

Kinds = Collection[TallyKind]  # the tallies that are wanted of the games


def round_cost(setup: Setup, kinds: Kinds = ()) -> float:
    """The rough cost of a round, in fast-engine rounds. On average half the players are alive."""
    if setup.rules:
        return slowdown(setup) * (1 + setup.players / 2 / _RULES_PLAYER_DAYS_PER_ROUND)
    if TallyKind.SUSPICION in kinds or setup.is_variant:
        return 1 + setup.players / 2 / PLAYER_DAYS_PER_ROUND
    return 1


def chunk_games(setup: Setup, rounds_per_game: float | None = None, kinds: Kinds = ()) -> int:
    """The number of games in a chunk. It does not affect any result."""
    cost = round_cost(setup, kinds)
    rounds = rounds_per_game or most_rounds(setup)
    games = min(int(CHUNK_ROUNDS / cost / rounds), MAX_CHUNK_GAMES)
    if TallyKind.SUSPICION in kinds:
        games = min(games, most_tallied_games(setup))
    if setup.rules and TallyKind.RECORDS in kinds:
        cells = (rounds + 1) * (ROLES + 2 * len(setup.rules.records))
        games = min(games, int(_MAX_RECORD_CELLS / cells))
    return max(games, lane_count(setup) if cost == 1 else 1)


def engine_for(setup: Setup, kinds: Kinds = ()) -> Callable[..., Batch]:
    """The fast engine supports only the paper's rules, and keeps no scores."""
    tallied = TallyKind.SUSPICION in kinds
    if setup.rules:
        return partial(play_rules_batch, tallied=tallied, recorded=TallyKind.RECORDS in kinds)
    if tallied or setup.is_variant:
        return partial(play_full_batch, tallied=tallied)
    return play_fast_batch


def play_range(
    setup: Setup,
    seed: int,
    games: range,
    *,
    logged: bool = False,
    position: Position | State | None = None,
) -> Iterator[Batch]:
    """Play on this thread, a chunk at a time."""
    seed = check_seed(seed)
    prepare_rules([setup], seed)
    first, size, workspace = games.start, chunk_games(setup), Workspace()
    # The work of a game falls with the square of the living, so a late position allows more.
    living = position.stop[EVERYONE] if isinstance(position, State) else setup.players
    scale = (setup.players // max(living, 1)) ** 2
    while first < games.stop:
        count = min(size * scale, MAX_CHUNK_GAMES, games.stop - first)
        batch = engine_for(setup)(
            setup, seed, first, count, logged=logged, position=position, workspace=workspace
        )
        yield batch
        # A log has room for the longest game, so short games must not make a chunk larger.
        rounds = max(float(batch.endings.mean()) / 2, longest_game(setup))
        first, size = first + count, min(chunk_games(setup, rounds), MAX_CHUNK_GROWTH * size)
