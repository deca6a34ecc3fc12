"""One day: the living are shuffled into pairs, and every pair accuses."""

from collections.abc import Iterator
from typing import Final

from mafia_engine.game.events import DetectiveLapsed, PairMet, SuspicionRaised
from mafia_engine.game.setup import Role
from mafia_engine.game.state import GameState
from mafia_engine.game.stream import LAPSE, PAIR, TARGET, Stream
from mafia_engine.support.numbers import MILLION, millionths

# In half-points.
HALF: Final = 1
POINT: Final = 2


class Day:
    """The pairs and accusations of one day.

    `order` lists the players in shuffled order: places 2k and 2k + 1 form a pair, and an unpaired
    player comes last. Each place gives one half-point, to the player `holders[place]`.
    """

    def __init__(
        self, state: GameState, stream: Stream, round: int, players: list[int], odd_seat: int
    ) -> None:
        """`players` is by seat. If their number is odd, `odd_seat` is left unpaired."""
        self._round, self._stream = round, stream
        self._first_index = round * state.setup.players
        self._roles = [state.roles[player] for player in players]
        self._lapsed = []
        for seat in self._lapsed_seats(state):
            self._roles[seat] = Role.CIVILIAN
            self._lapsed.append(players[seat])
        self._everyone = range(len(players))
        self._mafia = self._everyone[: state.living_mafia]
        self._good = self._everyone[state.living_mafia :]

        unpaired = [odd_seat] if len(players) % 2 else []
        others = [seat for seat in self._everyone if seat not in unpaired]
        paired = stream.shuffled(PAIR, self._first_index, others)
        targets: list[int] = []
        for pair in range(len(paired) // 2):
            targets += self._accused_by_pair(pair, paired[2 * pair], paired[2 * pair + 1])
        for seat in unpaired:
            targets.append(self._choose(len(paired) // 2, self._everyone, exclude=(seat,)))

        self.order = [players[seat] for seat in paired + unpaired]
        self.holders = [players[seat] for seat in targets]

    def _lapsed_seats(self, state: GameState) -> Iterator[int]:
        """The seats of the detectives who meet as civilians today."""
        accuracy = millionths(state.setup.accuracy)
        if accuracy == MILLION:
            return
        for detective in range(state.living_by_role[Role.DETECTIVE]):
            if self._stream.integer(LAPSE, self._first_index + detective, MILLION) >= accuracy:
                yield state.living_mafia + detective

    def _accused_by_pair(self, pair: int, first: int, second: int) -> tuple[int, int]:
        """The seats that receive the pair's two half-points."""
        low, high = (first, second) if first < second else (second, first)
        match self._roles[low], self._roles[high]:
            case Role.CIVILIAN, Role.CIVILIAN:
                target = self._choose(pair, self._everyone, exclude=(low, high))
            case Role.MAFIA, Role.MAFIA:
                target = self._choose(pair, self._good)
            case Role.MAFIA, Role.CIVILIAN:
                target = self._choose(pair, self._good, exclude=(high,))
            case Role.MAFIA, Role.DETECTIVE:
                return first, second
            case _:  # a detective with a detective or a civilian
                target = self._choose(pair, self._mafia)
        return target, target

    def _choose(self, pair: int, among: range, exclude: tuple[int, ...] = ()) -> int:
        """A random seat of `among`, except those in `exclude`, which must be ascending."""
        choices = len(among) - len(exclude)
        seat = among.start + self._stream.integer(TARGET, self._first_index + pair, choices)
        for excluded in exclude:
            if seat >= excluded:
                seat += 1
        return seat

    def events(self) -> Iterator[DetectiveLapsed | PairMet | SuspicionRaised]:
        """In order of player number, because the shuffled order would give executions away."""
        for player in sorted(self._lapsed):
            yield DetectiveLapsed(self._round, player)
        order, holders = self.order, self.holders
        meetings = sorted(
            ((first, second) if first < second else (second, first), 2 * pair)
            for pair, (first, second) in enumerate(zip(order[::2], order[1::2], strict=False))
        )
        for players, place in meetings:
            yield PairMet(self._round, players)
            if holders[place] == holders[place + 1]:
                yield SuspicionRaised(self._round, holders[place], POINT, players)
            else:
                for player in players:
                    yield SuspicionRaised(self._round, player, HALF, players)
        if len(order) % 2:
            yield SuspicionRaised(self._round, holders[-1], HALF, (order[-1],))
