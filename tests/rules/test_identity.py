"""As Python and compiled, the engine plays the same games, with the same scores."""

from itertools import pairwise

import attrs
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

from mafia_engine import (
    GameState,
    NightPassed,
    OddsSet,
    PlayerConverted,
    PlayerExecuted,
    PlayerKilled,
    Role,
    Rules,
    RulesError,
    Setup,
    SuspicionRaised,
    ValueRecorded,
    audit,
    check_rules,
    game_deaths,
    game_scores,
    load_rules,
    play,
    population_paths,
    run,
    win_chance,
)
from mafia_engine.compiled.games import play_packed
from mafia_engine.compiled.rules import batch, engine_call
from mafia_engine.game.events import Result
from mafia_engine.replay.packed_events import Unpacker
from mafia_engine.rules.loading.files import BUNDLED
from tests.compiled.test_fast_engine_identity import living_by_round
from tests.distributions import FALSE_ALARM
from tests.rules.files import CHAOS, EVERYTHING, write_rules
from tests.strategies import LARGEST, fractions, game_numbers, seeds, setups, variant_setups

PARAMETERS = {
    "herding": fractions,
    "error": fractions,
    "zealots": st.integers(0, 50),
    "candidates": st.integers(0, 6),
    "titles": st.integers(0, 3),
    "calm": fractions,
    **dict.fromkeys(["zeal", "belief", "wild"], fractions),
    "bias": st.sampled_from([0, 0.1, -3, 1e-320, 1e305]),
}


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    return load_rules(write_rules(tmp_path_factory.mktemp("rules"), EVERYTHING))


@st.composite
def with_rules(draw, rules):
    setup = draw(setups(30) | variant_setups(30))
    if "odds" in rules.hooks:
        setup = attrs.evolve(setup, execution="suspicion")
    if rules.name == "ballots":
        setup = attrs.evolve(setup, execution="suspicion", sharpness=1)
    parameters = {name: draw(PARAMETERS[name]) for name in rules.parameters}
    return attrs.evolve(setup, rules=rules, parameters=parameters)


def check_every_phase(setup, seed, game):
    started, *events = play(setup, seed, game)
    state, players = GameState.at_start(started), setup.players
    changes = [event for event in events if not isinstance(event, ValueRecorded)]
    for event, following in pairwise(changes):
        state.apply(event)
        is_same_phase = isinstance(following, PlayerKilled | PlayerConverted)
        if isinstance(event, Result) and not (is_same_phase and following.round == event.round):
            time = 2 * event.round - (state.phase == "night")
            compiled = batch.state_after(setup, seed, game, time)
            assert [list(Role)[code] for code in compiled.role[:players]] == list(state.roles)
            assert compiled.alive[:players].tolist() == state.alive
            assert compiled.half_points[:players].tolist() == state.half_points
            weights = [state.weight(player) / 2 for player in range(players)]
            assert compiled.suspicion[:players].tolist() == weights or not compiled.shows_suspicion
    assert engine_call.compiled_for(setup.rules)
    played, ended = batch.play_rules_batch(setup, seed, game, 1, recorded=True), events[-1]
    assert played.endings.tolist() == [2 * ended.round + (ended.winner == "mafia")]
    names, records = list(setup.rules.records), np.zeros_like(played.records)
    for event in events:
        if isinstance(event, ValueRecorded):
            records[event.round, names.index(event.name)] += 1, event.value
    assert played.records.tolist() == records.tolist()
    assert list(Unpacker(play_packed(setup, seed, game))) == [started, *events]
    logged = [event for event in events if isinstance(event, PlayerKilled | PlayerExecuted)]
    assert [attrs.astuple(death, recurse=False) for death in game_deaths(setup, seed, game)] == [
        (each.round, each.player, isinstance(each, PlayerExecuted), getattr(each, "fatal", None))
        for each in logged
    ]
    scores, audited = game_scores(setup, seed, game), audit([started, *events])
    assert (scores.roles, scores.winner, scores.rounds) == (
        started.roles,
        ended.winner,
        ended.round,
    )
    assert np.array_equal(scores.suspicion_matrix(), audited.suspicion_matrix())
    assert np.array_equal(scores.alive_matrix(), audited.alive_matrix())
    gains = (played.conversions - played.deaths).sum(axis=0)
    at_start = setup.mafia, setup.detectives, setup.civilians
    assert (at_start + gains).tolist() == list(state.living_by_role.values())


