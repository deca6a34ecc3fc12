"""The text output of `mafia audit`. Imported only when that command runs."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from mafia_engine.auditing.accusations import Accusation, AccusationKind, AccusationRule
from mafia_engine.auditing.calibration import Calibration, untested_nights
from mafia_engine.auditing.day_audit import DayAudit
from mafia_engine.auditing.event_log import OWN_ODDS, players_by_title, role_and_title
from mafia_engine.auditing.explanation import REPLAY_STOPS, explain_player, fatal_accusation
from mafia_engine.auditing.game_audit import GameAudit, history_of
from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.player_audit import Fate, PlayerAudit
from mafia_engine.cli.output import print_table, say
from mafia_engine.game.events import GameStarted
from mafia_engine.game.sentences import by_number, ending, join_parts, nothing_fatal
from mafia_engine.game.setup import Faction, Role, Setup
from mafia_engine.game.vote import votes_by_own_odds, why_nothing_is_fatal
from mafia_engine.replay.reader import ReplaySummary
from mafia_engine.support.statistics import Verdict
from mafia_engine.support.tables import table_of
from mafia_engine.support.text import consecutive_runs, counted, percent, points
from mafia_engine.verification.fairness import FALSE_ALARM_RATE, FairnessTest

_NameOf: TypeAlias = Callable[[int], str]

_KIND_MEANINGS = {
    AccusationKind.TRUE: "against the mafia",
    AccusationKind.MISTAKEN: "against a good player, by good players only",
    AccusationKind.PLANTED: "against a good player, with a mafia member among the accusers",
}
_VERDICT_TEXT = {
    Verdict.PASSED: "no sign of rigging",
    Verdict.FLAGGED: "FLAGGED",
    Verdict.TOO_LITTLE_DATA: "too little data to tell",
}


def print_game(game: GameAudit, *, names: bool) -> None:
    name, started = name_of if names else str, history_of(game).started
    _print_heading(game.summary())
    _print_rules_file(started, name)
    _print_nights_without_death(game)
    if game.days:
        say()
        say("Executions")
        header = "round", "executed", "score", "town total", "rank", "chance", "fatal accusation"
        reason = why_nothing_is_fatal(game.setup)
        columns = len(header) - 1 if reason else len(header)  # drop "fatal accusation"
        rows = [_execution_row(day, started, name)[:columns] for day in game.days]
        print_table(header[:columns], rows, "><>>>><"[:columns])
        _print_own_odds(game.setup)
        if reason:
            say(nothing_fatal(reason))
        say()
        say("The mafia's share of the living and of the suspicion, and each day's points by kind")
        header = "round", "living", "of living", "of suspicion", "true", "mistaken", "planted"
        print_table(header, map(_share_row, game.days))
    _print_kinds(game.suspicion_by_kind())


def print_players(
    audits: Sequence[tuple[GameStarted, ReplaySummary, PlayerAudit]], *, names: bool
) -> None:
    name = name_of if names else str
    for index, (started, summary, subject) in enumerate(audits):
        if index:
            say()
        _print_heading(summary)
        _print_rules_file(started, name)
        say()
        _print_explanation(summary, subject, name)
        _print_received(subject, started, name)
        faced = table_of(subject)
        _print_section("Executions faced", faced.header, faced.text_rows(), "")
        if subject.days:
            _print_own_odds(started.setup)
        _print_made(subject, started, name)
        _print_rules((*subject.received, *subject.made))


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
    """Print only the verdicts unless a test is flagged: one game has little data for a table."""
    if calibration.flagged:
        print_calibration(calibration)
        return
    say()
    for noun, test in _tests_with_nouns(calibration):
        _print_verdict(noun, test)
    if calibration.own_night_games:
        say(untested_nights(calibration))
    if calibration.executions.verdict is Verdict.TOO_LITTLE_DATA:
        say("These tests need hundreds of deaths. To check a single replay, use `mafia verify`.")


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
    if calibration.own_night_games:
        say(untested_nights(calibration))
    if calibration.flagged:
        say(
            "Games that were selected by their outcome can also be flagged; `mafia verify` checks "
            "each game."
        )
    else:
        say(f"Genuine games usually give p = 1. A p of {FALSE_ALARM_RATE} or less is flagged.")


def _tests_with_nouns(calibration: Calibration) -> list[tuple[str, FairnessTest]]:
    tests = [("execution", calibration.executions), ("night kill", calibration.night_kills)]
    return tests[:1] if calibration.own_night_games == calibration.games else tests


def _print_verdict(noun: str, test: FairnessTest) -> None:
    finding = f"{_VERDICT_TEXT[test.verdict]} (p-value {_p_value(test.p_value)})"
    say(f"Fairness of {counted(test.draws, noun)}: {finding}.")
    if test.impossible:
        say(f"{test.impossible:,} of them hit a player whose chance was zero.")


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


def _print_nights_without_death(game: GameAudit) -> None:
    if nights := game.nights_without_death:
        rounds = "round" if len(nights) == 1 else "rounds"
        say(f"Nights without a death: {rounds} {_as_ranges(nights)}.")


def _as_ranges(numbers: Sequence[int]) -> str:
    """'1 to 4, 7'."""
    runs = consecutive_runs(numbers)
    return ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs)


def _print_own_odds(setup: Setup) -> None:
    if votes_by_own_odds(setup):
        say(OWN_ODDS)


def _print_kinds(given: Mapping[AccusationKind, float]) -> None:
    if total := sum(given.values()):
        say()
        rows = [
            (kind, points(amount), percent(amount / total), _KIND_MEANINGS[kind])
            for kind, amount in given.items()
        ]
        print_table(("suspicion", "points", "share", ""), rows, "<>><")


def _execution_row(day: DayAudit, started: GameStarted, name: _NameOf) -> tuple[str, ...]:
    cause = "none"
    if fatal := day.fatal:
        cause = f"round {fatal.round}, by {' and '.join(map(name, fatal.by))}, {fatal.kind}"
    odds = points(day.suspicion), points(day.total), str(day.rank), percent(day.chance)
    return str(day.round), _label(day.player, started, name), *odds, cause


def _share_row(day: DayAudit) -> tuple[str, ...]:
    shares = map(percent, (day.mafia_share_of_living, day.mafia_share_of_suspicion))
    given = map(points, (day.true, day.mistaken, day.planted))
    return str(day.round), str(day.living), *shares, *given


def _print_explanation(game: ReplaySummary, subject: PlayerAudit, name: _NameOf) -> None:
    in_sentence = by_number if name is str else name
    finished = game.winner is not None
    fatal = subject.fatal
    roles = dict(zip(fatal.by, fatal.by_roles, strict=True)) if fatal else {}

    def with_role(player: int) -> str:
        return f"{name(player)} ({roles[player]})"

    for sentence in explain_player(subject, finished=finished, now=REPLAY_STOPS, setup=game.setup):
        is_fatal = fatal and sentence == fatal_accusation(fatal)
        say(join_parts(sentence, with_role if is_fatal else in_sentence))
    if subject.fate is Fate.EXECUTED and (reason := why_nothing_is_fatal(game.setup)):
        say(nothing_fatal(reason))


def _print_received(subject: PlayerAudit, started: GameStarted, name: _NameOf) -> None:
    rows = [
        (
            str(each.round),
            f"+{points(each.amount)}",
            points(score),
            _accusers(each, started, name),
            each.rule,
            f"{each.kind}, FATAL" if each is subject.fatal else each.kind,
        )
        for each, score in zip(subject.received, subject.running_scores, strict=True)
    ]
    header = "round", "gain", "score", "from", "rule", "kind"
    _print_section("Accusations received", header, rows, ">>><<<")


def _print_made(subject: PlayerAudit, started: GameStarted, name: _NameOf) -> None:
    rows = [
        (
            str(each.round),
            f"+{points(each.amount)}",
            _label(each.target, started, name),
            _accusers(each, started, name, excluding=subject.player) or "nobody",
            each.rule,
            each.kind,
        )
        for each in subject.made
    ]
    header = "round", "gain", "against", "paired with", "rule", "kind"
    _print_section("Accusations made", header, rows, ">><<<<")


def _print_rules(accusations: Sequence[Accusation]) -> None:
    if used := {each.rule for each in accusations}:
        say()
        rows = [(rule, rule.description) for rule in AccusationRule if rule in used]
        print_table(("rule", "meaning"), rows, "<<")
    civilian_rules = AccusationRule.CIVILIAN_CIVILIAN, AccusationRule.MAFIA_CIVILIAN
    if any(each.rule in civilian_rules and Role.DETECTIVE in each.by_roles for each in accusations):
        say(
            "Where a civilian's rule is shown for a detective, they had lapsed, and acted as a "
            "civilian that day."
        )


def _print_section(
    title: str, header: Sequence[str], rows: Sequence[Sequence[str]], align: str
) -> None:
    say()
    say(title if rows else f"{title}: none")
    if rows:
        print_table(header, rows, align)


def _accusers(
    accusation: Accusation, started: GameStarted, name: _NameOf, excluding: int | None = None
) -> str:
    return ", ".join(_label(who, started, name) for who in accusation.by if who != excluding)


def _label(player: int, started: GameStarted, name: _NameOf) -> str:
    return f"{name(player)} ({role_and_title(started, player)})"
