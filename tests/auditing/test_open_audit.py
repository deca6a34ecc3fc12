"""Games whose rules record, kill, convert, spare and end: their history, audits and page."""

import json
import math
import re
from functools import cache
from itertools import groupby
from pathlib import Path

import attrs
import pytest
from scipy import stats

from mafia_engine import (
    DayPassed,
    PlayerConverted,
    PlayerExecuted,
    PlayerKilled,
    Rules,
    Setup,
    SuspicionRaised,
    ValueRecorded,
    audit,
    audit_rows,
    load_rules,
    play,
    win_chance,
)
from mafia_engine.auditing.chance_curve import ChanceCurve
from mafia_engine.auditing.explanation import explain_player
from mafia_engine.auditing.game_audit import history_of
from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.page.findings import gather
from mafia_engine.auditing.page.writing import render_page
from mafia_engine.game.events import Result
from mafia_engine.game.sentences import join_parts
from mafia_engine.rules import CIVILIAN, DETECTIVE, EVERYONE, GOOD, MAFIA, NOBODY, paper
from mafia_engine.rules.definition import as_record, from_record
from mafia_engine.rules.loading.files import BUNDLED
from mafia_engine.rules.names import HOOKS
from tests.auditing.histories import assert_same_standings, history_and_error, states_of
from tests.auditing.test_page import Page
from tests.distributions import FALSE_ALARM
from tests.replay.games import to_bytes
from tests.verification.odd_rules import game_with

DATA = Path(__file__).parents[1] / "data"


def meddle(game, unrest):
    while game.chance(unrest):
        game.kill(game.choose(EVERYONE), by=game.choose(EVERYONE) if game.chance(0.7) else NOBODY)
    while game.chance(0.3):
        role = (MAFIA, DETECTIVE, CIVILIAN)[game.below(3)]
        game.convert(game.choose(EVERYONE), role, by=game.choose(EVERYONE))


def begin(game):
    game.title(0, "=<b>boss")
    game.record("=<i>greets", player=1, by=0)


def night(game, unrest=0.3):
    game.record("dreams", game.random(), by=game.choose(EVERYONE))
    meddle(game, unrest)
    return paper.night(game) if game.chance(unrest) else NOBODY


def partner(game, player):
    game.record("looks", by=player)
    return paper.partner(game, player)


def meet(game, a, b):
    paper.meet(game, a, b)
    game.record("meets", player=a, by=b)
    if game.chance(0.1):
        game.convert(a, MAFIA, by=b)


def alone(game, player):
    game.record("broods", player=player)
    if game.chance(0.7):
        game.accuse(game.choose(EVERYONE))


def odds(game, player):
    game.record("weighed", player=player)
    return 1 + game.suspicion[player]


def execute(game, unrest=0.3):
    game.record("votes")
    meddle(game, unrest)
    return paper.execute(game) if game.chance(2 * unrest) else NOBODY


def winner(game):
    game.record("living", game.count(EVERYONE))
    return GOOD if game.round >= 12 or not game.count(EVERYONE) else NOBODY


def observe(game):
    game.record("sees", player=0, by=1)


def chaos(without=(), seed=1, **options):
    """The events of a game by the hooks above, as a replay gives them: without the code."""
    rules = Rules("chaos", **{hook: globals()[hook] for hook in HOOKS if hook not in without})
    started, *rest = play(Setup(7, 2, 1, rules=rules, **options), seed)
    setup = attrs.evolve(started.setup, rules=from_record(as_record(rules)))
    return [attrs.evolve(started, setup=setup), *rest]


VARIATIONS = {
    "all hooks": {},
    "long": {"parameters": {"unrest": 0.02}},
    "day start": {"start": "day", "fade": 0.5, "accuracy": 0.5},
    "own odds": {"without": ("execute",)},
    "tickets": {"without": ("execute", "odds", "winner")},
}
each_variation = pytest.mark.parametrize("variation", VARIATIONS)


@cache
def games(variation):
    return [chaos(seed=seed, **VARIATIONS[variation]) for seed in range(5)]


def phases_of(events):
    """The places of each night's or day's results, among the events."""
    phases = []
    for at, event in enumerate(events):
        if isinstance(event, Result):
            if not isinstance(events[at - 1], Result) or events[at - 1].round != event.round:
                phases.append([])
            phases[-1].append(at)
    return phases


def test_the_games_have_all_that_an_open_game_can():
    every = [events for variation in VARIATIONS for events in games(variation)]
    shapes = {
        tuple(kind for kind, _ in groupby(type(events[at]) for at in places))
        for events in every
        for places in phases_of(events)
    }
    assert {(DayPassed,), (DayPassed, PlayerKilled), (PlayerKilled, PlayerConverted)} <= shapes
    assert (PlayerExecuted, PlayerKilled, PlayerConverted) in shapes
    records = [each for each in every[0] if isinstance(each, ValueRecorded)]
    assert ({each.hook for each in records}, records[0].round) == (set(HOOKS), 0)
    assert any(not states_of(events)[-1].living for events in every)
    assert any(events[-1].round > 7 for events in every)


