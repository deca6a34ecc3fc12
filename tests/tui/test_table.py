"""The table, the verdict and the story, mostly on the frozen game of 14 players."""

import os
import re

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from rich.color import ColorSystem

from mafia_engine import DetectiveLapsed, Setup, play, read_replay
from mafia_engine.auditing.names import name_of
from mafia_engine.support.text import percent
from mafia_tui.app import Viewer
from mafia_tui.model.game import SeededGame
from mafia_tui.model.lines import plain
from mafia_tui.model.narration import caption, rules_of
from mafia_tui.model.sources import Bookmark
from mafia_tui.model.story import Stride
from mafia_tui.model.table import ring
from mafia_tui.model.table.crowd import distribution
from mafia_tui.themes import DARK_16, LIGHT_16
from mafia_tui.widgets.charts import ChanceChart, SuspicionChart
from mafia_tui.widgets.players import table_picture
from tests.strategies import seeds
from tests.tui.driving import GAME, MEDIUM, any_setups, estimate_of, in_event_loop, opened, view_of

EVENTS = list(read_replay(GAME))


def text_of(picture):
    return "\n".join(map(plain, picture.lines))


def seat_of(picture, player):
    [(y, span)] = [(y, span) for y, span, who in picture.seats if who == player]
    return span, y, plain(picture.lines[y])[span.start : span.stop]


@pytest.mark.parametrize("size", [(80, 16), (50, 8), (64, 17), (81, 27)])
def test_a_ring_of_any_number_shows_every_name_in_its_own_seat(size):
    for players in filter(lambda n: ring.fits(n, *size), range(3, 60)):
        view = view_of(play(Setup(players, 1), seed=1))
        picture = ring.ring(view, *size)
        for player in range(players):
            assert set(seat_of(picture, player)[2].split()) > {name_of(player), "0"}


@settings(max_examples=40)
@given(any_setups(), seeds, st.integers(30, 90), st.integers(3, 30), st.floats(0, 1), st.booleans())
@example(Setup(35, 2, 2, execution="uniform"), 2, 50, 19, 0.207, False)  # labels with wide gains
def test_every_picture_stays_within_its_panel(setup, seed, width, height, when, spoilers):
    view = view_of(play(setup, seed), spoilers)
    view.seek(round(when * (view.game.last - 1)))
    for picture in (table_picture(view, width, height), distribution(view, width, height)):
        assert all(0 <= span.start < span.stop <= width for _, span, _ in picture.seats)
    assert len(table_picture(view, width, 30).lines) <= 30


def test_an_accusation_is_drawn_with_its_pair_its_target_and_its_kind():
    view, seen = view_of(EVENTS), set()
    while view.step(Stride.EVENT, 1):
        if not view.scene.accusers:
            continue
        picture, event = table_picture(view, 80, 16), view.event
        kind = plain(view.story.line(view.position)).rpartition("(")[2][:-1]
        shape = {"true": "✓", "planted": "⚑", "mistaken": "✗"}[kind]
        cells = [
            (x, y, *cell) for y, row in enumerate(picture.lines[:-1]) for x, cell in enumerate(row)
        ]

        def nearest(x, y, picture=picture):
            def distance(player):
                span, row, _ = seat_of(picture, player)
                return abs(
                    complex((span.start if span.start > 38 else span.stop) - x, 2 * (row - y))
                )

            return min(range(14), key=distance)

        assert [text for _, _, text, style in cells if "marked" in style and text != " "] == [shape]
        assert [nearest(x, y) for x, y, text, _ in cells if text in "▶◢▼◣◀◤▲◥"] == [event.target]
        joined = {nearest(x, y) for x, y, text, _ in cells if text == "●"}
        assert joined == set(event.by) - {event.target}
        assert re.search(f"{shape}|\\+", seat_of(picture, event.target)[2])
        seen.add(kind)
    assert len(seen) == 3


def test_the_dead_stay_in_their_seats_marked_by_how_they_died():
    view = view_of(EVENTS)
    before = table_picture(view, 80, 16)
    view.seek_round(2)
    after = table_picture(view, 80, 16)
    for player, expected in ((3, "○ Dev ☾"), (0, "○ Ada †")):
        assert seat_of(after, player)[2].strip() == expected
        assert seat_of(after, player)[1] == seat_of(before, player)[1]


def test_a_grid_has_a_cell_for_each_player_darker_with_suspicion():
    view = view_of(play(Setup(200, 20, 10), seed=1))
    view.seek_round(30)
    view.chosen = view.scene.dying
    picture, shades = table_picture(view, 80, 16), {}
    assert sorted(player for _, _, player in picture.seats) == list(range(200))
    for y, span, player in picture.seats:
        styles = [style for text, style in picture.lines[y] for _ in text]
        shape = plain(picture.lines[y])[span.start]
        if view.standings.alive[player]:
            role, shades[player] = styles[span.start].split(":")
            assert role == view.role_of(player).replace("civilian", "accent")
        else:
            assert shape == ("☾" if player == view.scene.dying else "·")
    by_score = [shades[player] for player in sorted(shades, key=view.standings.suspicion)]
    assert by_score == sorted(by_score)
    assert len(set(by_score)) > 3


