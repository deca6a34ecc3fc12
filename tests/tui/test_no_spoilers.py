"""Without spoilers, two games with the same public past must look exactly alike."""

import random
from pathlib import Path

import attrs
import pytest

from mafia_engine import (
    DetectiveLapsed,
    Faction,
    FatalAccusation,
    GameEnded,
    NightPassed,
    OddsSet,
    PairMet,
    PlayerExecuted,
    PlayerKeptSilent,
    PlayerKilled,
    Role,
    Rules,
    Setup,
    SuspicionRaised,
    play,
    read_replay,
    write_replay,
)
from mafia_engine.rules.bundled import nightless, paper, ring
from mafia_tui.model.narration import caption
from mafia_tui.model.sources import Bookmark
from mafia_tui.model.story import Stride
from mafia_tui.model.table.crowd import distribution
from mafia_tui.widgets.players import table_picture
from tests.tui.driving import GAME, LARGE, SMALL, FakeEstimator, in_event_loop, opened, view_of

EVENTS = list(read_replay(GAME))
ROUND = 3  # the two games have the same public events up to this round's execution
PAST = [event for event in EVENTS if event.round <= ROUND]
DEAD = {event.player for event in PAST if isinstance(event, PlayerKilled | PlayerExecuted)}
LIVING = sorted(set(range(14)) - DEAD)


def with_other_roles(events):
    roles = list(events[0].roles)
    for player, other in zip(LIVING, LIVING[1:] + LIVING[:1], strict=True):
        roles[player] = events[0].roles[other]
    return [attrs.evolve(events[0], roles=tuple(roles)), *events[1:]]


def with_other_pairs(events):
    """The same gains each day, but in another order, from others, and all in half-points."""
    changed, day = [], []
    for event in events:
        if isinstance(event, SuspicionRaised):
            pair = tuple(sorted((event.target, next(p for p in LIVING if p != event.target))))
            day += [SuspicionRaised(event.round, event.target, 1, pair)] * event.half_points
        elif isinstance(event, PlayerExecuted):
            random.Random(0).shuffle(day)
            fatal = FatalAccusation(1, (LIVING[0],))
            changed += [*day, attrs.evolve(event, fatal=fatal)]
            day = []
        elif not isinstance(event, PairMet):
            changed.append(event)
    return changed


def with_other_future(events):
    past = [event for event in events if event.round <= ROUND]
    return [*past, PlayerKilled(ROUND + 1, LIVING[0]), GameEnded(ROUND + 1, Faction.MAFIA)]


TWIN = with_other_future(with_other_pairs(with_other_roles(EVENTS)))


def by_rules(events, *, is_twin):
    """The game as rules with their own odds might log it, with nobody killed in round 3.

    The twin differs in its titles, its odds, and in who is silent, alone or in pairs.
    """
    rules = Rules("own", night=nightless.night, partner=ring.partner, odds=paper_odds)
    titles = {min(DEAD): "doctor", LIVING[0]: "seer"}
    if is_twin:
        titles = {min(DEAD): "doctor", LIVING[1]: "a much longer title", LIVING[2]: "cop"}
    setup, living = attrs.evolve(events[0].setup, rules=rules), 14
    changed = [attrs.evolve(events[0], setup=setup, titles=titles)]
    for event in events[1:]:
        if isinstance(event, PlayerKilled) and event.round == ROUND:
            changed.append(NightPassed(ROUND))
            continue
        if isinstance(event, PlayerExecuted):
            if is_twin:
                changed += [PairMet(event.round, tuple(LIVING[:2]))] * event.round
                changed.append(PlayerKeptSilent(event.round, LIVING[2]))
            odds = sorted(map(float, range(living)), reverse=is_twin)
            changed.append(OddsSet(event.round, tuple(odds)))
            event = attrs.evolve(event, fatal=None)
        living -= isinstance(event, PlayerKilled | PlayerExecuted)
        changed.append(event)
    return changed


