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
    """Deals a day. Each place in the shuffled `order` gives one half-point, to `holders[place]`."""

    def __init__(
        self, state: GameState, stream: Stream, round: int, row: list[int], odd_seat: int
    ) -> None:
        """`row` is the player in each seat; `odd_seat` sits out if their number is odd."""
        self._round, self._stream = round, stream
        self._first_index = round * state.setup.players
        self._roles = [state.roles[player] for player in row]
        self._lapsed = []
        for seat in self._uninformed(state):
            self._roles[seat] = Role.CIVILIAN
            self._lapsed.append(row[seat])
        self._everyone = range(len(row))
        self._mafia = self._everyone[: state.living_mafia]
        self._good = self._everyone[state.living_mafia :]

        unpaired = [odd_seat] if len(row) % 2 else []
        others = [seat for seat in self._everyone if seat not in unpaired]
        paired = stream.shuffled(PAIR, self._first_index, others)
        targets: list[int] = []
        for pair in range(len(paired) // 2):
            targets += self._accused_by_pair(pair, paired[2 * pair], paired[2 * pair + 1])
        for seat in unpaired:
            targets.append(self._choose(len(paired) // 2, self._everyone, but=(seat,)))

        self.order = [row[seat] for seat in paired + unpaired]
        self.holders = [row[seat] for seat in targets]

    def _uninformed(self, state: GameState) -> Iterator[int]:
        """The seats of the detectives who meet as civilians today."""
        accuracy = millionths(state.setup.accuracy)
        for detective in range(state.living_by_role[Role.DETECTIVE] if accuracy < MILLION else 0):
            if self._stream.one(LAPSE, self._first_index + detective, MILLION) >= accuracy:
                yield state.living_mafia + detective

    def _accused_by_pair(self, pair: int, first: int, second: int) -> tuple[int, int]:
        """The seats that receive the pair's two half-points."""
        low, high = (first, second) if first < second else (second, first)
        match self._roles[low], self._roles[high]:
            case Role.CIVILIAN, Role.CIVILIAN:
                target = self._choose(pair, self._everyone, but=(low, high))
            case Role.MAFIA, Role.MAFIA:
                target = self._choose(pair, self._good)
            case Role.MAFIA, Role.CIVILIAN:
                target = self._choose(pair, self._good, but=(high,))
            case Role.MAFIA, Role.DETECTIVE:
                return first, second
            case _:  # a detective with a detective or a civilian
                target = self._choose(pair, self._mafia)
        return target, target

    def _choose(self, pair: int, among: range, but: tuple[int, ...] = ()) -> int:
        """A uniform seat of `among`, stepping over the ascending seats `but`."""
        seat = among.start + self._stream.one(
            TARGET, self._first_index + pair, len(among) - len(but)
        )
        for excluded in but:
            seat += seat >= excluded
        return seat

    def events(self) -> Iterator[DetectiveLapsed | PairMet | SuspicionRaised]:
        """The day in order of player number: the dealt order would give executions away."""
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
