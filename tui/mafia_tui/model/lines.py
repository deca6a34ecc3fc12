"""Styled text as plain data. Nothing is parsed as markup, so no text can be taken for it."""

import re
from typing import TypeAlias

from rich.cells import cell_len, set_cell_size

from mafia_engine.auditing.accusations import AccusationKind
from mafia_engine.game.setup import Faction, Role
from mafia_engine.support.text import printable

Span: TypeAlias = tuple[str, str]  # text, and the names of its inks with spaces between
Line: TypeAlias = list[Span]

# A shape for each role, so that colour is never the only sign.
SHAPES = {Role.MAFIA: "◆", Role.DETECTIVE: "★", Role.CIVILIAN: "○"}
GOOD_SHAPE, HIDDEN_SHAPE = "●", "?"
KIND_SHAPES = {AccusationKind.TRUE: "✓", AccusationKind.PLANTED: "⚑", AccusationKind.MISTAKEN: "✗"}
KILLED_SHAPE, EXECUTED_SHAPE = "☾", "†"
# A line may break after any of these, so a shape stays with the name behind it.
_WORD = re.compile(r"(?:[◆★○●▲▼] )?[^ ]+ *| +")
SHADES = 6  # of suspicion
NO_BREAK = "\xa0"  # it is painted as a plain space
_EIGHTHS = " ▏▎▍▌▋▊▉"


def plain(line: Line) -> str:
    return "".join(text for text, _ in line)


def width_of(line: Line) -> int:
    return cell_len(plain(line))


def with_style(line: Line, style: str) -> Line:
    """The line with one more ink on top of its own."""
    return [(text, f"{styles} {style}") for text, styles in line]


def fit(line: Line, width: int) -> Line:
    """Pad the line to this width, or cut it short with an ellipsis."""
    free = width - width_of(line)
    if free >= 0 or width <= 0:
        return [*line, (" " * free, "")] if width > 0 else []
    cut: Line = []
    for text, styles in line:
        free = width - 1 - width_of(cut)
        if cell_len(text) > free:
            return [*cut, (set_cell_size(text, free) + "…", styles)]
        cut.append((text, styles))
    return cut


def wrap(line: Line, width: int, indent: int = 0) -> list[Line]:
    """Break the line between words. Those after the first begin with `indent` spaces."""
    text = plain(line).rstrip()
    if cell_len(text) <= width:
        return [line if width_of(line) <= width else _slice(line, 0, len(text))]
    starts, used = [0], 0
    for word in _WORD.finditer(text):
        if word.start() and used + cell_len(word[0].rstrip()) > width:
            starts.append(word.start())
            used = indent
        used += cell_len(word[0])
    return [
        [(" " * indent * bool(start), ""), *_slice(line, start, len(text[:end].rstrip()))]
        for start, end in zip(starts, [*starts[1:], len(text)], strict=True)
    ]


def _slice(line: Line, start: int, end: int) -> Line:
    kept, offset = [], 0
    for text, styles in line:
        if piece := text[max(start - offset, 0) : max(end - offset, 0)]:
            kept.append((piece, styles))
        offset += len(text)
    return kept


def centred(line: Line, width: int) -> Line:
    return [(" " * ((width - width_of(line)) // 2), ""), *line]


def key_hints(*hints: tuple[str, str]) -> Line:
    """Keys, each with what it does. No-break spaces keep each hint on one line."""
    spans = [
        span
        for key, description in hints
        for span in (("   ", ""), (key, "key"), (f" {description}".replace(" ", NO_BREAK), "dim"))
    ]
    return spans[1:]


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
