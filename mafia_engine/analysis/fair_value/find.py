"""`find_fair`: checking its arguments, and playing the steps of all its searches together."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from mafia_engine.analysis.fair_value.result import FairValue, FairValues, note_on, reason_for_none
from mafia_engine.analysis.fair_value.search import (
    Axis,
    Conclusion,
    Plan,
    axis_of,
    default_cap,
    next_step,
    with_value,
)
from mafia_engine.analysis.local_fit import Samples
from mafia_engine.ensemble.driver import Job, RunOptions, open_job, require_memory
from mafia_engine.ensemble.grid import check_grid_keywords, grid
from mafia_engine.ensemble.schedule import OnRunProgress, Progress
from mafia_engine.game.field import Field, parameter
from mafia_engine.game.setup import FIELDS, MAX_PLAYERS, Setup, as_parameters, rules_by_name
from mafia_engine.results.goal import MAX_GAMES, Goal, check_relative_precision
from mafia_engine.results.measurement import TallyKind
from mafia_engine.results.tallies import TallySeries
from mafia_engine.rules.checks import suggestion
from mafia_engine.rules.definition import Rules
from mafia_engine.rules.loading.files import optional_rules
from mafia_engine.support.checks import check_integer, one_or_many
from mafia_engine.support.errors import RulesError, UsageError, option
from mafia_engine.support.files import PathLike
from mafia_engine.support.progress_bar import reporting

if TYPE_CHECKING:
    from distributed import Client

MAX_SEARCHES = 1000  # each plays up to about 100 points, and a study holds 100,000


def searched_field(name: object, all_rules: Iterable[Rules | None]) -> Field:
    fields = {field.name: field for field in FIELDS.values() if not field.choices}
    for each in filter(None, all_rules):
        fields |= {own: parameter(own) for own in each.parameters}
    text = str(name).strip().replace("-", "_")
    symbols = {field.symbol.lower(): field for field in fields.values() if field.symbol}
    if field := fields.get(text) or fields.get(text.lower()) or symbols.get(text.lower()):
        return field
    raise UsageError(
        f"cannot search for {text[:60]!r}"
        + (suggestion(text, fields) or f"; choose {', '.join(fields)}, or a parameter of the rules")
    )


def starting_setups(field: Field, others: Mapping[str, Any]) -> list[Setup]:
    """A setup for each combination of the other fields. The searched field has a placeholder."""
    check_grid_keywords(others)
    if field.name in others or field.name in as_parameters(others.get("parameters")):
        raise UsageError(
            f"the search chooses {field.name}, so omit {field.option}; set its range with "
            f"{option('between', ...)}"
        )
    placeholders = {"players": MAX_PLAYERS, "mafia": 1}
    given = dict(others)
    if field.name in placeholders:
        given[field.name] = placeholders[field.name]
    if missing := [FIELDS[name] for name in placeholders if name not in given]:
        raise UsageError(
            f"{missing[0].option} is missing; it is required unless it is the field to find"
        )
    setups = grid(**given)
    if len(setups) > MAX_SEARCHES:
        raise UsageError(
            f"these values need {len(setups):,} searches; the limit is {MAX_SEARCHES:,}"
        )
    rules_by_name(setups)
    for setup in setups:
        if field.of(setup) is None:
            raise UsageError(f"every set of rules must have the parameter {field.name}")
        if field.name in ("fade", "sharpness"):
            with_value(setup, field, 0.5)  # raises if the field would have no effect
    return setups


def find_fair(
    field: str,
    *,
    between: Sequence[float] | None = None,
    precision: float = 0.01,
    odd: bool = False,
    games: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: "Client | str | None" = None,
    worker_timeout: float | str | None = None,
    path: PathLike | None = None,
    force: bool = False,
    progress: OnRunProgress | bool | None = None,
    **others: Any,
) -> FairValues:
    """Find the value of a field at which each side wins half the games.

    The search chooses which values to try, and plays more games near the crossing. `run` describes
    the options from ``seed`` to ``progress`` in more detail.

    Parameters
    ----------
    field : str
        What to vary: ``"players"``, ``"mafia"``, ``"detectives"``, ``"accuracy"``, ``"fade"``,
        ``"sharpness"``, or a parameter of the rules.
    between : (float, float), optional
        The range to search. By default, ``players`` goes up to 1,000,000 (8,192 with a variant or a
        rules file), ``sharpness`` goes up to 64, and the other fields take all their valid values.
        A parameter goes from 0 to 1 if its default is a float in that range, and otherwise from 0
        to 16 times its default (to 16 if that is 0).
    precision : float, default 0.01
        Stop once the half-width of the 95% interval is at most this fraction of the value. It must
        be from 0.0001 to below 1.
    odd : bool, default False
        When searching for ``players``, try odd numbers instead of even ones.
    games : int, optional
        Also stop a search after about this many games. The default is ``1000 / precision**2``, and
        at least a million.
    seed : int, optional
        The default is the seed stored in ``path``, or else a random one.
    workers : int, optional
        The number of threads. The default is one per core.
    client : distributed.Client or str, optional
        Play on a Dask cluster: its client, or the address of its scheduler.
    worker_timeout : float or str, optional
        How long to wait for the cluster's workers: seconds, or text such as ``"30m"``.
    path : str or path, optional
        Save the results in this study file. Call again to resume or extend it.
    force : bool, default False
        Replace the study in ``path`` instead of resuming it.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with a `Progress`.
    **others
        The other fields of the setup, as for `grid`. Each combination of their values gets its own
        search, up to 1,000 in all.

    Returns
    -------
    FairValues
        A `FairValue` for each search.

    See Also
    --------
    fair_games : Choose the fairest roles for a given number of players.

    Examples
    --------
    >>> from mafia_engine import find_fair
    >>> [fair] = find_fair("accuracy", players=20, mafia=4, detectives=6, precision=0.1, seed=1)
    >>> round(fair.value, 1)
    0.6
    """
    precision = check_relative_precision(precision)
    cap = default_cap(precision)
    if games is not None:
        cap = check_integer(option("games"), games, 1, MAX_GAMES)
    listed: Iterable[Any] = one_or_many(others.get("rules"))
    others["rules"] = [optional_rules(each) for each in listed]  # so that a file loads only once
    searched = searched_field(field, others["rules"])
    if odd and searched.name != "players":
        raise UsageError(
            f"{option('odd', True)} applies only to a search for the number of players"
        )
    span, setups = _check_range(between, searched), starting_setups(searched, others)
    searches = [
        _Search(setup, searched, axis_of(setup, searched, span, odd=odd)) for setup in setups
    ]
    options = RunOptions(seed, workers, client, worker_timeout, path, force, progress)
    with (
        reporting(progress, "Playing") as report,
        open_job(setups, options, Goal(cap, None)) as job,
    ):
        for search, setup in zip(searches, job.setups, strict=True):
            search.setup = setup
        _resume(searches, job, cap)
        try:
            _Runner(searches, job, report).run(precision, cap)
        except RulesError as error:
            hint = (
                f"The search chose the value of {searched.name}; set its range with "
                f"{option('between', ...)}."
            )
            raise RulesError(f"{error}. {hint}") from error
    series = [each.series[value] for each in searches for value in sorted(each.series)]
    crossings = tuple(search.result() for search in searches)
    return FairValues(searched.name, crossings, job.data.as_study(series))


def _check_range(between: Any, field: Field) -> tuple[float, float] | None:
    if between is None:
        return None
    if isinstance(between, str) or not hasattr(between, "__len__") or len(between) != 2:
        raise UsageError(f"between takes two numbers, as in (0, 1), not {repr(between)[:60]}")
    try:
        low, high = sorted(map(field.check, between))
    except UsageError as error:
        raise UsageError(f"{option('between')} is out of range: {error}") from None
    if not 0 < high - low < math.inf:
        raise UsageError(f"{option('between')} needs two different, finite values")
    return low, high


@attrs.define
class _Search:
    """One combination of the other fields. `series` has its games, by the field's value."""

    setup: Setup
    field: Field
    axis: Axis
    series: dict[float, TallySeries] = attrs.Factory(dict)
    step: Plan | Conclusion = attrs.Factory(lambda: Plan({}))

    def at(self, value: float) -> Setup:
        return with_value(self.setup, self.field, int(value) if self.axis.step else value)

    def decide(self, precision: float, cap: int) -> None:
        counts = {value: (s.pooled.good_wins, s.games) for value, s in self.series.items()}
        self.step = next_step(self.axis, Samples.of(counts), precision, cap)

    def result(self) -> FairValue:
        found, field, axis = self.step, self.field, self.axis
        assert isinstance(found, Conclusion)
        games = sum(series.games for series in self.series.values())
        if found.value is None:
            lowest = self.at(axis.low) if axis.has(axis.low) else self.setup
            return FairValue(lowest, None, None, games, reason_for_none(found, lowest, field, axis))
        nearest = self.at(axis.nearest(found.value, abs(found.value) / 1e4))
        note = note_on(found, field, axis)
        return FairValue(nearest, found.value, found.interval, games, note=note)


