"""Guessing the mafia, in the frozen game of 14 players. Its mafia are Lena (11) and Nora (13)."""

import pytest

from mafia_engine import Setup, play, read_replay
from mafia_engine.auditing.names import name_of
from mafia_tui.model.lines import plain
from mafia_tui.model.narration import caption
from mafia_tui.model.scene import Score
from mafia_tui.model.story import Stride
from tests.tui.driving import GALLERY, GAME, in_event_loop, opened, view_of


def test_each_mark_is_scored_against_what_was_known_when_it_was_made():
    view = view_of(read_replay(GAME), spoilers=False)
    view.seek_round(1, 1)
    view.marks.toggle(13)  # 2 mafia among 13, and Ada is the top suspect
    view.seek_round(3)
    view.seek(0)
    # What has been seen still counts: 2 mafia among 9, and Lena is the top suspect.
    for player in (7, 7, 11):
        view.marks.toggle(player)
    assert view.marks.score is None
    view.seek(view.game.last)
    assert view.marks.score == Score(2, 2, pytest.approx(2 / 13 + 2 / 9), pytest.approx(1))


@pytest.mark.parametrize("marks", [1, 3, 6])
def test_tied_top_suspects_do_as_well_as_guessing(marks):
    view = view_of(play(Setup(14, 6), seed=1), spoilers=False)  # nobody is suspected at the start
    for player in range(marks):
        view.marks.toggle(player)
    view.seek(view.game.last)
    assert view.marks.score.by_top_suspects == pytest.approx(marks * 6 / 14)


def test_there_are_no_more_marks_than_mafia():
    view = view_of(read_replay(GAME), spoilers=False)
    assert [view.marks.toggle(player) for player in (0, 1)] == ["", ""]
    assert "starts with 2 mafia" in view.marks.toggle(2)
    assert [view.marks.toggle(player) for player in (1, 2)] == ["", ""]
    assert list(view.marks.made_at) == [0, 2]


def test_a_convert_counts_as_mafia_for_a_mark_and_for_guessing_alike():
    view = view_of(read_replay(GALLERY / "rumour-lives-on.mafia"), spoilers=False)
    view.marks.toggle(13)  # the last of three who join the one mafia member
    view.seek(view.game.last)
    assert view.marks.score == Score(1, 1, pytest.approx(4 / 14), pytest.approx(4 / 14))


@in_event_loop
async def test_a_game_that_was_opened_with_its_roles_takes_no_marks():
    async with opened() as user:
        await user.press("b")
        assert "press x and then >." in " ".join(user.within("Toast").replace("▌", "").split())
        await user.press("x", "b")
        assert "too late" in user.text and "◇" not in user.text and "b marks" not in user.text
        await user.press(">", "b")
        assert "◇ 1 marked" in user.text


def test_a_role_that_has_been_seen_cannot_be_marked_or_unmarked():
    view = view_of(read_replay(GAME), spoilers=False)
    view.marks.toggle(0)
    view.seek_round(4)
    view.seek(0)
    for player in (0, 13):
        assert "seen" in view.marks.toggle(player)
    view.set_spoilers(True)
    view.set_spoilers(False)
    assert "too late" in view.marks.toggle(11)
    assert view.marks.score[:2] == (1, 0)


@in_event_loop
async def test_the_reveal_scores_the_marks_and_the_tally_goes_on_in_the_next_game():
    async with opened(spoilers=False) as user:
        await user.answer("#", "lena")
        await user.press("b")
        assert "Lena ◇" in user.within("TablePanel") and "◇ 1 marked" in user.text
        await user.press("G")
        card = " ".join(user.within("TablePanel").split())
        assert "You found 1 mafia with 1 mark. Guessing would find 0.1, and marking the top" in card
        await user.press(">")
        assert "marked" not in user.text
        await user.press("b", "j", "b", "G")
        assert "with 2 marks" in user.row("Your marks", "TablePanel")
        assert "with 3 marks. Guessing would find 0.4" in user.row("In 2 games", "TablePanel")


@pytest.mark.parametrize("players", [12, 13])
def test_the_half_point_clue_is_true(players):
    clues = 0
    for seed in range(10):
        view = view_of(play(Setup(players, 3, 3, accuracy=0.8), seed), spoilers=False)
        while view.step(Stride.EVENT, 1):
            text = " ".join(map(plain, caption(view, 200)[1:]))
            if "Clue" in text:
                clues += 1
                civilians = [
                    p for p, role in enumerate(view.game.started.roles) if role == "civilian"
                ]
                wrongly_named = sum(name_of(player) in text for player in civilians)
                assert wrongly_named <= ("unpaired" in text) == (players == 12)
    assert clues > 5


@in_event_loop
async def test_the_smallest_end_card_shows_the_score_and_the_mark_key_says_how_to_guess_again():
    async with opened(spoilers=False, size=(60, 18)) as user:
        await user.press("b", "G", ">")
        await user.press("b", "G")
        assert "with 2 marks" in user.row("In 2 games", "TablePanel")
        assert user.within("TablePanel").count("suspects") == 2
        await user.press("b")
        assert "press >." in " ".join(user.within("Toast").replace("▌", "").split())
