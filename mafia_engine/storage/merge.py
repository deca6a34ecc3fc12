"""Joining the shards of a run, or any studies of one seed."""

import logging
import os
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence

import attrs

from mafia_engine.game.setup import Setup
from mafia_engine.results.goal import Goal
from mafia_engine.results.shards import Shard
from mafia_engine.results.study import Study
from mafia_engine.results.tally_series import Segment, TallyKind, TallySeries
from mafia_engine.storage.reader import load_holdings
from mafia_engine.storage.writer import open_study
from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import PathLike, check_distinct, check_output
from mafia_engine.support.text import counted

_log = logging.getLogger(__name__)


def merge(studies: Iterable[PathLike] | PathLike, path: PathLike, *, force: bool = False) -> Study:
    """Save the games of these study files as one new study, each game once. They stay unchanged.

    If shards are missing, the result's `shards` names them, and a run on it plays only those.
    """
    sources = [studies] if isinstance(studies, (str, os.PathLike)) else list(studies)
    if not sources:
        raise UsageError("merge needs at least one study")
    check_distinct(path, *sources)
    check_output(path, force=force)
    seed, groups = _gather(sources)
    tracks = [_merged(group) for group in groups.values()]
    if clashes := sum(map(_loses_games, tracks, groups.values())):
        _log.warning(
            "In %s, the inputs hold runs of games that partly overlap, which cannot be added. "
            "The most games that can are kept, and a run on the result plays the rest.",
            counted(clashes, "point"),
        )
    with open_study(path, seed, force=True) as writer:
        writer.begin(tracks)
    writer.stored.put(tracks)
    return writer.stored.as_study()


def _gather(
    sources: Sequence[PathLike],
) -> tuple[int, dict[tuple[Setup, TallyKind], list[TallySeries]]]:
    seeds: dict[int, PathLike] = {}
    groups = defaultdict(list)
    for source in sources:
        holdings = load_holdings(source)
        seeds.setdefault(holdings.seed, source)
        if len(seeds) > 1:
            raise UsageError(
                " and ".join(f"{name} has seed {seed}" for seed, name in seeds.items())
                + "; a study holds one seed, since its games are named by it. "
                "`mafia plot` pools several studies"
            )
        for key, track in holdings.tracks.items():
            groups[key].append(track)
    return next(iter(seeds)), groups


def _merged(group: list[TallySeries]) -> TallySeries:
    whole = max(
        (track.goal for track in group if not track.goal.precision), key=_rank, default=None
    )
    fullest = max(group, key=lambda track: (track.games, track.finished, _rank(track.goal)))
    goal = whole if whole and whole.games > fullest.games else fullest.goal
    # Remember how the run was cut, so that what it lacks can be named.
    goal = attrs.evolve(goal, shard=goal.shard and Shard(0, goal.shard.count))
    parts: list[Segment] = []
    for part in _most_games([part for each in group for part in each.parts]):
        if parts and parts[-1].stop == part.first:
            part = Segment(parts[-1].first, parts.pop().tally + part.tally)
        parts.append(part)
    track = TallySeries(fullest.setup, fullest.kind, goal, tuple(parts))
    return track.judged(track.horizon())


def _rank(goal: Goal) -> tuple[int, int, float]:
    """An order on goals, so that the order of the inputs does not choose among them."""
    return goal.games, goal.shard.count if goal.shard else 0, -(goal.precision or 1)


def _most_games(parts: list[Segment]) -> list[Segment]:
    """The parts that hold the most games without overlapping: a tally cannot be cut."""
    parts = sorted(parts, key=lambda part: (part.stop, part.first))
    stops = [part.stop for part in parts]
    best, earlier = [0], [bisect_right(stops, part.first) for part in parts]
    for part, before in zip(parts, earlier, strict=True):
        best.append(max(best[-1], best[before] + part.stop - part.first))
    chosen, count = [], len(parts)
    while count:
        is_used = best[count] > best[count - 1]
        chosen += [parts[count - 1]] * is_used
        count = earlier[count - 1] if is_used else count - 1
    return chosen[::-1]


def _loses_games(merged: TallySeries, group: list[TallySeries]) -> bool:
    return any(
        not merged.covers(part.first) or merged.edges_after(part.first)[0] < part.stop
        for track in group
        for part in track.parts
    )