def _resume(searches: list[_Search], job: Job, cap: int) -> None:
    """Give each search its stored games. Its first step is to finish one that was interrupted."""
    by_others = {_others(search.setup, search.field): search for search in searches}
    field = searches[0].field
    for (setup, kind), stored in job.data.series.items():
        search, value = by_others.get(_others(setup, field)), field.of(setup)
        if kind is not TallyKind.GAMES or search is None or not search.axis.has(value):
            continue
        search.series[value] = attrs.evolve(stored, setup=search.at(value))
        if not stored.finished and stored.goal.precision is None and stored.goal.games <= cap:
            assert isinstance(search.step, Plan)
            search.step = Plan(search.step.games | {value: stored.goal.games})


def _others(setup: Setup, field: Field) -> tuple[object, ...]:
    values = attrs.asdict(setup, recurse=False) | {"parameters": None} | dict(setup.parameters)
    return tuple(item for item in values.items() if item[0] != field.name)


class _Runner:
    """Each round plays the next step of every search that has one."""

    def __init__(self, searches: list[_Search], job: Job, report: OnRunProgress | None) -> None:
        self._searches, self._job, self._report = searches, job, report
        self._start, self._games, self._share = time.monotonic(), 0, 0.0

    def run(self, precision: float, cap: int) -> None:
        going = self._searches
        while going:
            self._play([(each, each.step) for each in going if isinstance(each.step, Plan)])
            for search in going:
                search.decide(precision, cap)
            going = [search for search in going if isinstance(search.step, Plan)]
        self._show(None)

    def _play(self, plans: Iterable[tuple[_Search, Plan]]) -> None:
        job, kind = self._job, TallyKind.GAMES
        steps = [
            (search, value, job.resumed(search.at(value), (kind,), Goal(games, None)))
            for search, plan in plans
            for value, games in plan.games.items()
        ]
        if not steps:
            return
        schedule = job.play([point for *_, point in steps], self._report and self._show)
        if schedule.out_of_memory:
            require_memory(schedule, job.data.as_study())
        for search, value, (before, *_) in steps:
            search.series[value] = job.data.series[before.setup, kind]
            self._games += search.series[value].games - before.games

    def _show(self, now: Progress | None) -> None:
        """The time left is unknown, since each step depends on the last."""
        if not self._report:
            return
        plans = [each.step for each in self._searches if isinstance(each.step, Plan)]
        total, through = len(self._searches), now.share if now else 0
        left = sum(1 - plan.share_before - through * plan.share for plan in plans)
        self._share = max(self._share, 1 - left / total)
        games = self._games + (now.games if now else 0)
        rate = games / max(time.monotonic() - self._start, 1e-9)
        self._report(Progress(total - len(plans), total, games, rate, self._share, None))
