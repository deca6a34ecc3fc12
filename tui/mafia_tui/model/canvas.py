"""A rectangle of cells to draw on, with text and with lines of braille dots."""

from collections.abc import Iterable
from typing import TypeAlias

from mafia_tui.model.lines import Line

Point: TypeAlias = complex  # in cells: the real part runs right, the imaginary part down

BRAILLE = 0x2800
DOTS = ((0x01, 0x08), (0x02, 0x10), (0x04, 0x20), (0x40, 0x80))  # by row, then column


class Canvas:
    """What is drawn later covers what was there, but for a cell's ground."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.grounds: dict[tuple[int, int], str] = {}
        self._cells = [[(" ", "")] * width for _ in range(height)]

    def write(self, x: int, y: int, line: Line) -> None:
        for text, inks in line:
            for character in text:
                if 0 <= x < self.width and 0 <= y < self.height:
                    self._cells[y][x] = character, inks
                x += 1

    def dot(self, points: Iterable[Point], ink: str) -> None:
        """Dots join those of the same ink in a cell."""
        for point in points:
            (x, column), (y, row) = divmod(int(point.real * 2), 2), divmod(int(point.imag * 4), 4)
            if 0 <= x < self.width and 0 <= y < self.height:
                before, inks = self._cells[y][x]
                joins = inks == ink and BRAILLE <= ord(before) <= BRAILLE + 0xFF
                self._cells[y][x] = (
                    chr((ord(before) if joins else BRAILLE) | DOTS[row][column]),
                    ink,
                )

    def lines(self) -> list[Line]:
        lines = [row.copy() for row in self._cells]
        for (x, y), ground in self.grounds.items():
            character, inks = lines[y][x]
            lines[y][x] = character, f"{ground} {inks}"
        return lines


def curve(start: Point, bend: Point, end: Point) -> list[Point]:
    """Points a dot apart or less, on the curve that sets out for `bend` and turns to `end`."""
    legs = bend - start, end - bend
    count = 1 + int(2 * max(max(abs(leg.real) * 2, abs(leg.imag) * 4) for leg in legs))
    shares = (step / count for step in range(count + 1))
    return [(1 - t) ** 2 * start + 2 * t * (1 - t) * bend + t**2 * end for t in shares]
