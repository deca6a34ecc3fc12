from pathlib import Path

import pytest

from mafia_engine.ensemble.runner import sweep
from mafia_engine.game.setup import Setup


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
        ("extinction -n 64 -m 2 --fit 10..20 --given-good-win", "over rounds 10 to 20"),
        ("extinction -n 8 --execution suspicion", "8 players, 3 mafia: too few wins"),
        ("rank -n 64 -m 2 --fit 200", "over ranks 1 to 200"),
        ("population -n 64", ""),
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
        ("pie -o a.png", 2, "win, collapse"),
        ("win", 2, "--output"),
        ("win -o a.jpg", 2, ".png, .svg, .pdf or .csv"),
        ("win -o nowhere/a.png", 2, "no folder"),
        ("win -o a.png --fit 1..9", 2, "--fit is for"),
        ("rank -o a.png --given-good-win", 2, "for an extinction plot"),
        ("rank -o a.png --fit 1-9", 2, "such as 1..50"),
        ("rank -o a.png --fit 9..1", 2, "end after it starts"),
        ("win -o a.png -n 9", 2, "no point of the study has such players"),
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
