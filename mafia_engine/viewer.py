"""The viewer is a package of its own; this gives it a name in ours."""

from mafia_tui.launch import view

__all__ = ["view"]
