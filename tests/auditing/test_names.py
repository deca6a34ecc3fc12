import pytest

from mafia_engine import UsageError
from mafia_engine.auditing.names import find_one_player, find_players, name_of


def test_names_are_short_and_unique_up_to_the_largest_auditable_game():
    names = [name_of(player) for player in range(100_000)]
    assert len({name.casefold().replace(".", "") for name in names}) == len(names)
    assert [max(map(len, names[:count])) for count in (128, 8192, 100_000)] == [5, 10, 13]


def test_the_names_of_release_1_are_unchanged():
    names = [name_of(player) for player in (0, 7, 127, 128, 1000, 8191, 8192)]
    assert names == ["Ada", "Hana", "Fritz", "Ada Ash", "Gwen Gray", "Fritz Nagy", "Ada A. Ash"]


@pytest.mark.parametrize(
    ("typed", "player"),
    [
        *[("7", 7), ("#7", 7), ("1,000", 1000), ("007", 7), ("20000", None), ("9" * 5000, None)],
        *[("HANA", 7), ("han", 7), (" ada  ash", 128), ("Cole", 384), ("zor", 6272)],
        *[("Ada A. Ash", 8192), ("ada a ash", 8192), ("Abe", 3328), ("Abel", 26)],
        *[("", None), ("-1", None), ("1.5", None), ("Nobody", None)],
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_player_is_found_by_number_name_or_surname(typed, player):
    assert next(iter(find_players(typed, 20_000)), None) == player


def test_a_full_name_matches_exactly_one_player():
    for player in range(0, 9000, 211):
        assert find_players(name_of(player), 9000) == [player]


def test_an_ambiguous_or_unknown_name_is_an_error():
    assert (find_one_player("Cole", 385), find_one_player("cle", 14)) == (384, 2)
    with pytest.raises(UsageError, match=r"matches 2 players .* Ada Cole \(384\), Ben Cole"):
        find_one_player("Cole", 386)
    with pytest.raises(
        UsageError, match="players 0 to 13, Ada to Nora, so there is no player 'Zoe'"
    ):
        find_one_player("Zoe", 14)
