"""Whether executions and night kills, over many games, fell as their odds say they should."""

from collections.abc import Callable, Iterable, Sized
from os import PathLike as OsPathLike
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from mafia_engine.auditing.game_audit import GameAudit, GameSource, audit, history_of
from mafia_engine.auditing.history import History, ReplayedPhase
from mafia_engine.auditing.standings import DETECTIVE, MAFIA, RoleCodes
from mafia_engine.game.engine import GameResult
from mafia_engine.game.events import GameStarted
from mafia_engine.game.setup import has_hook, rules_by_name
from mafia_engine.replay.event_rows import Integers, Mask
from mafia_engine.support.arrays import Floats
from mafia_engine.support.progress_bar import OnProgress, ProgressOption, part_of, reporting
from mafia_engine.support.statistics import Verdict
from mafia_engine.support.tables import Table, Tabular, table_of
from mafia_engine.verification.fairness import Evidence, FairnessTest, judge

_OWN = {"own_vote_games": "Executions", "own_night_games": "Night kills"}


@attrs.frozen(repr=False)
class Calibration(Tabular):
    """Whether the deaths in some games followed their odds, as returned by `calibrate`.

    Attributes
    ----------
    games : int
        The number of different games tested.
    repeats : int
        How many of the given games repeated an earlier one, and were skipped.
    executions : FairnessTest
        The test of the executions against their odds.
    night_kills : FairnessTest
        The test that each living good player was equally likely to be killed.
    own_night_games : int
        The number of games whose rules file has a ``night`` hook. ``night_kills`` omits them, since
        their odds are unknown.
    own_vote_games : int
        The number of games whose rules file has an ``execute`` hook. ``executions`` omits them.
    """

    games: int
    repeats: int
    executions: FairnessTest
    night_kills: FairnessTest
    own_night_games: int = 0
    own_vote_games: int = 0

    @property
    def flagged(self) -> bool:
        """Whether either test found that the deaths do not follow their odds."""
        return Verdict.FLAGGED in (self.executions.verdict, self.night_kills.verdict)

    def as_dict(self) -> dict[str, object]:
        """Return the result as ``mafia audit --json`` prints it under ``calibration``."""
        return {
            name: found for name, found in attrs.asdict(self).items() if found or name not in _OWN
        }

    def __repr__(self) -> str:
        tests = (f"{name}='{test.verdict}' (p={test.p_value:.2g})" for name, test in self._tests())
        own = "".join(f", {name}={getattr(self, name)}" for name in _OWN if getattr(self, name))
        return f"Calibration(games={self.games}, {', '.join(tests)}{own})"

    def _table(self) -> Table:
        tables = {name: table_of(test) for name, test in self._tests()}
        caption = "; ".join(f"{name}, {table.caption}" for name, table in tables.items())
        if untested(self):
            caption += f". {untested(self)}"
        rows = [[*row, name] for name, table in tables.items() for row in table.text_rows()]
        return Table.from_rows(caption, [*tables["executions"].header, "test"], rows)

    def _tests(self) -> list[tuple[str, FairnessTest]]:
        return [("executions", self.executions), ("night_kills", self.night_kills)]


def untested(calibration: Calibration) -> str:
    """What the tests leave out. Empty if they leave out nothing."""
    games, sentences = calibration.games, []
    for name, deaths in _OWN.items():
        if count := getattr(calibration, name):
            which = "" if count == games else f" in {count:,} of the {games:,} games"
            reason = "since the rules choose the victim in their own way"
            sentences.append(f"{deaths} are not tested{which}, {reason}.")
    return " ".join(sentences)


class _Draw(NamedTuple):
    """What was known just before a death. A group may depend on nothing else."""

    phase: ReplayedPhase
    players: Integers  # those who could have died, in order
    weights: Floats  # theirs
    roles: RoleCodes  # theirs


def _accused_today(draw: _Draw) -> Mask:
    phase = draw.phase
    return np.take(phase.standings.half_points > phase.before.half_points, draw.players)


# Each gives a mask over `draw.players`.
_Groups: TypeAlias = dict[str, Callable[[_Draw], Mask]]

_NIGHT_GROUPS: _Groups = {
    "top_suspects": lambda draw: draw.weights >= draw.weights.max(initial=0),
    "above_average": lambda draw: draw.weights * len(draw.players) > draw.weights.sum(),
    "lower_numbers": lambda draw: np.arange(len(draw.players)) < len(draw.players) // 2,
    "detectives": lambda draw: draw.roles == DETECTIVE,
}
_EXECUTION_GROUPS: _Groups = {
    **_NIGHT_GROUPS,
    "mafia": lambda draw: draw.roles == MAFIA,
    "accused_today": _accused_today,
}