def paper_odds(game, player):
    return paper.odds(game, player)


TWINS = {
    "paper": (EVENTS, TWIN),
    "rules": (by_rules(EVENTS, is_twin=False), by_rules(TWIN, is_twin=True)),
}


def saved(events, folder):
    Path(folder).mkdir(exist_ok=True)
    write_replay(events, Path(folder, "game.mafia"), force=True)
    return Path(folder, "game.mafia")


async def screenshots(events, size, spoilers=False):
    """Colour screenshots of everything that can be seen without moving forward."""
    pictures = []
    async with opened(saved(events, "g"), Bookmark(ROUND), size=size, spoilers=spoilers) as user:
        if spoilers:
            await user.press("x")
        await user.press("l", "l")
        assert "executes ◆ Nora" in user.caption
        for keys in [
            *(["v"] * 5 if size == SMALL else []),
            ["enter"],
            ["escape"],
            "c",
            "sss",
            "sf",
            "M",
            "hy",
            "pe",
            "e",
            "eee",
            "r",
        ]:
            await user.press(*keys)
            pictures.append(user.app.export_screenshot())
        await user.press("escape", "escape", "escape")
        for key, typed in (("#", "lena"), ("/", "lena"), ("/", "mafia")):
            await user.answer(key, typed)
            pictures.append(user.app.export_screenshot())
        return [*pictures, user.app.clipboard]


def test_the_twin_really_differs():
    roles, twin_roles = EVENTS[0].roles, TWIN[0].roles
    assert all(twin_roles[p] is Role.CIVILIAN for p in LIVING if roles[p] is not Role.CIVILIAN)
    assert (EVENTS[-1].round, EVENTS[-1].winner) == (6, Faction.GOOD)
    assert (TWIN[-1].round, TWIN[-1].winner) == (4, Faction.MAFIA)


@pytest.mark.parametrize(
    ("size", "by_key", "rules"),
    [(SMALL, False, "paper"), (LARGE, True, "paper"), (LARGE, False, "rules")],
)
@in_event_loop
async def test_other_roles_other_pairs_and_another_future_look_the_same(size, by_key, rules):
    real, twin = [await screenshots(events, size, by_key) for events in TWINS[rules]]
    assert [a == b for a, b in zip(real, twin, strict=True)] == [True] * len(real)
    assert len(set(real)) > 8


@in_event_loop
async def test_only_the_dead_show_their_roles_and_one_key_shows_the_rest():
    estimator = FakeEstimator()
    async with opened(GAME, Bookmark(2), size=LARGE, spoilers=False, estimator=estimator) as user:
        await user.press("l")
        assert "Suspicion falls on Ben +1, Cleo +1, Finn +1 and 3 more." in user.caption
        assert "Lena ↑ ?" in user.row("Lena")
        assert "Dev ○ killed R1" in user.row("Dev")
        assert not any(title in user.text for title in ("chance", "Key moments", "Role"))
        assert "◆ 2 mafia  ● 9 good" in user.text
        assert not estimator.asked
        await user.press("x")
        assert "◆ mafia" in user.row("Lena")
        assert "Round 2 of 6" in user.text
        assert "Good win chance 64%" in user.text


@in_event_loop
async def test_going_back_hides_again_and_hiding_never_moves_forward():
    async with opened(GAME, Bookmark(1), size=LARGE, spoilers=False) as user:
        before = user.app.export_screenshot()
        await user.press("G", "g", "l")
        assert user.app.export_screenshot() == before
        await user.press("x", "l", "l", "x")
        assert user.app.export_screenshot() == before


