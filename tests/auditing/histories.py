"""Ways to make a history, and to compare it with the states of its game."""

import numpy as np
import pytest

from mafia_engine import (
    DamagedReplayError,
    Faction,
    GameEnded,
    GameStarted,
    GameState,
    ImpossibleEventError,
    PlayerExecuted,
    PlayerKilled,
    Role,
    Setup,
    SuspicionRaised,
    win_chance,
)
from mafia_engine.auditing.logged_history import HistoryBuilder
from mafia_engine.auditing.regenerated_history import Scan, before_scan

# Nobody dies in night 2, and that day's accusations have sizes that no built-in rule gives.
QUIET_NIGHT = [
    GameStarted(Setup(8, 1), 0, 0, (Role.MAFIA, *[Role.CIVILIAN] * 7)),
    PlayerKilled(1, 7),
    SuspicionRaised(1, 6, 2, (1, 2)),
    SuspicionRaised(1, 0, 2, (3, 4)),
    PlayerExecuted(1, 6, 2, 4, None),
    SuspicionRaised(2, 5, 5, (1, 2)),
    SuspicionRaised(2, 1, 1, (0, 3)),
    PlayerExecuted(2, 5, 5, 8, None),
    PlayerKilled(3, 4),
    SuspicionRaised(3, 0, 2, (1, 2)),
    PlayerExecuted(3, 0, 4, 5, None),
    GameEnded(3, Faction.GOOD),
]


def history_and_error(events):
    events = iter(events)
    builder = HistoryBuilder(next(events), keep_meetings=True)
    try:
        builder.add_all(events)
    except (DamagedReplayError, ImpossibleEventError) as error:
        return builder.history(), error
    return builder.history(), None


def scanned(setup, seed, checkpoints=3):
    history = before_scan(setup, seed, 0)
    scan = Scan(history, checkpoints)
    while not history.winner:
        history = scan.advance()
    return history


def states_of(events):
    """The state after each event."""
    state = GameState.at_start(events[0])
    states = [state.copy()]
    for event in events[1:]:
        state.apply(event)
        states.append(state.copy())
    return states


def assert_same_standings(standings, state):
    assert standings.alive.tolist() == state.alive
    assert standings.half_points.tolist() == state.half_points
    assert standings.living_by_role == tuple(state.living_by_role.values())
    assert standings.total_half_points == state.total_half_points
    living = np.flatnonzero(state.alive).tolist()
    assert standings.weights[living].tolist() == [state.weight(player) for player in living]
    # Sums of integers are exact. With fade or sharpness, the order of adding shows.
    chances = state.execution_chances()
    if state.setup.is_variant:
        chances = pytest.approx(chances, rel=1e-12, abs=1e-300, nan_ok=True)
    assert [standings.chance(player) for player in range(len(state.alive))] == chances


def rounded(chances):
    """Odds that are summed in another order differ in the last digit."""
    return {
        time: tuple(round(value, 12) for value in (each.good_probability, *each.interval))
        for time, each in chances.items()
    }


def expected_chances(events):
    """What `win_chance` gives after each death and before each vote, by time."""
    state = GameState.at_start(events[0])
    chances = {0: win_chance(state)}
    if state.setup.start == "day":
        chances[1] = chances[0]  # the first night, in which nothing happens
    for event in events[1:-1]:
        if isinstance(event, PlayerExecuted):
            chances[2 * event.round - 0.5] = win_chance(state, before_vote=True)
        state.apply(event)
        if state.phase != "day":
            chances[2 * event.round - (state.phase == "night")] = win_chance(state)
    return rounded(chances)
