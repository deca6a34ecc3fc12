"""The console on which progress bars are drawn. Importing rich is slow, so load this late."""

from rich.console import Console

from mafia_engine.support.signals import in_background


class BarConsole(Console):
    """Draws a bar only while the job is in the foreground. Notices are always printed."""

    @property
    def is_interactive(self) -> bool:
        try:
            has_terminal = self.file.isatty() and not in_background(self.file.fileno())
        except OSError:  # a stream that imitates a terminal has no file descriptor
            has_terminal = True
        return self._can_animate and has_terminal

    @is_interactive.setter
    def is_interactive(self, value: bool) -> None:
        self._can_animate = value

    def show_cursor(self, show: bool = True) -> bool:
        """Never hide the cursor: it would stay hidden after Ctrl-Z or a kill."""
        return False
