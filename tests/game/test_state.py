import pytest

from mafia_engine import (
    Faction,
    GameEnded,
    GameStarted,
    GameState,
    ImpossibleEventError,
    PlayerKilled,
    Role,
    Setup,
    SuspicionRaised,
)

ROLES = (Role.MAFIA, Role.DETECTIVE, Role.CIVILIAN, Role.CIVILIAN, Role.CIVILIAN)
STARTED = GameStarted(Setup(5, 1, 1), 0, 0, ROLES)


def state_after(*events, started=STARTED):
    state = GameState.at_start(started)
    for event in events:
        state.apply(event)
    return state


def test_the_dead_keep_their_score_but_leave_the_total():
    state = state_after(
        SuspicionRaised(1, 0, 2, (1, 2)),
        SuspicionRaised(1, 2, 1, (3,)),
        SuspicionRaised(1, 4, 2, (0, 3)),
        PlayerKilled(2, 4),
    )
    assert [state.suspicion(player) for player in range(5)] == [1, 0, 0.5, 0, 1]
    assert [state.execution_chance(player) for player in range(5)] == [2 / 3, 0, 1 / 3, 0, 0]


def test_uniform_execution_ignores_the_scores():
    started = GameStarted(Setup(5, 1, 1, "uniform"), 0, 0, ROLES)
    state = state_after(PlayerKilled(1, 4), SuspicionRaised(1, 0, 2, (1, 2)), started=started)
    assert [state.execution_chance(player) for player in range(5)] == [0.25] * 4 + [0]


def test_a_copy_is_independent_of_the_original():
    state = state_after()
    copy = state.copy()
    state.apply(PlayerKilled(1, 4))
    state.apply(SuspicionRaised(1, 0, 2, (1, 2)))
    assert copy == state_after()


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([PlayerKilled(1, 4), PlayerKilled(2, 4)], "player 4 is already dead"),
        ([PlayerKilled(1, 4), SuspicionRaised(1, 4, 2, (1, 2))], "player 4 is already dead"),
        ([GameEnded(0, Faction.GOOD), PlayerKilled(1, 4)], "follows the end"),
        ([STARTED], "second time"),
    ],
)
def test_an_event_out_of_sequence_is_refused(events, cause):
    with pytest.raises(ImpossibleEventError, match=cause):
        state_after(*events)
