"""Likely mistakes of someone who has not read the help: each is refused, with what to type."""

import pytest


@pytest.mark.parametrize(
    ("typed", "hint"),
    [
        ("tail -n 12 -m 2 --games 100", "use --replicas or --precision"),
        ("run -n 12 -m 2 --REPLICAS=4", "use --games"),
        ("run -n 12 -m 2 --player 3", "did you mean --players?"),
        ("run -n 12 -m 2 --rules herding --herding 1", "write --set herding=VALUE"),
        ("run -n 12 -m 2 --herding 1", "no option --herding; see `mafia run --help`"),
        ("show g.mafia --json", "use --format jsonl"),
        ("exact -n 7 -m 2 -o x.csv", "add > FILE"),
        ("run file.csv", "write --points file.csv"),
        ("run -n 12 -m 2 mine.py", "write --rules mine.py"),
        ("fair 12", "as in: mafia fair -n 12\n"),
        ("fair 8..20 --seed 1", "as in: mafia fair -n 8..20\n"),
        ("play 12", "as in: mafia play -n 12 -m 2\n"),
        ("view 20 4 1", "as in: mafia view -n 20 -m 4 -d 1\n"),
        ("run -n 8 12 -m 2", "commas but no spaces"),
        ("run players=12", "write --players 12"),
        ("pick s.study longest", "write --longest"),
        ("play g.mafia", "`mafia view` opens a saved game"),
        ("report s.study out.csv", "write -o out.csv"),
        ("report a.study b.study", "`mafia merge`"),
        ("plot s.study win x.png", "write -o x.png"),
        ("show a.mafia b.mafia", "did not expect 'b.mafia'; see `mafia show --help`"),
        ("g.mafia", "run: mafia view g.mafia"),
        ("simulate -n 12", "did you mean `mafia run`?"),
    ],
)
def test_a_likely_mistake_gets_a_hint(mafia, tmp_path, typed, hint):
    code, out, err = mafia(typed)
    assert (code, out, err.count("\n")) == (2, "", 1) and hint in err
    assert not list(tmp_path.iterdir())
