"""Games whose rules record, kill, convert, spare the accused or decide the ending."""

import functools
import re
from pathlib import Path

import attrs
import pytest

from mafia_engine import (
    DayPassed,
    GameState,
    OddsSet,
    PlayerConverted,
    PlayerExecuted,
    PlayerKilled,
    Rules,
    Setup,
    ValueRecorded,
    play,
    read_replay,
)
from mafia_engine.rules import CIVILIAN, DETECTIVE, EVERYONE, GOOD, MAFIA, NOBODY, paper
from mafia_tui.model.lines import plain, width_of
from mafia_tui.model.narration import caption
from mafia_tui.model.search import EventKind, Filter, Query
from mafia_tui.model.story import Stride
from mafia_tui.model.table.crowd import distribution, grid
from mafia_tui.screens.game_frame import PANELS
from mafia_tui.widgets.charts import SuspicionChart
from mafia_tui.widgets.header import Status
from mafia_tui.widgets.players import table_picture
from mafia_tui.widgets.rows import RowList
from tests.tui.driving import (
    GALLERY,
    MEDIUM,
    estimate_of,
    in_event_loop,
    opened,
    steps_with,
    view_of,
    words_by_step,
)

EXAMPLES = Path(__file__).parents[1] / "data" / "examples"
WEREWOLF = GALLERY / "werewolf-hunt.mafia"
RUMOUR = GALLERY / "rumour-lives-on.mafia"


def begin(game):
    game.record("loves [/x]", player=1, by=0)


def meet(game, a, b):
    game.record("gap", abs(a - b) / 2, player=a, by=b)
    if game.chance(0.5):
        paper.meet(game, a, b)


def night(game):
    game.convert(game.choose(CIVILIAN), DETECTIVE if game.round % 2 else MAFIA)
    game.kill(game.choose(EVERYONE))
    return game.choose(GOOD)


def execute(game):
    game.kill(game.choose(EVERYONE), by=game.choose(EVERYONE))
    return paper.execute(game)


def last_one_out(game):
    return NOBODY if game.count(EVERYONE) else MAFIA


def nobody(game):
    return NOBODY


def after_nine_rounds(game):
    return GOOD if game.round == 9 else NOBODY


MASSACRE = Rules(
    "massacre", begin=begin, meet=meet, night=night, execute=execute, winner=last_one_out
)
PEACE = Rules("peace", night=nobody, execute=nobody, winner=after_nine_rounds)
GAMES = {
    "werewolf": lambda: read_replay(WEREWOLF),
    "rumour": lambda: read_replay(RUMOUR),
    "ballots": lambda: play(Setup(9, 2, 1, rules="ballots"), seed=1),
    "killer": lambda: play(Setup(9, 2, 1, rules="killer"), seed=1),
    "evidence": lambda: play(Setup(7, 2, rules=EXAMPLES / "evidence.py"), seed=1),
    "everyone dies": lambda: play(Setup(11, 2, 1, rules=MASSACRE), seed=1),
    "long": lambda: play(Setup(3, 1, rules=PEACE), seed=1),
    "unfinished": lambda: cut_after_a_night_record(events_of("werewolf")),
}


@functools.cache
def events_of(game):
    return list(GAMES[game]())


def cut_after_a_night_record(events):
    is_record = [isinstance(event, ValueRecorded) and event.round == 3 for event in events]
    return events[: is_record.index(True) + 1]


def every_step(view):
    yield view.position
    while view.step(Stride.EVENT, 1):
        yield view.position


def drawn(view):
    """The lines of every panel, whole lists included."""
    lines = [*caption(view, 78), *Status(view).draw(78, 1)]
    for picture in table_picture(view, 80, 15), grid(view, 60, 8, 14), distribution(view, 60, 9):
        lines += picture.lines
    for name, kind in PANELS.items():
        panel = kind(view)
        if isinstance(panel, RowList):
            panel.set_titles = lambda *titles: None  # they need a screen
            lines += list_lines(panel) if view.spoilers or name != "Moments" else []
        elif name == "Suspicion" or (name == "Win" and view.spoilers):
            lines += panel.draw(60, 20)
    return lines


def list_lines(panel):
    panel.reload()
    rows = range(panel.count) if panel.heading_lines else [panel.current]
    return [panel.heading(60), *(panel.row(index, 60) for index in rows)]


def text_of(lines):
    return " ".join(" ".join(map(plain, lines)).split())


def at(view, kind, **fields):
    for _ in every_step(view):
        if isinstance(view.event, kind) and fields.items() <= attrs.asdict(view.event).items():
            return view
    raise AssertionError("the game has no such step")


def test_the_games_have_what_they_are_here_for():
    dead = [e for e in events_of("everyone dies") if isinstance(e, PlayerKilled | PlayerExecuted)]
    assert len(dead) == 11
    assert any(isinstance(event, PlayerConverted) for event in events_of("everyone dies"))
    assert events_of("long")[-1].round == 9
    assert all(DayPassed in map(type, events_of(game)) for game in ("ballots", "evidence"))


@pytest.mark.parametrize("spoilers", [True, False])
@pytest.mark.parametrize("game", GAMES)
@in_event_loop
async def test_every_step_draws_every_panel_with_the_roles_of_that_moment(game, spoilers):
    events = events_of(game)
    view, state = view_of(events, spoilers), GameState.at_start(events[0])
    for order, time in enumerate(sorted(view.chances.plan)):  # so that there are key moments
        view.chances.record(time, estimate_of(order * 0.37 % 1))
    positioned = [event for event in events if not isinstance(event, ValueRecorded | OddsSet)]
    applied, told = 0, ""
    for position in every_step(view):
        for event in positioned[applied + 1 : position + 1]:
            state.apply(event)
        applied = position
        assert view.event == positioned[position]
        assert view.scene.alive.tolist() == list(map(bool, state.alive))
        for player, role in enumerate(state.roles):
            is_known = view.spoilers or not state.alive[player]
            assert view.role_of(player) == (role if is_known else None)
        assert max(map(width_of, table_picture(view, 80, 15).lines)) <= 80
        told += text_of(drawn(view))
    assert view.is_at_end
    assert not re.search(r"\bnan\b|tie is|outnumber", told)
    if "execute" in view.setup.rules.hooks:
        assert not re.search("odds|ticket|fatal|drawn|what if", told, re.IGNORECASE)


