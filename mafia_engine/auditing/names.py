"""A name for every player number. It depends only on the number, so it reveals no role."""

from functools import lru_cache
from itertools import compress
from string import ascii_uppercase

from mafia_engine.support.errors import UsageError

_FIRST_NAMES = """
    Ada Ben Cleo Dev Eva Finn Gus Hana Ivo Jude Kai Lena Milo Nora Omar Pia
    Quin Rosa Sam Tess Uma Vera Wren Xena Yuri Zoe Abel Bea Cyrus Dora Emil Faye
    Gina Hugo Iris Joel Kira Luca Maya Nils Olga Paul Rafi Sara Theo Ugo Vik Wanda
    Yara Zane Alma Boris Cora Dario Elsa Felix Greta Hal Ines Jonas Kenji Lily Marco Nadia
    Otto Petra Remy Silas Tara Ulla Vito Will Yves Zara Amir Bruno Carla Dina Enzo Freya
    Gil Heidi Igor Jana Kofi Leon Mina Noah Opal Priya Ruth Sven Tomas Una Viola Wade
    Yoko Zeke Anya Basil Chen Doris Ezra Flora Gwen Hiro Ida Jorge Kara Lars Mona Nico
    Oscar Piet Rita Sofia Tariq Uri Vince Wes Yusuf Zita Arlo Bibi Colm Dex Edith Fritz
""".split()  # noqa: SIM905
_SURNAMES = """
    Ash Bell Cole Diaz Egan Fox Gray Holt Ito Jung Kerr Lund Moss Nash Oda Park
    Rao Sato Tran Ueda Voss Webb Xu Yang Zhou Abe Berg Cruz Dunn Eze Ford Gao
    Hart Imai Jain Khan Lowe Mori Neri Orr Pike Reed Shah Toth Urso Vega Wolf Yoon
    Zorn Amin Boyd Choi Dahl Eck Frey Gold Haas Inge Joy Katz Lima Marr Nagy
""".split()  # noqa: SIM905
_MAX_SUGGESTIONS = 3


def name_of(player: int) -> str:
    """A first name, with a surname from player 128 on and a middle initial from 8,192 on.

    There are enough names for 217,856 players.
    """
    family, first = divmod(player, len(_FIRST_NAMES))
    if not family:
        return _FIRST_NAMES[first]
    letter, surname = divmod(family - 1, len(_SURNAMES))
    initial = f" {ascii_uppercase[letter - 1]}." if letter else ""
    return f"{_FIRST_NAMES[first]}{initial} {_SURNAMES[surname]}"


def name_and_number(player: int) -> str:
    return f"{name_of(player)} #{player}"


def is_name(typed: str) -> bool:
    """Whether a player was given by name. Text with any digit is read as a number."""
    return not any(map(str.isdigit, typed))


def find_players(typed: str, players: int) -> list[int]:
    """Match by number, full name, surname, name prefix or surname prefix, in that order."""
    wanted = _normalize(typed.strip().removeprefix("#").replace(",", ""))
    if wanted.isdecimal():
        # The length is checked first because int() refuses very long strings.
        return [int(wanted)] if len(wanted) < 20 and int(wanted) < players else []
    names = _normalized_names(players) if wanted else ()
    for matches in (
        lambda name: name == wanted,
        lambda name: name.endswith(f" {wanted}"),
        lambda name: name.startswith(wanted),
        lambda name: name.rpartition(" ")[2].startswith(wanted),
    ):
        if found := list(compress(range(players), map(matches, names))):
            return found
    return []


def find_one_player(typed: str, players: int, game: str = "this game") -> int:
    """The only player who matches `typed`. `game` names the game in the error otherwise."""
    found = find_players(typed, players)
    if len(found) == 1:
        return found[0]
    if found:
        examples = ", ".join(f"{name_of(player)} ({player})" for player in found[:_MAX_SUGGESTIONS])
        raise UsageError(
            f"{typed[:60]!r} matches {len(found):,} players of {game}, such as {examples}"
        )
    raise UsageError(
        f"{game} has players 0 to {players - 1}, {name_of(0)} to {name_of(players - 1)}, so there "
        f"is no player {typed[:60]!r}"
    )


def _normalize(name: str) -> str:
    return " ".join(name.casefold().replace(".", " ").split())


@lru_cache(maxsize=1)
def _normalized_names(players: int) -> tuple[str, ...]:
    return tuple(_normalize(name_of(player)) for player in range(players))
