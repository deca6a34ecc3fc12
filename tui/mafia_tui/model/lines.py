"""Styled text, and charts made of it, as plain data. Nothing is parsed as markup."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import attrs
import numpy as np
from rich.cells import cell_len, set_cell_size

from mafia_engine.auditing.accusations import AccusationKind
from mafia_engine.auditing.chance_curve import KeyMoment
from mafia_engine.auditing.standings import Floats
from mafia_engine.game.setup import Faction, Role
from mafia_engine.support.text import printable

Span: TypeAlias = tuple[str, str]  # text, and its style names separated by spaces (see themes.py)
Line: TypeAlias = list[Span]

# A shape for each role, so that colour is never the only sign.
SHAPES = {Role.MAFIA: "◆", Role.DETECTIVE: "★", Role.CIVILIAN: "○"}
GOOD_SHAPE, MARKED_SHAPE, CONVERTED = "●", "◇", "⇄"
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

Point: TypeAlias = complex  # in cells: the real part runs right, the imaginary part down

BRAILLE = 0x2800
DOTS = ((0x01, 0x08), (0x02, 0x10), (0x04, 0x20), (0x40, 0x80))  # by row, then column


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


class Canvas:
    """A grid of cells. Drawing replaces a cell's content, but keeps its background."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.backgrounds: dict[tuple[int, int], str] = {}
        self._cells = [[(" ", "")] * width for _ in range(height)]

    def write(self, x: int, y: int, line: Line) -> None:
        for text, styles in line:
            for character in text:
                if 0 <= x < self.width and 0 <= y < self.height:
                    self._cells[y][x] = character, styles
                x += 1

    def write_wide(self, x: int, y: int, span: Span) -> None:
        """For text whose characters may not be one cell wide. It must fit, and be drawn last."""
        if cells := cell_len(span[0]):
            self._cells[y][x : x + cells] = [span, *[("", span[1])] * (cells - 1)]

    def dot(self, points: Iterable[Point], style: str) -> None:
        """Draw braille dots. They join a cell's dots of the same style, and never cover text."""
        for point in points:
            (x, column), (y, row) = divmod(int(point.real * 2), 2), divmod(int(point.imag * 4), 4)
            if 0 <= x < self.width and 0 <= y < self.height:
                before, styles = self._cells[y][x]
                if (before, styles) == (" ", "") or BRAILLE <= ord(before) <= BRAILLE + 0xFF:
                    dots = max(ord(before), BRAILLE) if styles == style else BRAILLE
                    self._cells[y][x] = chr(dots | DOTS[row][column]), style

    def lines(self) -> list[Line]:
        lines = [row.copy() for row in self._cells]
        for (x, y), background in self.backgrounds.items():
            character, styles = lines[y][x]
            lines[y][x] = character, f"{background} {styles}"
        return lines


