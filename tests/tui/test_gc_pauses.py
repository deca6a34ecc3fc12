import gc

from mafia_tui.process import IdleCollector


def test_a_full_collection_waits_until_it_is_due_and_the_viewer_is_idle(monkeypatch):
    collector, collected = IdleCollector(), []
    for tick, passes in enumerate([1, 1, 50, 60, 60]):
        with monkeypatch.context() as patch:
            patch.setattr(gc, "get_count", lambda passes=passes: (0, 0, passes))
            patch.setattr(gc, "collect", lambda tick=tick: collected.append(tick))
            collector.collect_if_idle()
    assert collected == [4]
