"""A name for every player number. It depends on the number alone, so it tells nothing else."""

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


def name_of(player: int) -> str:
    """A first name, and from player 128 on a surname too: enough for the largest replay."""
    family, first = divmod(player, len(_FIRST_NAMES))
    return f"{_FIRST_NAMES[first]} {_SURNAMES[family - 1]}" if family else _FIRST_NAMES[first]


def find_player(typed: str, players: int) -> int | None:
    """The player with this number or name, or else the first whose name starts so."""
    wanted = " ".join(typed.casefold().removeprefix("#").replace(",", "").split())
    names = [name_of(player).casefold() for player in range(players)]
    for player, name in enumerate(names):
        if wanted in (name, str(player)):
            return player
    return next((player for player, name in enumerate(names) if name.startswith(wanted)), None)