def test_a_distribution_gives_each_roles_numbers_and_a_bar_selects_its_top_suspect():
    view = view_of(play(Setup(200, 20, 10), seed=1))
    view.seek_round(30)
    picture, state = distribution(view, 80, 16), view.standings
    mafia = [p for p in range(200) if state.alive[p] and view.game.started.roles[p] == "mafia"]
    mean = np.mean([state.suspicion(player) for player in mafia])
    assert f"◆ mafia  {len(mafia)} living, mean suspicion {mean:.1f}" in text_of(picture)
    last_bar = len(plain(picture.lines[3]).rstrip()) - 1
    assert picture.player_at(last_bar, 3) == max(mafia, key=state.suspicion)


@in_event_loop
async def test_a_click_on_a_seat_and_enter_show_the_verdict(mafia):
    printed = " ".join(mafia("audit", GAME, "--player", "Nora", "--names").out.split())
    printed = re.sub(r" \(\w+\)", "", printed)  # the viewer shows a role by its shape
    async with opened() as user:
        await user.click("Nora", "TablePanel")
        await user.press("enter")
        verdict = " ".join(re.sub("[│◆★○]", "", user.within(".dialog")).split())
        [told] = re.findall(r"Nora, a mafia member, was executed in round 3.* players\.", verdict)
        assert "It was true. At that vote their odds were 21%" in told and told in printed
        assert user.app.screen.query_one(".dialog").region.width == 76  # its styles apply
        await user.press("d")
        assert "executes ◆ Nora" in user.caption
        await user.press("G", "left", "enter", "f")
        assert "◆ Nora" in user.caption.splitlines()[0]
        assert "(true)" in user.caption


@in_event_loop
async def test_the_verdict_offers_only_the_links_that_apply():
    async with opened(bookmark=Bookmark(player=3, panel="Table")) as user:
        await user.press("enter", "f")
        assert "was killed by the mafia in round 1" in user.text
        assert "d the death   a the audit" in user.text


@in_event_loop
async def test_a_key_moment_says_how_the_chance_swung_and_is_marked_on_the_chart():
    async with opened(size=MEDIUM) as user:
        await user.press("m")
        assert (
            "▲ Key moment: the vote raised the good side's chance from 56% to 75%." in user.caption
        )
        assert user.within("ChanceChart").count("▲") == 2
        assert user.within("ChanceChart").count("▼") == user.within("Scrubber").count("▼") > 0


@in_event_loop
async def test_the_end_card_appears_at_the_end():
    async with opened(bookmark=Bookmark(panel="Win")) as user:
        await user.press("G")
        card = " ".join(user.within("TablePanel").split())
        assert "● The good side wins in round 6" in card
        assert all(name_of(player) in card for player in range(14))
        assert "★ Detectives Hana" in card
        assert "Turning point In round 6, the vote raised" in card
        assert "chance from 33% to 100%. The town executes ◆ Lena" in card
        good = [e for e in EVENTS if hasattr(e, "fatal") and EVENTS[0].roles[e.player] != "mafia"]
        wronged = name_of(min(good, key=lambda death: death.suspicion / death.total).player)
        assert re.search(f"Most wronged . {wronged} was executed", card)
        assert f"enter why {wronged}? M moments g replay > next game" in card


def test_a_card_with_too_many_players_counts_the_rest():
    view = view_of(play(Setup(300, 100), seed=1))
    view.seek(view.game.last)
    picture = table_picture(view, 64, 17)
    left_out = sum(map(int, re.findall(r"and (\d+) more", text_of(picture))))
    assert len(picture.seats) + left_out == 300
    assert len(picture.lines) <= 17
    assert all(len(plain(line).rstrip()) <= 64 for line in picture.lines)


def test_a_lapse_has_a_sentence_and_changes_the_explanation():
    events = list(play(Setup(12, 2, 3, accuracy=0), seed=1))
    view, captions = view_of(events), []
    lapse = next(event for event in events if isinstance(event, DetectiveLapsed))
    while view.step(Stride.EVENT, 1):
        captions.append(" ".join(map(plain, caption(view, 200))))
    shown = "\n".join(captions)
    assert f"★ {name_of(lapse.player)} learns nothing today, and meets as a civilian." in shown
    assert "An uninformed detective counts as a civilian." in shown
    assert "always accuses the mafia" not in shown


