"""Keys and clicks on one frozen game of 14 players, which the good side wins in round 6."""

import asyncio
import re

import attrs
import pytest
from textual.events import MouseScrollDown, MouseScrollUp

from mafia_engine import Setup
from mafia_tui.app import Viewer
from mafia_tui.keys import COMMON_KEYS, GAME_KEYS, Keymap
from mafia_tui.model.game import SeededGame
from mafia_tui.model.sources import Bookmark
from tests.tui.driving import GAME, LARGE, MEDIUM, SAMPLES, SMALL, in_event_loop, opened

FIRST_NIGHT = "The mafia kills ○ Dev, a civilian, in the night."
FIRST_ACCUSATION = "○ Ada and ○ Finn accuse ○ Ivo: +1. (mistaken)"
FIRST_EXECUTION = "The town executes ○ Ada, a civilian, at odds of 31%."
SECOND_NIGHT = "The mafia kills ○ Jude"


@in_event_loop
async def test_moving_by_event_phase_and_round():
    async with opened() as user:
        assert "2 mafia hide among 14 players" in user.caption
        for key, expected in [
            ("left", "2 mafia hide"),
            ("right", FIRST_NIGHT),
            ("l", FIRST_ACCUSATION),
            (".", "who has no partner, accuses ○ Ivo"),
            ("L", FIRST_EXECUTION),
            ("]", SECOND_NIGHT),
            ("h", FIRST_EXECUTION),
            (",", "who has no partner"),
            ("[", FIRST_NIGHT),
            ("G", "The good side wins."),
            ("right", "No mafia is left after 6 rounds."),
            ("home", "2 mafia hide"),
        ]:
            await user.press(key)
            assert expected in user.caption, key


@in_event_loop
async def test_an_accusation_is_explained_and_marks_the_players_involved():
    async with opened(size=LARGE) as user:
        await user.press("l", "l")
        assert "Round 1 of 6  ☼ Day" in user.text
        assert "◆ 2 mafia  ● 11 good" in user.text
        assert "Two civilians know nothing" in user.caption
        assert re.fullmatch(r"│▶ 8 Ivo ↑ ○ civilian ━+╸? 1 100% │", user.row("Ivo"))
        assert "Share" in user.row("Name") and "odds" not in user.caption
        await user.press(".")
        assert "Odds" in user.row("Name") and "and odds of 23% at the vote" in user.caption
        await user.press(",", "l")
        assert "Ada !" in user.row("Ada")
        assert "!" not in user.row("Ben")
        assert f"▶R1 {FIRST_ACCUSATION}" in user.within("EventList")


@in_event_loop
async def test_an_execution_shows_the_odds_of_the_draw_and_leads_to_the_fatal_accusation():
    async with opened(size=LARGE) as user:
        await user.press(".", ".", ".")
        assert user.row("Ada", "TablePanel") == "│ ▼ drawn: Ada │"
        assert "○ Ada 31% ○ Ivo 23% ★ Hana ◆ Lena ◆ Nora" in user.row("Ivo", "TablePanel").replace(
            " 15%", ""
        )
        assert "drawn came from ○ Ivo and ○ Kai's accusation in round 1." in user.caption
        assert re.search("Ada † .* 2 31%", user.row("Ada"))
        assert "killed R1" in user.row("Dev")
        await user.press("f")
        assert "○ Ivo and ○ Kai accuse ○ Ada" in user.caption


@in_event_loop
async def test_going_to_a_round_refuses_one_that_is_not_there():
    async with opened() as user:
        await user.answer("r", "7")
        assert "no round 7; its last is 6" in user.text
        await user.retype("[/x]")
        assert "must be an integer" in user.text
        await user.retype("2")
        assert SECOND_NIGHT in user.caption


@in_event_loop
async def test_autoplay_runs_to_the_end_and_stops():
    async with opened() as user:
        await user.press(*"+" * 6)
        assert "‖ paused" in user.text
        await user.until("space now plays 10 rounds/s")
        await user.press("space")
        await user.until("Game over")
        assert "‖ paused" in user.text
        await user.press(*"-" * 7, "space")
        assert "▶ 0.5 event/s" in user.text
        assert "Game over" not in user.text
        await user.press("space")
        assert "‖ paused" in user.text