@pytest.mark.parametrize("name", BUNDLED)
@settings(max_examples=60)
@given(data=st.data(), seed=seeds, game=game_numbers)
def test_bundled_rules(name, data, seed, game):
    check_every_phase(data.draw(with_rules(load_rules(name))), seed, game)


@settings(max_examples=200)
@given(data=st.data(), seed=seeds, game=game_numbers)
def test_rules_that_use_everything(everything, data, seed, game):
    check_every_phase(data.draw(with_rules(everything)), seed, game)


@pytest.fixture(scope="module")
def chaos(tmp_path_factory):
    return load_rules(write_rules(tmp_path_factory.mktemp("rules"), CHAOS))


@settings(max_examples=150)
@given(data=st.data(), seed=seeds, game=game_numbers)
def test_rules_that_kill_spare_convert_and_end_games_at_random(chaos, data, seed, game):
    check_every_phase(data.draw(with_rules(chaos)), seed, game)


def test_games_that_outlast_their_players_keep_every_round(chaos):
    setup = Setup(4, 1, rules=chaos, parameters={"calm": 1, "wild": 0})
    paths = population_paths(setup, 1, range(50))
    assert max(map(len, paths)) > 2 * setup.players
    for game, path in enumerate(paths):
        started, *events = play(setup, 1, game)
        state, living = GameState.at_start(started), {}
        for event in events:
            state.apply(event)
            living[event.round] = list(state.living_by_role.values())
        assert path.tolist() == list(living.values())


@given(setups(), seeds, game_numbers)
@example(Setup(1, 0), 0, 0)
@example(Setup(3, 1), LARGEST, LARGEST)
def test_populations_and_deaths_agree_with_the_log(setup, seed, game):
    setup = attrs.evolve(setup, rules="doctor")
    events = list(play(setup, seed, game))
    [path] = population_paths(setup, seed, range(game, game + 1))
    assert path.tolist() == living_by_round(setup, seed, game)
    logged = [e for e in events if isinstance(e, PlayerKilled | PlayerExecuted)]
    deaths = game_deaths(setup, seed, game)
    assert [(d.round, d.player) for d in deaths] == [(e.round, e.player) for e in logged]


def test_suspicion_tallies_equal_those_of_the_logs(everything):
    setup, games = Setup(11, 2, 2, fade=0.25, sharpness=2, rules=everything), 60
    scores, chances = {}, {}
    for game in range(games):
        events = play(setup, 3, game)
        state = GameState.at_start(next(events))
        for event in events:
            if isinstance(event, PlayerExecuted):
                mafia = [p for p, role in enumerate(state.roles) if role == "mafia"]
                living = [state.suspicion(p) for p in mafia if state.alive[p]]
                scores.setdefault(event.round, []).extend(living)
                chance = sum(map(state.execution_chance, mafia))
                chances.setdefault(event.round, []).append(chance)
            state.apply(event)
    tallied = run(setup, games, seed=3, suspicion=True).suspicion.of("mafia")
    assert tallied.mean == pytest.approx([np.mean(each) for each in scores.values()])
    assert tallied.sd == pytest.approx([np.std(each) for each in scores.values()])
    assert tallied.execution_chance == pytest.approx([np.mean(each) for each in chances.values()])


def test_the_largest_scores_are_tallied_exactly():
    def alone(game, player):
        game.accuse(game.choose(0), 10**9 * 1.0 if game.round == 1 else 0.5)

    setup = Setup(5, 1, start="day", execution="uniform", rules=Rules("huge", alone=alone))
    point = run(setup, 1000, seed=0, suspicion=True)
    mafia = point.suspicion.of("mafia")
    assert mafia.mean[0] == pytest.approx(10**9, rel=1e-8) and mafia.sd[0] < 100


