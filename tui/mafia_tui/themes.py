"""The two themes, and the inks that lines of text name."""

from functools import cache, lru_cache
from itertools import groupby
from operator import itemgetter
from typing import Any

from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.app import App
from textual.filter import ANSIToTruecolor, LineFilter
from textual.strip import Strip
from textual.theme import Theme
from textual.widget import Widget

from mafia_tui.model.lines import Line, fit

# Backgrounds are near enough to grey that a 256-colour terminal makes them grey, not garish.
DARK = Theme(
    name="mafia-dark",
    primary="#e9b857",
    accent="#e9b857",
    foreground="#d9dce3",
    background="#16171b",
    surface="#202228",
    panel="#2a2d35",
    error="#ff7373",
    variables={"rule": "#41454f", "quiet": "#8d94a6", "button-color-foreground": "#16171b"},
)
LIGHT = Theme(
    name="mafia-light",
    primary="#8f5a00",
    accent="#8f5a00",
    foreground="#23262e",
    background="#fbfaf7",
    surface="#efeeeb",
    panel="#e4e0d5",
    error="#c0262d",
    dark=False,
    variables={"rule": "#c4c0b4", "quiet": "#666b78", "button-color-foreground": "#fbfaf7"},
)

_INKS = {  # dark, light
    "mafia": ("#ff7373", "#c0262d"),
    "detective": ("#7db4ff", "#1c5bc4"),
    "civilian": ("#62cfb0", "#08735a"),
    "good": ("#62cfb0", "#08735a"),
    "accent": ("#e9b857", "#8f5a00"),
    "dim": ("#8d94a6", "#666b78"),
    "faded": ("not bold #747b8f", "not bold #83868f"),
    "rule": ("#41454f", "#c4c0b4"),
    "strong": ("bold", "bold"),
    "match": ("underline", "underline"),
    "key": ("bold #e9b857", "bold #8f5a00"),
    "chosen": ("on #333844", "on #e3e6ef"),
    "touched": ("bold on #3b362c", "bold on #f9eac3"),
    "good-area": ("#3b9a81", "#4fb39a"),
    "good-ground": ("on #3b9a81", "on #4fb39a"),
    "cursor": ("bold #ffd98a", "bold #5c3a00"),
    "mafia-area": ("on #3a2027", "on #f8dedc"),
}


@cache
def _style(inks: str, dark: bool) -> Style:
    return sum((Style.parse(_INKS[ink][not dark]) for ink in inks.split()), Style())


class Pen:
    """Turns lines into strips on one widget's own style. Most of a frame's time is spent here."""

    def __init__(self, base: Style, dark: bool) -> None:
        self._style = cache(lambda inks: base + _style(inks, dark))

    def strip(self, line: Line, width: int, ink: str = "") -> Strip:
        """The line at exactly this width, with `ink` over it all."""
        runs = groupby(fit(line, width), itemgetter(1))
        segments = [
            Segment("".join([text for text, _ in run]), self._style(f"{inks} {ink}"))
            for inks, run in runs
        ]
        return Strip(segments, width)


PLAIN_PEN = Pen(Style(), dark=True)  # for a line that is asked for before the first frame
_pen = lru_cache(maxsize=32)(Pen)


def pen_for(widget: Widget) -> Pen:
    return _pen(widget.rich_style, widget.app.current_theme.dark)


def filters_for(widget: Widget) -> list[LineFilter]:
    """The inks are all true colours, so no line needs converting to them."""
    return [f for f in widget.app.get_line_filters() if not isinstance(f, ANSIToTruecolor)]


def as_text(app: App[Any], *lines: Line) -> Text:
    """Lines as paragraphs that may wrap."""
    dark = app.current_theme.dark
    return Text("\n").join(
        Text.assemble(*((text, _style(inks, dark)) for text, inks in line)) for line in lines
    )