@in_event_loop
async def test_a_sharp_vote_shows_its_own_odds_rules_and_why_nothing_is_fatal():
    async with opened(
        SeededGame(Setup(12, 2, 1, sharpness=2, start="day"), 1), size=MEDIUM
    ) as user:
        assert "sharpness 2, start by day" in user.lines[0]
        await user.press("]")
        assert "Round 1 of" in user.text
        assert "☼ Day" in user.lines[1]
        # Round 1 is labelled at its night, where nothing happens, and its day lies before round 2.
        assert user.lines[3].index("1") < user.lines[2].index("█") < user.lines[3].index("2")
        await user.press(".", ".")
        view = user.app.screen.view
        scores = np.array(view.standings.half_points)
        chance = scores[view.event.player] ** 2 / (scores**2).sum()
        assert f"at odds of {percent(chance)}." in user.caption
        assert "No accusation was fatal, since the vote weighs whole scores" in user.caption
        await user.press("?")
        assert "Round 1 has no night." in user.text
        assert "Sharpness 2  Execution odds are suspicion to this power" in user.text


def test_the_chart_leaves_a_wide_gap_between_estimates_blank():
    view = view_of(play(Setup(200, 12), seed=1))
    view.chances.record(0, estimate_of(0.5))
    cells, _ = ChanceChart(view).plot(40, 4)
    assert [bool(style) for _, style in cells[-1][1:-1]] == [False] * 38


def test_the_rules_mention_fading_only_if_suspicion_fades():
    assert "never expire" in rules_of(None)["Day"]
    assert "suspicion loses 25%" in rules_of(Setup(9, 2, fade=0.25))["Day"]


@pytest.mark.parametrize("theme", [DARK_16, LIGHT_16], ids=["dark", "light"])
@in_event_loop
async def test_no_word_is_lost_in_a_terminal_of_16_colours(theme):
    async with opened(bookmark=Bookmark(round=2, step=3), size=MEDIUM) as user:
        user.app.theme = theme.name
        await user.settle()
        for strip in user.app.screen._compositor.render_strips():
            for text, style, _ in strip:
                if re.search(r"\w", text):
                    foreground, background = (
                        c.downgrade(ColorSystem.STANDARD) for c in (style.color, style.bgcolor)
                    )
                    assert foreground.number != background.number, text


@pytest.mark.skipif(os.name == "nt", reason="the colours of a Windows console do not follow TERM")
def test_a_terminal_of_16_colours_gets_the_themes_made_for_it(monkeypatch):
    monkeypatch.setattr("textual.constants.COLOR_SYSTEM", "auto")
    monkeypatch.delenv("COLORTERM", raising=False)
    for terminal, expected in (("xterm", "mafia-dark-16"), ("xterm-256color", "mafia-dark")):
        monkeypatch.setenv("TERM", terminal)
        assert Viewer(estimator=object()).theme == expected


def test_the_heat_map_shades_each_round_by_score_and_ends_each_row_at_the_death():
    view = view_of(EVENTS)
    chart = SuspicionChart(view)
    cells, labels = chart.plot(view.span + 1, 30)  # a column for each phase
    rows = {plain(label).split()[-1]: cells[row] for row, label in labels.items()}
    for player in range(14):
        row, death = rows[name_of(player)], view.game.death_position(player)
        end = view.game.time_at(death) if death else view.span - 1
        assert plain(row).rstrip()[end:] in (["†", "☾"] if death else ["▇"])
    scores = view.game.history.suspicion_matrix()
    living = [player for player in range(14) if rows[name_of(player)][4][0] == "▇"]
    shades = [rows[name_of(player)][4][1] for player in living]
    assert shades == [f"accent:{np.ceil(5 * scores[2, p] / scores.max()):.0f}" for p in living]
    assert plain(chart.legend(80)).endswith(f"0 ■■■■■■ {scores.max():g}")


@pytest.mark.parametrize("spoilers", [True, False])
@pytest.mark.parametrize("setup", [Setup(16, 3, 1), Setup(60, 4, fade=0.5)], ids=["plain", "fade"])
def test_no_row_of_the_heat_map_ever_gets_lighter(setup, spoilers):
    view, seen = view_of(play(setup, seed=1, game=376), spoilers), set()
    while view.step(Stride.ROUND, 1):
        for row in SuspicionChart(view).plot(40, 20)[0]:
            shades = [style for text, style in row if text == "▇"]
            assert shades == sorted(shades)
            seen.update(shades)
    assert len(seen) == 6


@pytest.mark.parametrize("rows", [5, 6])
def test_half_of_the_win_chart_is_where_its_label_says(rows):
    view = view_of(EVENTS)
    view.chances.record(0, estimate_of(0.5))
    cells, labels = ChanceChart(view).plot(40, rows)
    [middle] = [row for row, label in labels.items() if plain(label) == "50%"]
    assert cells[middle][0][0] == "▄"
