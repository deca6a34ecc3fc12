"""Make the viewer's pictures, docs/viewer.png and docs/viewer.gif: python scripts/screenshot.py.

It paints the cells itself, with the font that matplotlib ships: Textual's own SVG export looks
different in every program that shows it.
"""

import asyncio
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

import matplotlib
from PIL import Image, ImageDraw, ImageFont
from rich.style import Style
from textual.pilot import Pilot
from textual.widget import Widget

from mafia_tui.app import Viewer
from mafia_tui.model.sources import Bookmark
from mafia_tui.themes import DARK

ROOT = Path(__file__).parents[1]
REPLAY = ROOT / "replays" / "detectives-triumph.mafia"
FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")
LOWER_BLOCKS, QUADRANTS = " ▁▂▃▄▅▆▇█", " ▘▝▀▖▌▞▛▗▚▐▜▄▙▟█"
BRAILLE_DOTS = ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3))  # by bit
# For each frame of the animation: the keys to press, and its duration in milliseconds.
ANIMATION = [
    ("", 1600),
    ("right", 1200),
    *[("right", 850)] * 8,
    ("right", 4000),  # the first vote
    ("m", 3500),
    ("enter", 4500),
    ("f", 2200),
    ("escape v m m", 3000),
    ("G", 5000),
]


class Painter:
    def __init__(self, viewer: Viewer, cell_width: int) -> None:
        self._width, self._height = cell_width, 2 * cell_width
        names = "DejaVuSansMono.ttf", "DejaVuSansMono-Bold.ttf"
        self._fonts = [ImageFont.truetype(FONTS / name, cell_width / 0.6) for name in names]
        columns, rows = viewer.size
        self.picture = Image.new("RGB", (columns * self._width, rows * self._height))
        self._canvas = ImageDraw.Draw(self.picture)
        self._widget(viewer.pages[-1])
        for dialog in viewer.screen.displayed_children if viewer.screen.is_modal else ():
            self._widget(dialog)

    def _widget(self, widget: Widget) -> None:
        region = widget.region
        for row, strip in enumerate(widget.render_lines(region.reset_offset), region.y):
            cells = ((character, style) for text, style, _ in strip for character in text)
            for column, (character, style) in enumerate(cells, region.x):
                self._cell(column * self._width, row * self._height, character, style or Style())
        scrollbars = [widget.vertical_scrollbar] if widget.show_vertical_scrollbar else []
        for child in (*widget.displayed_children, *scrollbars):
            self._widget(child)

    def _cell(self, x: int, y: int, character: str, style: Style) -> None:
        canvas, width, height = self._canvas, self._width, self._height

        def fill(left: float, top: float, right: float, bottom: float, colour: str | None) -> None:
            corners = left * width, top * height, right * width - 1, bottom * height - 1
            canvas.rectangle(
                [at + round(by) for at, by in zip((x, y, x, y), corners, strict=True)], colour
            )

        foreground = style.color.get_truecolor().hex if style.color else DARK.foreground
        background = style.bgcolor.get_truecolor().hex if style.bgcolor else DARK.background
        if style.reverse:
            foreground, background = background, foreground
        fill(0, 0, 1, 1, background)
        if character in QUADRANTS:
            for bit in range(4):
                if QUADRANTS.index(character) >> bit & 1:
                    fill(
                        bit % 2 / 2, bit // 2 / 2, (bit % 2 + 1) / 2, (bit // 2 + 1) / 2, foreground
                    )
        elif character in LOWER_BLOCKS:
            fill(0, 1 - LOWER_BLOCKS.index(character) / 8, 1, 1, foreground)
        elif 0x2800 <= ord(character) <= 0x28FF:
            for bit, (column, row) in enumerate(BRAILLE_DOTS):
                if ord(character) >> bit & 1:
                    centre = x + width * (0.2 + column / 2), y + height * (0.1 + row / 4)
                    canvas.circle(centre, width / 7.5, foreground)
        else:
            canvas.text((x, y), character, foreground, self._fonts[bool(style.bold)])
        if style.underline:
            canvas.line((x, y + height - 2, x + width - 1, y + height - 2), foreground)


@asynccontextmanager
async def opened(
    size: tuple[int, int], bookmark: Bookmark
) -> AsyncIterator[tuple[Viewer, Pilot[Any]]]:
    viewer = Viewer(REPLAY, bookmark)
    viewer.theme = DARK.name
    async with viewer.run_test(size=size) as pilot:
        await settle(viewer, pilot)
        yield viewer, pilot


async def settle(viewer: Viewer, pilot: Pilot[Any]) -> None:
    """Wait for the replay to load, and for its win chances."""
    await pilot.pause(0.5)
    while not viewer.pages or not all(worker.is_finished for worker in viewer.workers):
        await pilot.pause(0.5)


async def take_screenshot() -> None:
    async with opened((132, 40), Bookmark(round=3)) as (viewer, pilot):
        await pilot.press("full_stop", "full_stop", "v")
        await settle(viewer, pilot)
        Painter(viewer, 12).picture.save(ROOT / "docs" / "viewer.png", optimize=True)


async def record_animation() -> None:
    frames = []
    async with opened((120, 36), Bookmark()) as (viewer, pilot):
        for keys, _ in ANIMATION:
            await pilot.press(*keys.split())
            await settle(viewer, pilot)
            frames.append(Painter(viewer, 8).picture)
    # With one palette for all, a frame need store only what has changed.
    all_frames = Image.new("RGB", (frames[0].width, frames[0].height * len(frames)))
    for number, frame in enumerate(frames):
        all_frames.paste(frame, (0, number * frame.height))
    palette = all_frames.quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=3)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    times = [milliseconds for _, milliseconds in ANIMATION]
    path = ROOT / "docs" / "viewer.gif"
    first.save(path, save_all=True, append_images=rest, duration=times, loop=0, optimize=True)


if __name__ == "__main__":
    os.environ.pop("NO_COLOR", None)
    asyncio.run(take_screenshot())
    asyncio.run(record_animation())
