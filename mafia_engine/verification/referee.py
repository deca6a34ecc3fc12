"""Checking a log against the rules. They are restated here on purpose, not taken from an engine.

A rules file's code is never consulted. Where it has a hook, any outcome that a hook could give is
allowed, and elsewhere the paper's rule applies.
"""

import math
from array import array
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mafia_engine.game.events import (
    DayPassed,
    DetectiveLapsed,
    Event,
    GameEnded,
    GameStarted,
    NightPassed,
    OddsSet,
    PlayerConverted,
    PlayerExecuted,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.setup import Execution, Faction, Role, Start, has_hook
from mafia_engine.replay.packed_events import PackedEvents
from mafia_engine.support.numbers import MILLION, millionths
from mafia_engine.support.text import points
from mafia_engine.verification.meetings import Meetings
from mafia_engine.verification.problems import (
    LogCursor,
    Problem,
    ReplayRule,
    ViolationError,
    require_alive,
)


def first_violation(events: Iterable[Event | PackedEvents]) -> Problem | None:
    """The first event that breaks a rule. A log that only stops early breaks none."""
    try:
        _Referee(events).check_game()
    except ViolationError as violation:
        return violation.problem
    except StopIteration:
        pass
    return None


class _Referee:
    """Steps through the game, and checks that each next event is one that the rules allow."""

    def __init__(self, events: Iterable[Event | PackedEvents]) -> None:
        log = self._log = LogCursor(events)
        started = log.expect(
            GameStarted, ReplayRule.SEQUENCE, "a log must begin with the game's start"
        )
        self._setup, self._roles, self._titles = started.setup, [*started.roles], started.titles
        self._actions = started.setup.rules.actions if started.setup.rules else ()
        log.setup = started.setup
        players = len(self._roles)
        self._living = set(range(players))
        self._mafia = {player for player in self._living if self._roles[player] is Role.MAFIA}
        self._detectives = {p for p in self._living if self._roles[p] is Role.DETECTIVE}
        # By living player: the accusations that they have received, as `_accusation_code`s.
        self._received = {player: array("Q") for player in self._living}
        self._scores, self._gains, self._weights = [0] * players, [0] * players, [0.0] * players

    def check_game(self) -> None:
        self._check_roles()
        log = self._log
        log.take_records("begin")
        winner = self._winner()
        while not winner:
            log.round += 1
            if log.round > 1 or self._setup.start is Start.NIGHT:
                self._check_night()
                winner = self._winner(may_be_observed=True)
            elif isinstance(log.peek(), PlayerKilled | NightPassed):
                log.fail(ReplayRule.SEQUENCE, "a game that starts by day has no night in round 1")
            if not winner:
                self._check_meetings(self._check_lapses())
                self._end_meetings()
                self._check_vote_and_results()
                winner = self._winner(may_be_observed=True, is_round_over=True)
        self._check_ending(winner)

    def _winner(
        self, *, may_be_observed: bool = False, is_round_over: bool = False
    ) -> Faction | None:
        """It also moves past the records that follow a phase."""
        log, winner = self._log, None
        log.take_records("winner")
        is_observed = may_be_observed and log.take_records("observe")
        if has_hook(self._setup, "winner"):
            winner = getattr(log.peek(), "winner", None)
            if not winner and not self._living:
                log.fail(ReplayRule.ENDING, "nobody is alive, so the game ends")
        elif not self._mafia or 2 * len(self._mafia) >= len(self._living):
            winner = Faction.MAFIA if self._mafia else Faction.GOOD
        if is_observed and not (winner or is_round_over):
            log.fail(ReplayRule.RECORD, "`observe` was called before the end of the round")
        return winner

    def _check_roles(self) -> None:
        setup, roles = self._setup, Counter(self._roles)
        counts = len(self._roles), roles[Role.MAFIA], roles[Role.DETECTIVE]
        if counts != (setup.players, setup.mafia, setup.detectives):
            self._log.fail(ReplayRule.ROLES, "the roles do not match the setup")
        if self._titles and not has_hook(setup, "begin"):
            self._log.fail(ReplayRule.ROLES, "only a `begin` hook gives titles")

    def _check_night(self) -> None:
        log, is_own = self._log, has_hook(self._setup, "night")
        log.take_records("night")
        if not ((is_own or self._living == self._mafia) and log.take(NightPassed)):
            reason = f"a round must start with {'its night' if is_own else 'a kill'}"
            self._check_first_kill(log.expect(PlayerKilled, ReplayRule.SEQUENCE, reason))
            self._check_further_kills("night")
        self._check_conversions("night")

    def _check_first_kill(self, kill: PlayerKilled) -> None:
        """Once the mafia is gone, the victim of `night` is logged as nobody's."""
        log, victim = self._log, kill.player
        if not kill.by_mafia and (self._mafia or kill.by is not None):
            self._check_kill(kill, "night")
            return
        require_alive(log, victim, self._living, ReplayRule.NIGHT_KILL)
        if victim in self._mafia:
            log.fail(
                ReplayRule.NIGHT_KILL, f"the victim must be good, but player {victim} is mafia"
            )
        if kill.by_mafia and not self._mafia:
            log.fail(ReplayRule.NIGHT_KILL, "no mafia member is alive")
        self._remove_player(victim)

    def _check_further_kills(self, hook: str) -> None:
        log = self._log
        while isinstance(kill := log.peek(), PlayerKilled) and not kill.by_mafia:
            if kill.round != log.round:
                return
            log.advance()
            self._check_kill(kill, hook)

    def _check_kill(self, kill: PlayerKilled, hook: str) -> None:
        if "kill" not in self._actions or not has_hook(self._setup, hook):
            self._log.fail(ReplayRule.KILL, f"these rules have no `{hook}` that calls game.kill")
        require_alive(self._log, kill.player, self._living, ReplayRule.KILL)
        self._remove_player(kill.player)

    def _check_conversions(self, *hooks: str) -> None:
        log, converted = self._log, set()
        while event := log.take(PlayerConverted):
            player = event.player
            if "convert" not in self._actions or not any(has_hook(self._setup, h) for h in hooks):
                log.fail(ReplayRule.CONVERSION, "these rules cannot convert anyone in this phase")
            require_alive(log, player, self._living, ReplayRule.CONVERSION)
            if player in converted or self._roles[player] is event.role:
                log.fail(ReplayRule.CONVERSION, "a player gets at most one new role in a phase")
            converted.add(player)
            self._roles[player] = event.role
            for group, role in (self._mafia, Role.MAFIA), (self._detectives, Role.DETECTIVE):
                group.discard(player)
                if event.role is role:
                    group.add(player)

    def _check_lapses(self) -> list[Role]:
        """Return today's roles, in which a lapsed detective is a civilian.

        Lapses are in player order. At accuracy 0 all detectives lapse, and at 1 none does.
        """
        log, accuracy, latest = self._log, self._setup.accuracy, -1
        detectives = self._detectives
        must_lapse = sorted(detectives, reverse=True) if accuracy == 0 else []
        roles_today = list(self._roles)
        while event := log.take(DetectiveLapsed):
            if accuracy == 1:
                log.fail(ReplayRule.LAPSE, "at an accuracy of 1 every detective is informed")
            if event.player not in detectives:
                log.fail(ReplayRule.LAPSE, f"player {event.player} is not a living detective")
            if event.player <= latest:
                log.fail(ReplayRule.LAPSE, "lapses must be in player order, once each")
            if must_lapse and event.player != must_lapse[-1]:
                break
            del must_lapse[-1:]
            latest, roles_today[event.player] = event.player, Role.CIVILIAN
        if must_lapse:
            log.fail(ReplayRule.LAPSE, f"at an accuracy of 0 detective {must_lapse[-1]} must lapse")
        return roles_today

    def _check_meetings(self, roles_today: list[Role]) -> None:
        living = self._living, len(self._mafia)
        meetings = Meetings(self._log, self._setup, *living, roles_today, self._count)
        waiting = self._accept_packed_pairs(roles_today)
        if waiting is not None and has_hook(self._setup, "meet"):
            meetings.check_any_accusations(self._last_pair, "meet")  # it may have more to say
        meetings.check(self._living.copy() if waiting is None else set(waiting))

    def _accept_packed_pairs(self, roles_today: list[Role]) -> list[int] | None:
        """If all the day's pairs come packed and are legal, count them and return who is left."""
        packed = self._log.peek_packed()
        if packed is None:
            return None
        from mafia_engine.verification.packed_pairs import waiting_after_pairs  # loads numpy

        informed = [player for player in self._detectives if roles_today[player] is Role.DETECTIVE]
        rows, players = packed.rows, len(self._roles)
        waiting = waiting_after_pairs(
            rows, players, self._living, self._mafia, informed, self._setup
        )
        if waiting is not None:
            self._log.skip(packed)
            self._last_pair = rows.first.item(-1), rows.second.item(-1)
            rows = rows.select(rows.half_points > 0)
            codes = self._accusation_code(packed.round, (rows.first, rows.second))
            columns = rows.target.tolist(), rows.half_points.tolist(), codes.tolist()
            for target, half_points, code in zip(*columns, strict=True):
                self._gains[target] += half_points
                self._received[target].append(code)
        return waiting

    def _count(self, event: SuspicionRaised) -> None:
        self._gains[event.target] += event.half_points
        self._received[event.target].append(self._accusation_code(event.round, event.by))

    def _end_meetings(self) -> None:
        kept = (MILLION - millionths(self._setup.fade)) / MILLION
        for player in self._living:
            self._weights[player] = self._weights[player] * kept + self._gains[player]
            self._scores[player] += self._gains[player]
            self._gains[player] = 0

    def _check_vote_and_results(self) -> None:
        log = self._log
        log.take_records("odds")
        own_odds = self._check_own_odds()
        log.take_records("execute")
        if not (has_hook(self._setup, "execute") and log.take(DayPassed)):
            self._check_execution(own_odds)
        self._check_further_kills("execute")
        self._check_conversions("meet", "alone", "execute")

    def _check_execution(self, own_odds: dict[int, float] | None) -> None:
        log = self._log
        event = log.expect(
            PlayerExecuted, ReplayRule.SEQUENCE, "an execution must follow the accusations"
        )
        require_alive(log, event.player, self._living, ReplayRule.EXECUTION)
        self._check_vote(event.player, own_odds or self._weights)
        score, total = self._scores[event.player], sum(self._scores[p] for p in self._living)
        if (event.half_points, event.total_half_points) != (score, total):
            held = f"{points(score / 2)} of {points(total / 2)} points"
            logged = f"{points(event.suspicion)} of {points(event.total)}"
            log.fail(ReplayRule.SCORES, f"the accusations add up to {held}, not {logged}")
        self._check_fatal_accusation(event)
        self._remove_player(event.player)

    def _check_own_odds(self) -> dict[int, float] | None:
        """Return what an `odds` hook gave each living player, if the rules have one."""
        log = self._log
        if not has_hook(self._setup, "odds") or has_hook(self._setup, "execute"):
            if log.take(OddsSet):
                log.fail(
                    ReplayRule.ODDS, "only rules with an `odds` hook, and no `execute`, log odds"
                )
            return None
        odds = log.expect(
            OddsSet, ReplayRule.ODDS, "these rules must set the odds of each vote"
        ).odds
        if len(odds) != len(self._living):
            log.fail(ReplayRule.ODDS, f"{len(self._living):,} players are alive")
        if not all(0 <= each < math.inf for each in odds):
            log.fail(ReplayRule.ODDS, "odds must be finite, and 0 or more")
        return dict(zip(sorted(self._living), odds, strict=True))

    def _check_vote(self, player: int, odds: Mapping[int, float] | Sequence[float]) -> None:
        setup, log = self._setup, self._log
        if (
            setup.execution is Execution.UNIFORM
            or not setup.sharpness
            or has_hook(setup, "execute")
        ):
            return
        if not odds[player] and any(odds[each] for each in self._living):
            if has_hook(setup, "odds"):
                log.fail(ReplayRule.EXECUTION, f"the rules gave player {player} odds of 0")
            left = " that has not faded" if self._scores[player] else ""
            log.fail(ReplayRule.EXECUTION, f"player {player} is under no suspicion{left}")
        if setup.sharpness == math.inf:
            top = max(self._living, key=odds.__getitem__)
            if odds[top] > odds[player]:
                log.fail(
                    ReplayRule.EXECUTION, f"the top suspect must die; player {top} ranks higher"
                )

    def _check_fatal_accusation(self, event: PlayerExecuted) -> None:
        fatal, objection = event.fatal, self._objection_to_fatal(event)
        if objection:
            if fatal:
                self._log.fail(ReplayRule.FATAL_ACCUSATION, objection)
        elif not fatal:
            self._log.fail(ReplayRule.FATAL_ACCUSATION, "the fatal accusation is missing")
        elif self._accusation_code(fatal.round, fatal.by) not in self._received[event.player]:
            self._log.fail(ReplayRule.FATAL_ACCUSATION, "the player received no such accusation")

    def _objection_to_fatal(self, event: PlayerExecuted) -> str:
        """Why this execution can have no fatal accusation. Empty if it must have one."""
        setup = self._setup
        for hook in ("execute", "odds"):
            if has_hook(setup, hook):
                return f"with an `{hook}` hook no accusation is fatal"
        if setup.fade > 0 or setup.sharpness != 1:
            return "with fade or sharpness no accusation is fatal"
        if setup.execution is Execution.UNIFORM or not event.total_half_points:
            return "a uniformly random execution has no fatal accusation"
        return ""

    def _check_ending(self, winner: Faction) -> None:
        log = self._log
        ended = log.expect(
            GameEnded, ReplayRule.ENDING, f"the {winner} side has won, so the game ends"
        )
        if ended.winner is not winner:
            log.fail(ReplayRule.ENDING, f"the winner is the {winner} side")
        log.advance()
        log.fail(ReplayRule.ENDING, "nothing may follow the end of the game")

    def _remove_player(self, player: int) -> None:
        self._living.remove(player)
        self._mafia.discard(player)
        self._detectives.discard(player)
        del self._received[player]

    def _accusation_code(self, round: int, by: Sequence[Any]) -> Any:
        """An accusation as one integer, so that millions of them fit in a few megabytes.

        Given arrays of accusers, it returns an array.
        """
        code, players = round, len(self._roles)
        for accuser in (by[0], by[-1]):
            code = code * players + accuser
        return 2 * code + (len(by) == 1)
