"""A study as tidy tables, for pandas."""

from typing import Any

from numpy.typing import NDArray

from mafia_engine.results.columns import Table, table_parts
from mafia_engine.results.rows import joined
from mafia_engine.results.study import Point, Study
from mafia_engine.results.tail import Tail
from mafia_engine.storage.reader import as_study
from mafia_engine.support.checks import one_of
from mafia_engine.support.files import PathLike


def study_table(
    study: Study | Point | Tail | PathLike, table: str = "points"
) -> dict[str, NDArray[Any]]:
    """Columns for `pandas.DataFrame`.

    `table` is "points", "outcomes", "rounds", "suspicion", "scores", "tail" or "mafia_tail".
    """
    return joined(list(table_parts(as_study(study), one_of("table", table, Table))))
