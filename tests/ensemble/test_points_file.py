import io
import math
from contextlib import nullcontext
from functools import partial

import numpy as np
import pandas as pd
import pytest

from mafia_engine import FileError, Setup, UsageError, export_study, read_points, sweep, sweep_tails
from mafia_engine.game.setup import FIELDS
from mafia_engine.results.columns import StudyTable
from mafia_engine.support import spreadsheet

CLEAN = "players,mafia,detectives,accuracy\n20,4,2,0.25\n1024,32,0,1\n"
SETUPS = [Setup(20, 4, 2, accuracy=0.25), Setup(1024, 32)]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "points.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_points(path)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_ending(read, caplog, encoding, ending):
    text = "Étude à Zürich\n" + CLEAN.replace("1024", "1\xa0024")
    assert read(text.replace("\n", ending).encode(encoding)) == SETUPS
    assert not caplog.messages


SAME_POINTS = {
    "semicolons": "players;mafia;detectives;accuracy\n20,0;4;2;0,25\n1.024;32;0;1,000\n",
    "tabs": "players\tmafia\tdetectives\taccuracy\n20.0\t4\t2\t25%\n1,024\t32\t0\t100 %\n",
    "quoted commas": 'players,mafia,detectives,accuracy\n20,4,2,"0,25"\n"1.024,00",32,0,1\n',
    "grouped": 'players,mafia,detectives,accuracy\n20,4,2,1/4\n"1,024",32,0,1\n',
    "swiss": "players;mafia;detectives;accuracy\n20;4;2;.25\n1'024;32;0;1\n",
    "three decimals": CLEAN.replace("20,4,", "20.000,4.000,"),
    "wide digits": CLEAN.replace("0.25", "\uff10\uff0e\uff12\uff15"),
    "exponents": CLEAN.replace("1024", "1.024E+03").replace("0.25", "2.5e-01"),
    "case and spaces": ' Players , MAFIA,"Detectives" , accuracy\n 20 ,4, "2" ,0.25 \n1024,32,0,1',
    "symbols": "accuracy,N,m,d\n0.25,20,4,2\n1,1024,32,0\n",
    "titles": 'sep=,\nMy "design\n\nPlayers, mafia, and more\n,,,\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n# a comment\n"),
    "defaults": "players,mafia,detectives,accuracy,,\n20,4,2,0.25,,\n1024,32,NA,,,\n",
    "short rows": CLEAN.replace(",0,1", ""),
    "joined files": CLEAN.replace("1024", "\ufeff" + CLEAN.split()[0] + "\n1024"),
    "write.csv": '"","players","mafia","detectives","accuracy"\n"1",20,4,2,0.25\n"2",1024,32,0,1\n',
    "write.table": '"players" "mafia" "detectives" "accuracy"\n"3" 20 4 2 0.25\n"7" 1024 32 0 1\n',
    "row names": "players\tmafia\tdetectives\taccuracy\n1\t20\t4\t2\t0.25\n2\t1024\t32\t0\t1\n",
}


@pytest.mark.parametrize("form", SAME_POINTS)
def test_every_way_of_saving_the_table_gives_the_same_points(read, caplog, form):
    assert read(SAME_POINTS[form]) == SETUPS
    assert not caplog.messages


@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}])
def test_every_field_comes_back_from_pandas(read, caplog, style):
    setups = [
        Setup(100_000, 4, 1, accuracy=1 / 3, fade=0.125, sharpness=math.inf, start="day"),
        Setup(9, 2, execution="uniform"),
        Setup(9, 2, sharpness=1.125),
    ]
    frame = pd.DataFrame([setup.as_dict() for setup in setups])
    assert list(frame) == list(FIELDS)
    assert read(frame.astype({"mafia": float, "sharpness": float}).to_csv(**style)) == setups
    assert not caplog.messages


GAPS = [Setup(20, 4, 2, accuracy=0.75), Setup(50, 7, fade=0.5)]
FRAME = pd.DataFrame(
    [[20, 4, 2, 0.75, None], [50, 7, None, None, 0.5]],
    columns=["players", "mafia", "detectives", "accuracy", "fade"],
    index=[30, 31],
)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("missing", ["", "NaN"])
def test_empty_cells_and_an_index_from_pandas_shift_nothing(read, caplog, index, missing):
    for separator in "\t,;":
        assert read(FRAME.to_csv(sep=separator, index=index, na_rep=missing)) == GAPS
    for spaced in (FRAME.to_string, partial(FRAME.to_csv, sep=" ")):
        with (
            nullcontext() if missing else pytest.raises(UsageError, match="row 2: a cell is empty")
        ):
            assert read(spaced(index=index, na_rep=missing)) == GAPS
    assert not caplog.messages


