"""The picture of a vote: its tickets, its shares, and "What if?"."""

import asyncio
import re
from collections import Counter

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mafia_engine import (
    GameState,
    PlayerExecuted,
    Setup,
    SuspicionRaised,
    play,
    read_replay,
    win_chance,
)
from mafia_engine.auditing.accusations import kind_of
from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.standings import MAFIA
from mafia_tui.estimator import estimate_chances
from mafia_tui.model.lines import KIND_MARKS, THICK, plain, width_of
from mafia_tui.model.narration import caption
from mafia_tui.model.story import Stride
from mafia_tui.model.table.vote import strip, vote_card
from mafia_tui.widgets.charts import ChanceChart, SuspicionChart
from mafia_tui.widgets.players import table_picture
from tests.strategies import seeds
from tests.tui.driving import (
    GAME,
    FakeEstimator,
    any_setups,
    estimate_of,
    in_event_loop,
    opened,
    view_of,
)


def votes(view):
    for position in view.game.death_positions[view.game.deaths.executed].tolist():
        view.seek(position)
        yield view.event


def text_by_player(picture):
    """What each player holds of a strip of one row."""
    cells = plain(picture.lines[1])
    return {who: cells[span.start : span.stop] for y, span, who in picture.seats if y == 1}


def pointed_at(picture):
    [(y, x)] = [
        (y, plain(line).index("▼")) for y, line in enumerate(picture.lines) if "▼" in plain(line)
    ]
    return x, y + 1


@pytest.mark.parametrize("seed", range(5))
def test_each_accusation_is_a_ticket_and_the_pointer_is_on_the_fatal_one(seed):
    events = list(play(Setup(15, 3, 2), seed))
    view, roles = view_of(events), events[0].roles
    for death in votes(view):
        picture, has_tickets = strip(view, 300)
        assert has_tickets
        past = [e for e in events if isinstance(e, SuspicionRaised) and e.round <= death.round]
        held = {who: [e for e in past if e.target == who] for who in view.scene.suspects.tolist()}
        shown = text_by_player(picture)
        assert {who: text.replace(" ", "") for who, text in shown.items()} == {
            who: "".join(KIND_MARKS[kind_of(e, roles)][0] for e in received)
            for who, received in held.items()
            if received
        }
        assert len({len(shown[who]) / view.standings.suspicion(who) for who in shown}) == 1
        x, y = pointed_at(picture)
        [span] = [span for row, span, who in picture.seats if (row, who) == (y, death.player)]
        ticket = held[death.player][len(plain(picture.lines[y])[span.start : x].replace(" ", ""))]
        assert (ticket.round, ticket.by) == (death.fatal.round, death.fatal.by)


@pytest.mark.parametrize("options", [{"fade": 0.3}, {"sharpness": 2}, {"execution": "uniform"}])
def test_without_tickets_each_share_is_as_wide_as_its_odds(options):
    view = view_of(play(Setup(12, 2, 1, **options), seed=1))
    for _ in votes(view):
        picture, has_tickets = strip(view, 2000)
        widths = {who: len(text) for who, text in text_by_player(picture).items()}
        assert not has_tickets
        for who in view.scene.suspects.tolist():  # a gap and a rounded cell for each of 11
            assert widths.get(who, 0) / 2000 == pytest.approx(view.scene.odds(who), abs=0.011)


@pytest.mark.parametrize("width", [58, 65, 80, 118])
@pytest.mark.parametrize("spoilers", [True, False])
def test_a_crowded_strip_is_to_scale_and_each_colour_is_a_role(width, spoilers):
    view = view_of(play(Setup(40, 5, 2), seed=1), spoilers)
    for death in votes(view):
        picture, has_tickets = strip(view, width)
        cells = [(cell, style) for text, style in picture.lines[1] for cell in text]
        assert len(plain(picture.lines[1]).rstrip()) <= width
        held = {who: cells[span.start : span.stop] for y, span, who in picture.seats if y == 1}
        assert death.player in held
        for who, own in held.items():
            assert {style.split()[0] for _, style in own} == {view.role_of(who) or "dim"}
        if not has_tickets:
            everyone = sum(THICK.index(cell) for cell, _ in cells)  # in eighths of a cell
            for who, own in held.items():
                eighths = sum(THICK.index(cell) for cell, _ in own)
                assert eighths == pytest.approx(view.scene.odds(who) * everyone, abs=1.5)


def test_a_large_game_has_a_share_for_each_role():
    view = view_of(play(Setup(200, 50, 10), seed=1))
    death = next(votes(view))
    picture, standings = table_picture(view, 80, 16), view.scene.at_the_vote
    share = standings.mafia_half_points / standings.total_half_points
    holders = sum(standings.alive & (standings.roles == MAFIA) & (standings.half_points > 0))
    cells = Counter(style for text, style in picture.lines[-2] if text == "█")
    assert abs(cells["mafia"] - share * cells.total()) <= 2
    assert f"◆ {holders} others {share:.0%}" in plain(picture.lines[-1])
    x, y = pointed_at(picture)
    assert [style for text, style in picture.lines[y] for _ in text][x] == view.role_of(
        death.player
    )


