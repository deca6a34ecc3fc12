"""Automatic playback at a choice of speeds."""

from collections.abc import Callable

from textual.timer import Timer
from textual.widget import Widget

from mafia_tui.model.story import Stride
from mafia_tui.model.view_state import ViewState

_SPEEDS = [  # each is a stride, and the number of strides per second
    *((Stride.EVENT, rate) for rate in (0.5, 1, 2, 4)),
    *((Stride.PHASE, rate) for rate in (2, 4)),
    *((Stride.ROUND, rate) for rate in (4, 10)),
]
_MAX_PLAYERS_BY_EVENT = 40  # larger games start at a speed that steps by phase


class Autoplay:
    def __init__(self, view: ViewState, owner: Widget, on_change: Callable[[], None]) -> None:
        self._view, self._owner, self._on_change = view, owner, on_change
        self._speed = 1 if view.setup.players <= _MAX_PLAYERS_BY_EVENT else 4
        self._timer: Timer | None = None

    @property
    def is_on(self) -> bool:
        return self._timer is not None

    @property
    def stride(self) -> Stride:
        return _SPEEDS[self._speed][0]

    @property
    def label(self) -> str:
        stride, rate = _SPEEDS[self._speed]
        return f"{rate:g} {stride}{'s' if rate > 1 else ''}/s"

    def toggle(self) -> None:
        if self.is_on:
            self.stop()
            return
        self._start_timer()
        if self._view.is_at_end:
            self._view.seek(0)
        else:
            self._advance()

    def stop(self) -> None:
        if self._timer is not None:
            self._timer.stop()
        self._timer = None

    def change_speed(self, change: int) -> None:
        self._speed = min(max(self._speed + change, 0), len(_SPEEDS) - 1)
        if self.is_on:
            self._start_timer()

    def _start_timer(self) -> None:
        self.stop()
        self._timer = self._owner.set_interval(1 / _SPEEDS[self._speed][1], self._advance)

    def _advance(self) -> None:
        if not self.is_on:  # a tick that was queued before `stop`
            return
        # If a large game has not been played this far yet, the step does nothing.
        self._view.step(self.stride, 1)
        if self._view.is_at_end:
            self.stop()
        self._on_change()
