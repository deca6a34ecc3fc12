"""The themes, the named styles that lines of text use, and the rendering of those lines."""

from functools import cache, lru_cache
from itertools import groupby
from operator import itemgetter
from typing import Any

from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.app import App
from textual.color import Color
from textual.strip import Strip
from textual.theme import Theme

from mafia_tui.model.lines import NO_BREAK, SHADES, Line, fit


def _theme(name: str, colours: str) -> Theme:
    accent, text, background, surface, panel, error, rule, quiet, selection, focus = colours.split()
    variables = {
        "rule": rule,
        "quiet": quiet,
        "focus": focus,
        "button-color-foreground": background,
        "footer-background": panel,
        "input-selection-background": selection,
        "input-cursor-background": accent,
        "input-cursor-foreground": background,
    }
    return Theme(
        name=name,
        primary=accent,
        accent=accent,
        foreground=text,
        background=background,
        surface=surface,
        panel=panel,
        error=error,
        dark="dark" in name,
        variables=variables,
    )


# Backgrounds are near enough to grey that a 256-colour terminal makes them grey, not garish.
DARK = _theme(
    "mafia-dark", "#e9b857 #d9dce3 #16171b #202228 #2a2d35 #ff7373 #41454f #8d94a6 #5c5038 #95783f"
)
LIGHT = _theme(
    "mafia-light", "#8f5a00 #23262e #fbfaf7 #efeeeb #e4e0d5 #c0262d #c4c0b4 #666b78 #e6cf9c #ba9a63"
)
# These use only the 16 standard colours, so that none is rounded to a poor substitute.
DARK_16 = _theme(
    "mafia-dark-16",
    "#ffff55 #ffffff #000000 #000000 #0000aa #ff5555 #555555 #aaaaaa #555555 #ffff55",
)
LIGHT_16 = _theme(
    "mafia-light-16",
    "#aa00aa #000000 #ffffff #ffffff #aaaaaa #aa0000 #555555 #555555 #ffff55 #aa00aa",
)
THEMES = DARK, LIGHT, DARK_16, LIGHT_16
_THEME_NUMBERS = {theme.name: number for number, theme in enumerate(THEMES)}

_GOOD = "#62cfb0", "#08735a", "#55ff55", "#00aa00"
_STYLES = {  # one definition for each of THEMES
    "mafia": ("#ff7373", "#c0262d", "#ff5555", "#aa0000"),
    "detective": ("#7db4ff", "#1c5bc4", "#55ffff", "#0000aa"),
    "civilian": _GOOD,
    "good": _GOOD,
    "accent": ("#e9b857", "#8f5a00", "#ffff55", "#aa00aa"),
    "dim": ("#8d94a6", "#666b78", "#aaaaaa", "#555555"),
    "faded": ("not bold #747b8f", "not bold #83868f", "not bold #aaaaaa", "not bold #555555"),
    "rule": ("#41454f", "#c4c0b4", "#555555", "#aaaaaa"),
    "strong": ("bold",) * 4,
    "match": ("underline",) * 4,
    "key": ("bold #e9b857", "bold #8f5a00", "bold #ffff55", "bold #aa00aa"),
    "chosen": ("on #39404f", "on #d5dbea", "on #0000aa", "on #ffff55"),
    "involved": ("bold on #473e2b", "bold on #f9e3ab", "bold", "bold"),
    "marked": ("bold reverse",) * 4,
    "good-area": ("#3b9a81", "#4fb39a", "#00aa00", "#00aa00"),
    "good-background": ("on #3b9a81", "on #4fb39a", "on #00aa00", "on #00aa00"),
    "mafia-background": ("on #3a2027", "on #f8dedc", "on #000000", "on #ffffff"),
    "cursor": ("bold #ffd98a", "bold #5c3a00", "bold #ffff55", "bold #000000"),
    "day-cloth": ("on #1f2c2a", "on #e6efe6", "", ""),
    "day-rim": ("#1f2c2a", "#e6efe6", "#000000", "#ffffff"),
    "night-cloth": ("on #1d2136", "on #e0e3f3", "", ""),
    "night-rim": ("#1d2136", "#e0e3f3", "#000000", "#ffffff"),
    # With 16 colours the tablecloth is not filled, and only its outline is visible.
    "day-outline": ("#1f2c2a", "#e6efe6", "#00aa00", "#00aa00"),
    "night-outline": ("#1d2136", "#e0e3f3", "#5555ff", "#5555ff"),
    "pair-line": ("#4b5e5a", "#a9bbae", "#555555", "#aaaaaa"),
}
_PALE_16 = {"mafia": "#aa0000", "detective": "#00aaaa", "civilian": "#00aa00", "accent": "#aa5500"}


def theme_for(dark: bool, app: App[Any]) -> Theme:
    has_few_colours = app.console.color_system in ("standard", "windows") and not app.no_color
    if has_few_colours:
        return DARK_16 if dark else LIGHT_16
    return DARK if dark else LIGHT


@cache
def _parse_styles(names: str, theme: str) -> Style:
    definitions = (_style_definition(name, _THEME_NUMBERS[theme]) for name in names.split())
    return sum((Style.parse(definition or "none") for definition in definitions), Style())


def _style_definition(name: str, theme: int) -> str:
    """`mafia:3` is shade 3 of the style `mafia`, and `mafia:3:background` a matching background."""
    base_name, *shade = name.split(":")
    colour = _STYLES[base_name][theme]
    if not shade:
        return colour
    share, is_background = int(shade[0]) / (SHADES - 1), len(shade) > 1
    if THEMES[theme] in (DARK_16, LIGHT_16):  # these have only two shades
        if share > 0.5:
            return "bold" if is_background else colour
        if is_background:
            return ""
        grey = _STYLES["rule"][theme]
        return _PALE_16.get(base_name, grey) if THEMES[theme].dark else grey
    background, full = Color.parse(str(THEMES[theme].background)), Color.parse(colour)
    if is_background:
        return f"on {background.blend(full, 0.05 + 0.37 * share).hex}"
    palest = 0.55 if base_name in ("mafia", "detective") else 0.2  # rare roles must stand out
    return background.blend(full, palest + (1 - palest) * share).hex


class StripRenderer:
    """Renders lines as strips, over a widget's base style. This takes most of a frame's time."""

    def __init__(self, base: Style, theme: str) -> None:
        self._style = cache(lambda names: base + _parse_styles(names, theme))

    def strip(self, line: Line, width: int) -> Strip:
        """Render the line at exactly this width."""
        runs = groupby(fit(line, width), itemgetter(1))
        segments = [
            Segment("".join([text for text, _ in run]).replace(NO_BREAK, " "), self._style(names))
            for names, run in runs
        ]
        return Strip(segments, width)


renderer_for = lru_cache(maxsize=32)(StripRenderer)


def as_text(app: App[Any], *lines: Line) -> Text:
    """Convert lines to Rich text, as paragraphs that may wrap."""
    text = Text()
    for words, names in [span for line in lines for span in (("\n", ""), *line)][1:]:
        text.append(words.replace(NO_BREAK, " "), _parse_styles(names, app.theme))
    return text
