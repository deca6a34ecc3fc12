"""The rule check on its own, so that the seed check cannot hide its gaps."""

from itertools import combinations, permutations, product

import attrs
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from mafia_engine import (
    DetectiveLapsed,
    Execution,
    Faction,
    FatalAccusation,
    GameEnded,
    PairMet,
    PlayerExecuted,
    PlayerKilled,
    Role,
    Setup,
    SuspicionRaised,
    play,
)
from mafia_engine.auditing.accusations import AccusationRule, rule_of
from mafia_engine.verification.referee import first_violation
from tests.replay.games import (
    IndependentEngine,
    a_game,
    accusation_choices,
    any_rules,
    games,
    winner,
)

SMALL_GAMES = [
    list(play(Setup(6, 2, 1), 3)),
    list(play(Setup(7, 2, 3), 2)),
    list(play(Setup(8, 3, 1), 7)),
    list(play(Setup(8, 1, 0), 1)),
    list(play(Setup(7, 1, 1, "uniform"), 1)),
    list(play(Setup(4, 2), 1)),
]


@given(games(max_players=50))
def test_the_engine_follows_the_rules(events):
    assert first_violation(events) is None


@given(any_rules(), st.integers(0, 999))
def test_an_independent_implementation_follows_the_rules(setup, seed):
    assert first_violation(IndependentEngine(setup, seed).events()) is None


def legal_next(log):
    """Every event that can follow `log`, by brute force."""
    started, last = log[0], log[-1]
    dead = [event.player for event in log if isinstance(event, (PlayerKilled, PlayerExecuted))]
    living = [player for player in range(started.setup.players) if player not in dead]
    if isinstance(last, GameEnded):
        return set()
    if won := winner(living, started.roles):
        return {GameEnded(last.round, won)}
    if last is started or isinstance(last, PlayerExecuted):
        good = [player for player in living if started.roles[player] is not Role.MAFIA]
        return {PlayerKilled(last.round + 1, player) for player in good}
    today = [event for event in log if event.round == last.round][1:]
    following = [
        day[len(today)] if len(day) > len(today) else legal_executions(log, living)
        for day in legal_days(last.round, living, started.roles)
        if all(event in choices for event, choices in zip(today, day, strict=False))
    ]
    return set().union(*following)


def legal_days(round, living, roles):
    """For each pairing, the choices for each event of the day."""
    pairings = {
        frozenset(tuple(sorted(order[place : place + 2])) for place in range(0, len(order), 2))
        for order in permutations(living)
    }
    for pairing in pairings:
        day = []
        for by in sorted(pairing, key=lambda by: (-len(by), by)):
            day += [{PairMet(round, by)}] if len(by) == 2 else []
            for half_points, targets in accusation_choices(by, living, roles):
                day.append({SuspicionRaised(round, target, half_points, by) for target in targets})
        yield day


def legal_executions(log, living):
    live = [each for each in log if isinstance(each, SuspicionRaised) and each.target in living]
    scores = {who: sum(each.half_points for each in live if each.target == who) for who in living}
    if log[0].setup.execution is Execution.UNIFORM:
        causes = [(player, None) for player in living]
    else:
        causes = [(each.target, FatalAccusation(each.round, each.by)) for each in live]
    total = sum(scores.values())
    return {PlayerExecuted(log[-1].round, who, scores[who], total, fatal) for who, fatal in causes}


def candidates_for_next(log, legal):
    """The legal next events, and many near misses."""
    everyone, round = range(log[0].setup.players), log[-1].round
    accusers = [*combinations(everyone, 1), *combinations(everyone, 2)]
    yield from log
    yield from (GameEnded(round, faction) for faction in Faction)
    yield from (PlayerKilled(*fields) for fields in product((round, round + 1), everyone))
    yield from (PairMet(round, pair) for pair in product(everyone, repeat=2))
    yield from (SuspicionRaised(round, *fields) for fields in product(everyone, (1, 2), accusers))
    yield from legal_executions(log, everyone)
    for event in legal:
        yield event
        yield attrs.evolve(event, round=event.round + 1)
        if isinstance(event, SuspicionRaised):
            yield from (attrs.evolve(event, half_points=amount) for amount in (0, 3))
            yield attrs.evolve(event, by=(event.by[-1], event.by[0]))
        if isinstance(event, PlayerExecuted):
            yield from (attrs.evolve(event, player=player) for player in everyone)
            yield attrs.evolve(event, half_points=event.half_points + 1)
            yield attrs.evolve(event, total_half_points=event.total_half_points - 1)
            causes = product(range(round + 2), [*accusers, *product(everyone, repeat=2)])
            for fatal in [None, *(FatalAccusation(*cause) for cause in causes)]:
                yield attrs.evolve(event, fatal=fatal)


@pytest.mark.parametrize("events", SMALL_GAMES, ids=lambda events: str(events[0].setup))
def test_exactly_the_legal_events_are_accepted_at_every_point(events):
    for count in range(1, len(events) + 1):
        log = events[:count]
        legal = legal_next(log)
        for event in set(candidates_for_next(log, legal)):
            problem = first_violation([*log, event])
            assert (problem is None) == (event in legal), (log, event, problem)
            assert problem is None or problem.position == count


def test_the_small_games_reach_every_rule_of_accusation():
    used = {
        rule_of(event.by, events[0].roles)
        for events in SMALL_GAMES
        for event in events
        if isinstance(event, SuspicionRaised)
    }
    assert used == set(AccusationRule) - {AccusationRule.RULES_FILE}


