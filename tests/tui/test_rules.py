"""Games and studies by rules files."""

import shlex
from pathlib import Path

import pytest
from rich.cells import cell_len

from mafia_engine import (
    GameResult,
    NightPassed,
    OddsSet,
    PlayerExecuted,
    Rules,
    Setup,
    UsageError,
    load_rules,
    play,
    read_replay,
    record,
    sweep,
    write_replay,
)
from mafia_engine.game.engine import play_quietly
from mafia_engine.rules.bundled import nightless
from mafia_engine.support.text import percent
from mafia_tui import launch
from mafia_tui.estimator import Estimator
from mafia_tui.model import sources
from mafia_tui.model.game import SeededGame
from mafia_tui.model.lines import plain, width_of
from mafia_tui.model.narration import caption, rules_of
from mafia_tui.model.search import Query
from mafia_tui.model.sources import position_command
from mafia_tui.model.story import Stride
from mafia_tui.model.table.picture import format_points
from mafia_tui.widgets.players import table_picture
from tests.tui.driving import (
    LARGE,
    FakeEstimator,
    estimate_of,
    in_event_loop,
    opened,
    steps_with,
    view_of,
)

WILD = '''"""[/x] \\x1b[31m 判事 Anything goes."""

from mafia_engine.rules import EVERYONE, GOOD, MAFIA, NOBODY


def begin(game):
    game.title(0, "[/x]")
    game.title(1, "判事" * 6)
    game.title(7, "w" * 40)


def night(game):
    return game.choose(GOOD) if game.round % 2 == 0 else NOBODY


def partner(game, player):
    return NOBODY if game.chance(0.3) else game.choose_waiting()


def meet(game, a, b, most=1000000):
    print("from a hook")
    breakpoint()
    for _ in range(game.below(3)):
        game.accuse(game.choose(EVERYONE), most if game.chance(0.2) else 1.5)


def alone(game, player):
    if game.chance(0.5):
        game.accuse(player, 2)


def odds(game, player):
    return 0.0 if game.role[player] == MAFIA else 1.0 + player
'''


@pytest.fixture
def wild():
    """The mafia is never executed, so the game is long."""
    Path("wild.py").write_text(WILD, encoding="utf-8")
    return Setup(16, 2, 1, accuracy=0.5, rules="wild.py")


def every_step(view):
    yield view
    while view.step(Stride.EVENT, 1):
        yield view


def caption_of(view):
    return " ".join(plain(line) for line in caption(view, 200, 4))


def silent_meet(game, a, b):
    pass


def silent_alone(game, player):
    pass


def test_every_event_is_told_and_no_sentence_gives_the_papers_rule(wild):
    view = view_of(play_quietly(wild, 1))
    told = " ".join(caption_of(step) for step in every_step(view))
    help_text = " ".join(rules_of(wild).values())
    for words in (
        "passes without a death",
        "meet, and accuse nobody",
        "no partner, accuses nobody",
    ):
        assert words in told
    assert "+1,000,000" in told and "most 1000000" in help_text
    assert r"[/x] \x1b[31m 判事 Anything goes." in told and "Anything goes." in help_text
    for words in ("nan", "at random", "Each night", "Fatal", "odd one", "frame", "as a civilian"):
        assert words not in told + help_text


def test_a_meeting_is_a_step_only_if_it_has_no_accusation(wild):
    events = list(play_quietly(wild, 1))
    expected = [
        event
        for event, after in zip(events, [*events[1:], None], strict=True)
        if not isinstance(event, OddsSet)
        and getattr(event, "players", ()) != getattr(after, "by", None)
    ]
    assert [step.event for step in every_step(view_of(events))] == expected


def test_odds_are_the_logged_ones_at_a_vote_and_are_not_given_before(wild):
    events = list(play_quietly(wild, 1))
    logged = {event.round: event.odds for event in events if isinstance(event, OddsSet)}
    for view in every_step(view_of(events)):
        if isinstance(view.event, PlayerExecuted):
            total = sum(logged[view.event.round])
            assert f"at odds of {percent((1 + view.event.player) / total)}." in caption_of(view)
            assert view.scene.odds(view.scene.most_at_risk[0]) == pytest.approx(
                max(logged[view.event.round]) / total
            )
        else:
            assert "%" not in caption_of(view)


def test_a_vote_without_any_suspicion_is_uniform():
    rules = Rules("quiet", meet=silent_meet, alone=silent_alone, night=nightless.night)
    view = view_of(play(Setup(5, 1, rules=rules), 1))
    for _ in range(3):
        view.step(Stride.PHASE, 1)
    assert "at odds of 20%. Nobody has any suspicion" in caption_of(view)