def test_rules_played_as_python_give_the_same_results(everything, monkeypatch):
    setup = Setup(9, 2, 1, accuracy=0.5, rules=everything)
    compiled = run(setup, 200, seed=1, suspicion=True)
    state = GameState.at_start(next(play(setup, 1)))
    chance = win_chance(state, 200)
    monkeypatch.setitem(engine_call._compiled, engine_call._key(everything), None)
    assert not check_rules(everything).is_compiled
    assert run(setup, 200, seed=1, suspicion=True) == compiled
    assert win_chance(state, 200) == chance


def test_the_fatal_accusation_is_drawn_in_proportion_to_its_points():
    def alone(game, player):
        game.accuse(0, player + 0.5)

    rules = Rules("against 0", partner=lambda game, player: -1, alone=alone)
    counts = np.zeros(4)
    for game in range(2000):
        events = play(Setup(4, 1, start="day", rules=rules), 0, game)
        first = next(event for event in events if isinstance(event, PlayerExecuted))
        assert (first.player, first.suspicion, first.fatal.round) == (0, 8, 1)
        counts[first.fatal.by] += 1
    assert stats.chisquare(counts, 2000 * np.array([1, 3, 5, 7]) / 16).pvalue > FALSE_ALARM


def test_the_log_has_titles_odds_and_nights_without_a_death(everything):
    setup = Setup(12, 2, 1, rules=everything, parameters={"calm": 1})
    started, *events = play(setup, 1)
    assert started.titles == {0: "chair 0", 1: "chair 1"}
    rounds = list(range(1, events[-1].round + 1))
    for kind in (NightPassed, OddsSet, PlayerExecuted):
        assert [event.round for event in events if isinstance(event, kind)] == rounds
    assert not any(isinstance(event, PlayerKilled) for event in events)
    assert all(event.fatal is None for event in events if isinstance(event, PlayerExecuted))
    assert any(isinstance(event, SuspicionRaised) for event in events)


def test_the_living_of_several_roles_are_listed_by_number(tmp_path):
    """So the first of equals is no likelier to be the detective: 1 in 10 here."""
    source = """
        def night(game):
            players, everyone = game.living(GOOD), game.living(EVERYONE)
            assert (players == np.flatnonzero(game.alive & (game.role != MAFIA))).all()
            assert (everyone == np.flatnonzero(game.alive)).all()
            return players[np.argmin(game.suspicion[players])]
    """
    setup = Setup(12, 2, 1, rules=write_rules(tmp_path, source))
    survived = sum(path[1, 1] for path in population_paths(setup, 1, range(2000)))
    assert engine_call.compiled_for(setup.rules) and survived > 1500


def test_a_largest_or_smallest_item_is_found_as_python_finds_it(tmp_path):
    """Compiled, these become loops, whose variables must not disturb the hook's own."""
    source = """
    def least(game):
        return min(game.suspicion[p] - p for p in game.living(EVERYONE))

    def observe(game):
        p = 7
        top = max([game.suspicion[p] * p for p in game.living(EVERYONE) if p % 2 or p < 3 or True])
        pair = max([(game.suspicion[p], -p) for p in game.living(EVERYONE)])
        game.record("sum", top + least(game) + p + pair[1])
        game.record("first", max([np.nan if p else 1.0 for p in range(3)]))
        for role in (CIVILIAN, MAFIA):
            game.record("low", min([p for p in game.living(EVERYONE) if game.role[p] == role]))
    """
    rules = load_rules(write_rules(tmp_path, source))
    check_every_phase(Setup(30, 12, rules=rules), 1, 0)
    with pytest.raises(RulesError, match=r"line 12: ValueError.*empty"):
        run(Setup(8, 3, rules=rules), 100_000, seed=1)  # the good side seldom wins
