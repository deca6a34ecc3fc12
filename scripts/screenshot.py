"""Make docs/viewer.png, the README's picture of the viewer: python scripts/screenshot.py.

It paints the cells itself, with the font that matplotlib ships: Textual's own SVG export looks
different in every program that shows it.
"""

import asyncio
import os
from pathlib import Path

import matplotlib
from PIL import Image, ImageDraw, ImageFont
from rich.style import Style
from textual.widget import Widget

from mafia_tui.app import Bookmark, Viewer
from mafia_tui.themes import DARK

ROOT = Path(__file__).parents[1]
REPLAY, PICTURE = ROOT / "replays" / "detectives-triumph.mafia", ROOT / "docs" / "viewer.png"
COLUMNS, ROWS = 132, 40
WIDTH, HEIGHT = 12, 24  # of a cell, in pixels
FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")
REGULAR = ImageFont.truetype(FONTS / "DejaVuSansMono.ttf", 20)
BOLD = ImageFont.truetype(FONTS / "DejaVuSansMono-Bold.ttf", 20)
LOWER_BLOCKS = "▁▂▃▄▅▆▇█"
BRAILLE_DOTS = ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3))  # by bit


def paint_cell(canvas: ImageDraw.ImageDraw, x: int, y: int, character: str, style: Style) -> None:
    ink = style.color.get_truecolor().hex if style.color else DARK.foreground
    ground = style.bgcolor.get_truecolor().hex if style.bgcolor else DARK.background
    if style.reverse:
        ink, ground = ground, ink
    right, bottom = x + WIDTH - 1, y + HEIGHT - 1
    canvas.rectangle((x, y, right, bottom), ground)
    if character in LOWER_BLOCKS:
        filled = HEIGHT * (LOWER_BLOCKS.index(character) + 1) // 8
        canvas.rectangle((x, y + HEIGHT - filled, right, bottom), ink)
    elif 0x2800 <= ord(character) <= 0x28FF:
        for bit, (column, row) in enumerate(BRAILLE_DOTS):
            if ord(character) >> bit & 1:
                canvas.circle((x + 2.5 + 6 * column, y + 2.5 + 6 * row), 1.6, ink)
    else:
        canvas.text((x, y), character, ink, BOLD if style.bold else REGULAR)
    if style.underline:
        canvas.line((x, bottom - 1, right, bottom - 1), ink)


def paint(canvas: ImageDraw.ImageDraw, widget: Widget) -> None:
    region = widget.region
    for row, strip in enumerate(widget.render_lines(region.reset_offset), region.y):
        cells = ((character, style) for text, style, _ in strip for character in text)
        for column, (character, style) in enumerate(cells, region.x):
            paint_cell(canvas, column * WIDTH, row * HEIGHT, character, style or Style())
    scrollbars = [widget.vertical_scrollbar] if widget.show_vertical_scrollbar else []
    for child in (*widget.displayed_children, *scrollbars):
        paint(canvas, child)


async def take() -> Image.Image:
    picture = Image.new("RGB", (COLUMNS * WIDTH, ROWS * HEIGHT))
    viewer = Viewer(REPLAY, Bookmark(round=4))
    viewer.theme = DARK.name
    async with viewer.run_test(size=(COLUMNS, ROWS)) as pilot:
        await viewer.workers.wait_for_complete()  # the replay
        await pilot.press(".", ".")  # on to the round's execution
        await viewer.workers.wait_for_complete()  # the win chances
        await pilot.pause()
        paint(ImageDraw.Draw(picture), viewer.screen)
    return picture


if __name__ == "__main__":
    os.environ.pop("NO_COLOR", None)
    asyncio.run(take()).save(PICTURE, optimize=True)
