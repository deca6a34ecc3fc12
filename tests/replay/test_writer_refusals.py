import attrs
import numpy as np
import pytest

from mafia_engine import PlayerKilled, Setup, UsageError, play, read_replay, write_replay

STARTED, KILLED, *REST = GAME = list(play(Setup(9, 2), 1))


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([*GAME, PlayerKilled(REST[-1].round + 1, 0)], "no further"),
        ([STARTED, PlayerKilled(1, 99)], "no event of this game"),
        ([STARTED, "night"], "no event of this game"),
        ([attrs.evolve(STARTED, roles=STARTED.roles[1:])], "a Role for each player"),
        ([attrs.evolve(STARTED, seed=2**64)], "needs a seed"),
    ],
)
def test_what_could_not_be_read_back_is_not_written(tmp_path, events, cause):
    with pytest.raises(UsageError, match=cause):
        write_replay(events, tmp_path / "g.mafia")
    assert not list(tmp_path.iterdir())


def test_numpy_integers_are_welcome(tmp_path):
    killed = PlayerKilled(np.int64(1), np.int64(KILLED.player))
    write_replay([STARTED, killed, *REST], tmp_path / "g.mafia")
    assert list(read_replay(tmp_path / "g.mafia")) == GAME
