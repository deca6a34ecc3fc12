import pickle

import pytest

from mafia_engine import DamagedReplayError, Setup, record, summarize


def test_a_damaged_replay_gives_its_cause_alone_even_after_pickling(tmp_path):
    path = tmp_path / "a is damaged: b; c.mafia"
    rounds = record(Setup(12, 2), 1, path=path).rounds
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(DamagedReplayError) as caught:
        summarize(path)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.cause, error.intact_rounds) == ("it is cut short", rounds)
        assert str(error) == f"{path} is damaged: it is cut short; {rounds} rounds intact"


def test_the_cause_of_damage_defaults_to_the_message():
    error = DamagedReplayError("broken", 3)
    assert (str(error), error.intact_rounds, error.cause) == ("broken", 3, "broken")
