"""The text output of `mafia audit`. Imported only when that command runs."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from mafia_engine.auditing.accusations import (
    KIND_MEANINGS,
    Accusation,
    AccusationKind,
    AccusationRule,
)
from mafia_engine.auditing.calibration import Calibration, untested
from mafia_engine.auditing.day_audit import DayAudit
from mafia_engine.auditing.event_log import players_by_title, role_and_title
from mafia_engine.auditing.explanation import REPLAY_STOPS, explain_player
from mafia_engine.auditing.game_audit import GameAudit, history_of
from mafia_engine.auditing.history import History
from mafia_engine.auditing.names import name_and_number, name_of
from mafia_engine.auditing.player_audit import Fate, PlayerAudit
from mafia_engine.cli.output import print_table, say
from mafia_engine.game.events import GameStarted, Result, ValueRecorded
from mafia_engine.game.sentences import (
    ending,
    join_parts,
    nothing_fatal,
    record_parts,
    sentence,
    value_text,
)
from mafia_engine.game.setup import Faction, Role, Setup
from mafia_engine.game.vote import has_own_vote, votes_by_own_odds, why_nothing_is_fatal
from mafia_engine.replay.reader import ReplaySummary
from mafia_engine.support.statistics import Verdict
from mafia_engine.support.tables import table_of
from mafia_engine.support.text import consecutive_runs, counted, percent, points
from mafia_engine.verification.fairness import FALSE_ALARM_RATE, FairnessTest

_NameOf: TypeAlias = Callable[[int], str]

_VERDICT_TEXT = {
    Verdict.PASSED: "no sign of rigging",
    Verdict.FLAGGED: "FLAGGED",
    Verdict.TOO_LITTLE_DATA: "too little data to tell",
}


def print_game(game: GameAudit, *, names: bool) -> None:
    name, history = name_of if names else name_and_number, history_of(game)
    started = history.started
    _print_heading(game.summary())
    _print_rules_file(started, name)
    _print_rounds("Nights without a death", game.nights_without_death)
    _print_rounds("Days without an execution", game.days_without_execution)
    if game.days:
        say()
        say("Executions")
        header = "round", "executed", "score", "town total", "rank", "odds", "fatal accusation"
        reason = why_nothing_is_fatal(game.setup)
        columns = len(header) - bool(reason) - has_own_vote(game.setup)  # the last are unknown
        rows = [_execution_row(day, started, name)[:columns] for day in game.days]
        print_table(header[:columns], rows, "><>>>><"[:columns])
        _print_own_odds(game.setup)
        if reason:
            say(nothing_fatal(reason))
        say()
        say("The mafia's share of the living and of the suspicion, and that day's points by kind")
        header = "round", "living", "of living", "of suspicion", "true", "mistaken", "planted"
        print_table(header, map(_share_row, game.days))
    deaths = history.deaths
    kills = [(deaths.times[deaths.row_of_player[each.player]], each) for each in game.kills]
    _print_events("Deaths, besides executions and the mafia's victims", kills, history, name)
    _print_events("Changes of role", [each[:2] for each in history.conversions], history, name)
    _print_record_totals(game.records)
    _print_kinds(game.suspicion_by_kind())


def _print_events(
    title: str, events: Sequence[tuple[int, Result]], history: History, name: _NameOf
) -> None:
    """Each event comes with the time at which it took effect."""

    def row(time: int, event: Result) -> tuple[str, str]:
        roles, started = history.roles_at(time - 1), history.started
        return str(event.round), sentence(event, lambda p: _label(p, roles[p], started, name))

    if events:
        _print_section(title, ("round", "event"), [row(*each) for each in events], "><")


def _print_record_totals(records: Sequence[ValueRecorded]) -> None:
    values = defaultdict(list)
    for record in records:
        values[record.name].append(record.value)
    rows = [(name, f"{len(own):,}", value_text(sum(own))) for name, own in sorted(values.items())]
    if rows:
        _print_section("Records; `mafia show` lists them", ("name", "count", "total"), rows, "<")


def print_players(
    audits: Sequence[tuple[GameStarted, ReplaySummary, PlayerAudit]], *, names: bool
) -> None:
    name = name_of if names else name_and_number
    for index, (started, summary, subject) in enumerate(audits):
        if index:
            say()
        _print_heading(summary)
        _print_rules_file(started, name)
        say()
        _print_explanation(summary, subject, name)
        _print_received(subject, started, name)
        faced = table_of(subject)
        _print_section("Votes faced", faced.header, faced.text_rows(), "")
        if subject.days:
            _print_own_odds(started.setup)
        _print_made(subject, started, name)
        _print_lapses((*subject.received, *subject.made))
        told = [
            (str(each.round), join_parts(record_parts(each, started.setup, started.titles), name))
            for each in subject.records
        ]
        if told:
            _print_section("Records", ("round", "record"), told, "><")


def _print_lapses(accusations: Sequence[Accusation]) -> None:
    """Without this, a detective's mistakes would look impossible."""
    rules = AccusationRule.CIVILIAN_CIVILIAN, AccusationRule.MAFIA_CIVILIAN
    rounds = {
        one.round for one in accusations if one.rule in rules and Role.DETECTIVE in one.by_roles
    }
    _print_rounds("A detective above had lapsed, and acted as a civilian", sorted(rounds))


