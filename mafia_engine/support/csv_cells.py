"""The CSV cells that hold a user's text: the name of some rules, and titles."""

from mafia_engine.support.text import printable

_FORMULA_STARTS = "=", "+", "-", "@"


def text_cell(text: str) -> str:
    """With an apostrophe in front, if a spreadsheet would run it as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def quoted_cell(text: str) -> str:
    """`text_cell`, for a caller that joins cells without the `csv` module."""
    cell = text_cell(text)
    return '"{}"'.format(cell.replace('"', '""')) if "," in cell or '"' in cell else cell
