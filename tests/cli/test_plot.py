import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from mafia_engine import (
    Setup,
    critical_size,
    fit_extinction,
    load_study,
    measure_collapse,
    sweep,
    win_curves,
)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("plot") / "sizes.study"
    setups = [Setup(8 * 2**step, mafia) for step in range(6) for mafia in (2, 3)]
    sweep(setups, 1000, seed=1, workers=1, path=path)
    return path


@pytest.mark.parametrize(
    ("words", "finding"),
    [
        ("win", "2 mafia, even N: N_c = "),
        ("collapse", "collapse of 2 curves: gap "),
        ("collapse --stretch --mix-rules", "3 mafia, even N: beta = "),
        ("critical", "no exponent, since a fit needs N_c at 3 positive values"),
        ("win --winner mafia", "64 players, 2 mafia: the chance of a mafia win is 0.3"),
        ("extinction -n 64 -m 2 --fit 10..20 --given-good-win", "over rounds 10 to 20"),
        ("extinction -n 8 --execution suspicion", "8 players, 3 mafia: too few wins"),
        ("rank -n 64 -m 2 --fit 200", "over ranks 1 to 200"),
        ("population -n 64 --no-theory --y-scale log", ""),
        ("heatmap -n 8,16 --against mafia", "16 players, 2 mafia: the fairest of its row"),
    ],
)
def test_each_kind_is_drawn_and_its_numbers_printed(mafia, study, words, finding):
    ran = mafia("plot -o a.png", study, *words.split())
    assert (ran.code, ran.err) == (0, "Saved a.png\n")
    assert finding in ran.out
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ("pie -o a.png", 2, "win, heatmap, collapse"),
        ("win", 2, "give -o FILE"),
        ("-o a.png", 2, "a STUDY and then a KIND"),
        ("win -o a.jpg", 2, ".png, .svg, .pdf or .csv"),
        ("win -o nowhere/a.png", 2, "no folder"),
        ("win -o a.png --fit 1..9", 2, "--fit is for"),
        ("rank -o a.png --given-good-win", 2, "for an extinction plot"),
        ("rank -o a.png --fit 1-9", 2, "such as 1..50"),
        ("rank -o a.png --fit 9..1", 2, "end after it starts"),
        ("win -o a.png --against colour", 2, "one of players, mafia"),
        ("win -o a.png --against players,mafia", 2, "one field"),
        ("rank -o a.png --against mafia", 2, "for a win, critical, heatmap or record plot"),
        ("win -o a.png --y-scale ln", 2, "log or linear"),
        ("win -o a.png --against start --x-scale log", 2, "not a number"),
        ("win -o a.png --against detectives --x-scale log", 2, "every x here is 0"),
        ("win -o a.png --stretch", 2, "for a collapse plot"),
        ("extinction -o a.png --stretch", 2, "not an extinction plot"),
        ("critical -o a.png --mix-rules", 2, "for a collapse plot"),
        ("rank -o a.png --winner mafia", 2, "for a win, extinction or record plot"),
        ("win -o a.png --winner town", 2, "good or mafia"),
        ("extinction -o a.png --winner mafia", 1, "with `mafia tail`"),
        ("extinction -o a.png --winner mafia --fit 9", 2, "only to the good side's wins"),
        ("critical -o a.png --against players", 2, "another field"),
        ("critical -o a.png -m 2", 2, "a field other than players"),
        ("critical -o a.png -n 8", 1, "no curve has an N_c"),
        ("heatmap -o a.png --y-scale log", 2, "do not apply to a heatmap"),
        ("heatmap -o a.png -m 2", 2, "only players does"),
        ("suspicion -o a.png", 2, "repeat the run with --suspicion"),
        ("win -o a.png -n 9", 2, "matches the given players"),
        ("collapse -o a.png -m 3 -n 8,16,32", 1, "no curve has an N_c"),
    ],
)
def test_a_refusal_leaves_no_file(mafia, study, words, code, message):
    ran = mafia("plot", study, *words.split())
    assert (ran.code, ran.out) == (code, "")
    assert message in ran.err
    assert not list(Path().iterdir())


def test_a_file_is_replaced_only_with_force(mafia, study):
    Path("a.svg").write_text("mine")
    assert mafia("plot -o a.svg", study, "win").code == 2
    assert Path("a.svg").read_text() == "mine"
    assert mafia("plot -o a.svg --force", study, "win").code == 0
    assert Path("a.svg").read_bytes().startswith(b"<?xml")


def test_a_missing_study_is_named(mafia):
    ran = mafia("plot none.study win -o a.png")
    assert ran.code == 1
    assert "none.study" in ran.err


def test_json_has_the_findings_with_or_without_a_file(mafia, study):
    alone = mafia("plot", study, "collapse", "--json")
    assert (alone.err, list(Path().iterdir())) == ("", [])
    assert mafia("plot", study, "collapse", "--json", "-o", "a.csv").out == alone.out
    document, curves = json.loads(alone.out), win_curves(load_study(study))
    sizes = [(row["mafia"], row["critical_size"]) for row in document["critical_sizes"]]
    assert sizes == [(curve.mafia, critical_size(curve).players) for curve in curves]
    assert document["collapses"][0]["gap"] == measure_collapse(curves).gap
    ran = mafia("plot -n 8,64 -m 2 --json", study, "extinction")
    few, fit = json.loads(ran.out)["fits"]
    assert few.keys() == fit.keys() and few["slope"] is None and "too few" in few["reason"]
    assert fit["slope"] == fit_extinction(load_study(study)[Setup(64, 2)]).slope


def test_several_studies_are_pooled_and_a_selection_need_not_match_in_each(mafia, study):
    other = sweep([Setup(64, 2)], 500, seed=2, workers=1, path="b.study").points[0]
    wins = load_study(study)[Setup(64, 2)].good_wins
    ran = mafia("plot -n 64 -m 2 -o a.csv", study, "b.study", study, "rank")
    assert f"{wins + other.good_wins:,} good wins" in ran.out
    assert mafia("plot -m 3 --json", study, "b.study", "win").code == 0
    Path("c.csv").write_bytes(Path("b.study").read_bytes())
    assert "also the input" in mafia("plot -o c.csv --force", study, "c.csv", "win").err


def run_python(code, *arguments, **settings):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)


def test_no_setting_of_matplotlib_changes_a_figure(mafia, study):
    Path("matplotlibrc").write_text("text.usetex: True\nfont.size: 40\nsavefig.bbox: tight\n")
    code = (
        "import os, sys; from mafia_engine.cli.main import run_command; "
        "print(run_command(sys.argv[1:]), os.environ['MPLBACKEND'])"
    )
    words = "plot", study, "population", "-n", "8", "-o"
    ran = run_python(code, *words, "a.png", MPLBACKEND="module://matplotlib_inline.backend_gone")
    assert (ran.stdout, ran.stderr) == (
        "0 module://matplotlib_inline.backend_gone\n",
        "Saved a.png\n",
    )
    mafia("", *words, "b.png")
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


@pytest.mark.parametrize(("backend", "kept"), [("svg", "svg"), ("nowhere", "None")])
def test_a_valid_backend_is_kept_and_a_missing_one_is_ignored(backend, kept):
    code = (
        "import mafia_engine.figures.drawing, matplotlib; "
        "print(matplotlib.get_backend(auto_select=False))"
    )
    assert run_python(code, MPLBACKEND=backend).stdout == f"{kept}\n"