class Overview:
    """Totals over many games. A game with several replays counts once, by its longest one."""

    def __init__(self) -> None:
        self._games: dict[GameStarted, tuple[ReplaySummary, dict[AccusationKind, float]]] = {}

    def add(self, game: GameAudit) -> None:
        started = history_of(game).started
        known = self._games.get(started)
        if not known or (known[0].winner is None and game.rounds >= known[0].rounds):
            self._games[started] = game.summary(), game.suspicion_by_kind()

    def print(self) -> None:
        games = self._games.values()
        wins = Counter(summary.winner for summary, _ in games)
        tally = f"the good side won {wins[Faction.GOOD]:,}, the mafia {wins[Faction.MAFIA]:,}"
        unfinished = f", {wins[None]:,} unfinished" if wins[None] else ""
        say(f"{counted(len(games), 'game')}: {tally}{unfinished}.")
        _print_kinds({kind: sum(given[kind] for _, given in games) for kind in AccusationKind})


def print_verdicts(calibration: Calibration) -> None:
    """For one game, which seldom has enough deaths for a verdict."""
    if calibration.flagged:
        print_calibration(calibration)
        return
    for noun, test in _tests_with_nouns(calibration):
        if test.verdict is Verdict.PASSED:
            say()
            _print_verdict(noun, test)


def print_calibration(calibration: Calibration) -> None:
    for noun, test in _tests_with_nouns(calibration):
        say()
        _print_verdict(noun, test)
        rows = [
            (
                check.group.replace("_", " "),
                f"{check.observed:,}",
                f"{check.expected:,.1f}",
                f"{check.standard_deviation:,.1f}",
                _p_value(check.p_value),
                "" if check.enough_data or check.p_value <= FALSE_ALARM_RATE else "little data",
            )
            for check in test.groups
            if check.standard_deviation
        ]
        if rows:
            print_table(("fell on", "observed", "expected", "s.d.", "p", ""), rows, "<>>>><")
    say()
    if untested(calibration):
        say(untested(calibration))
    if calibration.flagged:
        say(
            "Games that were selected by their outcome can also be flagged; `mafia verify` checks "
            "each game."
        )
    elif _tests_with_nouns(calibration):
        say(f"Genuine games usually give p = 1. A p of {FALSE_ALARM_RATE} or less is flagged.")


def _tests_with_nouns(calibration: Calibration) -> list[tuple[str, FairnessTest]]:
    tests = [("execution", calibration.executions), ("night kill", calibration.night_kills)]
    own = calibration.own_vote_games, calibration.own_night_games
    return [test for test, games in zip(tests, own, strict=True) if games < calibration.games]


def _print_verdict(noun: str, test: FairnessTest) -> None:
    finding = f"{_VERDICT_TEXT[test.verdict]} (p-value {_p_value(test.p_value)})"
    say(f"Fairness of {counted(test.draws, noun)}: {finding}.")
    if test.impossible:
        say(f"{test.impossible:,} of them hit a player whose odds were zero.")


def _p_value(p: float) -> str:
    return f"{p:.2g}" if p >= 1e-12 else "<1e-12"


def _print_heading(game: ReplaySummary) -> None:
    say(f"{game.setup}; seed {game.seed}, game {game.game}")
    say(ending(game.winner, game.rounds))


