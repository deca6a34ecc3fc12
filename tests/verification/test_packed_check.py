"""A large game is checked a day at a time, with the findings of a check event by event."""

from itertools import combinations, product
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import example, given, settings

from mafia_engine import MafiaError, Setup, play, record, run, verify
from mafia_engine.compiled import compiler
from mafia_engine.compiled.games import play_packed
from mafia_engine.replay.event_rows import NOBODY, DayRows
from mafia_engine.replay.packed_events import PackedEvents, Unpacker
from mafia_engine.verification import replay_check
from mafia_engine.verification.meetings import Meetings
from mafia_engine.verification.referee import first_violation
from tests.replay.games import any_rules
from tests.strategies import game_numbers, seeds


@settings(max_examples=50)
@given(any_rules(max_players=20), seeds, game_numbers)
@example(Setup(30, 8, 12, accuracy=0.5), 1, 0)
def test_the_compiled_engines_give_the_same_log(setup, seed, game):
    assert list(Unpacker(play_packed(setup, seed, game))) == list(play(setup, seed, game))


def forgeries(table, players):
    """Edits of a day's rows: of any one number, of a player throughout, and of whole meetings."""
    for row, column in np.ndindex(table.shape):
        if table[row, 0] != NOBODY or column > 1:
            for value in range(4 if column == 1 else players):
                forged = table.copy()
                forged[row, column] = value
                yield forged
    for old, new in product(range(players), repeat=2):
        forged = table.copy()
        forged[:, 2:][table[:, 2:] == old] = new
        yield forged
    for row in range(len(table)):
        yield np.delete(table, row, axis=0)
        yield np.insert(table, row, table[row], axis=0)
        yield np.vstack([table[row], table])
    meetings = np.split(table, np.flatnonzero(table[:, 0] == NOBODY)[1:])
    for one, other in combinations(range(len(meetings)), 2):
        swapped = meetings.copy()
        swapped[one], swapped[other] = meetings[other], meetings[one]
        yield np.vstack(swapped)
    for index, meeting in enumerate(meetings):
        yield np.vstack([*meetings[:index], meeting[:, [0, 1, 3, 2]], *meetings[index + 1 :]])
        yield np.vstack(meetings[:index] + meetings[index + 1 :])


@pytest.mark.parametrize(
    "setup",
    [
        *(Setup(11, 3, 3), Setup(12, 3, 4, accuracy=0.5)),
        *(Setup(11, 3, 3, rules="doctor"), Setup(12, 3, 2, rules="herding")),
    ],
    ids=str,
)
@pytest.mark.parametrize("seed", [1, 2])
def test_a_forged_day_has_the_same_fault_packed_or_not(setup, seed):
    run(setup, 1)  # or Python would play so small a game, and pack nothing
    log = list(play_packed(setup, seed, 0))
    at = next(index for index, each in enumerate(log) if isinstance(each, PackedEvents))
    table, rules = np.column_stack(log[at].rows), set()
    days = [PackedEvents(1, DayRows(*forged.T)) for forged in forgeries(table, setup.players)]
    for day in [*days, PackedEvents(2, log[at].rows)]:
        forged = [*log[:at], day, *log[at + 1 :]]
        problem = first_violation(forged)
        assert problem == first_violation(Unpacker(forged))
        rules.add(problem and problem.rule)
    assert rules >= {None, "pairing", "amount", "sequence"}
    assert rules >= {"accusers", "target"} or setup.rules.name == "herding"


@pytest.fixture(scope="module")
def large_replay(tmp_path_factory):
    path = tmp_path_factory.mktemp("packed") / "g.mafia"
    record(Setup(replay_check._MIN_PACKED_PLAYERS, 375, 100, accuracy=0.5), 1, path=path)
    return path


def test_a_large_genuine_game_needs_no_check_of_single_pairs(large_replay, monkeypatch):
    monkeypatch.setattr(Meetings, "_next_pair", Mock(side_effect=AssertionError))
    monkeypatch.setattr(replay_check, "play_quietly", Mock(side_effect=AssertionError))
    assert verify(large_replay).ok


def test_a_large_game_is_verified_without_numba(large_replay, monkeypatch):
    monkeypatch.setattr(compiler, "compiled", Mock(side_effect=MafiaError("switched off")))
    assert verify(large_replay).ok