@pytest.mark.parametrize("format", ["%.18e", "%g", "%8.2f"])
@pytest.mark.parametrize("separator", " \t,")
def test_the_comment_mark_of_savetxt_is_not_a_column(read, caplog, format, separator):
    text = io.StringIO()
    np.savetxt(text, FRAME.to_numpy(), format, separator, header=separator.join(FRAME))
    assert read(text.getvalue()) == GAPS
    assert not caplog.messages


TITLES = "players mafia detectives accuracy fade\n"
R_TITLES = '"players" "mafia" "detectives" "accuracy" "fade"\n'
WITH_GAPS = {
    "write.table": R_TITLES + '"30" 20 4 2 0.75 NA\n"31" 50 7 NA NA 0.5\n',
    "write.table, tabs": (TITLES + "1 20 4 2 0.75 \n2 50 7   0.5\n").replace(" ", "\t"),
    "uneven": TITLES + " 20  4 2   0.75 NA \n# a comment\n\n50 7\t0  1 0.5\n",
}


@pytest.mark.parametrize("form", WITH_GAPS)
def test_cells_stay_under_their_titles(read, caplog, form):
    assert read(WITH_GAPS[form]) == GAPS
    assert not caplog.messages


@pytest.mark.parametrize(
    "text",
    [
        '"players","mafia","detectives"\n"30",20,4,\n"31",12,3,\n',
        "players,mafia\n20,4,\n12,3,\n",
        "players mafia\n20 4 \n12 3 \n",
        "players mafia\n20  4\n12  3\n",
        "# players mafia\n20 4\n12 3\n",
    ],
)
def test_an_empty_last_cell_neither_hides_an_index_nor_makes_one(read, text):
    assert read(text) == [Setup(20, 4), Setup(12, 3)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TITLES + "20 4 2 1 0\n20 4 2 0.5\n", "row 3: a cell is empty, and it is unclear which"),
        (TITLES + "20 4 2 1 0\n20 4 2 1 0 7\n", "row 3: there are more cells"),
        ("N m d fade sharpness\n9 2   1\n", "row 2: a cell is empty"),
        (" players mafia detectives\n30 20 4\n", "row 2: a cell is empty"),
        ("  N  m  d  fade\n 20  4      0.5\n", "row 2: a cell is empty"),
        ('"players" "mafia" "detectives"\n"30" 20 4 \n', "row 2: a cell is empty"),
        (TITLES + "1 20 4 2 0.75 \n2 50 7   0.5\n", "row 2: .* may be a row name"),
        ("players mafia detectives\n30 20 4 \n31 12 3 \n", "row 2: .* may be a row name"),
        ("players,mafia,detectives\n30,20,4,\n31,12,3,\n", "row 2: .* may be a row name"),
        ("players mafia detectives fade\n30 20 4  0.5\n", "row 2: .* may be a row name"),
        ("N\tm\taccuracy\tfade\tsharpness\n9\t2\t\t0.5\n", "row 2: a cell is empty"),
        ("N\tm\t\td\n9\t2\t1\t\n", "row 2: a cell has no title"),
    ],
)
def test_cells_that_could_belong_to_another_column_are_refused(read, text, message):
    with pytest.raises(UsageError, match=message):
        read(text)


@pytest.mark.parametrize("separator", ", ")
def test_an_amount_with_three_decimals_needs_no_other_cell(read, separator):
    text = "players,mafia,sharpness\n9,2,1.125\n".replace(",", separator)
    assert read(text) == [Setup(9, 2, sharpness=1.125)]


@pytest.mark.parametrize(
    "setups",
    [
        [Setup(9, 2), Setup(12, 3, 1, "uniform")],
        [Setup(9, 2, sharpness=1.125), Setup(9, 2, sharpness=12.345, start="day")],
        [Setup(9, 2, 1, accuracy=1 / 3, fade=1e-6), Setup(9, 2, sharpness=math.inf)],
    ],
)
def test_every_table_that_we_export_gives_its_setups_back(tmp_path, setups):
    games, tails = sweep(setups, 5, seed=1, suspicion=True), sweep_tails(setups, 2, seed=1)
    for table in set(StudyTable) - {StudyTable.RECORDS}:  # only a rules file has records
        path = tmp_path / f"{table}.csv"
        export_study(tails if "tail" in table else games, path, table=table)
        assert read_points(path) == setups


