"""Which tasks count as held up, by a clock that the tests set."""

from concurrent.futures import Future
from types import SimpleNamespace

import pytest

from mafia_engine.ensemble import pending_tasks as module
from mafia_engine.ensemble.pending_tasks import PATIENCE_SECONDS, PendingTasks, Task


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(module, "time", clock)
    return clock


def send(flights, key, task=None):
    future, task = Future(), task or Task([])
    future.key = key
    flights.add(future, task)
    return future, task


def test_time_in_the_schedulers_queue_is_not_held_against_a_worker(clock):
    flights = PendingTasks()
    _, task = send(flights, "a")
    clock.now = 3600
    assert flights.stalled_workers({}) == flights.stalled_workers({"w": ["a"]}) == set()
    clock.now += PATIENCE_SECONDS + 1
    assert flights.stalled_workers({"w": ["a"], "other": ["theirs"]}) == {"w"}
    assert flights.stuck_tasks({"w"}) == [task]


def test_all_that_a_stalled_worker_holds_is_copied_once_and_it_is_forgiven_on_answering(clock):
    flights = PendingTasks()
    late, first = send(flights, "a")
    flights.stalled_workers({"w": ["a"]})
    clock.now = PATIENCE_SECONDS + 1
    _, second = send(flights, "b")
    assert flights.stuck_tasks(flights.stalled_workers({"w": ["a", "b"]})) == [first, second]
    send(flights, "a2", first)
    assert flights.stuck_tasks({"w"}) == [second]
    flights.land(late, answered=True)
    assert flights.stalled_workers({"w": ["b"]}) == set()


def test_a_result_that_never_arrives_is_played_again_and_nobody_is_blamed(clock):
    flights = PendingTasks()
    future, task = send(flights, "a")
    future.set_result(b"")
    flights.stalled_workers({})
    clock.now = PATIENCE_SECONDS + 1
    assert (flights.stalled_workers({}), flights.stuck_tasks(set())) == (set(), [task])


@pytest.mark.parametrize(("took", "patience"), [(1, 30), (20, 60), (3600, 90)])
def test_long_tasks_earn_more_patience(clock, took, patience):
    flights = PendingTasks()
    future, _ = send(flights, "a")
    flights.stalled_workers({"w": ["a"]})
    clock.now = took
    flights.land(future, answered=True)
    assert flights.patience == patience