def test_a_search_finds_exactly_the_lines_that_have_its_words(wild):
    view = view_of(play_quietly(wild, 1))
    steps = view.whole_log()
    last = plain([view.story.mention(15, 0)])[2:]
    for text in ("nobody", "meet", "partner nobody", "learns", "passes", "1.5", "2", "000", last):
        assert Query(text, 16).matching(view.story, steps).tolist() == steps_with(view.story, text)


def test_each_players_audit_has_their_silences_and_no_unknown_odds(wild):
    view, told = view_of(play_quietly(wild, 1)), ""
    for view.chosen in range(16):
        history = view.history()
        told += " ".join(plain(history.line(at, 80)) for at in history.positions.tolist())
        told += " ".join(map(plain, history.verdict(0)))
    assert "has no partner, accuses nobody" in told and "meet, and accuse nobody" in told
    assert "nan" not in told and "fatal" not in told


@pytest.mark.parametrize("size", [(80, 15), (52, 9), (60, 8), (12, 4)])
def test_titles_and_large_scores_fit_the_table(wild, size):
    for view in every_step(view_of(play_quietly(wild, 1))):
        lines = table_picture(view, *size).lines
        if size[0] > 12:  # below the smallest terminal, it need only not crash
            assert max(map(width_of, lines)) <= size[0]
        if size[1] > 8 and view.scene.phase not in ("execution", "over"):  # the ring
            assert {width_of(line) for line in lines[:-1]} == {size[0]}
            assert all(title in "".join(map(plain, lines)) for title in ("[/", "判", "ww"))


@pytest.mark.parametrize(
    ("amount", "width", "text"),
    [
        (999.5, 5, "999.5"),
        (123.5, 3, "124"),
        (1250.5, 5, "1.3k"),
        (999_999, 4, "1M"),
        (1e9, 3, "1G"),
    ],
)
def test_a_score_too_wide_for_its_place_is_rounded(amount, width, text):
    assert format_points(amount, width) == text


@in_event_loop
async def test_text_from_the_rules_stays_text_and_hooks_do_not_print(wild, capsys):
    async with opened(SeededGame(wild, 1), size=LARGE) as user:
        assert "rules wild, most 1000000" in user.lines[0]
        assert "[/x] 0 - │" in user.row("Ada")
        for keys in ("]", "G", "?"):
            await user.press(keys)
            assert "[/x]" in user.text and "\x1b" not in user.text
            assert {cell_len(line) for line in user.lines} == {LARGE[0]}
    assert "from a hook" not in "".join(capsys.readouterr())


class SwingInNight2(FakeEstimator):
    """Only the night of round 2 moves the chance, towards the winner."""

    def __init__(self, is_good):
        self._final = float(is_good)

    async def estimate(self, rest, games):
        return estimate_of(self._final if rest.time >= 3 else 0.5)


@in_event_loop
async def test_a_night_without_a_death_can_be_the_turning_point_and_be_bookmarked():
    setup = Setup(12, 2, rules="nightless")
    seed, end = next((s, e) for s in range(99) if (e := list(play(setup, s))[-1]).round > 2)
    estimator = SwingInNight2(end.winner == "good")
    async with opened(SeededGame(setup, seed), size=LARGE, estimator=estimator) as user:
        await user.press("m", "c")
        assert user.app.screen.view.event == NightPassed(2)
        assert "Turning point" in user.caption and "Round 2" in user.text
        assert "Nobody killed" in user.row("R2", "Moments")
        assert user.app.clipboard.endswith(f"--rules nightless --seed {seed} --game 0 --round 2")
        await user.press("G")
        card = " ".join(user.within("TablePanel").replace("│", "").split())
        assert "In round 2, the night " in card and "The night passes without a death." in card


@in_event_loop
async def test_a_replay_without_its_code_opens_and_says_what_needs_it(wild):
    write_replay(play_quietly(wild, 1), "g.mafia")
    estimator = FakeEstimator()
    async with opened(Path("g.mafia"), size=LARGE, estimator=estimator) as user:
        assert "The win chance needs rules=..." in user.text
        await user.press("G")
        assert "Turning point The win chance needs" in user.row("Turning", "TablePanel")
        assert "No death moved it" not in user.text
        await user.press(">")
        assert "needs the code of the rules" in user.text
    assert not estimator.asked