class _Draws:
    """One game's executions, or its night kills."""

    def __init__(self, groups: _Groups) -> None:
        self._groups = groups
        self._chances: list[Floats] = []
        self._hits: list[Mask] = []
        self._impossible = 0

    def add(self, draw: _Draw, odds: Floats | None, victim: int) -> None:
        """Without `odds`, all of `draw.players` have the same."""
        members = [group(draw) for group in self._groups.values()]
        self._chances.append(np.array(_chances(members, odds)))
        place = int(np.searchsorted(draw.players, victim))
        is_among = victim in draw.players[place : place + 1]
        self._hits.append(np.array([is_among and member[place] for member in members]))
        self._impossible += not is_among or (odds is not None and not odds[place])

    def evidence(self) -> Evidence:
        evidence = Evidence.of(self._chances, self._hits, len(self._groups))
        return attrs.evolve(evidence, impossible=self._impossible)


def _chances(members: list[Mask], odds: Floats | None) -> list[float]:
    if odds is None:
        return [int(np.count_nonzero(member)) / max(len(member), 1) for member in members]
    # Both sums add in the same order, so a certain outcome gives exactly 1, and none gives more.
    total = float(odds.sum()) or 1
    return [float((odds * member).sum()) / total for member in members]


def calibrate(
    games: Iterable[GameAudit | GameSource], *, progress: ProgressOption = None
) -> Calibration:
    """Test whether the executions and night kills in some games followed their odds.

    Each test flags genuine games at most once in 1,000 times. If a rules file has an ``odds``
    hook, its logged odds are used. If it has a ``night`` hook, its night kills are not tested, and
    with an ``execute`` hook its executions are not.

    Parameters
    ----------
    games : iterable
        The games, each as a `GameAudit`, a `GameResult`, the path of a replay, or its events. They
        must not have been selected by their outcomes.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed. If ``games``
        has no length, the fraction starts again from 0 for each game.

    Returns
    -------
    Calibration
        A test of the ``executions``, a test of the ``night_kills``, and whether either is
        ``flagged``.

    Examples
    --------
    >>> from mafia_engine import Setup, calibrate, play
    >>> calibrate(play(Setup(12, 2), seed=1, game=k) for k in range(20)).flagged
    False
    """
    if isinstance(games, (str, OsPathLike, GameAudit, GameResult)):
        games = [games]
    # A game counts once, however often it is given. Of two logs of it, the longer counts.
    found: dict[GameStarted, tuple[int, Evidence, Evidence]] = {}
    given = 0
    with reporting(progress, "Testing fairness") as report:
        for given, game in enumerate(games, 1):
            of_game = part_of(report, given - 1, len(games)) if isinstance(games, Sized) else report
            if isinstance(game, GameAudit):
                history, of_test = history_of(game), of_game
            else:
                history = history_of(audit(game, progress=part_of(of_game, 0, 2)))
                of_test = part_of(of_game, 1, 2)
            known = found.get(history.started)
            if known is None or known[0] < history.deaths.count:
                found[history.started] = history.deaths.count, *_evidence(history, of_test)
    rules_by_name(started.setup for started in found)  # two versions would share random numbers
    return Calibration(
        games=len(found),
        repeats=given - len(found),
        executions=judge((days for _, days, _ in found.values()), list(_EXECUTION_GROUPS)),
        night_kills=judge((nights for _, _, nights in found.values()), list(_NIGHT_GROUPS)),
        own_night_games=sum(has_hook(started.setup, "night") for started in found),
        own_vote_games=sum(has_hook(started.setup, "execute") for started in found),
    )


def _evidence(history: History, progress: OnProgress | None) -> tuple[Evidence, Evidence]:
    """From the executions, and from the night kills."""
    tests_days, tests_nights = (not has_hook(history.setup, each) for each in ("execute", "night"))
    days, nights = _Draws(_EXECUTION_GROUPS), _Draws(_NIGHT_GROUPS)
    for phase in history.all_phases(progress):
        if not phase.deaths or not (tests_days if phase.is_vote else tests_nights):
            continue
        now, victim = phase.standings, phase.deaths[0].player
        players = np.flatnonzero(now.alive if phase.is_vote else now.alive & (now.roles != MAFIA))
        draw = _Draw(phase, players, now.weights.take(players), now.roles.take(players))
        if phase.is_vote:
            days.add(draw, now.odds.take(players), victim)
        else:
            nights.add(draw, None, victim)
    return days.evidence(), nights.evidence()