@pytest.mark.parametrize("command", ["show", "audit", "audit --table scores", "audit --player 0"])
def test_the_tables_of_one_game_give_its_setup_back(mafia, read, command):
    mafia("play -n 9 -m 2 -d 1 --sharpness 1.125 --seed 1 -o g.mafia")
    assert read(mafia(f"{command} g.mafia --format csv").out) == [Setup(9, 2, 1, sharpness=1.125)]


@pytest.mark.parametrize(
    ("text", "players"),
    [
        ('players,mafia\n"20,000",4', 20_000),
        ("players;mafia\n20.000;4\n1.024;4", 20_000),
        ("players;mafia\n20.000;4,0", 20_000),
        ("players;mafia\n20.000;4.0", 20),
        ("players;mafia\n20,000;4,0", 20),
        ("players;mafia\n1,00,000;4", 100_000),
    ],
)
def test_the_rest_of_the_file_shows_which_mark_is_decimal(read, text, players):
    assert read(text)[0] == Setup(players, 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("players;mafia\n20.000;4", "row 2, column players: '20.000' could be 20 or 20000"),
        ("players,mafia\n11.314,4", "row 2, column players: '11.314' could be"),
        ("N\tm\tfade\n11.314\t4\t0.5", "row 2, column N: '11.314' could be"),
        ("players;mafia;sharpness\n9;2;1,500", "column sharpness: '1,500' could be 1500 or 1.5"),
        ("Title\n\nplayers,Mafia\n9,2\n\n9,two", "row 6, column Mafia: .*integer.*'two'"),
        ("players;mafia\n20,5;4", "row 2, column players: .*integer"),
        ('players,mafia\n"8,12,20",2', "row 2, column players"),
        ("players,mafia\n,4", "row 2, column players: players is missing"),
        ("players,mafia,accuracy\n9,2,25", "column accuracy: .*written 25%"),
        ("players;mafia;accuracy\n9;2;2,5", "column accuracy: .*from 0 to 1, not 2.5"),
        ("players,mafia,accuracy\n9,2,#N/A", "row 2, column accuracy"),
        ("players,mafia,execution\n9,2,vote", "column execution: .*suspicion or uniform"),
        ("players,mafia,accuracy\n9,2,0,5", "row 2: there are more cells than columns"),
        ("players,mafia\n9,2\n3,4", "row 3: 4 mafia .* do not fit"),
        ("players,mafia,Mafia\n9,2,3", "there are two columns for mafia"),
        ("players,mafai\n9,2", "no column mafia; is 'mafai' meant"),
        ("9,2\n10,2", "no column players"),
        ("players,mafia\n", "no rows"),
        ("\n", "is empty"),
    ],
)
def test_bad_and_ambiguous_cells_are_named(read, text, message):
    with pytest.raises(UsageError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04\x14\0\x08", "workbook.*save the sheet as CSV"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\0\x3e", "workbook"),
        (
            b"SQLite format 3\0".ljust(68) + b"MAFI",
            "a study, not a CSV file; open it with load_study",
        ),
        (bytes(range(256)), "not text"),
        ('players,mafia,note\n9,2,"open\n10,2,\n', "row 2: a quotation mark"),
    ],
)
def test_a_file_that_is_not_csv_is_identified(read, content, message):
    with pytest.raises(FileError, match=message):
        read(content)


def test_unknown_columns_and_repeats_get_a_notice(read, caplog):
    assert read("n,players,mafia,Detectivs,\n1,9,2,1,x\n1,9.0,2,1,\n") == [Setup(9, 2)]
    columns, repeats = caplog.messages
    assert columns.endswith("3 columns: 'Detectivs' (is detectives meant?), 'n', number 5.")
    assert "skipped 1 row" in repeats


def test_the_limits_are_refused_before_any_cell_is_read(read, monkeypatch):
    with pytest.raises(UsageError, match="limit of 100,000 setups"):
        read("players,mafia\n" + "".join(f"{n},bad\n" for n in range(100_001)))
    with pytest.raises(UsageError, match="limit of 2,000,000 lines"):
        read(CLEAN + "\n" * 2_000_000)
    monkeypatch.setattr(spreadsheet, "MAX_BYTES", len(CLEAN) - 1)
    with pytest.raises(UsageError, match="larger than the limit"):
        read(CLEAN)


def test_a_missing_file_and_a_folder(tmp_path):
    for path in (tmp_path / "missing.csv", tmp_path):
        with pytest.raises(FileError, match="cannot read"):
            read_points(path)
