"""Estimating a page's win-chance curve on every core, while the game is still being read."""

from collections.abc import Callable
from functools import partial

from mafia_engine.auditing.chance_curve import ChanceCurve, before_vote
from mafia_engine.auditing.history import History, ReplayedPhase, end_of_day, end_of_night
from mafia_engine.auditing.standings import Standings
from mafia_engine.compiled.win_chance import WinChance
from mafia_engine.support.parallel import BackgroundJobs
from mafia_engine.support.progress_bar import OnProgress


class CurveEstimator:
    """Call `add` with each phase of the game, and then `finish`."""

    def __init__(self, history: History, jobs: BackgroundJobs) -> None:
        self._curve, self._jobs = ChanceCurve(history), jobs
        self._planned, self._has_rules = set(self._curve.plan), history.setup.rules is not None
        # By time: a function that waits for the estimate, and roughly what it costs.
        self._started: dict[float, tuple[Callable[[], WinChance], int]] = {}
        self._start(0, Standings.at_start(history.setup, history.roles))

    def add(self, phase: ReplayedPhase) -> None:
        night, day = end_of_night(phase.round), end_of_day(phase.round)
        if phase.death and not phase.is_vote:
            self._start(night, phase.after)
        elif night not in self._started:  # nobody died that night
            self._start(night, phase.before)
        if phase.is_vote:
            self._start(before_vote(day), phase.standings)
            self._start(day, phase.after)

    def finish(self, progress: OnProgress | None) -> ChanceCurve:
        done, total = 0, sum(cost for _, cost in self._started.values())
        for time, (wait, cost) in self._started.items():
            self._curve.record(time, wait())
            done += cost
            if progress:
                progress(done / total)
        return self._curve

    def _start(self, time: float, standings: Standings) -> None:
        if time not in self._planned:
            return
        rest, games = self._curve.continuation(time, standings), self._curve.games_at(time)
        job = partial(rest.win_chance, games, progress=self._jobs.stop_if_closed)
        # A rules file is checked and compiled on first use, which is not safe on several threads.
        wait = job if self._has_rules else self._jobs.start(job)
        self._started[time] = wait, games * standings.living
