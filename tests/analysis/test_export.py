"""A value that is unknown is null in Parquet and JSON, and empty in CSV. It is never NaN."""

import csv
import json

import numpy as np
import pyarrow.parquet
import pytest

from mafia_engine import Setup, export_study, study_table, sweep, sweep_tails


@pytest.mark.parametrize("table", ["rounds", "suspicion", "tail", "mafia_tail"])
def test_unknown_values_are_stored_as_missing(tmp_path, table):
    # One game or replica gives no interval, and the good side never wins the second setup.
    setups = [Setup(9, 2, 1), Setup(5, 2)]
    if "tail" in table:
        study = sweep_tails(setups, 1, seed=1)
    else:
        study = sweep(setups, 1, seed=1, suspicion=True)
    columns = study_table(study, table)
    unknown = {name: (cells != cells).tolist() for name, cells in columns.items()}
    assert np.any(list(unknown.values()))

    export_study(study, tmp_path / "t.parquet", table=table)
    stored = pyarrow.parquet.read_table(tmp_path / "t.parquet")
    assert {name: stored[name].is_null().to_pylist() for name in columns} == unknown
    assert stored.schema == pyarrow.table(columns).schema

    export_study(study, tmp_path / "t.csv", table=table)
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert {name: [row[name] == "" for row in rows] for name in columns} == unknown
    assert "NaN" not in json.dumps(study.as_dict())
