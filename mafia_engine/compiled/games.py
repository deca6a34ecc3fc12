"""Single games of an ensemble, from a compiled engine: outcomes, populations, deaths and logs."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import compress

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.compiled.batch import Batch
from mafia_engine.compiled.fast.batch import play_fast_batch
from mafia_engine.compiled.full.single_game import FullEngineGame
from mafia_engine.compiled.ranges import play_range
from mafia_engine.compiled.rules.batch import traced_game
from mafia_engine.compiled.rules.engine_call import EngineCall, compiled_for
from mafia_engine.compiled.rules.self_check import is_worth_compiling
from mafia_engine.game.engine import play_quietly
from mafia_engine.game.events import (
    DetectiveLapsed,
    Event,
    FatalAccusation,
    GameEnded,
    GameStarted,
    OddsSet,
    PlayerExecuted,
    PlayerKilled,
)
from mafia_engine.game.rules_game import RulesGame, new_state
from mafia_engine.game.setup import Execution, Setup, check_setup, longest_game, round_at
from mafia_engine.game.state import Seating, shuffled_players
from mafia_engine.game.stream import Stream, check_game_number, check_seed
from mafia_engine.game.vote import has_own_odds, odds_are_scores
from mafia_engine.replay.event_rows import NOBODY, SILENT, DayRows
from mafia_engine.replay.packed_events import PackedEvents
from mafia_engine.rules.state import EVERYONE, EXECUTED, State, copy_state
from mafia_engine.support.errors import UsageError
from mafia_engine.support.progress_bar import OnProgress, ProgressOption, part_of, reporting

MAX_LISTED_GAMES = 10**9  # 5 GB of outcomes
MAX_PATH_ROUNDS = 5 * 10**8  # 6 GB of paths


@attrs.frozen(eq=False, repr=False)
class GameOutcomes:
    """The winner and length of each game in a range, as returned by `game_outcomes`.

    Attributes
    ----------
    games : range
        The game numbers. Index i of each array is game ``games[i]``.
    good_won : ndarray of bool
        Whether the good side won each game.
    rounds : ndarray of int
        The length of each game.
    """

    games: range
    good_won: NDArray[np.bool_]
    rounds: NDArray[np.int32]

    def __repr__(self) -> str:
        wins = np.count_nonzero(self.good_won)
        return f"GameOutcomes({self.games}: the good side wins {wins:,} of {len(self.games):,})"


@attrs.frozen
class Death:
    """A kill or an execution: an item of the list from `game_deaths`.

    Attributes
    ----------
    round : int
        The round, counting from 1.
    player : int
        The player who died.
    executed : bool
        True for an execution, and False for a kill.
    fatal : FatalAccusation or None
        The accusation that the vote drew, as in `PlayerExecuted`. It is None for a kill.
    """

    round: int
    player: int
    executed: bool
    fatal: FatalAccusation | None


def game_outcomes(
    setup: Setup, seed: int, games: range, *, progress: ProgressOption = None
) -> GameOutcomes:
    """Return the winner and length of each game in a range of game numbers.

    These are the games that `run` counts for the same setup and seed.

    Parameters
    ----------
    setup : Setup
        The players and the rules.
    seed : int
        The seed of the ensemble, from 0 to ``2**64 - 1``.
    games : range
        Up to 1e9 consecutive game numbers, such as ``range(1000, 2000)``.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed, from 0 to 1.

    Returns
    -------
    GameOutcomes
        The arrays ``good_won`` and ``rounds``.

    Examples
    --------
    >>> from mafia_engine import Setup, game_outcomes, run
    >>> outcomes = game_outcomes(Setup(12, 2), seed=1, games=range(1000))
    >>> print(outcomes.good_won.sum(), run(Setup(12, 2), 1000, seed=1).good_wins)
    277 277
    """
    _check_range(setup, games, MAX_LISTED_GAMES)
    outcomes = GameOutcomes(games, np.empty(len(games), np.bool_), np.empty(len(games), np.int32))
    done = 0
    for batch in _with_progress(play_range(setup, seed, games), len(games), progress):
        span = slice(done, done + len(batch.endings))
        outcomes.good_won[span], outcomes.rounds[span] = batch.endings % 2 == 0, batch.endings // 2
        done = span.stop
    return outcomes


def population_paths(
    setup: Setup, seed: int, games: range, *, progress: ProgressOption = None
) -> list[NDArray[np.int32]]:
    """Return the number of living players of each role, by round, in each of some games.

    Parameters
    ----------
    setup : Setup
        The players and the rules.
    seed : int
        The seed of the ensemble, from 0 to ``2**64 - 1``.
    games : range
        Consecutive game numbers, such as ``range(100)``. The limit is about 5e8 rounds in all,
        counting each game at its greatest possible length.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed, from 0 to 1.

    Returns
    -------
    list of ndarray
        An array for each game. Row r has the living mafia members, detectives and civilians at the
        end of round r, and row 0 is the start.

    Examples
    --------
    >>> from mafia_engine import Setup, population_paths
    >>> [path] = population_paths(Setup(12, 2, 1), seed=1, games=range(1))
    >>> path.tolist()
    [[2, 1, 9], [2, 1, 7], [2, 1, 5], [2, 0, 4], [1, 0, 3], [0, 0, 2]]
    """
    _check_range(setup, games, MAX_PATH_ROUNDS // (longest_game(check_setup(setup)) + 10))
    batches = play_range(setup, seed, games, logged=True)
    batches = _with_progress(batches, len(games), progress)
    return [path for batch in batches for path in _paths(setup, batch)]


def game_deaths(
    setup: Setup, seed: int, game: int = 0, *, progress: ProgressOption = None
) -> list[Death]:
    """Return the deaths of one game, in order.

    This is far faster than `play`, and works for any number of players that `run` accepts.

    Parameters
    ----------
    setup : Setup
        The players and the rules.
    seed : int
        The seed of the ensemble, from 0 to ``2**64 - 1``.
    game : int, default 0
        The number of the game in its ensemble, from 0 to ``2**64 - 1``.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed. This applies
        only to a variant or a rules file, since other games are quick.

    Returns
    -------
    list of Death
        Each kill and execution.

    Examples
    --------
    >>> from mafia_engine import Setup, game_deaths
    >>> deaths = game_deaths(Setup(12, 2), seed=1)
    >>> [death.player for death in deaths if death.executed]
    [6, 11, 8, 0]
    """
    seed, game = check_seed(seed), check_game_number(game)
    with reporting(progress, "Playing every pair") as report:
        if check_setup(setup).rules:
            return _deaths_by_rules(setup, seed, game, report)
        if setup.is_variant:
            return _variant_deaths(FullEngineGame(setup, seed, game), report or (lambda _: None))
    batch = play_fast_batch(setup, seed, game, 1, logged=True)
    log = batch.log[0][: batch.deaths.sum()]
    numbers = shuffled_players(setup, Stream(setup, seed, game))  # by first seat
    accusers = _accusers(setup, log) if setup.execution is Execution.SUSPICION else {}
    deaths = []
    for index, (player, fatal_round, _, _) in enumerate(log.tolist()):
        by = tuple(sorted(numbers[accuser] for accuser in accusers.get(index, ())))
        fatal = FatalAccusation(fatal_round, by) if by else None
        deaths.append(Death(index // 2 + 1, numbers[player], index % 2 == 1, fatal))
    return deaths


def _with_progress(
    batches: Iterable[Batch], games: int, progress: ProgressOption
) -> Iterator[Batch]:
    """Pass the batches on, and report the fraction of the games that they have covered."""
    with reporting(progress, "Playing") as report:
        done = 0
        for batch in batches:
            yield batch
            done += len(batch.endings)
            if report:
                report(done / games)


def _check_range(setup: Setup, games: range, most: int) -> None:
    check_setup(setup)
    if not isinstance(games, range) or games.step != 1:
        raise UsageError(f"games must be a range with step 1, such as range(100), not {games!r}")
    if games.stop - games.start > most:
        raise UsageError(f"at most {most:,} games of this setup can be listed at once")
    for game in (*games[:1], *games[-1:]):
        check_game_number(game)


def _paths(setup: Setup, batch: Batch) -> list[NDArray[np.int32]]:
    if batch.living is not None:
        return np.split(batch.living.astype(np.int32), np.cumsum(batch.endings[:-1] // 2 + 1))
    games = zip(batch.log, batch.endings.tolist(), strict=True)
    return [_path(setup, log["player"], ending) for log, ending in games]


def _path(setup: Setup, dead: NDArray[np.int32], ending: int) -> NDArray[np.int32]:
    rounds, mafia_won = divmod(ending, 2)
    roles = np.searchsorted(
        [setup.mafia, setup.mafia + setup.detectives], dead[: 2 * rounds], "right"
    )
    living = np.empty((2 * rounds + 1, 3), np.int32)
    living[0], living[1:] = (setup.mafia, setup.detectives, setup.civilians), -np.eye(3)[roles]
    living[1:][dead[: 2 * rounds] == NOBODY] = 0
    living = np.cumsum(living, axis=0, dtype=np.int32)
    if rounds and mafia_won and 2 * living[-2, 0] >= living[-2].sum():
        living[-1] = living[-2]  # the game ended by night: the log's last entry is blank
    return living[::2].copy()


def _accusers(setup: Setup, log: NDArray[np.void]) -> dict[int, list[int]]:
    """Who sat in the accusing seats of each execution: the fast engine keeps no past seatings."""
    entries = log.tolist()
    executions_by_day: dict[int, list[int]] = {}
    for index in range(1, len(entries), 2):
        executions_by_day.setdefault(entries[index][1], []).append(index)
    seating, accusers = Seating(setup, range(setup.players)), {}
    for index, (player, *_) in enumerate(entries):
        seating.remove(player)
        if index % 2 == 0:
            for execution in executions_by_day.get(index // 2 + 1, ()):
                # The unpaired player's partner is the seat past the end.
                seats = [seat for seat in entries[execution][2:] if seat < len(seating)]
                accusers[execution] = [seating.player_at(seat) for seat in seats]
    return accusers


def _deaths_by_rules(
    setup: Setup, seed: int, game: int, progress: OnProgress | None
) -> list[Death]:
    passes, state = 2 if odds_are_scores(setup) else 1, None
    for index in range(passes):
        state, _, _ = traced_game(
            setup, seed, game, part_of(progress, index, passes), first_pass=state
        )
    assert state
    deaths = []
    for player in state.queue[state.stop[EVERYONE] : setup.players][::-1]:
        by = sorted({state.fatal_first[player], state.fatal_second[player]} - {NOBODY})
        fatal = FatalAccusation(state.fatal_round[player], tuple(by))
        when, is_executed = round_at(state.time_of_death[player]), state.fate[player] == EXECUTED
        deaths.append(
            Death(when, player, is_executed, fatal if state.fatal_ticket[player] else None)
        )
    return deaths


def _variant_deaths(game: FullEngineGame, progress: Callable[[float], object]) -> list[Death]:
    again, deaths = game.copy(), []
    passes = 2 if odds_are_scores(game.setup) else 1  # the second finds the fatal accusations
    drawn = np.full(game.setup.players, np.iinfo(np.int64).max)
    while round := game.next_round():
        progress(game.fraction_played / passes)
        if round.killed is not None:
            deaths.append(Death(round.round, round.killed, False, None))
        if round.executed is not None:
            deaths.append(Death(round.round, round.executed, True, None))
            drawn[round.executed] = round.drawn_half_point
    fatal = _fatal_accusations(again, drawn, progress) if passes == 2 else {}
    return [attrs.evolve(death, fatal=fatal.get(death.player)) for death in deaths]


def _fatal_accusations(
    game: FullEngineGame, drawn: NDArray[np.int64], progress: Callable[[float], object]
) -> dict[int, FatalAccusation]:
    """Play the game once more, to see who gives each player their half-point number `drawn`."""
    fatal, before = {}, game.half_points()
    while round := game.next_round():
        progress((1 + game.fraction_played) / 2)
        after = game.half_points()
        for player in np.flatnonzero((before <= drawn) & (drawn < after)).tolist():
            accusers = round.accusers(player, drawn[player] - before[player])
            fatal[player] = FatalAccusation(round.round, accusers)
        before = after
    return fatal


def play_packed(setup: Setup, seed: int, game: int) -> Iterator[Event | PackedEvents]:
    """The events of `play`, packed as `Replay.packed_events` packs them."""
    if not setup.rules:
        return _events(FullEngineGame(setup, seed, game), game_deaths(setup, seed, game))
    if is_worth_compiling(setup, seed) and compiled_for(setup.rules):
        return _events_by_rules(setup, seed, game)
    return play_quietly(setup, seed, game)


def _events_by_rules(setup: Setup, seed: int, game: int) -> Iterator[Event | PackedEvents]:
    """Compiled code plays the meetings, and Python plays all else."""
    fatal = {death.player: death.fatal for death in game_deaths(setup, seed, game)}
    call, morning = EngineCall(setup, seed, range(1), traced=True), new_state(setup, traced=True)
    state, call.job.only_talks = call.state, True
    for phase in RulesGame(setup, seed, game, quiet=True, state=state).phases():
        for event in phase:
            if isinstance(event, PlayerExecuted):
                event = attrs.evolve(event, fatal=fatal[event.player])
            yield event
        if state.time % 2 == 0 or state.winner != NOBODY:
            continue
        copy_state(state, morning)
        rows = np.reshape(call.play().day_rows, (-1, 4))[: state.row_count]
        if len(rows) < state.row_count or state.recorded != morning.recorded:
            copy_state(morning, state)  # these rows are not the whole day, so Python plays it
            continue
        yield from _day_by_rules(setup, state, DayRows(*rows.T.copy()))


def _day_by_rules(setup: Setup, state: State, rows: DayRows) -> Iterator[Event | PackedEvents]:
    round, is_alone = round_at(state.time), rows.second == NOBODY
    for player in np.flatnonzero(state.lapsed[: setup.players]).tolist():
        yield DetectiveLapsed(round, player)
    lower = np.where(is_alone, rows.first, np.minimum(rows.first, rows.second))
    rows.second[:], rows.first[:] = (
        np.where(is_alone, NOBODY, rows.first + rows.second - lower),
        lower,
    )
    # A lone player's turn is an event only if they accuse nobody.
    is_turn = is_alone & (rows.target == NOBODY)
    rows.second[is_turn] = SILENT
    rows = rows.select(~(is_turn & np.append(rows.target[1:] != NOBODY, False)))
    pairs = int(np.append(rows.second < 0, True).argmax())
    if pairs:
        yield PackedEvents(round, rows.select(slice(pairs)))
    yield from rows.select(slice(pairs, None)).events(round)
    if has_own_odds(setup):
        yield OddsSet(round, tuple(compress(state.odds[: setup.players], state.alive)))


def _events(game: FullEngineGame, deaths: list[Death]) -> Iterator[Event | PackedEvents]:
    fatal = {death.player: death.fatal for death in deaths}
    yield GameStarted(game.setup, game.seed, game.game, game.roles)
    while played := game.next_round():
        round, executed = played.round, played.executed
        if played.killed is not None:
            yield PlayerKilled(round, played.killed)
        if executed is not None:
            yield from _day(round, played.rows())
            yield execution_in(game, executed, fatal)
    assert game.winner
    yield GameEnded(game.round, game.winner)


def execution_in(
    game: FullEngineGame, player: int, fatal: Mapping[int, FatalAccusation | None]
) -> PlayerExecuted:
    """The event of the round that the game has just played. `fatal` is by player."""
    scores = game.half_points()
    own, others = int(scores[player]), int(scores @ game.alive())
    return PlayerExecuted(game.round, player, own, own + others, fatal.get(player))


def _day(round: int, rows: DayRows) -> Iterator[Event | PackedEvents]:
    """The rows are the lapses, the pairs' accusations and then the unpaired player's."""
    by_pairs = np.flatnonzero(rows.second != NOBODY)
    yield from rows.select(slice(by_pairs[0])).events(round)
    # Write each pair's first accusation twice, and turn the first copy into its meeting.
    starts_pair = np.diff(rows.first[by_pairs], prepend=NOBODY) != 0
    pairs = rows.select(by_pairs.repeat(1 + starts_pair))
    meetings = np.flatnonzero(starts_pair) + np.arange(np.count_nonzero(starts_pair))
    pairs.target[meetings], pairs.half_points[meetings] = NOBODY, 0
    yield PackedEvents(round, pairs)
    yield from rows.select(slice(by_pairs[-1] + 1, None)).events(round)