@each_variation
def test_the_history_follows_the_states_and_gives_back_its_events(variation):
    for events in games(variation):
        (history, error), states = history_and_error(events), states_of(events)
        assert (error, list(history.events())) == (None, events)
        for first_round in range(1, history.rounds + 1):
            later = [each for each in phases_of(events) if events[each[0]].round >= first_round]
            phases = [phase for phase in history.phases(first_round) if phase.results]
            for phase, places in zip(phases, later, strict=True):
                before, after = states[places[0] - 1], states[places[-1]]
                assert list(phase.results) == [events[at] for at in places]
                assert_same_standings(phase.standings, before)
                assert_same_standings(phase.after, after)
                assert phase.time == 2 * after.round - (after.phase == "night")
                assert tuple(history.roles_at(phase.time - 1)) == before.roles
                assert tuple(history.roles_at(phase.time)) == after.roles
                assert history.living[phase.time].tolist() == [*after.living_by_role.values()]


@each_variation
def test_every_unfinished_game_gives_back_its_events_and_has_an_audit(variation):
    events = min(games(variation), key=len)
    for length in range(1, len(events)):
        assert list(history_and_error(events[:length])[0].events()) == events[:length]
        json.dumps(audit(events[:length]).as_dict(), allow_nan=False)
        if length % 7 == 2:
            Page(render_page(audit(events[:length]))).assert_self_contained()


def kind_in(state, event):
    if state.roles[event.target] == "mafia":
        return "true"
    return "planted" if any(state.roles[player] == "mafia" for player in event.by) else "mistaken"


@each_variation
def test_audits_go_by_the_roles_of_the_day(variation):
    for events in games(variation):
        game, states = audit(events), states_of(events)
        moments = list(zip(events, states, strict=True))
        talk = [(event, state) for event, state in moments if isinstance(event, SuspicionRaised)]
        for kind, amount in game.suspicion_by_kind().items():
            assert amount == sum(e.amount for e, state in talk if kind_in(state, e) == kind)
        assert [(day.player, day.role) for day in game.days] == [
            (e.player, state.roles[e.player]) for e, state in moments if type(e) is PlayerExecuted
        ]
        assert game.kills == tuple(e for e in events if not getattr(e, "by_mafia", True))
        assert game.days_without_execution == tuple(e.round for e in events if type(e) is DayPassed)
        assert game.alive_matrix()[-1].tolist() == states[-1].alive
        for player in range(7):
            subject = game.player(player)
            assert subject.role == states[-1].roles[player]
            assert (subject.fate == "alive") == states[-1].alive[player]
            assert [(each.kind, each.target_role) for each in subject.received] == [
                (kind_in(state, e), state.roles[player]) for e, state in talk if e.target == player
            ]
            for kind, found in (
                (ValueRecorded, subject.records),
                (PlayerConverted, subject.conversions),
            ):
                named = [e for e in events if isinstance(e, kind)]
                by = player if kind is ValueRecorded else NOBODY
                assert list(found) == [e for e in named if e.player == player or e.by == by]
            fate, *rest = explain_player(subject)
            assert player not in [part for parts in (fate[1:], *rest) for part in parts]
            by_mafia = any(e == PlayerKilled(e.round, player) for e in events[1:])
            assert ("by the mafia" in join_parts(fate)) == by_mafia
            secret = " ".join(map(join_parts, explain_player(subject, spoilers=False)))
            assert not re.search(" by |turned|became|title", secret)


@each_variation
def test_the_page_lists_all_the_talk_and_records_with_the_roles_of_their_time(variation):
    for events in games(variation)[:2]:
        page, states = Page(render_page(audit(events))), states_of(events)
        page.assert_self_contained()
        story = page.source.partition('id="the-story"')[2].partition("</ol>")[0]
        talk = re.findall(r"<small>(.*?) <i>(\w+)</i></small>", story)
        moments = [pair for pair in zip(events, states, strict=True) if hasattr(pair[0], "target")]
        for (html, kind), (event, state) in zip(talk, moments, strict=True):
            named = {(state.roles[each], name_of(each)) for each in (event.target, *event.by)}
            assert set(re.findall(r'class="(\w+)" href="[^"]+">(\w+)', html)) == named
            assert kind == kind_in(state, event)
        assert story.count("living: ") == sum(getattr(e, "name", "") == "living" for e in events)
        deaths = [each for each in events if isinstance(each, PlayerKilled) and each.by_mafia]
        assert story.count("The mafia kills") == len(deaths)
        conversions = len(re.findall(r" (?:into|becomes) a ", story))
        assert conversions == sum(isinstance(each, PlayerConverted) for each in events)
        assert "Start Ada (=<b>boss) =<i>greets Ben." in page.text
        converts = {each.player for each in events if isinstance(each, PlayerConverted)}
        verdicts = page.source.partition('id="verdicts"')[2]
        for role, player in re.findall(r'class="(\w+)" href="#player-(\d+)', verdicts):
            assert role == ("changed" if int(player) in converts else events[0].roles[int(player)])


