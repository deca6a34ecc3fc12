import json
from pathlib import Path

from mafia_engine import load_rules
from mafia_engine.rules import bundled
from mafia_engine.rules.loading.files import BUNDLED


def test_it_lists_every_bundled_file_with_a_line_and_its_parameters(mafia):
    files = {path.stem for path in Path(bundled.__file__).parent.glob("[a-z]*.py")}
    assert files == set(BUNDLED)
    lines = mafia("rules").out.splitlines()
    assert [line.split()[0] for line in lines[1 : len(files) + 1]] == list(BUNDLED)
    assert any("herding=0.5" in line and "follow the crowd" in line for line in lines)
    listed = json.loads(mafia("rules --json").out)["rules"]
    assert [each["parameters"] for each in listed if each["name"] == "zealots"] == [{"zealots": 2}]


def test_the_printed_source_is_a_working_rules_file(mafia):
    for name in BUNDLED:
        Path("copy.py").write_text(mafia(f"rules {name} --source").out)
        assert load_rules("copy.py").fingerprint == load_rules(name).fingerprint
    code, printed, _ = mafia("rules copy.py")
    assert (
        code == 0
        and "Hooks: begin, night, meet, execute" in printed
        and "ok: it compiles" in printed
    )


def test_rules_for_one_size_can_be_checked_at_that_size(mafia):
    Path("mine.py").write_text("def begin(game):\n    game.title(33, 'last')")
    code, _, error = mafia("rules mine.py")
    assert code == 1 and "mine.py, line 2" in error
    [result] = json.loads(mafia("rules mine.py -n 34 --json").out)["rules"]
    assert result["is_compiled"] and result["games"] > 0


def test_a_bundled_name_is_not_mistaken_for_a_file_beside_it(mafia):
    Path("doctor.py").write_text("")
    _, printed, notice = mafia("play -n 9 -m 2 --rules doctor")
    assert "give --rules doctor.py" in notice and "--rules doctor --seed" in printed
    assert "--rules doctor.py --seed" in mafia("play -n 9 -m 2 --rules doctor.py").out


def test_set_is_accepted_as_people_type_it(mafia):
    Path("my rules.py").write_text("print('loading')\ndef begin(game, a_b=0.5, c=1): pass")
    for typed in (["a_b=1/4,c=2"], ["a-b = 25% c=2.0"], ["c=2", "--set", "a_b=.25"]):
        printed = mafia("play -n 9 -m 2 --json --rules", "my rules.py", "--set", *typed).out
        assert json.loads(printed)["parameters"] == {"a_b": 0.25, "c": 2}


def test_other_files_are_not_taken_for_rules(mafia):
    mafia("play -n 9 -m 2 -o g.mafia")
    assert "is a replay, not a rules file" in mafia("run -n 9 -m 2 --rules g.mafia").err
    assert "is a directory" in mafia("run -n 9 -m 2 --rules .").err
    assert "did not use a rules file" in mafia("rules g.mafia").err
