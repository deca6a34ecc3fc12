"""Files, folders, studies, the welcome screen, and saving."""

import math
import os
import re
import shutil
import threading
from pathlib import Path

import attrs
import pytest
from textual.events import Paste

from mafia_engine import Setup, UsageError, play, read_replay, record, sweep, tail, write_replay
from mafia_engine.game.setup import FIELDS
from mafia_engine.support.errors import command_line_wording
from mafia_engine.support.text import plus_minus_text
from mafia_tui import launch
from mafia_tui.app import Viewer
from mafia_tui.model import sources
from mafia_tui.model.game import SeededGame
from mafia_tui.model.listings import list_folder
from mafia_tui.model.sources import Bookmark
from tests.tui.driving import GALLERY, GAME, SAMPLES, FakeEstimator, in_event_loop, opened

SETUP = Setup(9, 2, 1)


def cut_copy(path):
    Path(path).write_bytes(GAME.read_bytes()[:450])
    return Path(path)


@in_event_loop
async def test_a_damaged_replay_opens_its_intact_rounds_under_a_notice():
    async with opened(cut_copy("cut.mafia")) as user:
        await user.press("G")
        assert "! Damaged replay, 2 rounds intact: it is cut short." in user.lines[1]
        assert "Round 2 of 2" in user.text
        assert "recover() saves" in " ".join(user.within("Notice").split())
        assert "executes ○ Cleo" in user.caption


@in_event_loop
async def test_an_unfinished_replay_is_marked():
    async with opened(SAMPLES / "unfinished.mafia") as user:
        assert "! Unfinished replay: it stops after 3 rounds." in user.lines[1]


@in_event_loop
async def test_a_replay_with_an_impossible_event_opens_up_to_it():
    events = list(read_replay(GAME))
    write_replay([*events[:5], events[1]], "twice.mafia")
    async with opened(Path("twice.mafia")) as user:
        assert "impossible event in round 1: player 3 is already dead." in user.lines[1]
        await user.press("G", "v", "v")
        assert "accuse ○ Ivo" in user.caption


def test_a_round_that_the_game_lacks_ends_the_viewer_with_the_error():
    error = Viewer(GAME, Bookmark(round=7), estimator=FakeEstimator()).run(headless=True)
    assert isinstance(error, UsageError)
    assert "its last is 6" in str(error)


@in_event_loop
async def test_a_folder_lists_its_games_and_opens_them():
    Path("inner").mkdir()
    shutil.copy(GAME, "game10.mafia")
    shutil.copy(SAMPLES / "unfinished.mafia", "game2.mafia")
    shutil.copy(SAMPLES / "uniform.mafia", "inner/no-suffix")
    cut_copy("cut.mafia")
    Path("empty.mafia").touch()
    Path("notes.txt").write_text("not listed")
    async with opened(Path()) as user:
        assert [" ".join(line.strip("│").split()) for line in user.lines[2:8]] == [
            "▶cut.mafia ! damaged after round 2",
            "empty.mafia ! not a readable replay",
            "game2.mafia 14 2 1 suspicion unfinished 3",
            "game10.mafia 14 2 1 suspicion ● good 6",
            "inner/ folder",
            "../ folder",
        ]
        await user.press("j", "enter")
        assert "empty.mafia is empty" in user.text
        await user.click("game10")
        assert "Round 0 of 6" in user.text
        await user.press("escape", "j", "enter")
        assert "no-suffix 9 2 1 uniform ◆ mafia 3" in user.row("no-suffix", "Files")


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no such names")
@in_event_loop
async def test_names_are_never_markup_or_escape_codes():
    folder = Path("[b]\x1b[31m[")
    folder.mkdir()
    shutil.copy(GAME, folder / "[red]\x1b[2J\n.mafia")
    (folder / "z[bold]\x07.mafia").touch()
    async with opened(folder) as user:
        assert r"[b]\x1b[31m[: 2 replays" in user.text
        await user.press("j", "enter")
        assert r"z[bold]\x07.mafia" in user.within("Toast")
        await user.press("k", "enter")
        assert r"[red]\x1b[2J\n.mafia" in user.lines[0]


@pytest.mark.parametrize(("source", "keys"), [(None, ""), (GAME, "/")], ids=["form", "prompt"])
@in_event_loop
async def test_a_field_takes_no_pasted_escape_code(source, keys):
    async with opened(source) as user:
        await user.press(*keys)
        for pasted in ("77", "\x1b[2J"):
            user.app.post_message(Paste(pasted))
            await user.settle()
        assert user.app.focused.value == "77"


@in_event_loop
async def test_an_ending_of_a_study_opens_a_game_with_that_ending():
    study = sweep([Setup(7, 1), SETUP], 300, seed=5, workers=1, path="s.study")
    point = study[SETUP]
    ending = point.outcomes[-1]
    async with opened(Path("s.study")) as user:
        assert "s.study: 2 setups, seed 5" in user.text
        await user.press("j")
        assert f"{point.good_probability:.1%}" in user.row("▶", "Points")
        await user.press("enter", "G")
        assert user.row("▶", "Endings").startswith(f"▶◆ mafia {ending.round} {ending.games} ")
        await user.press("enter", "G")
        assert f"seed 5, game {ending.example}" in user.lines[0]
        assert f"Round {ending.round} of {ending.round}" in user.text
        assert "The mafia wins." in user.caption

        await user.press("x", "escape")
        assert "◆" not in user.text
        assert "%" not in user.text
        assert "Endings are spoilers" in user.text
        await user.press("enter")
        assert "seed 5, game 0" in user.lines[0]


