"""Styled text as plain data. Nothing is parsed as markup, so no text can be taken for it."""

from typing import TypeAlias

from rich.cells import cell_len, set_cell_size

from mafia_engine.game.setup import Faction, Role
from mafia_engine.support.text import printable

Span: TypeAlias = tuple[str, str]  # text, and the names of its inks with spaces between
Line: TypeAlias = list[Span]

# A shape for each role, so that colour is never the only sign.
SHAPES = {Role.MAFIA: "◆", Role.DETECTIVE: "★", Role.CIVILIAN: "○"}
GOOD_SHAPE = "●"
_EIGHTHS = " ▏▎▍▌▋▊▉"


def plain(line: Line) -> str:
    return "".join(text for text, _ in line)


def width_of(line: Line) -> int:
    return cell_len(plain(line))


def inked(line: Line, ink: str) -> Line:
    """The line with one more ink on top of its own."""
    return [(text, f"{inks} {ink}") for text, inks in line]


def fit(line: Line, width: int) -> Line:
    """Pad the line to this width, or cut it short with an ellipsis."""
    room = width - width_of(line)
    if room >= 0 or width <= 0:
        return [*line, (" " * room, "")] if width > 0 else []
    cut: Line = []
    for text, inks in line:
        room = width - 1 - width_of(cut)
        if cell_len(text) > room:
            return [*cut, (set_cell_size(text, room) + "…", inks)]
        cut.append((text, inks))
    return cut


def spread(left: Line, right: Line, width: int) -> Line:
    """One line at each end. If they do not both fit, the left one gives way."""
    return [*fit(left, width - width_of(right) - 1), (" ", ""), *right]


def first_that_fits(width: int, *choices: Line) -> Line:
    return next((line for line in choices if width_of(line) <= width), choices[-1])


def bar(share: float, width: int) -> str:
    """A bar to the nearest eighth of a cell. Any share above 0 shows."""
    cells, eighths = divmod(max(round(share * width * 8), share > 0), 8)
    return ("█" * cells + _EIGHTHS[eighths]).ljust(width)[:width]


def thin_bar(share: float, width: int) -> str:
    """To the nearest half of a cell. Those of neighbouring rows stay apart."""
    cells, half = divmod(max(round(share * width * 2), share > 0), 2)
    return ("━" * cells + "╸" * half).ljust(width)


def role_label(role: Role) -> Span:
    return f"{SHAPES[role]} {role}", role


def faction_label(faction: Faction) -> Span:
    return role_label(Role.MAFIA) if faction is Faction.MAFIA else (f"{GOOD_SHAPE} good", "good")


def as_sentence(error: Exception) -> str:
    """An error's message, safe to show. It keeps its case, as it may begin with a file's name."""
    return printable(error).removesuffix(".") + "."
