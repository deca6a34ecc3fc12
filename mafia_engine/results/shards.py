"""Splitting a run for a job array: the games of each shard, and the shards that a study lacks."""

import re
from collections.abc import Sequence

import attrs

from mafia_engine.support.checks import check_integer
from mafia_engine.support.errors import UsageError, command, option
from mafia_engine.support.text import consecutive_runs

MAX_SHARDS = 100_000


@attrs.frozen
class Shard:
    """Shard `number` of `count`, counting from 1. Number 0 is a merged study, which needs all."""

    number: int
    count: int

    def span(self, games: int) -> range:
        if not self.number:
            return range(games)
        return range(games * (self.number - 1) // self.count, games * self.number // self.count)

    def numbers_within(self, span: range, games: int) -> list[int]:
        """The numbers of the shards that have a game in `span`, in a run of `games` games."""
        first, last = (-(-stop * self.count // games) for stop in (span.start + 1, span.stop))
        numbers = range(first, last + 1) if span else ()
        return [number for number in numbers if Shard(number, self.count).span(games)]

    def __str__(self) -> str:
        return f"shard {self.number}/{self.count}"


@attrs.frozen
class ShardStatus:
    """Which part of a sharded run a study holds, as in `Study.shards`.

    Attributes
    ----------
    number : int
        The shard's number, counting from 1. It is 0 for a merged study that is still incomplete.
    count : int
        The number of shards in the run.
    missing : tuple of int
        The shards that a merged study lacks.
    unfinished : tuple of int
        The shards of which a merged study has only some games.
    """

    number: int
    count: int
    missing: tuple[int, ...] = ()
    unfinished: tuple[int, ...] = ()

    def __str__(self) -> str:
        if self.number:
            return (
                f"This is shard {self.number} of {self.count}; {command('merge')} joins the shards."
            )
        lacks = [
            f"{_listed(numbers)} {state}"
            for numbers, state in ((self.missing, "missing"), (self.unfinished, "unfinished"))
            if numbers
        ]
        return f"Of {self.count} shards, {' and '.join(lacks)}."


def spans_around(gaps: Sequence[range], games: int) -> list[range]:
    """The ranges of the first `games` game numbers that are outside the gaps."""
    starts = 0, *(gap.stop for gap in gaps)
    stops = *(gap.start for gap in gaps), games + sum(map(len, gaps))
    return list(filter(None, map(range, starts, stops)))


def read_shard(shard: object) -> Shard:
    """From "3/8" or (3, 8)."""
    parts = shard
    if isinstance(shard, str):
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:/|of)\s*(\d{1,9})\s*", shard)
        parts = match and tuple(map(int, match.groups()))
    if not isinstance(parts, (tuple, list)) or len(parts) != 2:
        raise UsageError(
            f"{option('shard')} must be written as NUMBER/COUNT, as in 3/8, not {repr(shard)[:40]}"
        )
    count = check_integer("the number of shards", parts[1], 1, MAX_SHARDS)
    return Shard(check_integer("a shard's number, which counts from 1,", parts[0], 1, count), count)


def _listed(numbers: tuple[int, ...]) -> str:
    """'shards 2,5-9 are', with the numbers in the form that SLURM's --array takes."""
    runs = consecutive_runs(numbers)
    words = ",".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
    return f"shard {words} is" if len(numbers) == 1 else f"shards {words} are"
