"""Driving the viewer as a person does, and reading what is on its screen."""

import asyncio
import functools
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from textual.worker import WorkerCancelled

from mafia_engine import Role
from mafia_engine.auditing.names import name_of
from mafia_engine.compiled.win_chance import RulesContinuation, WinChance
from mafia_tui.app import Viewer
from mafia_tui.keys import Keymap
from mafia_tui.model.lines import plain
from mafia_tui.model.search import words_of
from mafia_tui.model.sources import logged_game
from mafia_tui.model.view_state import ViewState
from tests.strategies import setups, variant_setups

# Frozen files, so that these tests do not depend on what a seed gives.
SAMPLES = Path(__file__).parents[1] / "data" / "replays"
GAME = SAMPLES / "all-rules.mafia"
GALLERY = Path(__file__).parents[2] / "replays"
SMALL, MEDIUM, LARGE = (80, 24), (120, 35), (200, 50)


def estimate_of(chance, margin=0.01):
    return WinChance(chance, (chance - margin, chance + margin), 1)


class FakeEstimator:
    """Returns a chance that a test can compute from the numbers of living players."""

    is_compiling = False

    def __init__(self):
        self.asked = []

    async def estimate(self, rest, games):
        if isinstance(rest, RulesContinuation):
            living = [role for role, on in zip(rest.started.roles, rest.alive, strict=True) if on]
            players, mafia = len(living), living.count(Role.MAFIA)
        else:
            players, mafia = rest.setup.players, rest.setup.mafia
        self.asked.append(players)
        return estimate_of(max(1 - 2 * mafia / players, 0))

    def close(self):
        pass


def in_event_loop(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        asyncio.run(asyncio.wait_for(test(*args, **kwargs), 60))

    return run


def any_setups(**limits):
    return setups(**limits) | variant_setups(**limits)


def view_of(events, spoilers=True):
    return ViewState(logged_game(events), spoilers, Keymap(), {})


@functools.lru_cache(maxsize=1)
def words_by_step(story):
    """A line counts as naming its records and, for a day without spoilers, everyone who gained."""

    def name(player):
        return f"{name_of(player)} #{player} {player}"

    found = {}
    for step in story.steps_in(story.game.all_rounds).tolist():
        named = [] if story.spoilers else story.gains(step).nonzero()[0].tolist()
        notes = story.game.notes_at(step) if story.spoilers else story.game.notes[:0]
        named += [player for player in (*notes["player"], *notes["by"]) if player >= 0]
        texts = plain(story.line(step, name)), *notes["name"], *map(name, named)
        found[step] = words_of(" ".join(texts))
    return found


def steps_with(story, typed):
    """What a search must find, by reading every line in full."""

    def has(words, part):
        is_number = part.lstrip("#").isdigit()
        return any(word == part if is_number else word.startswith(part) for word in words)

    parts = words_of(typed)
    return [at for at, words in words_by_step(story).items() if all(has(words, p) for p in parts)]


class User:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    @property
    def lines(self):
        return [strip.text for strip in self.app.screen._compositor.render_strips()]

    @property
    def text(self):
        return "\n".join(self.lines)

    @property
    def caption(self):
        return self.within("Caption")

    def within(self, selector):
        region = self.app.screen.query_one(selector).region
        return "\n".join(
            line[region.x : region.right] for line in self.lines[region.y : region.bottom]
        )

    def row(self, words, selector="Players"):
        """The first line of a panel that contains these words, with runs of spaces collapsed."""
        lines = self.within(selector).splitlines()
        return " ".join(next(line for line in lines if words in line).split())

    async def settle(self):
        """Wait for the background work, including any that it starts in turn."""
        while True:
            await self.pilot.pause(0)
            for field in self.app.screen.query("Input"):
                field.cursor_blink = False
            painted = asyncio.Event()
            self.app.screen.call_after_refresh(painted.set)
            with suppress(TimeoutError):  # the screen may be gone before it is painted
                await asyncio.wait_for(painted.wait(), 1)
            is_drawn = painted.is_set() and all(  # a footer fills itself in late
                footer.children and footer.children[0].size
                for footer in self.app.screen.query("Footer")
            )
            if is_drawn and all(worker.is_finished for worker in self.app.workers):
                return await self.pilot.pause(0)
            with suppress(WorkerCancelled):
                await self.app.workers.wait_for_complete()

    async def until(self, words):
        while words not in self.text:
            await self.pilot.pause(0.02)

    async def press(self, *keys):
        await self.pilot.press(*keys)
        await self.settle()

    async def answer(self, key, typed):
        """Open a prompt with this key, and answer it."""
        await self.press(key)
        await self.retype(typed)

    async def retype(self, typed):
        self.app.focused.value = typed
        await self.press("enter")

    async def click(self, words, selector="Screen"):
        screen, lines = self.app.screen, self.lines
        region = (screen if selector == "Screen" else screen.query_one(selector)).region
        y = next(y for y in region.line_range if words in lines[y][region.x : region.right])
        await self.click_at(lines[y].index(words, region.x), y)

    async def click_at(self, x, y):
        await self.pilot.click(offset=(x, y))
        await self.settle()


@asynccontextmanager
async def opened(source=GAME, bookmark=None, *, size=SMALL, estimator=None, settle=True, **options):
    app = Viewer(source, bookmark, estimator=estimator or FakeEstimator(), **options)
    async with app.run_test(size=size, notifications=True) as pilot:
        user = User(pilot)
        if settle:
            await user.settle()
        yield user