@pytest.mark.parametrize("game", GAMES)
def test_search_and_filters_find_what_reading_every_line_finds(game):
    story = view_of(events_of(game)).story
    rounds, players = story.game.all_rounds, story.game.setup.players
    steps = story.steps_in(rounds)
    for typed in {word for words in words_by_step(story).values() for word in words}:
        assert Query(typed, players).matching(story, steps).tolist() == steps_with(story, typed)
    for player in range(players):
        found = Filter(EventKind.ALL, player).steps(story, rounds)
        assert found.tolist() == steps_with(story, f"#{player}")
    for kind in ("true", "planted", "mistaken"):
        assert Filter(EventKind[kind.upper()]).steps(story, rounds).tolist() == steps_with(
            story, kind
        )


def with_other_secrets(events):
    """Other records, killers and converts. The dead keep the roles that they are seen to have."""
    dead = {event.player for event in events if isinstance(event, PlayerKilled | PlayerExecuted)}
    survivor = min(set(range(events[0].setup.players)) - dead)
    changed = []
    for event in events:
        if isinstance(event, PlayerKilled):
            hidden = "kill" in events[0].setup.rules.actions
            event = attrs.evolve(event, by=survivor, by_mafia=False) if hidden else event
        is_hidden_convert = isinstance(event, PlayerConverted) and event.player not in dead
        if not isinstance(event, ValueRecorded) and not is_hidden_convert:
            changed.append(event)
    return changed


@pytest.mark.parametrize(
    ("game", "rounds"), [("werewolf", 3), ("rumour", 3), ("killer", 2), ("everyone dies", 1)]
)
@in_event_loop
async def test_without_spoilers_records_killers_and_living_converts_change_nothing(game, rounds):
    def seen(events):
        view = view_of(events, spoilers=False)
        for _ in every_step(view):
            yield drawn(view), view.steps_into_round
            for player in range(view.setup.players):
                view.chosen = player
                history = view.history()
                yield [history.line(step, 70) for step in view.known(history.positions).tolist()]
                yield history.verdict(view.position)
            view.chosen = None

    real = [event for event in events_of(game) if event.round <= rounds]
    twin = with_other_secrets(real)
    assert len(twin) < len(real) or game == "killer"
    assert twin != real
    assert list(seen(real)) == list(seen(twin))


def test_ballots_are_tallied_and_a_tie_is_told():
    events = events_of("ballots")
    view = at(view_of(events), DayPassed)
    today = [e for e in events if isinstance(e, ValueRecorded) and e.round == view.event.round]
    ballots = [event.player for event in today if event.name == "votes against"]
    most, text = max(map(ballots.count, ballots)), text_of(caption(view, 78))
    assert text.startswith("The day ends without an execution. votes against")
    assert re.search(rf"\({len(ballots)} times\): . \w+ {most}, . \w+ {most}\b.* tie: 1\.", text)


def test_a_record_of_every_meeting_is_in_the_caption_but_not_in_the_list_or_the_ring():
    view = view_of(events_of("everyone dies"))
    assert "Ada loves [/x] " in text_of(caption(view, 200))
    assert view.scene.deeds == [(0, 1, "loves [/x]")]
    view.seek(view.game.votes[0] - 3)
    assert " gap " in text_of(caption(view, 200))
    assert not view.scene.deeds and not len(view.story.notable_records(view.position))


def test_an_ending_by_the_rules_is_told_with_its_records():
    view = view_of(events_of("killer"))
    view.seek(view.game.last)
    assert re.search("The rules end the game .* killer_survives: ", text_of(caption(view, 78)))


@in_event_loop
async def test_the_werewolf_game_shows_who_checks_protects_and_shoots():
    async with opened(WEREWOLF) as user:
        await user.press("right")
        assert "★ Hana (seer) checks ○ Ivo. ○ Cleo (healer) protects ◆ Ben." in user.caption
        assert all(verb in user.within("TablePanel") for verb in ("checks", "protects"))
        await user.answer("/", "#4 kills")
        assert "○ Eva (hunter) kills ◆ Ben, a mafia member." in user.caption


@in_event_loop
async def test_a_change_of_side_shows_in_the_table_the_heat_map_and_the_key_moments():
    async with opened(RUMOUR, size=MEDIUM) as user:
        view = user.app.screen.view
        for time in view.chances.plan:
            view.chances.record(time, estimate_of(0.9 if time < 1.5 else 0.4))
        await user.answer("/", "finn turns dev")
        assert "⇄ ◆ Finn turns ○ Dev into a mafia member." in user.caption
        assert "converts" in user.within("TablePanel") and "Dev ⇄ ◆ converted" in user.row("Dev")
        await user.press("v", "v")
        assert "▼ 50% 90% → 40% ○ Dev converted" in user.row("R1", "Moments")
        cells, labels = SuspicionChart(view).plot(view.span + 1, 30)
        rows = {plain(label).split()[-1]: plain(cells[row]) for row, label in labels.items()}
        changes = {name: row.index("⇄") for name, row in rows.items() if "⇄" in row}
        assert changes == {"Dev": 2, "Hana": 8, "Nora": 12}  # the ends of days 1, 4 and 6