@in_event_loop
async def test_sorting_by_key_and_by_heading():
    def first_names(user):
        return re.findall(r"\d+ (\w+)", user.within("Players"))[:3]

    async with opened(bookmark=Bookmark(round=3), size=MEDIUM) as user:
        assert first_names(user) == ["Lena", "Ivo", "Ben"]
        await user.press("s")
        assert "by number" in user.text
        assert first_names(user) == ["Ada", "Ben", "Cleo"]
        await user.click("Role", "Players")
        assert first_names(user) == ["Lena", "Nora", "Hana"]
        await user.press("s")
        assert "Dev" in user.within("Players").splitlines()[2]


@in_event_loop
async def test_filters_narrow_the_log_and_escape_clears_them():
    async with opened(size=LARGE) as user:
        await user.press("e", "e")
        log = user.within("EventList")
        assert (log.count("executes"), log.count("kills"), log.count("accuse")) == (6, 0, 0)
        await user.press("j", "j")
        assert "executes ○ Cleo" in user.caption
        await user.press("escape")
        await user.answer("#", "nor")
        await user.press("p")
        shown = re.findall(r"R\d .*", user.within("EventList"))
        assert len(shown) == 7
        assert all("Nora" in line for line in shown)


@in_event_loop
async def test_search_counts_its_matches_and_wraps_round():
    async with opened() as user:
        await user.answer("/", "HANA true")
        assert "match 1 of 3" in user.text
        assert "○ Cleo and ★ Hana accuse ◆ Lena" in user.caption
        await user.press("N")
        assert "match 3 of 3" in user.text
        await user.press("n", "n")
        assert "match 2 of 3" in user.text
        await user.answer("/", "[/zzz]")
        assert "“[/zzz]”: 0 matches" in user.text


@in_event_loop
async def test_copying_gives_the_players_numbers():
    async with opened() as user:
        await user.press("l", "y")
        assert user.app.clipboard == "Round 1: The mafia kills ○ Dev #3, a civilian, in the night."


@pytest.mark.parametrize("keys", [["]", "]", "l", "l", "j"], ["x", "]", "l", "l"]])
@in_event_loop
async def test_the_copied_command_opens_the_same_position(keys, mafia, monkeypatch):
    async with opened(SeededGame(Setup(12, 2, 2, accuracy=0.5), 7, 3)) as user:
        await user.press(*keys)
        here = user.text
        await user.press("c")
        command = user.app.clipboard
    assert command.startswith("mafia view -n 12 -m 2 -d 2 --accuracy 0.5 --seed 7 --game 3 --round")
    viewers = []

    def run(viewer):
        viewers.append(viewer)
        viewer.exit()

    monkeypatch.setattr("mafia_tui.launch.require_terminal", lambda: None)
    monkeypatch.setattr(Viewer, "run", run)
    assert mafia(command.removeprefix("mafia ")).code == 0
    [viewer] = viewers
    bookmark = attrs.evolve(viewer._bookmark, panel="Table")
    async with opened(viewer._source, bookmark, spoilers=viewer.spoilers) as user:
        assert user.text == here


@in_event_loop
async def test_the_selection_can_be_cleared_and_then_follows_the_top_suspect():
    async with opened(bookmark=Bookmark(round=3), size=MEDIUM) as user:
        assert "Ivo" in user.row("▶")  # who is killed in this step
        await user.press("right")
        for unselect in (user.press("escape"), user.click("Hana", "Players")):
            await user.click("Hana", "Players")
            assert "Hana" in user.row("▶")
            await unselect
            assert "Gus" in user.row("▶")