@in_event_loop
async def test_the_welcome_form_explains_mistakes_and_starts_a_game():
    async with opened(None) as user:
        await user.press("2", "enter")
        assert "2 mafia and 1 detective do not fit among 2 players." in user.text
        await user.press("0", "down", "3", "down", "down", "7", "x", "enter")
        assert "20 players, 3 mafia, 1 detective" in user.lines[0]
        assert "seed 7, game 0" in user.lines[0]
        assert "No spoilers" in user.text
        await user.press("o")
        await user.click("Open a replay")
        assert "0 replays" in user.text


@in_event_loop
async def test_the_form_has_every_field_of_a_setup_and_names_a_wrong_one():
    async with opened(None) as user:
        assert all(name.capitalize() in user.text for name in FIELDS)
        user.app.screen.query_one("#accuracy").focus()
        await user.settle()
        assert FIELDS["accuracy"].help in user.text
        await user.retype("0,5")
        assert "write 0,5 as 0.5" in " ".join(user.text.split())
        await user.press("end", "ctrl+u", *"1/4", "down", "down", "down", "right")
        assert "○ night  ● day" in user.text
        await user.press("enter")
        assert user.app.screen.view.setup == Setup(12, 2, 1, accuracy=0.25, start="day")
        await user.press("w")
        assert "n12-m2-d1-accuracy0.25-start-day-seed" in user.app.focused.value


@in_event_loop
async def test_a_folder_gains_a_column_for_a_variant():
    record(Setup(9, 2, 1, fade=0.25), 1, path="faded.mafia")
    async with opened(Path()) as user:
        assert "Execution Fade Winner" in user.row("File", "Files")
        assert "9 2 1 suspicion 0.25" in user.row("faded", "Files")


@in_event_loop
async def test_a_study_plots_its_suspicion_and_a_score_opens_a_matching_player():
    [point] = sweep([SETUP], 200, seed=5, workers=1, path="s.study", suspicion=True)
    mafia, scores = point.suspicion.of("mafia"), point.suspicion.final_scores()
    async with opened(Path("s.study")) as user:
        await user.press("enter", "K", "j")
        figure = user.within("SuspicionFigure")
        assert f"Round 2, in the {point.suspicion.executions[1]} games that reached it" in figure
        margin = mafia.high[1] - mafia.mean[1]
        assert f"◆ mafia {plus_minus_text(mafia.mean[1], margin, ' ±')}" in figure
        assert f"hits the mafia {mafia.execution_chance[1]:.0%}" in figure
        await user.press("v", "j", "j", "enter")
        view = user.app.screen.view
        assert f"game {scores['example'][2]}" in user.lines[0]
        assert (scores["role"][2], scores["fate"][2]) == ("mafia", "executed")
        assert view.event.player == view.chosen
        assert (view.role_of(view.chosen), view.event.suspicion) == (
            "mafia",
            scores["suspicion"][2],
        )
        await user.press("x", "escape", "escape")
        for _ in range(4):
            await user.press("v")
            assert "are spoilers" in user.text


@in_event_loop
async def test_a_study_whose_odds_are_unknown_plots_the_executions_that_happened():
    setup = attrs.evolve(SETUP, rules="ballots")
    [point] = sweep([setup], 200, seed=5, workers=1, path="s.study", suspicion=True)
    share = point.suspicion.of("mafia").executed[0] / 200
    async with opened(Path("s.study")) as user:
        await user.press("enter", "K")
        figure = user.within("SuspicionFigure")
        assert "Round 1, in the 200 games" in figure
        assert f"The vote executed the mafia {share:.0%}" in figure


@in_event_loop
async def test_a_study_of_tails_alone_shows_them_and_no_empty_tab():
    found = tail(SETUP, replicas=4, seed=5, workers=1, path="t.study")
    async with opened(Path("t.study")) as user:
        assert "t.study: 1 tail, seed 5" in user.text
        assert f"▶ 2 {10 ** found.extinction.log10[0]:.3f} " in user.row("▶", "TailRounds")
        assert user.within("TabLine").split() == ["Tail"]
        await user.press("enter", "enter")
        assert "seed 5, game 0" in user.lines[0]


@in_event_loop
async def test_a_study_lists_its_records_and_opens_the_game_with_the_most():
    setup = attrs.evolve(SETUP, rules="ballots")
    sweep([setup, SETUP], 200, seed=5, workers=1, path="s.study", suspicion=True)
    ties = [
        sum(getattr(event, "name", "") == "tie" for event in play(setup, 5, game))
        for game in range(200)
    ]
    async with opened(Path("s.study")) as user:
        await user.press("v", "v", "down")
        assert "This setup has no records." in user.text
        await user.press("up")
        assert f"tie any winner {sum(ties) / 200:.2f} [" in user.row("tie", "RecordList")
        await user.click("tie", "RecordList")
        assert f"game {ties.index(max(ties))} " in user.lines[0]


