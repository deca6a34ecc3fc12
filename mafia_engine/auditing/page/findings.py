"""Everything that a page shows, chosen so that the page stays small for any game."""

import logging
import math
from collections.abc import Callable, Iterator
from functools import partial

import attrs
import numpy as np

from mafia_engine.auditing.chance_curve import Cause, ChanceCurve, before_vote
from mafia_engine.auditing.day_audit import Days, audit_days
from mafia_engine.auditing.game_audit import GameAudit, history_of
from mafia_engine.auditing.history import History, ReplayedPhase, end_of_night
from mafia_engine.auditing.page.phases import PhaseDetails, details_of, listed_phases
from mafia_engine.auditing.player_audit import PlayerAudit, audit_players
from mafia_engine.auditing.standings import ROLES, Standings
from mafia_engine.compiled.games import game_deaths
from mafia_engine.compiled.win_chance import WinChance
from mafia_engine.game.engine import play_quietly
from mafia_engine.game.events import Result
from mafia_engine.game.state import roles_of
from mafia_engine.game.vote import has_own_vote, votes_by_own_odds
from mafia_engine.support.arrays import Floats
from mafia_engine.support.errors import RulesError, UsageError, option
from mafia_engine.support.process import BackgroundJobs
from mafia_engine.support.progress_bar import OnProgress

_SMALL_GAME = 128  # up to this many players, the page shows all of them, and every round
_HUGE_GAME = 8192
_FEATURED, _FEATURED_IF_HUGE = 24, 8
_COLUMNS = 12

_log = logging.getLogger(__name__)


class CurveEstimator:
    """Call `add` with each phase of the game, and then `finish`."""

    def __init__(self, history: History, jobs: BackgroundJobs) -> None:
        self._curve, self._jobs = ChanceCurve(history), jobs
        self.planned, self._has_rules = set(self._curve.plan), history.setup.rules is not None
        self._waits: dict[float, Callable[[], WinChance]] = {}  # by time
        self._costs: dict[float, int] = {}
        self._start(0, Standings.at_start(history.setup, history.first_roles))

    def add(self, phase: ReplayedPhase) -> None:
        if phase.is_vote or not phase.results:  # the night may be skipped, or the log may stop
            self._start(end_of_night(phase.round), phase.before)
        if phase.is_vote:
            self._start(before_vote(phase.time), phase.standings)
        if phase.results:
            self._start(phase.time, phase.after)

    def finish(self, progress: OnProgress | None) -> ChanceCurve:
        waits = list(self._waits.values())
        done, total = 0, sum(self._costs.values())
        for index, (time, cost) in enumerate(self._costs.items()):
            self._curve.record(time, waits[index]())
            if self._has_rules and not index:  # the rules are compiled now, so threads are safe
                waits[1:] = map(self._jobs.start, waits[1:])
            done += cost
            if progress:
                progress(done / total)
        return self._curve

    def _start(self, time: float, standings: Standings) -> None:
        if time not in self.planned or time in self._waits:
            return
        rest, games = self._curve.continuation(time, standings), self._curve.games_at(time)
        job = partial(rest.win_chance, games, progress=self._jobs.stop_if_closed)
        self._waits[time] = job if self._has_rules else self._jobs.start(job)
        self._costs[time] = games * standings.living


@attrs.frozen(eq=False)
class Findings:
    game: GameAudit
    history: History
    days: Days
    phases: dict[int, PhaseDetails]  # by place, those that the story may list
    is_from_its_seed: bool | None  # None if its rules cannot play it again
    curve: ChanceCurve
    why_no_curve: str  # empty unless a rules file prevents it
    most_wronged: int | None
    featured: list[PlayerAudit]
    # In points, at the votes of `rounds`; NaN where nobody was alive.
    rounds: list[int]
    scores: Floats  # by [featured player, round]
    means: Floats  # by [role, round]
    chances: Floats | None  # like `scores`, if a rules file set odds that are not the scores