@given(games(min_players=3), st.data())
def test_a_dropped_repeated_or_swapped_event_is_named(events, data):
    index = data.draw(st.integers(0, len(events) - 2))
    other = data.draw(st.integers(index + 1, len(events) - 1))
    # Dropping or delaying a lapse can be valid until that detective's pair, or altogether.
    assume(not isinstance(events[index], DetectiveLapsed))
    assert first_violation(events[:index] + events[index + 1 :]).position == index
    assert first_violation(events[: other + 1] + events[other:]).position == other + 1
    events[index], events[other] = events[other], events[index]
    # The event moved up may be one that could have happened there.
    assert index <= first_violation(events).position <= other


@pytest.mark.parametrize(
    ("position", "changes", "rule", "message_part"),
    [
        (0, {"roles": (Role.MAFIA,) * 14}, "roles", "do not match the setup"),
        (1, {"player": 11}, "night_kill", "player 11 is mafia"),
        (1, {"round": 2}, "sequence", "belongs in round 1"),
        (2, {"players": (0, 3)}, "pairing", "player 3 is not alive"),
        (2, {"players": (2, 7)}, "pairing", "player 1 is next"),
        (4, {"players": (1, 5)}, "pairing", "player 5 has already been paired"),
        (3, {"by": (0, 6)}, "accusers", "turn of player 0 with 5"),
        (3, {"half_points": 1}, "amount", "must be 1"),
        (3, {"target": 5}, "target", "one of its own members"),
        (7, {"target": 8}, "target", "must accuse the mafia"),
        (14, {"target": 4}, "target", "someone else"),
        (15, {"player": 1, "half_points": 0}, "execution", "under no suspicion"),
        (15, {"total_half_points": 14}, "scores", "add up to 2 of 6.5 points, not 2 of 7"),
        (15, {"fatal": FatalAccusation(1, (0, 5))}, "fatal_accusation", "no such accusation"),
        (61, {"winner": Faction.MAFIA}, "ending", "the winner is the good side"),
    ],
)
def test_a_violation_is_named_by_round_and_rule(position, changes, rule, message_part):
    events = a_game()
    events[position] = bad = attrs.evolve(events[position], **changes)
    problem = first_violation(events)
    assert (problem.rule, problem.round, problem.position) == (rule, bad.round, position)
    assert str(problem).startswith(f"round {bad.round}, event {position}, rule {rule}: ")
    assert message_part in problem.message


def problems_with_false_options(played, claimed, games=20):
    """The problems found in games that are played with some options and logged with others."""
    found = set()
    for game in range(games):
        started, *rest = play(Setup(16, 3, 3, **played), 1, game)
        forged = attrs.evolve(started, setup=Setup(16, 3, 3, **claimed))
        if problem := first_violation([forged, *rest]):
            found.add((problem.rule, problem.message))
    return found


@pytest.mark.parametrize(
    ("played", "claimed", "rule", "message_part"),
    [
        ({"accuracy": 0.5}, {}, "lapse", "every detective is informed"),
        ({"accuracy": 0.5}, {"accuracy": 0}, "lapse", "must lapse"),
        ({}, {"accuracy": 0}, "lapse", "must lapse"),
        ({}, {"fade": 0.5}, "fatal_accusation", "no accusation is fatal"),
        ({}, {"sharpness": 2}, "fatal_accusation", "no accusation is fatal"),
        ({"fade": 0.5}, {}, "fatal_accusation", "is missing"),
        ({"sharpness": 2}, {}, "fatal_accusation", "is missing"),
        ({"fade": 0.5}, {"fade": 1}, "execution", "no suspicion that has not faded"),
        ({"sharpness": 0}, {"sharpness": 0.1}, "execution", "under no suspicion"),
        ({"sharpness": 2}, {"sharpness": "inf"}, "execution", "the top suspect must die"),
        (
            {"sharpness": "inf", "fade": 0.2},
            {"sharpness": "inf", "fade": 0.6},
            "execution",
            "the top suspect must die",
        ),
        ({}, {"start": "day"}, "sequence", "no night in round 1"),
        ({"start": "day"}, {}, "sequence", "must start with a kill"),
    ],
)
def test_a_game_under_other_options_is_caught(played, claimed, rule, message_part):
    assert not problems_with_false_options(played, played, games=3)
    found = problems_with_false_options(played, claimed)
    assert {rule for rule, _ in found} == {rule}
    assert all(message_part in message for _, message in found)


def test_exactly_the_living_detectives_may_lapse_in_order():
    events = list(play(Setup(12, 2, 5, accuracy=0.5), 1))
    started, kill = events[:2]
    detectives = {p for p, role in enumerate(started.roles) if role is Role.DETECTIVE} - {
        kill.player
    }
    for lapses in product(range(12), repeat=2):
        problem = first_violation([started, kill, *(DetectiveLapsed(1, p) for p in lapses)])
        assert (problem is None) == (lapses[0] < lapses[1] and detectives.issuperset(lapses))
        assert problem is None or problem.rule == "lapse"
    assert first_violation([started, kill, DetectiveLapsed(2, min(detectives))]).rule == "sequence"


@pytest.mark.parametrize("is_logged", [True, False])
def test_hidden_and_invented_lapses_are_caught(is_logged):
    """The detectives' accusations then contradict the log."""
    started, *rest = play(Setup(60, 20, 30, accuracy=1e-6 if is_logged else 0.999999), 1)
    if is_logged:
        rest = [event for event in rest if not isinstance(event, DetectiveLapsed)]
    else:
        detectives = [p for p, role in enumerate(started.roles) if role is Role.DETECTIVE]
        rest[1:1] = [
            DetectiveLapsed(1, player) for player in detectives if player != rest[0].player
        ]
    assert first_violation([started, *rest]).rule in ("target", "amount")
