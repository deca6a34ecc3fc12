"""The unit of work: a run of consecutive games or replicas, small enough to lose without regret."""

from collections.abc import Sequence
from typing import Protocol, TypeAlias

import attrs

from mafia_engine.compiled import ranges
from mafia_engine.compiled.fast.batch import Workspace
from mafia_engine.compiled.full.batch import play_full_batch
from mafia_engine.compiled.ranges import PLAYER_DAYS_PER_ROUND, chunk_games, engine_for, round_cost
from mafia_engine.compiled.rare_events.batch import play_replicas, replica_size
from mafia_engine.game.setup import Setup, longest_game
from mafia_engine.results.suspicion_tally import SuspicionTally
from mafia_engine.results.tally import Tally
from mafia_engine.results.tally_series import AnyTally, TallyKind

# A chunk's tallies; none, if its worker ran out of memory.
Played: TypeAlias = dict[TallyKind, AnyTally]

_EXACT_SUM_ROUNDS = 20  # what adding a replica's round to its tally costs


@attrs.frozen
class Chunk:
    """Dealing for suspicion gives the tally of the games too."""

    setup: Setup
    seed: int
    first_game: int
    games: int
    kind: TallyKind = TallyKind.GAMES


def work_per_round(setup: Setup, kind: TallyKind) -> float:
    """Of one game or replica. Work is counted in rounds of the kernel."""
    if kind is not TallyKind.TAIL:
        return round_cost(setup, tallied=kind is TallyKind.SUSPICION)
    walkers, players = replica_size(setup)
    return _EXACT_SUM_ROUNDS + walkers * (1 + players / 2 / PLAYER_DAYS_PER_ROUND)


def chunk_size(setup: Setup, kind: TallyKind, rounds_per_game: float | None = None) -> int:
    if kind is not TallyKind.TAIL:
        return chunk_games(setup, rounds_per_game, tallied=kind is TallyKind.SUSPICION)
    return max(int(ranges.CHUNK_ROUNDS / work_per_round(setup, kind) / longest_game(setup)), 1)


def play_chunks(chunks: Sequence[Chunk], workspace: Workspace) -> list[Played]:
    played = []
    with workspace.counting_progress():
        for chunk in chunks:
            try:
                played.append(_play(chunk, workspace))
            except MemoryError:
                played.append({})
            if workspace.halted:
                return []
    return played


def _play(chunk: Chunk, workspace: Workspace) -> Played:
    first, which = chunk.first_game, (chunk.setup, chunk.seed, chunk.first_game, chunk.games)
    if chunk.kind is TallyKind.TAIL:
        return {TallyKind.TAIL: play_replicas(*which, workspace)}
    if chunk.kind is TallyKind.GAMES:
        batch = engine_for(chunk.setup)(*which, workspace=workspace)
    else:
        batch = play_full_batch(*which, tallied=True, workspace=workspace)
    if workspace.halted:
        return {}
    played: Played = {TallyKind.GAMES: Tally.of_games(batch.endings, batch.deaths, first)}
    if chunk.kind is TallyKind.SUSPICION:
        assert batch.sums is not None and batch.finals is not None
        played[TallyKind.SUSPICION] = SuspicionTally.of_games(batch.sums, batch.finals, first)
    return played


class Workers(Protocol):
    """Somewhere to play tasks, each a list of chunks: local threads or a cluster."""

    @property
    def capacity(self) -> int:
        """How many tasks to keep in flight."""

    @property
    def chunks_per_task(self) -> int:
        """How many full chunks make a task."""

    @property
    def work_under_way(self) -> float:
        """What is known to be done of the tasks in flight, so that a long game shows progress."""

    def submit(self, chunks: list[Chunk]) -> None: ...

    def collect(self, timeout: float) -> list[tuple[Chunk, Played]]:
        """The results of one task, never seen before; or nothing, if none ends in time."""

    def close(self) -> None:
        """Abandon whatever is in flight."""