@in_event_loop
async def test_the_end_reveals_all_and_the_next_game_starts_hidden():
    async with opened(spoilers=False) as user:
        await user.press("G")
        assert "◆ Mafia Lena †6 Nora †3" in user.row("Mafia", "TablePanel")
        await user.press("M", "M")
        assert "Lena ◆" in user.within("TablePanel")
        await user.press(">")
        assert "game 1" in user.lines[0]
        assert "No spoilers" in user.text
        assert "◆" not in user.within("TablePanel")


@in_event_loop
async def test_a_search_finds_a_player_who_is_not_named_in_the_days_line():
    async with opened(GAME, Bookmark(2), spoilers=False) as user:
        await user.press("l")
        assert "Lena" not in user.caption.splitlines()[0]
        await user.answer("/", "lena")
        assert "match 2 of 2" in user.text
        assert "» Suspicion falls on Lena +1, " in user.row("▶", "EventList")


@pytest.mark.parametrize("size", [(80, 15), (60, 8), (12, 4)], ids=["ring", "grid", "small cells"])
@pytest.mark.parametrize("rules", TWINS)
def test_no_picture_of_the_table_differs_between_the_twins(size, rules):
    def pictures(events):
        view = view_of(events, spoilers=False)
        while view.scene.round <= ROUND:
            yield table_picture(view, *size), distribution(view, *size)
            view.step(Stride.EVENT, 1)

    real, twin = TWINS[rules]
    assert list(pictures(real)) == list(pictures(twin))


def test_under_rules_no_caption_audit_or_verdict_differs_between_the_twins():
    def seen(events, spoilers=False):
        view = view_of(events, spoilers)
        while view.scene.round <= ROUND:
            yield caption(view, 200), view.time_of(view.position), view.span, view.steps_into_round
            for view.chosen in range(14):
                history = view.history()
                yield [history.line(at, 70) for at in view.known(history.positions).tolist()]
                yield history.verdict(view.position), view.title_of(view.chosen)
            view.step(Stride.EVENT, 1)

    real, twin = TWINS["rules"]
    assert list(seen(real)) == list(seen(twin))
    assert "doctor" in str(list(seen(real)))  # who has died
    assert any(a != b for a, b in zip(seen(real, True), seen(twin, True), strict=False))


def test_a_lapse_adds_no_step_and_no_line():
    events = list(play(Setup(12, 2, 3, accuracy=0.3), seed=1))
    without_lapses = [event for event in events if not isinstance(event, DetectiveLapsed)]
    assert len(without_lapses) < len(events)

    def seen(events):
        view = view_of(events, spoilers=False)
        while not view.is_at_end:
            history = view.history()
            audit = [history.line(at, 70) for at in view.known(history.positions).tolist()]
            yield caption(view, 78), table_picture(view, 80, 15), audit, len(view.log())
            view.step(Stride.EVENT, 1)

    assert list(seen(events)) == list(seen(without_lapses))


@in_event_loop
async def test_asking_for_a_round_never_tells_the_last_one_without_going_there():
    async with opened(spoilers=False) as user:
        assert user.within("TabLine").split() == [
            "Table",
            "Players",
            "Events",
            "Suspicion",
            "Audit",
        ]
        await user.answer("r", "70")  # which no game of this setup reaches
        assert "this game has no round 70." in user.text
        await user.retype("7")
        assert "Game over" in user.text and "Moments" in user.within("TabLine")


@pytest.mark.parametrize("cut", [0, 60])
@in_event_loop
async def test_a_folder_and_a_damage_notice_reveal_neither_winner_nor_length(cut):
    pictures = []
    for events in (EVENTS, TWIN):
        path = saved(events, "games")
        path.write_bytes(path.read_bytes()[: -cut or None])
        async with opened(path.parent, spoilers=False) as user:
            listed = user.app.export_screenshot()
            await user.press("enter")
            assert ("Damaged replay" in user.text) == bool(cut)
            pictures.append((listed, user.app.export_screenshot()))
            await user.press("escape")
    assert pictures[0][0] == pictures[1][0]
    assert pictures[0][1] == pictures[1][1]
