"""The top of the game screen: title, status line, timeline, caption and damage notice."""

from textual import events
from textual.geometry import Size

from mafia_engine.auditing.standings import DETECTIVE
from mafia_engine.game.setup import Role
from mafia_engine.game.state import Phase
from mafia_engine.support.errors import option
from mafia_engine.support.text import counted, percent, printable
from mafia_tui.autoplay import Autoplay
from mafia_tui.model.lines import (
    GOOD_SHAPE,
    MARKED_SHAPE,
    NO_BREAK,
    SHAPES,
    Line,
    column_of,
    first_that_fits,
    round_labels,
    spread,
    swing_mark,
    width_of,
    wrap,
)
from mafia_tui.model.narration import caption
from mafia_tui.model.view_state import ViewState
from mafia_tui.widgets.panel import GamePanel

_PHASES = {
    Phase.START: "Start",
    Phase.NIGHT: "☾ Night",
    Phase.DAY: "☼ Day",
    Phase.EXECUTION: "† Execution",
    Phase.OVER: "Game over",
}


class _Wrapped(GamePanel):
    """A panel that is as tall as its text."""

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        return len(self.draw(width, 0))


class Title(_Wrapped):
    def draw(self, width: int, height: int) -> list[Line]:
        game, origin = self.view.game, self.view.game.origin
        name = printable(game.path.name) if game.path else "Mafia"
        seed: Line = [(f"seed {origin.seed}, game {origin.game}", "dim")]
        setup = str(origin.setup).replace(" ", NO_BREAK).replace(f",{NO_BREAK}", ", ")
        *lines, last = wrap([(name, "key"), (f"  {setup}", "")], width)
        if width_of(last) + width_of(seed) >= width:
            lines, last = [*lines, last], []
        return [*lines, spread(last, seed, width)]


class Status(GamePanel):
    is_compiling = False

    def draw(self, width: int, height: int) -> list[Line]:
        view, standings = self.view, self.view.standings
        of = f" of {view.game.rounds:,}" if view.spoilers and view.game.is_whole else ""
        is_evening = view.scene.phase is Phase.EXECUTION and not view.scene.is_execution
        phase = "☼ Evening" if is_evening else _PHASES[view.scene.phase]
        when: Line = [
            (f"Round {view.scene.round:,}", "strong"),
            (of, "dim"),
            (f"  {phase:<11}  ", "accent"),
            (f"{SHAPES[Role.MAFIA]} {standings.living_mafia:,} mafia  ", "mafia"),
            (f"{GOOD_SHAPE} {standings.living_good:,} good", "good"),
        ]
        if view.story.hides_sides:
            when[-2:] = [(f"{standings.living:,} alive", "")]
        detectives = counted(standings.living_by_role[DETECTIVE], "detective")
        detail: Line = [(f" ({SHAPES[Role.DETECTIVE]} {detectives})", "detective")]
        win_chance = first_that_fits(width - width_of(when) - 3, *self._win_chance_texts())
        if view.setup.detectives and not view.story.hides_sides:
            when = first_that_fits(width - width_of(win_chance) - 2, when + detail, when)
        return [spread(when, win_chance, width)]

    def _win_chance_texts(self) -> list[Line]:
        view = self.view
        if not view.spoilers:
            marked = len(view.marks.made_at)
            count = f"  {MARKED_SHAPE} {marked:,} marked" if marked else ""
            return [[("No spoilers" + words, "key")] for words in (count, "")]
        if not view.game.is_whole:
            if self.is_compiling:
                return [[(words, "accent")] for words in ("Compiling (once)…", "Compiling…")]
            return [[(f"Simulating… {int(100 * view.game.fraction_scanned)}%", "accent")]]
        if view.lacks_code:
            return [
                [(f"{what} needs {option('rules', ...)}", "dim")]
                for what in ("The win chance", "Win")
            ]
        time = view.chance_time
        if estimate := view.chances.estimates.get(time):
            chance = percent(estimate.good_probability)
        else:
            chance = "…" if view.chances.is_wanted(time) and not view.has_estimator_failed else "?"
        labels = ["Good win chance ", "Win "]
        if time == view.time and view.game.is_by_day(view.position):
            labels = ["Good win chance at dawn ", "Win at dawn ", "Win "]
        return [[(label, "dim"), (chance, "strong")] for label in labels]


class Caption(GamePanel):
    def draw(self, width: int, height: int) -> list[Line]:
        return caption(self.view, width, height)


class Notice(_Wrapped):
    """Warns that a replay is damaged or unfinished."""

    def draw(self, width: int, height: int) -> list[Line]:
        notice = f"! {self.view.game.notice(self.view.spoilers)}", "strong"
        return wrap([notice], width, indent=2)


class Scrubber(GamePanel):
    """The timeline: a play button, and a track to click, drag or scroll along."""

    BUTTON_WIDTH = 15

    def __init__(self, view: ViewState, autoplay: Autoplay) -> None:
        super().__init__(view)
        self._autoplay = autoplay

    def draw(self, width: int, height: int) -> list[Line]:
        view, columns = self.view, max(2, width - self.BUTTON_WIDTH)
        cursor = column_of(view.time_of(view.position), view.span, columns)
        ahead = "─" if view.spoilers else "╌"
        track: Line = [("━", "accent")] * cursor + [(ahead, "faded")] * (columns - cursor)
        if view.spoilers and not view.game.is_whole:
            played = max(column_of(view.game.deaths.times[-1], view.span, columns), cursor)
            track[played:] = [("╌", "rule")] * (columns - played)
        for position, moment in view.key_moments().items():
            column = column_of(view.time_of(position), view.span, columns)
            track[column] = swing_mark(moment)
        track[cursor] = "█", "accent"
        button = ("▶ " if self._autoplay.is_on else "‖ "), "key"
        speed = self._autoplay.label if self._autoplay.is_on else "paused"
        labels = "round ".rjust(self.BUTTON_WIDTH) + round_labels(view.span, columns)
        return [[button, (speed.ljust(self.BUTTON_WIDTH - 2), ""), *track], [(labels, "faded")]]

    async def on_mouse_down(self, event: events.MouseDown) -> None:
        if event.get_content_offset_capture(self).x < self.BUTTON_WIDTH:
            await self.run_action("screen.play")
        else:
            self.capture_mouse()
            self._seek(event)

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if not event.button:  # the release event can be lost, for example outside the window
            self.release_mouse()
        elif self.app.mouse_captured is self:
            self._seek(event)

    async def on_mouse_scroll_down(self) -> None:
        await self.run_action(f"screen.step('{self._autoplay.stride}', 1)")

    async def on_mouse_scroll_up(self) -> None:
        await self.run_action(f"screen.step('{self._autoplay.stride}', -1)")

    def on_mouse_up(self) -> None:
        self.release_mouse()

    def _seek(self, event: events.MouseEvent) -> None:
        column = event.get_content_offset_capture(self).x - self.BUTTON_WIDTH
        share = column / max(1, self.size.width - self.BUTTON_WIDTH - 1)
        self.seek_time(share * self.view.span)
