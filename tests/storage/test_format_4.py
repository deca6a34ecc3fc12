"""Study format 4, and studies of bundled rules from before they recorded anything."""

import json
import re
import shutil
from pathlib import Path

import pytest

from mafia_engine import Setup, UsageError, load_rules, load_study, merge, run, sweep
from mafia_engine.rules.bundled import doctor
from tests.storage.test_format_2 import has_all_of, version
from tests.storage.test_study import FROZEN

EXAMPLES = FROZEN.parent / "examples"
DOCTOR = Setup(9, 2, 1, rules="doctor")


def test_the_frozen_study_opens_and_can_be_resumed(tmp_path):
    path = shutil.copy(FROZEN / "format-4.study", tmp_path)
    study = load_study(path)
    twin = json.loads((FROZEN / "format-4.json").read_text(encoding="utf-8"))
    assert has_all_of(study.as_dict()["points"], twin["points"])
    _, _, evidence, rumour = (point.setup.rules for point in study)
    assert (evidence.records, evidence.hooks) == ({"pardons": "count"}, ("execute",))
    assert rumour.actions == ("convert",) and not rumour.has_code
    files = (EXAMPLES / f"{name}.py" for name in ("measures", "evidence", "rumour"))
    setups = [DOCTOR, *(Setup(9, 2, 1, rules=file) for file in files)]
    resumed = sweep(setups, 400, path=path, suspicion=True)
    assert resumed == sweep(setups, 400, seed=7, suspicion=True)


def test_only_rules_that_need_format_4_get_it(tmp_path):
    path = tmp_path / "s.study"
    for rules, needed in ((None, 1), ("herding", 3), ("rumour", 4), ("zealots", 4)):
        run(Setup(9, 2, rules=rules), 10, path=path)
        assert version(path) == needed


@pytest.fixture
def old_doctor(tmp_path):
    """A copy of the rules as released, with the same fingerprint and no records."""
    source = Path(doctor.__file__).read_text(encoding="utf-8")
    ending = "    return NOBODY if victim == protected else victim\n"
    (tmp_path / "doctor.py").write_text(re.sub(r"(?s)    game\.record.*", ending, source))
    rules = load_rules(tmp_path / "doctor.py")
    assert rules == DOCTOR.rules and not rules.records
    return Setup(9, 2, 1, rules=rules)


def test_resuming_an_older_study_adds_its_records(old_doctor, tmp_path):
    path = tmp_path / "s.study"
    run(old_doctor, 300, seed=1, path=path)
    assert version(path) == 3 and load_study(path)[DOCTOR].records is None
    with pytest.raises(UsageError, match="no records yet; repeat the run"):
        load_study(path).to_pandas("records")
    assert run(DOCTOR, 100, path=path) == run(DOCTOR, 300, seed=1) == load_study(path)[DOCTOR]
    assert version(path) == 4


def test_a_copy_without_records_can_extend_or_join_a_study_with_them(old_doctor, mafia):
    first = run(DOCTOR, 100, seed=1, path="extended.study")
    run(DOCTOR, 200, seed=1, shard="1/2", path="1.study")
    run(old_doctor, 200, seed=1, shard="2/2", path="2.study")
    merge(["2.study", "1.study"], "merged.study")
    run(old_doctor, 200, path="extended.study")
    for path in ("extended.study", "merged.study"):
        [point] = load_study(path)
        assert (point.games, point.records, version(path)) == (200, first.records, 4)
        assert not point.to_pandas("records")["finished"].any()
        assert "Only 100 of the games have records" in mafia("report", path).out
        assert run(DOCTOR, 200, path=path) == run(DOCTOR, 200, seed=1)
