"""The page of a game by a rules file. Only the bundled doctor is compiled."""

from pathlib import Path

import attrs
import pytest

from mafia_engine import (
    NightPassed,
    OddsSet,
    Phase,
    RulesError,
    Setup,
    audit,
    load_rules,
    play,
    win_chance,
    write_audit_page,
)
from mafia_engine.auditing.page.findings import gather
from mafia_engine.auditing.page.story import build_story
from mafia_engine.compiled.win_chance import RulesContinuation
from mafia_engine.rules.bundled import doctor
from mafia_engine.rules.definition import as_record, from_record
from tests.auditing.histories import states_of
from tests.auditing.test_page import Page
from tests.replay.games import to_bytes
from tests.verification.odd_rules import HERMITS, HOSTILE_TITLE, SILENT, WITH_ODDS, game_with

# With 3 good players against 2 mafia, a kill in night 1 ends the game, so a save is a key moment.
SAVED = game_with(Setup(5, 2, rules="doctor"), where=lambda events: NightPassed(1) in events)


@pytest.fixture
def page_of(tmp_path):
    def save_and_parse(events, **options):
        (tmp_path / "g.mafia").write_bytes(to_bytes(events))
        write_audit_page(tmp_path / "g.mafia", tmp_path / "page.html", force=True, **options)
        return Page((tmp_path / "page.html").read_bytes())

    return save_and_parse


def has_chart(page):
    return "polyline" in dict(page.elements)


def test_bundled_rules_have_their_description_titles_and_win_chance(page_of):
    page = page_of(SAVED)
    assert has_chart(page) and "Round 1 The night passes without a death." in page.text
    for words in (
        "who protects another player",
        "with the title doctor",
        "(doctor) saves",
        "--rules doctor --seed",
    ):
        assert words in page.text
    assert "Each night the mafia kills" not in page.text


def test_a_night_without_a_death_can_be_a_key_moment(monkeypatch):
    monkeypatch.setattr("mafia_engine.auditing.chance_curve._SMALLEST_SWING", 0.01)
    night = build_story(gather(audit(SAVED), None)).entries[0]
    states = states_of(SAVED)
    before, after = states[0], states[SAVED.index(NightPassed(1))]
    assert (night.phase.results, after.phase) == ((NightPassed(1),), Phase.NIGHT)
    assert night.moment.before == pytest.approx(win_chance(before).good_probability, abs=0.02)
    assert night.moment.after == pytest.approx(win_chance(after).good_probability, abs=0.03)


def test_a_rules_file_gives_the_win_chance_and_its_path_stays_private(page_of, tmp_path):
    (tmp_path / "medic.py").write_text(Path(doctor.__file__).read_text())
    events = game_with(Setup(7, 2, rules=load_rules(tmp_path / "medic.py")), NightPassed)
    without_code, with_code = page_of(events), page_of(events, rules=tmp_path / "medic.py")
    assert not has_chart(without_code) and "needs the code of the rules" in without_code.text
    assert "could not be checked" in without_code.text
    assert has_chart(with_code) and "--rules medic.py --seed" in with_code.text
    assert str(tmp_path) not in with_code.source
    write_audit_page(audit(tmp_path / "g.mafia"), tmp_path / "b.html", rules=tmp_path / "medic.py")
    assert (tmp_path / "b.html").read_text(encoding="utf-8") == with_code.source


def test_a_forged_game_has_no_win_chance(page_of):
    page = page_of([attrs.evolve(SAVED[0], titles={}), *SAVED[1:]])
    assert not has_chart(page) and "This game does not match its seed" in page.text


def test_a_mistake_in_playing_on_drops_the_whole_curve(page_of, monkeypatch):
    win_chance = RulesContinuation.win_chance

    def fail_late(rest, games, progress):
        if rest.time:
            raise RulesError("mine.py, line 3: <b>oops")
        return win_chance(rest, games)

    monkeypatch.setattr(RulesContinuation, "win_chance", fail_late)
    page = page_of(SAVED)
    assert not has_chart(page) and "no key moments: mine.py, line 3: <b>oops." in page.text


def test_a_users_text_stays_text(page_of, tmp_path):
    text = '"""</p><script>alert(1)</script>\\x1b {{ 7 * 7 }}"""\n# </pre><img src=x> \u202e\n'
    (tmp_path / "x.py").write_text(text, encoding="utf-8")
    rules = load_rules(tmp_path / "x.py")
    started, *rest = play(Setup(7, 2, rules=rules), 1)
    renamed = Setup(7, 2, rules=from_record(as_record(rules) | {"name": "<iframe>"}))
    page = page_of([attrs.evolve(started, setup=renamed), *rest])
    page.assert_self_contained()
    assert r"<script>alert(1)</script>\x1b {{ 7 * 7 }}" in page.text
    assert r"# </pre><img src=x> \u202e" in page.text
    assert not {"\x1b", "\u202e"} & set(page.source)


def test_own_odds_have_a_table_and_no_fatal_accusation(page_of):
    page = page_of(game_with(Setup(12, 2, 1, rules=WITH_ODDS), OddsSet, NightPassed))
    page.assert_self_contained()
    assert "odds" in page.values("id") and f"titled {HOSTILE_TITLE}" in page.text
    assert "The ticket" not in page.text and "talk = 0.6" in page.text


@pytest.mark.parametrize(
    "setup",
    [SILENT, Setup(9, 2, rules=HERMITS), Setup(4, 2, rules=WITH_ODDS)],
    ids=["silent", "hermits", "over at the start"],
)
def test_odd_and_unfinished_games_have_a_page(page_of, setup):
    events = list(play(setup, 1))
    for length in (1, 2, 5, len(events)):
        page_of(events[:length]).assert_self_contained()


def test_a_long_story_accounts_for_every_death(tmp_path):
    setup = Setup(180, 30, rules=WITH_ODDS)
    events = game_with(setup, where=lambda events: audit(events).rounds > 90)
    (tmp_path / "g.mafia").write_bytes(to_bytes(events))
    findings = gather(audit(tmp_path / "g.mafia"), None)
    entries = build_story(findings).entries
    deaths = sum(entry.deaths_skipped + entry.anchor.startswith("death") for entry in entries)
    assert deaths == findings.history.deaths.count > len(entries)
    assert any(isinstance(entry.phase.results[0], NightPassed) for entry in entries)
    assert (order := [entry.phase.time for entry in entries]) == sorted(order)
    assert 0 in [subject.player for subject in findings.featured]  # who has a title
