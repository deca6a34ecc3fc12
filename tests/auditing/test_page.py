"""The page, read back as a browser would parse it."""

import os
import re
import shlex
from html.parser import HTMLParser
from pathlib import Path

import attrs
import pytest

from mafia_engine import Phase, Role, Setup, UsageError, audit, play, win_chance, write_audit_page
from mafia_engine.auditing.explanation import explain_player
from mafia_engine.auditing.game_audit import audit_of
from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.page.findings import gather
from mafia_engine.auditing.page.story import build_story
from mafia_engine.auditing.page.writing import render_page
from mafia_engine.auditing.regenerated_history import regenerate
from mafia_engine.game.sentences import join_parts, sentence
from tests.auditing.histories import QUIET_NIGHT, expected_chances, rounded, states_of
from tests.replay.games import IndependentEngine, a_game, a_variant_game, to_bytes


class Page(HTMLParser):
    def __init__(self, data):
        super().__init__()
        self.source, self.elements, self.text = data.decode(), [], ""
        self.feed(self.source)
        self.text = re.sub("[ \n]+", " ", self.text)  # as a browser collapses white space

    def handle_starttag(self, name, attributes):
        self.elements.append((name, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def values(self, attribute):
        return [given[attribute] for _, given in self.elements if attribute in given]

    def assert_self_contained(self):
        assert not {name for name, _ in self.elements} & {"script", "img", "iframe", "object"}
        assert not re.search(r"url\(|@import|https?:|\bnan\b", self.source)
        ids = self.values("id")
        assert len(set(ids)) == len(ids)
        assert set(self.values("href")) <= {"data:,", *(f"#{each}" for each in ids)}


@pytest.fixture
def page_of(tmp_path):
    def write_and_parse(game, **options):
        write_audit_page(game, tmp_path / "page.html", **options)
        return Page((tmp_path / "page.html").read_bytes())

    return write_and_parse


def test_the_page_of_a_small_game_shows_every_death_and_player(page_of):
    game = audit(a_game())
    page = page_of(game)
    page.assert_self_contained()
    assert "The good side wins in round 6" in page.text
    assert "The town executes Nora, a mafia member, at odds of 21%." in page.text
    assert sum(each.startswith("death-") for each in page.values("id")) == 12
    for player in range(14):
        sentences = [join_parts(parts, name_of) for parts in explain_player(game.player(player))]
        assert " ".join(sentences) in page.text
    row = re.search(r">Finn</a></th>(.*?)</tr>", page.source)[1]
    shown = re.findall(r"<td.*?>(.*?)</td>", row)
    assert shown == [*(f"{day.suspicion:g}" for day in game.player(5).days), "", ""]


@pytest.mark.parametrize("events", [a_game(), a_variant_game()], ids=["paper", "variant"])
def test_the_win_chances_are_computed_from_the_states_of_the_game(events):
    assert rounded(gather(audit(events), None).curve.estimates) == expected_chances(events)


def test_after_a_night_without_a_death_the_day_comes_next(page_of):
    before_night = states_of(QUIET_NIGHT)[4]
    after_night = attrs.evolve(before_night, round=2, phase=Phase.NIGHT)
    expected = [win_chance(state) for state in (before_night, after_night)]
    estimates = gather(audit(QUIET_NIGHT), None).curve.estimates
    assert [estimates[2], estimates[3]] == expected
    assert expected[0] != expected[1]
    assert sum(each.startswith("death-") for each in page_of(QUIET_NIGHT).values("id")) == 5


@pytest.mark.parametrize(
    "events",
    [a_game()[:1], a_game()[:2], a_game()[:9], a_game()[:30], a_variant_game()]
    + [list(play(setup, 1)) for setup in (Setup(2, 1), Setup(3, 1), Setup(9, 2, 0, "uniform"))],
    ids=len,
)
def test_short_unfinished_and_variant_games_have_a_page(page_of, events):
    page = page_of(events)
    page.assert_self_contained()
    assert ("UNFINISHED" in page.text) == (not hasattr(events[-1], "winner"))
    assert "No file is needed" in page.text


def test_a_swing_in_the_talk_names_its_accusations(page_of):
    game = audit(Path(__file__).parents[2] / "replays" / "framed-detective.mafia")
    talks = [entry for entry in build_story(gather(game, None)).entries if entry.talk]
    text = page_of(game).text
    assert talks
    for entry in talks:
        helped_good = entry.talk.after > entry.talk.before
        events = entry.phase.mattered[helped_good]
        assert {game.roles[event.target] == "mafia" for event in events} == {helped_good}
        told = " ".join(sentence(event, name_of) for event in events)
        assert f"{entry.talk.describe().capitalize()}. What mattered most: {told}" in text


def test_a_game_without_a_log_has_the_same_page_with_its_talk():
    setup = Setup(14, 2, 1)
    page = render_page(audit_of(regenerate(setup, 3, 0)))
    assert page == render_page(audit(setup, 3))
    assert page.count(b"accusations</summary>") == 6


def test_the_heat_map_has_one_scale(page_of):
    cells = re.findall(r'<td class="s(\d)[^>]*>([\d.]+)', page_of(audit(a_game())).source)
    shades = [shade for _, shade in sorted((float(score), shade) for shade, score in cells)]
    assert (shades, shades[0], shades[-1]) == (sorted(shades), "0", "7")


def test_the_page_of_a_large_game_stays_small(page_of):
    page = page_of(audit(Setup(1500, 600, 20), 1), player=1499)
    page.assert_self_contained()
    assert len(page.source) < 60_000
    assert next(each for each in page.values("id") if "player" in each) == "player-1499"
    assert "24 of 1,500 players" in page.text


def test_a_shortened_story_accounts_for_every_death(page_of):
    page = page_of(audit(Setup(200, 2), 1))
    listed = [int(each[6:]) for each in page.values("id") if each.startswith("death-")]
    skipped = [int(count) for count in re.findall(r"(\d+) more death", page.text)]
    assert skipped
    assert len(listed) + sum(skipped) == listed[-1]


def test_the_command_on_the_page_regenerates_the_same_game(mafia):
    name = "&lt;b&gt;&.mafia" if os.name == "nt" else "<b>&.mafia"  # Windows forbids < and >
    Path(name).write_bytes(to_bytes(a_variant_game()))
    assert mafia("audit -o page.html", name)[:2] == (0, "")
    [command] = re.findall("mafia view (.*?)The story", Page(Path("page.html").read_bytes()).text)
    assert mafia("audit -o again.HTML", *shlex.split(command)).code == 0
    write_audit_page(name, "python.html")
    assert Path("again.HTML").read_bytes() == Path("page.html").read_bytes()
    assert Path("python.html").read_bytes() == Path("page.html").read_bytes()
    with pytest.raises(UsageError, match="exists"):
        write_audit_page(a_game(), "page.html")


def test_a_game_that_differs_from_its_seed_gets_no_seed_command(page_of):
    text = page_of(IndependentEngine(Setup(9, 2), 1).events()).text
    assert ("mafia view FILE" in text, "--seed" in text) == (True, False)


def test_markup_and_control_characters_in_a_value_are_shown_as_text(page_of, monkeypatch):
    """No free text reaches the page today, so this puts some into a setup and a role."""
    game = audit(a_game())
    markup = '"><script>&amp;'
    monkeypatch.setattr(Setup, "__str__", lambda self: f"{markup}\x1b")
    monkeypatch.setattr(Role, "__str__", lambda self: markup)
    page = page_of(game)
    page.assert_self_contained()
    assert f"{markup}\\x1b; seed 3" in page.text
    assert ("a", {"class": markup, "href": "#player-0"}) in page.elements