def gather(game: GameAudit, first: int | None, progress: OnProgress | None = None) -> Findings:
    """`first` is a player to feature before all others."""
    history = history_of(game)
    columns, results, phases = _ScoreColumns(history), list[Result](), dict[int, PhaseDetails]()
    is_from_its_seed = _is_from_its_seed(history)

    def observed_phases() -> Iterator[ReplayedPhase]:
        # A large game is played again for each pass, so keep whatever may become a key moment.
        wanted = set(listed_phases(history, map(math.ceil, estimator.planned)))
        for place, phase in enumerate(history.all_phases(progress)):
            if place in wanted:
                phases[place] = details_of(history, phase)
            estimator.add(phase)
            if phase.is_vote:
                columns.add(phase)
            results.extend(phase.results)
            yield phase

    with BackgroundJobs() as jobs:
        estimator = CurveEstimator(history, jobs)
        days = audit_days(history, observed_phases())
        curve, why_no_curve = ChanceCurve(history), _why_no_curve(history, is_from_its_seed)
        if not why_no_curve:
            try:
                curve = estimator.finish(progress)
            except (UsageError, RulesError) as error:
                # Games that avoid a mistake in the rules are no fair sample, so drop every point.
                why_no_curve = str(error)

    if why_no_curve:
        _log.warning("The page has no win chance: %s.", why_no_curve)
    most_wronged = history.most_wronged(results)
    moments, turn = curve.highlights
    times = [each.time for each in (turn, *moments) if each and each.cause is not Cause.TALK]
    deaths = history.deaths
    victims = [player for time in times for player in deaths.players[deaths.times == time].tolist()]
    featured = _featured(history, first, [most_wronged, *victims])
    return Findings(
        game=game,
        history=history,
        days=days,
        phases=phases,
        is_from_its_seed=is_from_its_seed,
        curve=curve,
        why_no_curve=why_no_curve,
        most_wronged=most_wronged,
        featured=audit_players(history, featured, progress),
        rounds=columns.rounds,
        scores=columns.scores[featured],
        means=columns.means,
        chances=None if columns.chances is None else columns.chances[featured],
    )


class _ScoreColumns:
    """Everyone's score at each vote, or in a large game at a few, evenly spread."""

    def __init__(self, history: History) -> None:
        players, index = history.setup.players, history.phase_index()
        votes = np.unique(index.times[(index.times % 2 == 0) & (index.result_counts > 0)]) // 2
        count = min(len(votes), _SMALL_GAME if players <= _SMALL_GAME else _COLUMNS)
        chosen = np.linspace(0, len(votes) - 1, count).round().astype(int)
        self.rounds: list[int] = votes[chosen].tolist()
        self.scores = np.full((players, count), np.nan)
        self.means = np.full((len(ROLES), count), np.nan)
        shows_odds = votes_by_own_odds(history.setup) and not has_own_vote(history.setup)
        self.chances = self.scores.copy() if shows_odds else None

    def add(self, vote: ReplayedPhase) -> None:
        if vote.round not in self.rounds:
            return
        column, standings = self.rounds.index(vote.round), vote.standings
        self.scores[standings.alive, column] = standings.half_points[standings.alive] / 2
        if self.chances is not None:
            chances = standings.odds[standings.alive] / standings.total_odds
            self.chances[standings.alive, column] = chances
        for code, living in enumerate(standings.living_by_role):
            if living:
                theirs = standings.alive & (standings.roles == code)
                self.means[code, column] = self.scores[theirs, column].mean()


def _featured(history: History, first: int | None, notable: list[int | None]) -> list[int]:
    players, roles = history.setup.players, history.last_roles
    if players <= _SMALL_GAME:
        count, notable = players, np.argsort(roles, kind="stable").tolist()
    else:
        count = _FEATURED if players <= _HUGE_GAME else _FEATURED_IF_HUGE
        survivors = np.flatnonzero(history.deaths.row_of_player == 0)
        longest_lived = np.append(survivors, history.deaths.players[:0:-1])
        titled = [player for player in longest_lived.tolist() if player in history.started.titles]
        notable += titled[: count // 4]
        for code in range(len(ROLES)):
            notable += longest_lived[roles[longest_lived] == code][: count // 3].tolist()
        notable += longest_lived[:count].tolist()
    return [player for player in dict.fromkeys([first, *notable]) if player is not None][:count]


def _is_from_its_seed(history: History) -> bool | None:
    """A replay from another program, or an edited one, is not the game that its header names."""
    if not history.is_logged:
        return True
    started, deaths = history.started, history.all_deaths()
    origin = started.setup, started.seed, started.game
    if started.setup.rules is None:
        return roles_of(*origin) == started.roles and game_deaths(*origin)[: len(deaths)] == deaths
    try:
        starts_alike = next(play_quietly(*origin)) == started
        return starts_alike and game_deaths(*origin)[: len(deaths)] == deaths
    except (UsageError, RulesError):
        return None


def _why_no_curve(history: History, is_from_its_seed: bool | None) -> str:
    """The reasons that are known without an attempt."""
    rules = history.setup.rules
    if rules and not rules.has_code:
        return (
            "estimating it needs the code of the rules; give their file with "
            f"{option('rules', ...)}"
        )
    if rules and is_from_its_seed is False:
        return "this game does not match its seed, so the contents of game.memory are unknown"
    return ""
