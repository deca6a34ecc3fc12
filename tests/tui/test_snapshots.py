"""Pictures of the screens. After a deliberate change: pytest tests/tui --snapshot-update."""

import shutil
from pathlib import Path

import pytest

from mafia_tui.app import Viewer
from mafia_tui.model.sources import Bookmark
from tests.tui.driving import GAME, LARGE, SAMPLES, SMALL, FakeEstimator, User


@pytest.fixture
def matches_snapshot(snap_compare):
    def compare(source, size, keys="", bookmark=None, theme="mafia-dark"):
        async def prepare(pilot):
            user = User(pilot)
            await user.settle()
            await user.press(*keys)

        app = Viewer(source, bookmark, estimator=FakeEstimator())
        app.theme = theme
        return snap_compare(app, terminal_size=size, run_before=prepare)

    return compare


@pytest.mark.parametrize("size", [SMALL, LARGE], ids=["80x24", "200x50"])
def test_an_execution(matches_snapshot, size):
    assert matches_snapshot(GAME, size, "..", Bookmark(round=3))


@pytest.mark.parametrize("size", [SMALL, LARGE], ids=["80x24", "200x50"])
def test_a_day_without_spoilers_in_the_light_theme(matches_snapshot, size):
    assert matches_snapshot(GAME, size, "xl", Bookmark(round=4, player=11), theme="mafia-light")


def test_the_welcome_screen(matches_snapshot):
    assert matches_snapshot(None, SMALL)


def test_a_folder(matches_snapshot):
    Path("games").mkdir()
    for name in ("all-rules", "unfinished", "uniform"):
        shutil.copy(SAMPLES / f"{name}.mafia", "games")
    assert matches_snapshot(Path("games"), SMALL)