@in_event_loop
async def test_a_surname_finds_each_player_with_it_in_turn():
    async with opened(SeededGame(Setup(400, 150), 1)) as user:
        for expected in ("Ada Cole #384", "Ben Cole #385"):
            await user.answer("#", "cole")
            assert f"{expected}: suspicion 0" in user.within("TablePanel")


@in_event_loop
async def test_the_next_game_keeps_the_sort_order_and_the_panel():
    async with opened() as user:
        await user.press("s", "s", ">")
        assert "seed 3, game 1" in user.lines[0]
        assert "Sorted by name" in user.text


@in_event_loop
async def test_the_wheel_steps_along_the_timeline():
    async with opened() as user:
        for wheel in (MouseScrollDown, MouseScrollDown, MouseScrollUp):
            user.app.screen.query_one("Scrubber").post_message(
                wheel(None, 30, 0, 0, 0, 0, False, False, False)
            )
        await user.settle()
        assert FIRST_NIGHT in user.caption


@in_event_loop
async def test_long_sentences_wrap_and_the_last_can_be_reached():
    async with opened(size=(60, 18)) as user:
        await user.press("e", "escape", ".", ".")
        shown = " ".join(user.within("EventList").split())
        assert "who has no partner, accuses ○ Ivo: +0.5. (mistaken)" in re.sub("[▁-█] ", "", shown)
        assert "…" not in user.text
        await user.press("G")
        assert "▶R6 The good side wins." in user.within("EventList")


@in_event_loop
async def test_fates_are_shown_at_200x50_with_long_names():
    async with opened(SeededGame(Setup(200, 90), 1), Bookmark(round=2), size=LARGE) as user:
        await user.press(*"ssss")
        assert "killed R1" in user.within("Players") and "alive" not in user.text


@in_event_loop
async def test_a_narrow_suspicion_chart_keeps_its_values():
    async with opened(bookmark=Bookmark(round=2, panel="Suspicion"), size=(110, 30)) as user:
        for value in ("○ Jude┤", "◆ mafia 1.0", "● good 0.3"):
            assert value in user.within("SuspicionChart")


@in_event_loop
async def test_key_moments_are_listed_and_can_be_jumped_between():
    async with opened(size=LARGE) as user:
        assert "Good win chance 71%" in user.text  # 1 - 2 * 2 / 14
        assert "R3 ▲ 19% 56% → 75% ◆ Nora executed" in user.row("Nora", "Moments")
        assert "R6 ▲ 67% 33% → 100% ◆ Lena executed" in user.row("Lena", "Moments")
        await user.press("m")
        assert "executes ◆ Nora" in user.caption
        assert "Good win chance 75%" in user.text
        await user.press("G", "M")
        assert "executes ◆ Lena" in user.caption
        await user.press("m")
        assert "No later key moment." in user.text


@in_event_loop
async def test_choosing_a_line_of_the_audit_goes_to_its_event():
    async with opened(bookmark=Bookmark(player=11)) as user:
        assert "Lena #11" in user.within("Audit")
        await user.click("+1 from ○ Cleo and ★ Hana (true) fatal", "Audit")
        assert "○ Cleo and ★ Hana accuse ◆ Lena" in user.caption
        await user.press("j", "j")
        assert FIRST_EXECUTION in user.caption
        assert user.row("▶", "Audit") == "▶R1 spared at odds of 15%, suspect 3 of 13 1"


@in_event_loop
async def test_the_mouse_seeks_and_selects():
    async with opened(size=LARGE) as user:
        await user.click_at(198, 3)
        assert "Game over" in user.text
        await user.click("▲", "Scrubber")
        assert "executes ◆ Nora" in user.caption
        for chart, round in (("SuspicionChart", 5), ("ChanceChart", 1)):
            axis = user.app.screen.query_one(chart).region
            x = user.lines[axis.bottom - 2].index(str(round), axis.x)
            await user.click_at(x, axis.y + 4)
            assert f"Round {round} of 6  ☾ Night" in user.text
        await user.click("Hana", "Players")
        assert "Hana #7  ★ detective" in user.within("Audit")
        assert "★ Hana┤" in user.within("SuspicionChart")
        await user.press("]")
        await user.click("The town executes ○ Ada", "EventList")
        assert FIRST_EXECUTION in user.caption


