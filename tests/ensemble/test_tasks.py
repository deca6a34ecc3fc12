"""Which tasks count as stuck, by a clock that the tests set."""

from concurrent.futures import Future
from types import SimpleNamespace

import pytest

from mafia_engine.ensemble import tasks as module
from mafia_engine.ensemble.tasks import PATIENCE_SECONDS, PendingTasks, Task


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(module, "time", clock)
    return clock


def send(pending, key, task=None):
    future, task = Future(), task or Task([])
    future.key = key
    pending.add(future, task)
    return future, task


def test_time_in_the_schedulers_queue_does_not_count_as_a_stall(clock):
    pending = PendingTasks()
    _, task = send(pending, "a")
    clock.now = 3600
    assert pending.stalled_workers({}) == pending.stalled_workers({"w": ["a"]}) == set()
    clock.now += PATIENCE_SECONDS + 1
    assert pending.stalled_workers({"w": ["a"], "other": ["theirs"]}) == {"w"}
    assert pending.stuck_tasks({"w"}) == [task]


def test_a_stalled_workers_tasks_are_resubmitted_once_and_an_answer_ends_the_stall(clock):
    pending = PendingTasks()
    late, first = send(pending, "a")
    pending.stalled_workers({"w": ["a"]})
    clock.now = PATIENCE_SECONDS + 1
    _, second = send(pending, "b")
    assert pending.stuck_tasks(pending.stalled_workers({"w": ["a", "b"]})) == [first, second]
    send(pending, "a2", first)
    assert pending.stuck_tasks({"w"}) == [second]
    pending.remove(late, answered=True)
    assert pending.stalled_workers({"w": ["b"]}) == set()


def test_a_result_that_never_arrives_is_resubmitted_and_no_worker_counts_as_stalled(clock):
    pending = PendingTasks()
    future, task = send(pending, "a")
    future.set_result(b"")
    pending.stalled_workers({})
    clock.now = PATIENCE_SECONDS + 1
    assert (pending.stalled_workers({}), pending.stuck_tasks(set())) == (set(), [task])


@pytest.mark.parametrize(("took", "patience"), [(1, 30), (20, 60), (3600, 90)])
def test_long_tasks_raise_the_time_limit(clock, took, patience):
    pending = PendingTasks()
    future, _ = send(pending, "a")
    pending.stalled_workers({"w": ["a"]})
    clock.now = took
    pending.remove(future, answered=True)
    assert pending.patience == patience