def _print_rules_file(started: GameStarted, name: _NameOf) -> None:
    if not (rules := started.setup.rules):
        return
    say()
    say(f"Rules {rules.name}; hooks: {', '.join(rules.hooks) or 'none that differ from the paper'}")
    for line in rules.description.splitlines():
        say(f"  {line}".rstrip())
    for title, players in players_by_title(started).items():
        say(f"Players with the title {title}: {', '.join(map(name, players))}.")


def _print_rounds(title: str, rounds: Sequence[int]) -> None:
    if rounds:
        say(f"{title}: {'round' if len(rounds) == 1 else 'rounds'} {_as_ranges(rounds)}.")


def _as_ranges(numbers: Sequence[int]) -> str:
    """'1 to 4, 7'."""
    runs = consecutive_runs(numbers)
    return ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs)


def _print_own_odds(setup: Setup) -> None:
    if votes_by_own_odds(setup) and not has_own_vote(setup):
        say("These are the odds that the rules set for each vote.")


def _print_kinds(given: Mapping[AccusationKind, float]) -> None:
    if total := sum(given.values()):
        say()
        rows = [
            (kind, points(amount), percent(amount / total), KIND_MEANINGS[kind])
            for kind, amount in given.items()
        ]
        print_table(("suspicion", "points", "share", ""), rows, "<>><")


def _execution_row(day: DayAudit, started: GameStarted, name: _NameOf) -> tuple[str, ...]:
    cause = "none"
    if fatal := day.fatal:
        by = " and ".join(name(player) for player, _ in _accusers(fatal)) or "themselves"
        cause = f"round {fatal.round}, by {by}, {fatal.kind}"
    odds = points(day.suspicion), points(day.total), str(day.rank), percent(day.chance)
    return str(day.round), _label(day.player, day.role, started, name), *odds, cause


def _share_row(day: DayAudit) -> tuple[str, ...]:
    shares = map(percent, (day.mafia_share_of_living, day.mafia_share_of_suspicion))
    given = map(points, (day.true, day.mistaken, day.planted))
    return str(day.round), str(day.living), *shares, *given


def _print_explanation(game: ReplaySummary, subject: PlayerAudit, name: _NameOf) -> None:
    for parts in explain_player(subject, finished=game.winner is not None, now=REPLAY_STOPS):
        say(join_parts(parts, name))
    if subject.fate is Fate.EXECUTED and (reason := why_nothing_is_fatal(game.setup)):
        say(nothing_fatal(reason))


def _print_received(subject: PlayerAudit, started: GameStarted, name: _NameOf) -> None:
    rows = [
        (
            str(each.round),
            f"+{points(each.amount)}",
            points(score),
            ", ".join(_label(*who, started, name) for who in _accusers(each)) or "themselves",
            f"{each.kind}, FATAL" if each is subject.fatal else each.kind,
        )
        for each, score in zip(subject.received, subject.running_scores, strict=True)
    ]
    header = "round", "gain", "score", "from", "kind"
    _print_section("Accusations received", header, rows, ">>><<")


def _print_made(subject: PlayerAudit, started: GameStarted, name: _NameOf) -> None:
    me = subject.player
    rows = [
        (
            str(each.round),
            f"+{points(each.amount)}",
            _label(each.target, each.target_role, started, name),
            next((_label(*who, started, name) for who in _pair(each) if who[0] != me), "nobody"),
            each.kind,
        )
        for each in subject.made
    ]
    header = "round", "gain", "against", "paired with", "kind"
    _print_section("Accusations made", header, rows, ">><<<")


def _print_section(
    title: str, header: Sequence[str], rows: Sequence[Sequence[str]], align: str
) -> None:
    say()
    say(title if rows else f"{title}: none")
    if rows:
        print_table(header, rows, align)


def _pair(accusation: Accusation) -> list[tuple[int, Role]]:
    return list(zip(accusation.by, accusation.by_roles, strict=True))


def _accusers(accusation: Accusation) -> list[tuple[int, Role]]:
    """When one member of a pair is accused, the other is the accuser."""
    return [who for who in _pair(accusation) if who[0] != accusation.target]


def _label(player: int, role: Role, started: GameStarted, name: _NameOf) -> str:
    return f"{name(player)} ({role_and_title(started, player, role)})"