def test_with_an_execute_hook_nothing_shows_odds(mafia):
    events = game_with(Setup(9, 2, 1, rules="ballots"), DayPassed, PlayerExecuted)
    Path("g.mafia").write_bytes(to_bytes(events))
    game = audit(events)
    victim, page = game.days[0].player, Page(render_page(game))
    texts = [mafia(f"audit g.mafia {view}").out for view in ("", f"--player {victim}")]
    texts += [page.text, game._repr_html_(), game.player(victim)._repr_html_()]
    for text in texts:
        text = text.replace("No accusation was fatal", "")
        assert not re.search(r"\b(odds|ticket|fatal|nan|at risk)\b", text, re.IGNORECASE)
    assert "polyline" in dict(page.elements)
    assert all(math.isnan(day.chance) for day in game.days)
    for table, player in ("days", None), ("days", victim), ("scores", None):
        header, *rows = audit_rows(game, table, player)
        assert {row[header.index("chance")] for row in rows} == {None}


def test_the_text_gives_each_kill_and_conversion_with_the_roles_before_it(mafia):
    events = games("all hooks")[0]
    Path("g.mafia").write_bytes(to_bytes(events))
    out, checked = mafia("audit g.mafia").out, set()

    def label(player, state):
        title = ", =<b>boss" if player == 0 else ""
        return f"{name_of(player)} #{player} ({state.roles[player]}{title})"

    for places in phases_of(events):
        before = states_of(events)[places[0] - 1]
        for event in map(events.__getitem__, places):
            if getattr(event, "by", None) is not None and event.by != event.player:
                verb = "kills" if isinstance(event, PlayerKilled) else "turns"
                told = f"{label(event.by, before)} {verb} {label(event.player, before)}"
                assert f"{event.round}  {told}" in out
                checked.add(verb)
    assert checked == {"kills", "turns"}


def test_a_third_party_is_not_the_most_wronged():
    def executes_only_the_killer(events):
        executed = [each.player for each in events if isinstance(each, PlayerExecuted)]
        return [player for player in executed if events[0].roles[player] != "mafia"] == [
            *events[0].titles
        ]

    events = game_with(Setup(9, 1, rules="killer"), where=executes_only_the_killer)
    assert history_of(audit(events)).most_wronged(events) is None


def test_a_game_of_many_rounds_gets_fewer_games_for_each_estimate():
    history = history_of(audit(Setup(9, 2, rules="ballots"), 1))
    assert ChanceCurve(history).games_at(0) == 10_000
    assert ChanceCurve(attrs.evolve(history, rounds=900)).games_at(0) == 1000


CASES = json.loads((DATA / "expected" / "open_game.json").read_text(encoding="utf-8"))["cases"]
CASES = [case for case in CASES if case["rules"] not in ("measures.py", "revenge.py")]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["rules"])
def test_the_win_chance_at_the_start_is_the_exact_one(case):
    """Correct code fails one of these with probability FALSE_ALARM at most."""
    name = case["rules"].removesuffix(".py")  # bundled rules of that name are compiled already
    rules = name if name in BUNDLED else load_rules(DATA / "examples" / case["rules"])
    sizes = case["players"], case["mafia"], case["detectives"]
    started = next(play(Setup(*sizes, rules=rules, parameters=case["parameters"]), 1))
    games = 100_000
    wins = round(games * win_chance(states_of([started])[0], games).good_probability)
    exact = sum(chance for ending, chance in case["law"].items() if ending.startswith("good"))
    assert stats.binomtest(wins, games, exact).pvalue > FALSE_ALARM / len(CASES)


@pytest.mark.parametrize("rules", ["werewolf", "rumour", "ballots", "killer"])
def test_the_pages_curve_is_the_win_chance_of_each_state(rules):
    events = list(play(Setup(9, 2, 1, rules=rules), 1))
    states = states_of(events)
    expected = {0: win_chance(states[0])}
    for places in phases_of(events):
        after = states[places[-1]]
        time = 2 * after.round - (after.phase == "night")
        expected[time] = win_chance(after)
        if after.phase != "night":
            expected[time - 0.5] = win_chance(states[places[0] - 1], before_vote=True)
    assert gather(audit(events), None).curve.estimates == expected


def test_a_game_that_stops_within_a_phase_still_has_a_win_chance():
    events = game_with(Setup(9, 2, rules="vigilante"), where=lambda events: audit(events).kills)
    shot = events.index(audit(events).kills[0])
    for length in shot - 1, shot:  # after the night's records, and after its first death
        findings = gather(audit(events[:length]), None)
        assert (findings.why_no_curve, 0 in findings.curve.estimates) == ("", True)
