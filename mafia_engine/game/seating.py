"""The order in which the living are counted when a random number picks one of them."""

from mafia_engine.game.setup import Role, Setup
from mafia_engine.game.stream import NUMBERS, Stream


def deal_numbers(setup: Setup, stream: Stream) -> list[int]:
    """The player in each seat at the start. Shuffled, so that a number gives no role away."""
    return stream.shuffled(NUMBERS, 0, range(setup.players))


class Seating:
    """The living in a row of seats: the mafia, then the detectives, then the civilians."""

    def __init__(self, setup: Setup, stream: Stream) -> None:
        players = deal_numbers(setup, stream)
        informed = setup.mafia + setup.detectives
        self._by_role = {
            Role.MAFIA: players[: setup.mafia],
            Role.DETECTIVE: players[setup.mafia : informed],
            Role.CIVILIAN: players[informed:],
        }
        dealt = {player: role for role, group in self._by_role.items() for player in group}
        self.roles = tuple(dealt[player] for player in range(setup.players))

    def row(self) -> list[int]:
        """The player in each seat."""
        return [player for group in self._by_role.values() for player in group]

    def remove(self, player: int) -> None:
        """The last player of the same role moves into the gap."""
        group = self._by_role[self.roles[player]]
        group[group.index(player)] = group[-1]
        group.pop()
