"""One table, as text, as HTML and as a DataFrame."""

import math

import numpy as np

from mafia_engine.support.tables import Table, TabularData


class Squares(TabularData):
    def _table(self):
        numbers = np.arange(25)
        return Table("Squares", {"n": numbers, "third": numbers**2 / 3}, {"third": ".1f"})


def test_columns_are_formatted_and_missing_values_are_blank():
    table = Table.from_rows(
        "",
        ["default", "specification", "function"],
        [(1 / 3, 1234, "a"), (12345, None, "b"), (math.nan, math.nan, None)],
        {"specification": ",", "function": str.upper},
    )
    assert table.text_rows() == [["0.3333", "1,234", "A"], ["12345", "", "B"], ["", "", ""]]
    assert table.text_rows([1]) == [["12345", "", "B"]]


def test_text_is_escaped_in_html():
    assert Table("<i>", {"<b>": ["<script>&"]}).to_html() == (
        "<table><caption>&lt;i&gt;</caption>"
        "<tr><th>&lt;b&gt;</th></tr><tr><td>&lt;script&gt;&amp;</td></tr></table>"
    )


def test_a_notebook_shows_the_first_rows_and_pandas_gets_all_raw_values():
    html, frame = Squares()._repr_html_(), Squares().to_pandas()
    assert html.endswith("<td>19</td><td>120.3</td></tr></table><p>The first 20 of 25 rows.</p>")
    assert list(frame["third"]) == [n**2 / 3 for n in range(25)]


def test_a_partial_table_says_how_many_rows_there_are():
    assert "The first 2 of 1,000 rows" in Table("", {"n": [1, 2]}, total_rows=1000).to_html()


def test_a_table_without_rows_keeps_its_header():
    assert Table.from_rows("", ["n"], []).to_html().endswith("<tr><th>n</th></tr></table>")
