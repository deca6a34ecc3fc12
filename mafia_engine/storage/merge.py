"""Joining the shards of a run, or any studies of one seed."""

import logging
import os
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence

import attrs

from mafia_engine.game.setup import Setup, rules_by_name
from mafia_engine.results.goal import Goal
from mafia_engine.results.measurement import TallyKind
from mafia_engine.results.shards import Shard
from mafia_engine.results.study import Study
from mafia_engine.results.tallies import Segment, TallySeries
from mafia_engine.storage.reader import read_contents
from mafia_engine.storage.writer import open_study
from mafia_engine.support.errors import UsageError, command
from mafia_engine.support.files import PathLike, as_path, check_distinct, check_output
from mafia_engine.support.progress_bar import OnProgress, ProgressOption, part_of, reporting
from mafia_engine.support.text import counted

_Groups = dict[tuple[Setup, TallyKind], list[TallySeries]]

_log = logging.getLogger(__name__)


def merge(
    studies: Iterable[PathLike] | PathLike,
    path: PathLike,
    *,
    force: bool = False,
    progress: ProgressOption = None,
) -> Study:
    """Combine study files that share a seed, such as the shards of a run, into a new study.

    A game that is in several files is counted once. The input files are not changed.

    Parameters
    ----------
    studies : list of str or path
        The study files to combine.
    path : str or path
        The study file to write.
    force : bool, default False
        Replace the file if it exists. Otherwise an existing file is an error.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed, from 0 to 1.

    Returns
    -------
    Study
        The merged study. If shards are missing, its ``shards`` attribute lists them, and a run on
        the new file plays only those.

    Raises
    ------
    UsageError
        If the studies have different seeds, or different versions of the same rules.

    Examples
    --------
    >>> from mafia_engine import Setup, merge, run
    >>> for number in (1, 2):
    ...     part = run(Setup(12, 2), 1000, seed=1, shard=(number, 2), path=f"{number}.study")
    >>> merge(["1.study", "2.study"], "all.study")[12, 2].games
    1000
    """
    sources = [studies] if isinstance(studies, (str, os.PathLike)) else list(studies)
    if not sources:
        raise UsageError("merge needs at least one study")
    check_distinct(path, *sources)
    check_output(path, force=force)
    with reporting(progress, "Merging") as report:
        # Saving takes about as long as reading one more study.
        parts = [part_of(report, index, len(sources) + 1) for index in range(len(sources))]
        study = _save(*_gather(sources, parts), path)
        if report:
            report(1.0)
    return study


def _save(seed: int, groups: _Groups, path: PathLike) -> Study:
    merged = [_merged(group) for group in groups.values()]
    overlapping = sum(map(_loses_games, merged, groups.values()))
    if overlapping:
        _log.warning(
            "In %s, the inputs hold ranges of games that partly overlap, and so cannot be added. "
            "As many games as possible are kept; resume the merged study to play the rest.",
            counted(overlapping, "setup"),
        )
    with open_study(path, seed, force=True) as writer:
        writer.begin(merged)
    writer.stored.put(merged)
    return writer.stored.as_study()


def _gather(
    sources: Sequence[PathLike], progress_of_each: Sequence[OnProgress | None]
) -> tuple[int, _Groups]:
    seeds: dict[int, PathLike] = {}
    groups = defaultdict(list)
    for source, progress in zip(sources, progress_of_each, strict=True):
        data = read_contents(as_path(source), progress=progress).data
        seeds.setdefault(data.seed, source)
        if len(seeds) > 1:
            raise UsageError(
                " and ".join(f"{name} has seed {seed}" for seed, name in seeds.items())
                + f"; only studies with the same seed can be merged, but {command('plot')} can "
                "pool any studies"
            )
        for key, series in data.series.items():
            groups[key].append(series)
    rules_by_name(setup for setup, _ in groups)
    return next(iter(seeds)), groups


def _merged(group: list[TallySeries]) -> TallySeries:
    fixed_goal = max(
        (series.goal for series in group if not series.goal.precision),
        key=_goal_order,
        default=None,
    )
    fullest = max(
        group, key=lambda series: (series.games, series.finished, _goal_order(series.goal))
    )
    goal = fixed_goal if fixed_goal and fixed_goal.games > fullest.games else fullest.goal
    # Keep the number of shards, so that the missing ones can be named.
    goal = attrs.evolve(goal, shard=goal.shard and Shard(0, goal.shard.count))
    parts: list[Segment] = []
    for part in _most_games([part for each in group for part in each.parts]):
        if parts and parts[-1].stop == part.first:
            part = Segment(parts[-1].first, parts.pop().tally + part.tally)
        parts.append(part)
    series = TallySeries(fullest.setup, fullest.kind, goal, tuple(parts))
    return series.judged(series.horizon())


def _goal_order(goal: Goal) -> tuple[int, int, float]:
    """A total order on goals, so that the result does not depend on the order of the inputs."""
    return goal.games, goal.shard.count if goal.shard else 0, -(goal.precision or 1)


def _most_games(parts: list[Segment]) -> list[Segment]:
    """The parts with the most games that do not overlap, since a tally cannot be split.

    This is weighted interval scheduling: `best[n]` is the most games among the first n parts.
    """
    parts = sorted(parts, key=lambda part: (part.stop, part.first))
    stops = [part.stop for part in parts]
    best, earlier = [0], [bisect_right(stops, part.first) for part in parts]
    for part, before in zip(parts, earlier, strict=True):
        best.append(max(best[-1], best[before] + part.stop - part.first))
    chosen, count = [], len(parts)
    while count:
        if best[count] > best[count - 1]:
            chosen.append(parts[count - 1])
            count = earlier[count - 1]
        else:
            count -= 1
    return chosen[::-1]


def _loses_games(merged: TallySeries, group: list[TallySeries]) -> bool:
    return any(
        not merged.covers(part.first) or merged.edges_after(part.first)[0] < part.stop
        for series in group
        for part in series.parts
    )
