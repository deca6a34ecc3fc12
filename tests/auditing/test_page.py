"""The page, read back as a browser would parse it."""

import re
import shlex
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from mafia_engine import Setup, UsageError, audit, play, win_chance, write_audit_page
from mafia_engine.auditing.explanation import verdict
from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.page.findings import gather
from mafia_engine.auditing.page.markup import tag
from mafia_engine.auditing.page.writing import page_of
from mafia_engine.auditing.timeline import Timeline
from mafia_engine.game.sentences import join_parts
from tests.replay.games import Dealer, a_game, a_variant_game, to_bytes


class Page(HTMLParser):
    def __init__(self, data):
        super().__init__()
        self.source, self.elements, self.text = data.decode(), [], ""
        self.feed(self.source)

    def handle_starttag(self, name, attributes):
        self.elements.append((name, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def values(self, attribute):
        return [given[attribute] for _, given in self.elements if attribute in given]

    def check_it_stands_alone(self):
        assert not {name for name, _ in self.elements} & {"script", "img", "iframe", "object"}
        assert not re.search(r"url\(|@import|https?:|\bnan\b", self.source)
        ids = self.values("id")
        assert len(set(ids)) == len(ids)
        assert set(self.values("href")) <= {"data:,", *(f"#{each}" for each in ids)}


def test_a_page_tells_the_whole_of_a_small_game():
    game = audit(a_game())
    page = Page(page_of(game))
    page.check_it_stands_alone()
    assert "The good win in round 6" in page.text
    assert "The town executes Nora, a mafia member, at odds of 21%." in page.text
    assert sum(each.startswith("death-") for each in page.values("id")) == 12
    for player in range(14):
        assert (
            " ".join(join_parts(each, name_of) for each in verdict(game.player(player)))
            in page.text
        )
    row = re.search(r">Finn</a></th>(.*?)</tr>", page.source)[1]
    shown = re.findall(r"<td.*?>(.*?)</td>", row)
    assert shown == [*(f"{day.suspicion:g}" for day in game.player(5).days), "", ""]


@pytest.mark.parametrize("events", [a_game(), a_variant_game()], ids=["paper", "variant"])
def test_the_chances_are_those_of_the_real_positions(events):
    timeline = Timeline(events)
    states = [timeline.state_at(census.position) for census in timeline.censuses]
    expected = [win_chance(state, seed=at).good_probability for at, state in enumerate(states)]
    np.testing.assert_array_equal(gather(audit(events), None).outlook.chances, expected)


@pytest.mark.parametrize(
    "events",
    [a_game()[:1], a_game()[:2], a_game()[:9], a_game()[:30], a_variant_game()]
    + [list(play(setup, 1)) for setup in (Setup(2, 1), Setup(3, 1), Setup(9, 2, 0, "uniform"))],
    ids=len,
)
def test_any_game_has_a_page(events):
    page = Page(page_of(audit(events)))
    page.check_it_stands_alone()
    assert ("UNFINISHED" in page.text) == (not hasattr(events[-1], "winner"))
    assert "It needs no file" in page.text


def test_the_page_of_a_large_game_stays_small():
    page = Page(page_of(audit(Setup(1500, 600, 20), 1), player=1499))
    page.check_it_stands_alone()
    assert len(page.source) < 60_000
    assert next(each for each in page.values("id") if "player" in each) == "player-1499"
    assert "24 of 1,500 players" in page.text


def test_the_command_on_the_page_names_the_game(mafia):
    Path("<b>&.mafia").write_bytes(to_bytes(a_variant_game()))
    assert mafia("audit -o page.html", "<b>&.mafia")[:2] == (0, "")
    [command] = re.findall("mafia view (.*?)The story", Page(Path("page.html").read_bytes()).text)
    assert mafia("audit -o again.HTML", *shlex.split(command)).code == 0
    write_audit_page("<b>&.mafia", "python.html")
    assert (
        len({Path(name).read_bytes() for name in ("page.html", "again.HTML", "python.html")}) == 1
    )
    with pytest.raises(UsageError, match="exists"):
        write_audit_page(a_game(), "page.html")


def test_a_game_from_elsewhere_is_not_passed_off_as_its_seed():
    text = Page(page_of(audit(Dealer(Setup(9, 2), 1).events()))).text
    assert ("mafia view FILE" in text, "--seed" in text) == (True, False)


def test_text_stays_text():
    hostile = '"><script>&amp;'
    page = Page(tag("p", [hostile, tag("b", "\x1b")], title=hostile).encode())
    assert page.elements == [("p", {"title": hostile}), ("b", {})]
    assert page.text == hostile + "\\x1b"