def bezier_points(start: Point, control: Point, end: Point) -> list[Point]:
    """Points on a quadratic Bézier curve, at most one dot apart."""
    legs = control - start, end - control
    count = 1 + int(2 * max(max(abs(leg.real) * 2, abs(leg.imag) * 4) for leg in legs))
    shares = (step / count for step in range(count + 1))
    return [(1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end for t in shares]


Cells: TypeAlias = list[Line]  # each span is one cell

_EIGHTHS = " ▁▂▃▄▅▆▇█"
_NICE_FACTORS = 1, 1.2, 1.6, 2, 3, 4, 6, 8, 10
_MARK_EVERY = 16  # columns


@attrs.frozen(eq=False)
class PlotLine:
    """`times` run from 0 to 1. The curve ends where its heights turn NaN."""

    times: Floats
    heights: Floats
    mark: str  # drawn along the line, to identify it without colour
    style: str


def area(heights: Floats, rows: int) -> Cells:
    """A column for each height from 0 to 1, filled from below. NaN leaves it empty."""
    styles = [
        "" if math.isnan(height) else "good-area mafia-background" for height in heights.tolist()
    ]
    return _columns(np.rint(np.nan_to_num(heights) * rows * 8), rows, styles)


def bars(heights: Floats, rows: int, style: str) -> Cells:
    """Like `area`, but in one style, and any height above 0 is visible."""
    heights = np.nan_to_num(heights)
    return _columns(
        np.maximum(np.rint(heights * rows * 8), heights > 0), rows, [style] * len(heights)
    )


def _columns(eighths: Floats, rows: int, styles: list[str]) -> Cells:
    filled = (eighths - 8 * np.arange(rows)[::-1, None]).clip(0, 8).astype(np.intp)
    return [list(zip([_EIGHTHS[n] for n in row], styles, strict=True)) for row in filled.tolist()]


def curves(
    series: Sequence[PlotLine], columns: int, rows: int, lowest_top: float
) -> tuple[Cells, float]:
    """The picture, and the height that its top stands for.

    Where lines cross, a cell has the dots of all of them and the style of the last.
    """
    top = round_up_nicely(max(lowest_top, *(np.nan_to_num(c.heights).max() for c in series)))
    cells: Cells = [[(" ", "")] * columns for _ in range(rows)]
    marks = []
    for order, curve in enumerate(series):
        levels = _levels(curve, top, 2 * columns, 4 * rows)
        for (row, column), dots in _dots(levels).items():
            cells[row][column] = chr(max(ord(cells[row][column][0]), BRAILLE) | dots), curve.style
        # Marks are staggered from the end, so that lines that coincide each show theirs.
        for x in range(len(levels) - 1 - 6 * order, -1, -2 * _MARK_EVERY):
            marks.append((levels[x] // 4, x // 2, curve))
    for row, column, curve in marks:
        cells[row][column] = curve.mark, curve.style
    return cells, top


def _levels(curve: PlotLine, top: float, width: int, height: int) -> list[int]:
    """For each column of dots up to the line's end, its row of dots, counted from the top."""
    drawn = ~np.isnan(curve.heights)
    if not drawn.any():
        return []
    xs = curve.times[drawn].clip(max=1) * (width - 1)  # a bad log can outlast its axis
    heights = np.interp(np.arange(round(xs[-1]) + 1), xs, curve.heights[drawn] / top)
    return [round((1 - level) * (height - 1)) for level in np.clip(heights, 0, 1).tolist()]


def _dots(levels: list[int]) -> dict[tuple[int, int], int]:
    cells: dict[tuple[int, int], int] = {}
    for x, level in enumerate(levels):
        before = levels[max(x - 1, 0)]
        joined = range(before + 1, level + 1) if level > before else range(level, before)
        for y in joined or (level,):
            cells[y // 4, x // 2] = cells.get((y // 4, x // 2), 0) | DOTS[y % 4][x % 2]
    return cells


def round_labels(span: int, columns: int, shift: int = 1) -> str:
    """As many round numbers as fit an axis that is `span` phases long.

    A round has two phases, night and day. Round r is labelled at 2 r - `shift`.
    """
    columns_per_round = 2 * (columns - 1) / span
    label_width = len(str(span // 2 + 1)) + 3
    steps = (base * 10**power for power in range(6) for base in (1, 2, 5))
    every = next((step for step in steps if step * columns_per_round >= label_width), span)
    axis = ""
    for round_ in range(every, (span + max(shift - 1, 0)) // 2 + 1, every):
        start = column_of(2 * round_ - shift, span, columns)
        if start + len(str(round_)) <= columns:
            axis = axis.ljust(start) + str(round_)
    return axis.ljust(columns)


def column_of(time: float, span: int, columns: int) -> int:
    return min(round(time / span * (columns - 1)), columns - 1)


def round_up_nicely(value: float, factors: Sequence[float] = _NICE_FACTORS) -> float:
    """The smallest round number that is at least this positive one."""
    unit = 10.0 ** math.floor(math.log10(value))
    return next(factor * unit for factor in factors if factor * unit >= value)