@settings(max_examples=25)
@given(any_setups(), seeds, st.booleans(), st.sampled_from([(58, 8), (80, 16), (65, 18), (81, 27)]))
def test_any_vote_fits_and_points_at_the_player_who_is_executed(setup, seed, spoilers, size):
    view = view_of(play(setup, seed), spoilers)
    for death in votes(view):
        picture = vote_card(view, *size)
        assert len(picture.lines) <= size[1] and max(map(width_of, picture.lines)) <= size[0]
        assert picture.player_at(*pointed_at(picture)) in (death.player, None)
        assert f"drawn: {name_of(death.player)}" in "".join(map(plain, picture.lines))
        assert any(
            plain(line)[span.start] == "†"
            for y, span, _ in picture.seats
            for line in [picture.lines[y]]
        )


class RealEstimator:
    is_compiling = False

    async def estimate(self, rest, games):
        return rest.win_chance(games)


@pytest.mark.parametrize("rules", [None, "herding"])
def test_the_what_ifs_weighted_by_their_odds_give_the_chance_before_the_vote(rules):
    events = list(play(Setup(9, 2, 1, rules=rules), seed=1))
    view, state = view_of(events), GameState.at_start(events[0])
    death = next(votes(view))
    asyncio.run(estimate_chances(view, RealEstimator(), lambda: None))
    for event in events[1 : events.index(death)]:
        state.apply(event)
    chances = {who: view.what_if(who).good_probability for who in view.scene.suspects.tolist()}
    mean = sum(view.scene.odds(who) * chance for who, chance in chances.items())
    # Each side's standard error is at most 0.005: a false alarm in under 1 of 10,000 runs.
    assert mean == pytest.approx(win_chance(state, before_vote=True).good_probability, abs=0.028)
    assert chances[death.player] == view.chances.estimates[view.time].good_probability
    by_side = [
        [c for who, c in chances.items() if (state.roles[who] == "mafia") == side]
        for side in (True, False)
    ]
    assert min(by_side[0]) > max(by_side[1])
    for who in chances if not rules else ():
        other = state.copy()
        other.apply(PlayerExecuted(death.round, who, state.half_points[who], 0, None))
        assert chances[who] == pytest.approx(win_chance(other).good_probability, abs=0.028)


@in_event_loop
async def test_what_if_is_estimated_on_arrival_and_hidden_without_spoilers():
    async with opened(size=(80, 24)) as user:
        await user.press(".", ".", ".")
        assert "◆ Lena 15% 83%" in user.row("83%", "TablePanel")  # 1 - 2 * 1 / 12
        assert "†○ Ada 31% 67%" in user.row("†", "TablePanel")
        await user.click("Nora   15%", "TablePanel")
        assert user.app.screen.view.selected == 13
        await user.press("x")
        assert not any(sign in user.within("TablePanel") for sign in ("What if", "✓", "⚑", "◆"))


def test_at_80_columns_a_key_moment_leaves_room_for_the_fatal_accusation():
    view = view_of(read_replay(GAME))
    view.chances.record(1.5, estimate_of(0.56))
    view.chances.record(2, estimate_of(0.75))
    next(votes(view))
    _, moment, cause = map(plain, caption(view, 78))
    assert moment.endswith("from 56% to 75%.")
    assert cause.startswith("Drawn: ○ Ivo and ○ Kai's accusation in round 1. f")


def test_a_days_swing_comes_with_what_mattered_and_not_under_its_last_accusation():
    view = view_of(play(Setup(12, 2, 1, rules="ring"), seed=1))
    view.chances.record(3, estimate_of(0.42))
    view.chances.record(3.5, estimate_of(0.66))
    view.seek(view.game.votes[1] - 1)
    moment, mattered, last = map(plain, caption(view, 78))
    assert moment.endswith("the day's talk raised the good side's chance from 42% to 66%.")
    assert mattered == "What mattered most: ○ Ada and ○ Ben accuse ◆ Cleo: +1."
    assert last.startswith("The talk ends: ") and last.endswith("(planted)")
    arrows = [style for line in table_picture(view, 80, 15).lines for _, style in line]
    assert any("good marked" in s for s in arrows) and not any("mafia marked" in s for s in arrows)


def test_by_lot_players_of_one_role_share_one_what_if():
    view = view_of(play(Setup(12, 2, 1, execution="uniform"), seed=1))
    next(votes(view))
    players = view.scene.suspects.tolist()
    assert len({view.standings.suspicion(who) for who in players}) > 2
    assert len(set(map(view.what_if_key, players))) == len({view.role_of(who) for who in players})


def test_tiny_odds_do_not_run_into_the_names():
    view = view_of(play(Setup(20, 2, 1, sharpness=12), seed=1))
    text = "\n".join(plain(line) for _ in votes(view) for line in vote_card(view, 80, 16).lines)
    assert " <0.1%" in text and not re.search(r"[a-z][<\d]", text)


STARTED, *EVENTS = read_replay(GAME)
RULE_BREAKING = {
    "all in round 0": [attrs.evolve(event, round=0) for event in EVENTS],
    "longer than any game": [PlayerExecuted(1 + p // 2, p, 0, 0, None) for p in range(14)],
}


@pytest.mark.parametrize("spoilers", [True, False])
@pytest.mark.parametrize("log", RULE_BREAKING)
def test_the_charts_draw_a_log_with_impossible_rounds(log, spoilers):
    view = view_of([STARTED, *RULE_BREAKING[log]], spoilers)
    while view.step(Stride.PHASE, 1):
        asyncio.run(estimate_chances(view, FakeEstimator(), lambda: None))
        for chart in [ChanceChart, SuspicionChart] if view.spoilers else [SuspicionChart]:
            assert "round" in plain(chart(view).draw(60, 12)[-1])
