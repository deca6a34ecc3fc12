"""Styled text as plain data. Nothing is parsed as markup, so any text is safe to show."""

import re
from typing import TypeAlias

from rich.cells import cell_len, set_cell_size

from mafia_engine.auditing.accusations import AccusationKind
from mafia_engine.auditing.chance_curve import KeyMoment
from mafia_engine.game.setup import Faction, Role
from mafia_engine.support.text import printable

Span: TypeAlias = tuple[str, str]  # text, and its style names separated by spaces (see themes.py)
Line: TypeAlias = list[Span]

# A shape for each role, so that colour is never the only sign.
SHAPES = {Role.MAFIA: "◆", Role.DETECTIVE: "★", Role.CIVILIAN: "○"}
GOOD_SHAPE, MARKED_SHAPE = "●", "◇"
KIND_MARKS: dict[AccusationKind, Span] = {
    AccusationKind.TRUE: ("✓", "good"),
    AccusationKind.PLANTED: ("⚑", "mafia"),
    AccusationKind.MISTAKEN: ("✗", "dim"),
}
# A word, for wrapping. It includes a leading shape, so that the shape stays with its name.
_WORD = re.compile(r"(?:[◆★○●▲▼] )?[^ ]+ *| +")
SHADES = 6  # the number of shades that show suspicion
NO_BREAK = "\xa0"  # it is painted as a plain space
# The steps in which a bar fills a cell. Thin bars do not touch those in adjacent rows.
THICK, THIN = " ▏▎▍▌▋▊▉█", " ╸━"


def plain(line: Line) -> str:
    return "".join(text for text, _ in line)


def width_of(line: Line) -> int:
    return cell_len(plain(line))


def with_style(line: Line, style: str) -> Line:
    """Add a style on top of the line's own styles."""
    return [(text, f"{styles} {style}") for text, styles in line]


def fit(line: Line, width: int) -> Line:
    """Pad the line to this width, or cut it short with an ellipsis."""
    free = width - width_of(line)
    if width <= 0:
        return []
    if free >= 0:
        return [*line, (" " * free, "")]
    cut: Line = []
    for text, styles in line:
        free = width - 1 - width_of(cut)
        if cell_len(text) > free:
            return [*cut, (set_cell_size(text, free) + "…", styles)]
        cut.append((text, styles))
    return cut


def shortened(text: str, width: int) -> str:
    """The text, cut short with an ellipsis if it is wider than this."""
    return plain(fit([(text, "")], width)).rstrip()


def wrap(line: Line, width: int, indent: int = 0) -> list[Line]:
    """Break the line between words. Continuation lines are indented by `indent` spaces."""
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
        [(" " * indent if start else "", ""), *_slice(line, start, len(text[:end].rstrip()))]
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
    """Format pairs of key and description. No-break spaces keep each hint on one line."""
    line: Line = []
    for key, description in hints:
        line += [("   ", ""), (key, "key"), (f" {description}".replace(" ", NO_BREAK), "dim")]
    return line[1:]


def spread(left: Line, right: Line, width: int) -> Line:
    """Align one text left and one right. If they do not both fit, the left one is cut short."""
    return [*fit(left, width - width_of(right) - 1), (" ", ""), *right]


def first_that_fits(width: int, *choices: Line) -> Line:
    return next((line for line in choices if width_of(line) <= width), choices[-1])


def bar(share: float, width: int, steps: str = THIN) -> str:
    """Any share above 0 is visible."""
    per_cell = len(steps) - 1
    cells, part = divmod(max(round(share * width * per_cell), share > 0), per_cell)
    return (steps[-1] * cells + steps[part]).ljust(width)[:width]


def role_label(role: Role) -> Span:
    return f"{SHAPES[role]} {role}", role


def faction_label(faction: Faction) -> Span:
    return role_label(Role.MAFIA) if faction is Faction.MAFIA else (f"{GOOD_SHAPE} good", "good")


def swing_mark(moment: KeyMoment) -> Span:
    return ("▲", "good") if moment.after > moment.before else ("▼", "mafia")


def as_sentence(error: Exception) -> str:
    """An error's message, safe to show. It keeps its case, as it may begin with a file's name."""
    return printable(error).removesuffix(".") + "."