@in_event_loop
async def test_a_small_screen_shows_its_panels_in_turn():
    async with opened(bookmark=Bookmark(round=2)) as user:
        for expected in (
            *("Share", SECOND_NIGHT, "Good side wins 64%", "◆ mafia 1.0  ● good 0.3"),
            *("Swings in", "score", "☾ Night 2"),
        ):
            await user.press("v")
            assert expected in user.within("#tabs")
        await user.click("Moments")
        assert "Nora executed" in user.text


@in_event_loop
async def test_resizing_keeps_the_place_and_the_choices():
    async with opened(bookmark=Bookmark(2, 7)) as user:
        await user.press("e")
        for size in (LARGE, (20, 6), MEDIUM, SMALL):
            await user.pilot.resize_terminal(*size)
            await user.settle()
            assert ("Too small" in user.text) == (size == (20, 6))
            if size != (20, 6):
                assert f"▶R2 {SECOND_NIGHT}" in user.within("EventList")
                assert "only deaths" in user.text
                assert user.app.screen.view.selected == 7
                assert size == SMALL or "▶ 7 Hana" in user.within("Players")
                assert ("Key moments" in user.text) == (size == LARGE)
        await user.press("j")
        assert "executes ○ Cleo" in user.caption


@in_event_loop
async def test_keys_may_arrive_while_the_panels_are_recreated_or_a_dialog_closes():
    async with opened() as user:
        screen = user.app.screen
        for size in (LARGE, SMALL):
            resizing = asyncio.ensure_future(user.pilot.resize_terminal(*size))
            while not resizing.done():
                await screen.run_action("audit")
                await asyncio.sleep(0)
        await user.press("?")
        dialog = user.app.screen
        for _ in range(2):
            await dialog.run_action("close")
        await user.settle()
        assert "Ada #0" in user.within("Audit")


@in_event_loop
async def test_the_help_has_the_rules_and_every_key():
    async with opened(size=(100, 80)) as user:
        await user.press("?")
        assert "The mafia kills one good player." in user.text
        for key in (*COMMON_KEYS, *(key for keys in GAME_KEYS.values() for key in keys)):
            assert re.search(
                f"{re.escape(Keymap().describe(key))} +{re.escape(key.tooltip)}", user.text
            )
        await user.press("escape")
        assert "Round 0 of 6" in user.text


@in_event_loop
async def test_the_palette_runs_commands_and_offers_only_what_applies():
    async with opened() as user:
        offered = [command.title for command in user.app.get_system_commands(user.app.screen)]
        assert "Next key moment" in offered
        assert "Next match" not in offered
        await user.pilot.press(":")
        await user.until("Audit the selected player")
        await user.pilot.press("enter")
        await user.until("Ada #0")


@pytest.mark.parametrize(
    "source",
    [
        SAMPLES / "over-at-start.mafia",
        SAMPLES / "uniform.mafia",
        SeededGame(Setup(1, 0), 0),
        SeededGame(Setup(140, 3, 2), 1),
    ],
    ids=["over at the start", "uniform", "one player", "surnames"],
)
@in_event_loop
async def test_unusual_games_can_be_watched_to_the_end(source):
    async with opened(source, size=MEDIUM) as user:
        await user.press(*"lvl.v.fxvmvxG")
        assert "Game over" in user.text


@in_event_loop
async def test_roles_have_words_and_shapes_without_colour(monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    async with opened(GAME, Bookmark(round=2)) as user:
        assert "Lena ◆" in user.within("TablePanel")
        await user.press("v")
        assert "◆ mafia" in user.row("Lena")
        assert "★ detective" in user.row("Hana")
        for red, green, blue in re.findall(
            r"r\d+ { fill: #(..)(..)(..)", user.app.export_screenshot()
        )[2:]:
            assert red == green == blue or (red, green, blue) == ("c5", "c8", "c6")  # the frame's
