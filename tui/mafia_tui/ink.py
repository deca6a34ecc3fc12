"""The two themes, and the inks that lines of text name."""

from functools import cache
from typing import Any

from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.app import App
from textual.strip import Strip
from textual.theme import Theme

from mafia_tui.model.lines import Line, fit

DARK = Theme(
    name="mafia-dark",
    primary="#e9b857",
    accent="#e9b857",
    foreground="#d9dce3",
    background="#14161c",
    surface="#1e212a",
    panel="#282c38",
    error="#ff7373",
    variables={"rule": "#3d4354", "quiet": "#8d94a6", "button-color-foreground": "#14161c"},
)
LIGHT = Theme(
    name="mafia-light",
    primary="#8f5a00",
    accent="#8f5a00",
    foreground="#23262e",
    background="#fbfaf7",
    surface="#f0ede5",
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
    "rule": ("#3d4354", "#c4c0b4"),
    "strong": ("bold", "bold"),
    "match": ("underline", "underline"),
    "key": ("bold #e9b857", "bold #8f5a00"),
    "chosen": ("on #2f3648", "on #e3e6ef"),
    "touched": ("bold on #38301c", "bold on #f9eac3"),
    "good-area": ("#3b9a81", "#4fb39a"),
    "good-ground": ("on #3b9a81", "on #4fb39a"),
    "cursor": ("bold #ffd98a", "bold #5c3a00"),
    "mafia-area": ("on #3a2027", "on #f8dedc"),
}


@cache
def _style(inks: str, dark: bool) -> Style:
    return sum((Style.parse(_INKS[ink][not dark]) for ink in inks.split()), Style())


def as_strip(app: App[Any], line: Line, width: int, base: Style, ink: str = "") -> Strip:
    """The line at exactly this width, on the widget's `base` style, with `ink` over it all."""
    dark = app.current_theme.dark
    spans = fit(line, width)
    return Strip([Segment(text, base + _style(f"{inks} {ink}", dark)) for text, inks in spans])


def as_text(app: App[Any], *lines: Line) -> Text:
    """Lines as paragraphs that may wrap."""
    dark = app.current_theme.dark
    return Text("\n").join(
        Text.assemble(*((text, _style(inks, dark)) for text, inks in line)) for line in lines
    )