@in_event_loop
async def test_many_rule_variants_and_the_margins_fit_in_80_columns():
    setups = [Setup(20, 4, 3, fade=0.25, sharpness=power) for power in (math.inf, 2)]
    sweep(setups, 300, seed=5, workers=1, path="s.study")
    async with opened(Path("s.study")) as user:
        assert len(re.findall(r"% ±\d\.\d%", user.within("Points"))) == 2
    setup = attrs.evolve(setups[0], accuracy=0.75, start="day")
    async with opened(SeededGame(setup, 1)) as user:
        assert f"{setup} seed 1, game 0" in " ".join(user.within("Title").split())
        assert "always a top suspect" in user.caption
        await user.press("]", "]", "v")
        await user.press(*"ssss")
        assert "Weight" in user.row("Name") and "uspicion" not in user.within("Players")
        assert re.search(r"[a-z] +executed R1", user.within("Players"))  # no score beside weights


@in_event_loop
async def test_next_and_previous_game_of_the_seed():
    async with opened(SeededGame(SETUP, 4)) as user:
        await user.press("<")
        assert "This is the first game of its seed." in user.text
        for key, game in ((">", 1), (">", 2), ("<", 1)):
            await user.press(key)
            assert f"seed 4, game {game}" in user.lines[0]
            assert f"Round 0 of {record(SETUP, 4, game).rounds}" in user.text
        assert len(user.app.pages) == 1


@in_event_loop
async def test_saving_asks_before_it_replaces_a_file():
    Path("mine.mafia").write_text("precious")
    async with opened(SeededGame(SETUP, 4, 2)) as user:
        await user.press("w", "enter")
        assert list(read_replay("n9-m2-d1-seed4-game2.mafia")) == list(play(SETUP, 4, 2))
        await user.answer("w", "nowhere/g.mafia")
        assert "there is no folder nowhere" in user.text
        await user.retype("mine")
        assert "mine.mafia already exists" in user.text
        assert Path("mine.mafia").read_text() == "precious"
        await user.press("enter")
        assert "Saved as mine.mafia." in user.text
        assert list(read_replay("mine.mafia")) == list(play(SETUP, 4, 2))


@pytest.mark.parametrize("spoilers", [True, False])
@in_event_loop
async def test_a_slow_game_shows_progress_and_can_be_cancelled(monkeypatch, spoilers):
    def endless(source, progress, rules):
        while True:
            progress(0.25)
            threading.Event().wait(0.01)

    async with opened(spoilers=spoilers) as user:
        monkeypatch.setattr(sources, "load", endless)
        await user.pilot.press(">")
        await user.until("Playing 14 players")
        await user.until("25%" if spoilers else "--%")
        await user.press("escape")
        assert "seed 3, game 0" in user.lines[0]
        assert "Playing" not in user.text
        await user.pilot.press(">")
        await user.until("Playing 14 players")
        await user.pilot.press("q")  # the test would hang here if the job held up the exit
    assert user.app.return_code == 0


@in_event_loop
async def test_the_form_refuses_a_game_that_is_already_over():
    async with opened(None) as user:
        await user.retype("4")
        assert "That game is already over" in user.text


@in_event_loop
async def test_a_narrow_folder_drops_details_to_keep_its_names_and_results():
    async with opened(GALLERY) as user:
        assert "File Players Mafia Det. Rules Winner Rounds" in user.row("File", "Files")
        assert "rumour-lives-on.mafia 14 1 1 rumour ◆ mafia 6" in user.row("rumour-", "Files")


@in_event_loop
async def test_each_sample_replay_has_its_story_except_without_spoilers():
    assert all(entry.story for entry in list_folder(GALLERY) if entry.name.endswith(".mafia"))
    Path("README.md").write_text("| `game` | [/x] A \x1b tale |\n| `other` | No file |", "utf-16")
    shutil.copy(GAME, "game.mafia")
    async with opened(Path()) as user:
        assert "[/x] A \\x1b tale" in user.text and "No file" not in user.text
        await user.press("x")
        assert "tale" not in user.text and "Winner" not in user.text


@pytest.mark.parametrize(
    ("arguments", "in_python", "on_the_command_line"),
    [
        ({"seed": 1}, "^seed or game .* Setup", "^--seed or --game .* -n 20"),
        ({"round": 1}, "^round, step or player", "^--round, --step or --player"),
        ({"source": GAME, "step": -1}, "^step must", "^--step must"),
        ({"source": Setup(100_001, 2)}, r"run\(\)", "`mafia run`"),
        ({}, r"audit\(\)", "`mafia show FILE`"),
    ],
)
def test_an_error_names_keywords_or_flags(arguments, in_python, on_the_command_line):
    with pytest.raises(UsageError, match=in_python):
        launch.view(**arguments)
    with command_line_wording(), pytest.raises(UsageError, match=on_the_command_line):
        launch.view(**arguments)
