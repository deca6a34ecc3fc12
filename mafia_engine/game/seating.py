"""Seats: the order of the living players, in which a random integer selects one of them."""

from collections.abc import Sequence

from mafia_engine.game.setup import Role, Setup
from mafia_engine.game.stream import NUMBERS, Stream


def shuffled_players(setup: Setup, stream: Stream) -> list[int]:
    """The player in each seat at the start. Shuffled, so that numbers do not reveal roles."""
    return stream.shuffled(NUMBERS, 0, range(setup.players))


def roles_of(setup: Setup, seed: int, game: int) -> tuple[Role, ...]:
    """A game's roles by player, without playing it."""
    return Seating(setup, shuffled_players(setup, Stream(setup, seed, game))).roles


class Seating:
    """The living players by seat: first the mafia, then the detectives, then the civilians."""

    def __init__(self, setup: Setup, players: Sequence[int]) -> None:
        non_civilians = setup.mafia + setup.detectives
        self._by_role = {
            Role.MAFIA: list(players[: setup.mafia]),
            Role.DETECTIVE: list(players[setup.mafia : non_civilians]),
            Role.CIVILIAN: list(players[non_civilians:]),
        }
        roles, self._index = [Role.CIVILIAN] * setup.players, [0] * setup.players
        for role, group in self._by_role.items():
            for index, player in enumerate(group):
                roles[player], self._index[player] = role, index
        self.roles = tuple(roles)

    def __len__(self) -> int:
        return sum(map(len, self._by_role.values()))

    def players(self) -> list[int]:
        """The player in each seat."""
        return [player for group in self._by_role.values() for player in group]

    def player_at(self, seat: int) -> int:
        for group in self._by_role.values():
            if seat < len(group):
                return group[seat]
            seat -= len(group)
        raise IndexError(seat)

    def remove(self, player: int) -> None:
        """The last player of the same role moves into the gap."""
        group, gap = self._by_role[self.roles[player]], self._index[player]
        group[gap], self._index[group[-1]] = group[-1], gap
        group.pop()