@in_event_loop
async def test_a_folder_gives_the_code_to_the_games_that_were_played_by_it(wild):
    write_replay(play_quietly(wild, 1), "a.mafia")
    record(Setup(9, 2), 1, path="b.mafia")
    async with opened(Path(), size=LARGE, rules=[wild.rules]) as user:
        assert "Rules most Winner" in user.row("File", "Files")
        assert "0.5 wild 1000000" in user.row("a.mafia", "Files")
        await user.press("enter")
        assert "Good win chance 75%" in user.text
        words = shlex.split(position_command(user.app.screen.view), posix=False)
        assert words[-2] == "--rules" and words[-1].strip("'\"") == str(Path("wild.py").absolute())
        await user.press("escape", "down", "enter")
        assert "9 players, 2 mafia" in user.lines[0]


@in_event_loop
async def test_a_study_lists_its_parameters_and_its_games_need_the_code():
    # The fingerprint is that of bundled rules, so that nothing new is compiled.
    Path("crowd.py").write_text(load_rules("herding").source, encoding="utf-8")
    setups = [Setup(9, 2, rules="crowd.py", parameters={"herding": h}) for h in (0, 0.9)]
    sweep(setups, games=20, seed=1, workers=1, path="s.study")
    async with opened(Path("s.study"), size=LARGE) as user:
        assert "Rules herding" in user.row("Players", "Points")
        assert user.within("TabLine").split() == ["Endings"]
        await user.press("enter", "enter")
        assert "needs the code of the rules" in user.text
    rules = [load_rules("crowd.py")]
    async with opened(Path("s.study"), rules=rules, estimator=Estimator()) as user:
        await user.press("down", "enter", "enter")
        assert "rules crowd, herding 0.9" in user.lines[0]
        curve = user.app.screen.view.chances
        assert all(map(curve.is_known, [*range(curve.last_time + 1), 1.5]))


@in_event_loop
async def test_the_form_offers_bundled_and_given_rules_and_shows_a_mistake_in_them():
    Path("bad.py").write_text("def night(game, victim=1):\n    return victim + 99\n")
    async with opened(None, rules=[load_rules("bad.py")]) as user:
        assert "◂ bad ▸" in user.text
        await user.press("enter")
        assert "bad.py, line 2" in user.text
        await user.click("▸")
        assert "◂ none ▸" in user.text and "victim" not in user.within("#rules")
        await user.press("right", "right", "right", "down")
        assert "Civilians follow the crowd" in user.text
        await user.retype("0.25")
        expected = Setup(12, 2, 1, rules="herding", parameters={"herding": 0.25})
        assert user.app.screen.view.setup == expected
        await user.press("w")
        assert "n12-m2-d1-rules-herding-herding0.25-seed" in user.app.focused.value


@in_event_loop
async def test_escape_stops_a_hook_that_loops_and_gives_its_line():
    # It gives up by itself, so that a failure here cannot hang the tests.
    Path("loop.py").write_text("def night(game):\n    for _ in range(10**9): pass\n")
    async with opened(None, rules=[load_rules("loop.py")]) as user:
        await user.pilot.press("enter")
        await user.until("esc cancels")
        await user.press("escape")
        assert "loop.py, line 2: the game was stopped here" in user.text


def test_a_game_by_rules_is_logged_at_any_size_up_to_the_limit(monkeypatch):
    monkeypatch.setattr(sources, "MOST_PLAYERS_LOGGED", 4)
    assert sources.load(SeededGame(Setup(9, 2, rules="ring"), 1), lambda _: None).is_logged
    with pytest.raises(UsageError, match=r"at most 8,192 players, not 8,193, .* rules file"):
        launch.view(Setup(8193, 2, rules="ring"))


def test_rules_that_would_be_ignored_are_refused_before_the_viewer_opens(wild):
    write_replay(play_quietly(wild, 1), "g.mafia")
    with pytest.raises(UsageError, match="played by the rules 'wild', not by ring"):
        launch.view("g.mafia", rules="ring")
    with pytest.raises(UsageError, match="put them in the setup"):
        launch.view(Setup(9, 2), rules="ring")


def test_a_picked_game_takes_its_code_from_the_given_rules(wild):
    write_replay(play_quietly(wild, 1), "g.mafia")
    stored, *_, end = read_replay("g.mafia")
    picked = GameResult(stored.setup, 1, 0, end.winner, end.round)
    assert not picked.setup.rules.has_code
    assert launch._check_source(picked, None, None, [wild.rules]).setup.rules.has_code
