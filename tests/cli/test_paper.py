import csv
import json
import re
from pathlib import Path

import pandas as pd
import pytest

from mafia_engine import load_study, reproduce_paper
from mafia_engine.analysis import fits, scaling
from mafia_engine.reproduction import claims as ensembles
from mafia_engine.reproduction import protocol, reproduce
from mafia_engine.reproduction.figures import CAPTIONS


@pytest.fixture(autouse=True)
def fewer_resamples(monkeypatch):
    monkeypatch.setattr(fits, "RESAMPLES", 40)
    monkeypatch.setattr(scaling, "RESAMPLES", 40)


def test_everything_is_written_beside_the_files_of_the_user(mafia):
    folder = Path("out")
    folder.mkdir()
    (folder / "notes.md").write_text("mine")
    ran = mafia("paper -o out --games 100 --workers 1 --json")
    document = json.loads((folder / "claims.json").read_bytes())
    assert (ran.code, document["seed"]) == (0, 1)
    assert document.items() <= json.loads(ran.out).items()
    assert (folder / "notes.md").read_text() == "mine"

    report = (folder / "report.md").read_text(encoding="utf-8")
    links = re.findall(r"\]\((.+?)\)", report)
    assert len(links) == 3 * len(CAPTIONS)
    assert all((folder / link).stat().st_size for link in links)
    assert "have 100 games each" in report
    claims = {claim["id"]: claim for claim in document["claims"]}
    hopeless = claims["slope_n256_m32_d0_all"]
    assert (hopeless["value"], hopeless["verdict"]) == (None, "inconclusive")
    # Released keys, like those in test_public_surface.py.
    assert " ".join(sorted(document)) == "assumptions claims mafia_engine_version rules seed"
    assert (
        " ".join(sorted(hopeless)) == "claim id interval note paper setup tolerance value verdict"
    )
    assert "Too few wins" in hopeless["note"]
    assert "`mafia tail -n 256 -m 32`" in hopeless["note"]
    with (folder / "win-by-mafia.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {row["panel"] for row in rows} == {"a", "a-inset"}
    assert {(row["seed"], row["games"]) for row in rows} == {("1", "100")}


def test_an_interrupted_run_resumes_with_its_seed(mafia, monkeypatch):
    monkeypatch.setattr(reproduce, "rendered_as", lambda panels, formats: {})
    shares = []

    def interrupt(progress):
        shares.append(progress.share)
        if progress.games:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reproduce_paper("a/b", games=1, seed=7, workers=1, progress=interrupt)
    assert all(0 <= share <= 1 for share in shares)
    assert "another folder" in mafia("paper -o a/b --games 2 --seed 8").err
    ran = mafia("paper -o a/b --games 2 --workers 1")
    assert (ran.code, "Seed 7." in ran.out) == (0, True)
    fresh = reproduce_paper("c", games=2, seed=7, workers=1)
    assert set(load_study("a/b/mafia-paper.study")) == set(fresh.study)
    assert Path("a/b/report.md").read_bytes() == Path("c/report.md").read_bytes()


def test_tails_are_stored_judged_and_drawn(mafia, monkeypatch):
    monkeypatch.setattr(reproduce, "rendered_as", lambda panels, formats: {})
    monkeypatch.setattr(ensembles, "ENSEMBLES", 400)
    monkeypatch.setattr(protocol, "QUICK", protocol.Protocol(2, 2, None, replicas=2))
    shares = []
    done = reproduce_paper("out", quick=True, progress=lambda p: shares.append(p.share))
    assert shares == sorted(shares)
    assert load_study("out/mafia-paper.study").tails == done.study.tails != ()
    steepest = done.to_pandas().set_index("id").loc["slope_n256_m32_d0_all"]
    assert steepest.verdict != "inconclusive" and "mostly sampling error" in steepest.note
    table = pd.read_csv("out/survival-by-detectives.csv").query("source == 'tail' & panel == 'b'")
    assert set(table.detectives) == set(protocol.DETECTIVE_COUNTS) and 0 < table.y.min() < 1e-40
    assert "agrees" in repr(done) and "Slope of F" in done._repr_html_()
    assert "paper 110" in repr(done.claims[5]) and "<td>110</td>" in done.claims[5]._repr_html_()


def test_a_conflicting_file_is_refused_before_any_game(mafia):
    Path("report.md").write_text("mine")
    ran = mafia("paper -o .")
    assert (ran.code, "--force" in ran.err) == (2, True)
    assert [path.name for path in Path().iterdir()] == ["report.md"]
    assert "is a file" in mafia("paper -o report.md").err


@pytest.mark.parametrize("words", ["--quick --games 5", "--games 0", "--seed -1", "--workers 0"])
def test_a_wrong_call_makes_no_folder(mafia, words):
    assert mafia(f"paper -o out {words}").code == 2
    assert not Path("out").exists()
